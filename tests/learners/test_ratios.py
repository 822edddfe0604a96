"""Steps and hinges on ratios and differences."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stageboost import StageBoostClassifier, StageBoostRegressor, bootstrap, load
from stageboost.boosting.rows import local as sharding
from stageboost.data.table import MatrixTable
from stageboost.data.training import read_training_table
from stageboost.explain.describe import describe_term
from stageboost.explain.rules import rule_texts
from stageboost.export.onnx import to_onnx
from stageboost.export.sql.expression import to_sql
from stageboost.learners import Products, Ratios, Stumps, Term
from stageboost.learners.base import Learner, Search
from stageboost.model.factors import Ratio
from stageboost.model.factors.ratios import Quantity
from stageboost.model.program import Program
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run
from tests.model.random_models import model_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*training never had")
VALUES = [np.nan, -np.inf, -1e200, -4, -0.0, 0, 5e-324, 1e-150, 0.3, 1, 3, 10, 1e200, np.inf]
GRID = pd.DataFrame(product(VALUES, VALUES), columns=["a", "b"])
FACTORS = [
    Ratio.on(Quantity(*pair, divides), *shape, 1.0)
    for pair in ((0, 1), (1, 0))
    for divides in (True, False)
    for shape in ((0.3, 0.3, True), (0.3, 0.3, False), (0, 3, True), (2.5, -1, False))
]
FACTORS += [
    replace(factor, bounds=bounds * factor.divides, tolerance=0.1)
    for factor in FACTORS[6:13:3]
    for bounds in ((1e-100, 1e100), (0.0, 1e100), (-1e100, -1e-100))
]


def naive(ratio, row):
    a, b = (min(max(row[j], -1e100), 1e100) for j in ratio.quantity[:2])
    b = min(max(b, ratio.bounds[0]), ratio.bounds[1]) if ratio.bounds else b
    if np.isnan(row).any() or (ratio.divides and abs(b) < 1e-100):
        return 0
    x = (a if abs(a) >= 1e-100 else 0) / b if ratio.divides else a - b
    if ratio.knot == ratio.limit:
        slack = ratio.tolerance * (abs(ratio.knot) if ratio.divides else 1)
        return (x > ratio.knot + slack) == ratio.above
    return min(max(x - ratio.knot if ratio.above else ratio.knot - x, 0), ratio.size)


@pytest.mark.parametrize("where", ["compiled", "formula", "onnx", *DIALECTS])
def test_every_value_is_the_stated_one(where):
    expected = np.array([[naive(f, row) for row in GRID.to_numpy().tolist()] for f in FACTORS])
    schema, table = read_training_table(GRID)
    models = [model_of(schema, [Term([factor])]) for factor in FACTORS]
    if where == "compiled":
        found = Program([Term([factor]) for factor in FACTORS]).values(table)
    elif where == "formula":
        found = [factor.evaluate(*table.columns([0, 1])) for factor in FACTORS]
    elif where == "onnx":
        found = [run(to_onnx(model), GRID)[0] for model in models]
    else:
        found = evaluate(where, [to_sql(model, where) for model in models], GRID).T
    assert_allclose(found, expected, atol=1e-15)


@pytest.mark.parametrize("ratio", FACTORS, ids=lambda f: str(FACTORS.index(f)))
def test_partial_sums_are_the_brute_force_ones(ratio):
    rng = np.random.default_rng(0)
    rows = rng.choice([np.nan, np.inf, 1e-30, *range(-5, 11)], (2, 60, 2))
    weights = rng.random(60)
    sums = ratio.partial_sums(*map(MatrixTable, rows))
    for j in 0, 1:
        mixed = (
            [(x, other) if j == 0 else (other, x) for other in rows[1, :, 1 - j]]
            for x in rows[0, :, j]
        )
        expected = [weights @ [naive(ratio, row) for row in own] for own in mixed]
        finite = np.abs(rows[0, :, j]) < np.inf
        assert_allclose(sums({j}, weights)[finite], np.compress(finite, expected), atol=1e-9)


def loans(n_rows=1500, seed=0, n_noise=3):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.lognormal(0, 1, (n_rows, n_noise))).add_prefix("noise")
    X["income"] = rng.lognormal(10, 1, n_rows).round()
    X["debt"] = (X["income"] * rng.lognormal(-1, 0.6, n_rows)).round()
    X["opened"] = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 3000, n_rows), "D")
    X["closed"] = X["opened"] + pd.to_timedelta(rng.integers(0, 90, n_rows), "D")
    y = (X["debt"] / X["income"] - 0.3).clip(0, 0.3) / 0.3
    return X, y + (X["closed"] - X["opened"] > pd.Timedelta(days=30)) + rng.normal(0, 0.2, n_rows)


X, Y = loans()
LATER, Y_LATER = loans(seed=1)


def test_two_terms_find_a_ratio_and_a_span_of_time(tmp_path):
    model = StageBoostRegressor([Products(), Ratios()], max_terms=2).fit(X, Y)
    span, share = sorted(model.terms_["rule"])
    assert span in ("closed - opened > 30 days", "closed - opened <= 30 days")
    assert share.startswith("debt / income ") and "(fully at 0." in share
    decade = pd.Timedelta(days=3650)
    later = LATER.assign(opened=LATER["opened"] + decade, closed=LATER["closed"] + decade)
    assert np.std(Y_LATER - model.predict(later)) < 0.21
    model.save(tmp_path / "model.json")
    assert_array_equal(load(tmp_path / "model.json").predict(later), model.predict(later))


def test_wording():
    schema = read_training_table(X[["debt", "income"]])[0]
    terms = [Term([Ratio.on(Quantity(0, 1, True), 0.3, limit, True, 1)]) for limit in (0.6, 0.3)]
    assert rule_texts(terms, schema) == [
        "debt / income above 0.3 (fully at 0.6)",
        "debt / income > 0.3",
    ]
    assert describe_term(terms[0], schema) == "clip((debt / income) - 0.3, 0, 0.3)"


def test_a_pair_with_no_main_effect_is_found_among_hundreds_of_columns():
    rows, y = loans(800, n_noise=400)
    model = StageBoostRegressor([Stumps(max_bins=16), Ratios()], alpha=0.1).fit(rows, y)
    assert {term.features for term in model._model.terms} == {(400, 401), (402, 403)}


def test_only_quantities_of_one_sign_are_divided_and_only_like_ones_subtracted():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(800, 3)) * [1, 1, 100], columns=list("abc"))
    y = (rows["a"] > rows["b"]) + (rows["a"] / rows["b"] > 1) + 1.0 * (rows["a"] > rows["c"] / 100)
    rules = StageBoostRegressor([Ratios(max_factors=1)], alpha=0.02).fit(rows, y).terms_["rule"]
    assert len(rules) and rules.str.match("a - b|b - a").all()
    with pytest.raises(ValueError, match="Ratios has no pair"):
        StageBoostRegressor([Ratios(["a", "c"])]).fit(rows, y)


@pytest.mark.parametrize("where", ["onnx", *DIALECTS])
def test_zeros_codes_and_first_blanks_are_exported(where):
    rows = X.assign(income=X["income"].mask(X.index < 90, 0).mask(X.index > 1400, -9))
    model = StageBoostRegressor([Ratios()], alpha=0.03, special_values={"income": [-9]}).fit(
        rows, Y
    )
    later = rows[::50].reset_index(drop=True)
    later.loc[5:7, "debt"], later.loc[7:9, "closed"], later.loc[11, "income"] = np.nan, None, np.nan
    assert model.terms_["rule"].str.contains("income / debt").any()
    if where == "onnx":
        found = run(model.to_onnx(), later)[0]
    else:
        found = evaluate(where, [model.to_sql(where)], later)[:, 0]
    assert_allclose(found, model.predict(later), atol=1e-9)
    values = model.explain(later, by="shapley", background=rows)
    assert_allclose(values.sum(axis=1), found, atol=1e-9)


def test_budgets_and_constraints():
    def fit(**options):
        return StageBoostRegressor([Products(), Ratios()], alpha=0.03, **options).fit(X, Y)

    def pairs(model):
        return {f.features for t in model._model.terms for f in t.factors if isinstance(f, Ratio)}

    model = fit(max_interactions=1)
    assert (
        len(pairs(model))
        == 1
        == len({t.features for t in model._model.terms if len(t.features) > 1})
    )
    assert "importance" in str(model)
    assert np.count_nonzero(fit(max_features_used=2).feature_importances_) == 2
    for options in {"monotonic_cst": {"debt": 1}}, {"cuts": {"debt": [9000]}}:
        assert (5, 6) in (found := pairs(fit(**options))) and not any(4 in pair for pair in found)
    assert (5, 6) not in pairs(fit(interaction_cst=[["opened", "debt", "income"]]))
    for options in {"max_interactions": 0}, {"interaction_cst": "no_interactions"}:
        with pytest.raises(ValueError, match=f"{min(options)} cannot be honoured by Ratios"):
            fit(**options)


def test_neither_shards_nor_threads_change_it_and_it_serves_many_classes(monkeypatch):
    classes, model = np.digitize(Y, [0.6, 1.4]), StageBoostClassifier([Ratios()], alpha=0.05)
    whole = model.fit(X, classes).predict_proba(LATER)
    assert model.score(LATER, np.digitize(Y_LATER, [0.6, 1.4])) > 0.8
    losses = model.path_["train_loss"]
    monkeypatch.setattr(sharding, "SPLIT_ROWS", 10)
    one, two = (model.set_params(n_jobs=n).fit(X, classes).predict_proba(LATER) for n in (1, 2))
    assert_array_equal(one, two)
    assert_allclose(model.path_["train_loss"][:7], losses[:7], rtol=1e-9)
    # The last stage's many fine steps let rounding choose between near twins, on a few rows.
    assert np.abs(one - whole).mean() < 0.005


@pytest.mark.slow
def test_too_many_columns_are_refused_but_not_by_the_wide_dictionary():
    rows = np.random.default_rng(0).random((40, 2001))
    with pytest.raises(ValueError, match="Ratios can pair up to 2,000 columns"):
        StageBoostRegressor([Ratios()]).fit(rows, rows[:, 0])
    assert StageBoostRegressor("wide", alpha=0.1).fit(rows, rows[:, 0]).n_terms_ > 0


def test_a_model_of_ratios_is_refitted_and_read_as_any_other():
    model = StageBoostRegressor([Ratios(max_factors=1)], max_terms=3).fit(X, Y)
    assert set(model.drop_terms([2], X, Y).terms_["term"]) == set(model.terms_["term"][:2])
    effects = bootstrap(model, X, Y, n_fits=2).effect_table(X[:200], "debt", reference=5000)
    means = [model.predict(X[:200].assign(debt=debt)).mean() for debt in effects["debt"]]
    assert_allclose(
        effects["effect"], means - model.predict(X[:200].assign(debt=5000)).mean(), atol=1e-9
    )
    with pytest.raises(ValueError, match="would have .* rows. Fit with max_interactions"):
        model.tables(X)


@pytest.mark.parametrize("standardize", [True, False])
def test_awkward_columns_are_paired_without_harm(standardize):
    rows, half = X[["debt", "income"]], X.index % 2 == 0
    rows = rows.assign(even=X["noise0"].where(half), odd=X["noise1"].where(~half))
    rows = rows.assign(twin=X["debt"], vast=X["noise2"] * 1e290, tiny=-X["noise2"] * 1e-290)
    rows["endless"] = X["noise0"].mask(X.index % 9 == 0, np.inf)
    rows["rare"] = X["noise1"].where(X.index < 10, 0)
    if not standardize:  # the plain penalty is in the columns' units, so they must be alike
        rows = rows.drop(columns=["vast", "tiny", "endless"])
        rows[["debt", "income", "twin"]] /= 1e5
    model = StageBoostRegressor([Ratios()], standardize=standardize, max_terms=4).fit(rows, Y)
    assert model.score(rows, Y) > 0.25


def count_ratios(model):
    return sum(isinstance(f, Ratio) for term in model._model.terms for f in term.factors)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({}, True),
        ({"interaction_cst": "pairwise"}, True),
        ({"max_features_used": 2}, True),
        ({"max_features_used": 1}, False),
        ({"max_interactions": 2}, False),
        ({"interaction_cst": "no_interactions"}, False),
        ({"standardize": False}, False),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_default_has_ratios_unless_an_argument_rules_them_out(options, wanted):
    model = StageBoostRegressor(alpha=0.05, **options).fit(X[:600], Y[:600])
    assert model.n_terms_ > 0 and (count_ratios(model) > 0) == wanted


@pytest.mark.slow
def test_the_default_leaves_ratios_out_of_a_noisy_additive_table():
    counts = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        rows = rng.lognormal(0, 0.5, (1500, 8))
        y = (rows[:, 0] > 1) + np.sin(2 * rows[:, 1]) - rows[:, 2].clip(0, 1.5)
        model = StageBoostRegressor().fit(rows, y + rng.normal(0, 1.5, 1500))
        counts.append((count_ratios(model), model.n_terms_))
    ratios, terms = np.sum(counts, axis=0)
    assert ratios <= 0.03 * terms


def test_a_users_search_may_wrap_it():
    class Wrapper(Search):
        def __init__(self, inner):
            self.inner = inner

        def propose(self, rows, state):
            return self.inner.propose(rows, state)

    class Wrapped(Learner):
        def prepare(self, context):
            return Wrapper(Ratios().prepare(context))

    assert StageBoostRegressor([Wrapped()], alpha=0.02).fit(X, Y).score(LATER, Y_LATER) > 0.8
