"""Proportional odds: against statsmodels, and with all that a classifier offers."""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.metrics import log_loss
from statsmodels.miscmodels.ordinal_model import OrderedModel

from stageboost import PathClassifier, StageBoostClassifier, StageBoostRegressor, bootstrap, load
from stageboost.export.json.file import write_document
from stageboost.learners import Linear, Stumps
from stageboost.losses.ordinal import Ordinal
from stageboost.solvers import blasso_path
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run_feed
from tests.rating.test_excel import recompute

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
FIXTURES = Path(__file__).parent / "fixtures"
GRADES = ["poor", "fair", "good", "excellent"]
CUTS = np.array([-1.0, 0.5, 2.5])


def reviews(n_rows=1500, seed=0):
    """X, the grades, their positions, and the true score."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"wait": rng.integers(0, 60, n_rows), "shop": rng.choice(list("abc"), n_rows)})
    X["noise"] = rng.normal(size=n_rows)
    score = np.array(1.5 - 2.0 * (X["wait"] > 30) + 1.0 * (X["shop"] == "b"))
    codes = np.digitize(score + rng.logistic(size=n_rows), CUTS)
    return X, pd.Series(pd.Categorical.from_codes(codes, GRADES, ordered=True)), codes, score


X, Y, CODES, _ = reviews()


def ordinal(*learners, **parameters):
    return StageBoostClassifier(*learners, loss="ordinal", **parameters)


@cache
def card():
    return ordinal([Stumps()], max_interactions=0, monotonic_cst={"wait": -1}).fit(X, Y)


def linear_rows(strength, n_rows=600):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n_rows, 3))
    latent = strength * (x @ [1, -0.5, 0.2]) + rng.logistic(size=n_rows)
    return x, np.digitize(latent, np.quantile(latent, [0.03, 0.3, 0.6, 0.9]))


@pytest.mark.filterwarnings("ignore:Maximum Likelihood optimization")
@pytest.mark.parametrize("strength", [1, 12])
def test_it_agrees_with_statsmodels(strength):
    x, y = linear_rows(strength)
    offset, weight = np.sin(np.arange(len(y))), 1 + np.arange(len(y)) % 3
    rows = np.arange(len(y)).repeat(weight)
    peer = OrderedModel(y[rows], x[rows], offset[rows], "logit").fit(
        method="bfgs", gtol=1e-9, disp=0
    )
    model = ordinal([Linear(penalize=False)]).fit(1000 + 50 * x, y, weight, offset)
    at_zero, *at_one = model.raw_score(1000 + 50 * np.eye(4, 3, -1), 0)
    assert_allclose(at_one - at_zero, peer.params[:3], atol=1e-5)
    assert_allclose(
        model.cut_points_ - at_zero,
        peer.model.transform_threshold_params(peer.params)[1:-1],
        atol=1e-5,
    )
    expected = peer.model.predict(peer.params, x, offset=offset)
    assert_allclose(model.predict_proba(1000 + 50 * x, offset), expected, atol=1e-6)


def test_the_lasso_meets_its_optimality_conditions():
    (x, y), alpha = linear_rows(2), 0.15
    model = ordinal([Linear()], alpha=alpha, standardize=False).fit(x, y)
    raw, loss = model.raw_score(x), model.loss_
    scores = -loss.gradient(y, raw) @ x / len(y)
    assert model.n_terms_ == 2 and abs(scores[2]) < alpha
    assert_allclose(scores[:2], [alpha, -alpha], rtol=0.01)
    for nudge in np.vstack([np.eye(4), -np.eye(4)]) * 1e-4:
        other = Ordinal(tuple(model.cut_points_ + nudge))
        assert other.value(y, raw).mean() > loss.value(y, raw).mean()


def test_the_derivatives_are_those_of_the_chances():
    loss, rng = Ordinal((0.0, 0.01, 30.0)), np.random.default_rng(0)
    y, raw = rng.integers(4, size=200), rng.uniform(-40, 70, 200)
    value, gradient, curvature = loss.local_model(y, raw)
    assert_allclose(loss.chances(raw).sum(axis=1), 1)
    assert_allclose(value, -np.log(loss.chances(raw)[range(200), y]), atol=1e-12)
    after, before = (np.array(loss.local_model(y, raw + h)) for h in (1e-5, -1e-5))
    assert_allclose([gradient, curvature], (after - before)[:2] / 2e-5, atol=1e-7)


def test_two_classes_are_logistic_regression():
    x, y = linear_rows(1)
    models = (
        StageBoostClassifier([Linear(penalize=False)], loss=k) for k in ("ordinal", "log_loss")
    )
    ours, plain = (model.fit(x, y > 2) for model in models)
    assert_allclose(ours.predict_proba(x), plain.predict_proba(x), atol=1e-6)
    assert ours.cut_points_.tolist() == [0] and not hasattr(plain, "cut_points_")


@pytest.mark.parametrize(
    "parameters", [{}, {"learners": "smooth"}, {"n_bags": 2}, {"max_terms": 2}, {"cv": 3}]
)
def test_it_comes_near_the_truth_and_its_totals_add_up(parameters):
    model, (fresh, _, codes, score) = ordinal(**parameters).fit(X, Y), reviews(20_000, 1)
    chances = model.predict_proba(fresh)
    assert log_loss(codes, chances) < Ordinal(tuple(CUTS)).value(codes, score).mean() + 0.015
    assert_allclose(model.cut_points_, CUTS - CUTS[0], atol=0.25)
    assert_allclose(chances.mean(axis=0), np.bincount(codes) / len(codes), atol=0.025)
    assert_array_equal(model.predict(fresh), np.take(GRADES, chances.argmax(axis=1)))


def test_a_table_of_levels_leaves_fresh_rows_calibrated():
    rng = np.random.default_rng(0)
    raters, effects = rng.integers(400, size=22_000), rng.normal(0, 1.2, 400)
    y = np.digitize(effects[raters] + rng.logistic(size=22_000), CUTS)
    rows = pd.DataFrame({"rater": raters}).astype("category")
    chances = ordinal().fit(rows[:2000], y[:2000]).predict_proba(rows[2000:])
    assert_allclose(chances.mean(axis=0), np.bincount(y[2000:]) / 20_000, atol=0.025)
    assert log_loss(y[2000:], chances) < log_loss(y[2000:], [chances.mean(axis=0)] * 20_000) - 0.06


@pytest.mark.parametrize(
    "y",
    [
        Y.array,
        Y.to_frame(),
        Y.cat.add_categories("unheard of"),
        pl.Series(Y.tolist(), dtype=pl.Enum(GRADES)),
        pa.chunked_array([pa.array(Y)]),
        pd.cut(CODES, [-1, 0, 1, 2, 30]),
        pd.Categorical(9 - CODES, [9, 8, 7, 6], ordered=True),
        CODES / 2 + 0.5,
        CODES.tolist(),
    ],
)
@pytest.mark.filterwarnings("ignore:A column-vector")
def test_the_order_comes_from_the_type_or_from_numbers(y, tmp_path):
    model, plain = (ordinal([Stumps()], alpha=0.05).fit(X, one) for one in (y, CODES))
    assert_array_equal(model.predict_proba(X), plain.predict_proba(X))
    assert model.score(X, y) == plain.score(X, CODES)
    model.save(tmp_path / "model.json")
    assert_array_equal(load(tmp_path / "model.json").predict(X), model.predict(X))


def test_what_has_no_order_is_refused_with_the_way_to_declare_it():
    for y in Y.tolist(), Y.cat.as_unordered(), pl.Series(Y.tolist(), dtype=pl.Categorical):
        with pytest.raises(ValueError, match=r"plain text.*pd.Categorical\(.*ordered=True"):
            ordinal().fit(X, y)
    with pytest.raises(ValueError, match="continuous.*regressor"):
        ordinal().fit(X, X["noise"])
    with pytest.raises(ValueError, match="'ordinal' is for classification"):
        StageBoostRegressor(loss="ordinal").fit(X, CODES)
    with pytest.raises(ValueError, match="ordinal"):
        PathClassifier(loss="ordinal").fit(X[["wait"]], CODES > 1)
    with pytest.raises(ValueError, match="'ordinal' is only for StageBoostClassifier"):
        blasso_path(X[["wait"]], CODES > 1, loss="ordinal")


@pytest.mark.parametrize("rare", [0, 1, 3])
def test_a_fold_may_lack_a_class(rare):
    groups = np.where(rare == CODES, -1, np.arange(len(X)) % 20)
    kept = (rare != CODES) | (np.cumsum(rare == CODES) < 4)
    model = ordinal(cv=5).fit(X[kept], Y[kept], groups=groups[kept])
    assert 1 < model.n_terms_ < 30
    assert_allclose(model.predict_proba(X[kept])[:, rare].sum(), 3, rtol=0.1)


def test_class_weights_balance_the_classes():
    model = ordinal(alpha=9.0, class_weight="balanced").fit(X, Y)
    assert_allclose(model.predict_proba(X[:1]), 0.25, atol=1e-7)


def test_only_a_level_that_is_wholly_at_one_end_is_separated():
    rows, model = (
        pd.DataFrame({"middling": np.isin(CODES, [1, 2])}),
        ordinal([Linear(penalize=False)]),
    )
    with np.testing.assert_no_warnings():
        model.fit(rows, Y)
    with pytest.warns(UserWarning) as caught:
        model.fit(pd.DataFrame({"best": (CODES == 3) & (X["wait"] < 9)}), Y)
    assert "estimate is infinite" in str(caught[0].message)


def test_each_stage_has_its_own_cut_points():
    model = card()
    staged = list(model.staged_predict_proba(X))
    assert_allclose(staged[0][0], np.bincount(CODES) / len(CODES), atol=1e-7)
    assert_array_equal(staged[-1], model.predict_proba(X))
    for stage in 0, 3:
        assert_array_equal(model.at(stage=stage).predict_proba(X), staged[stage])
        assert_allclose(log_loss(CODES, staged[stage]), model.path_["train_loss"][stage], 1e-5)
    assert_array_equal(list(model.staged_predict(X))[-1], model.predict(X))


@pytest.mark.slow
def test_refits_keep_the_order_and_find_their_own_cut_points():
    model, wait = card(), card().terms_["term"].str.contains("wait")
    fewer = model.drop_terms(list(wait.index[wait]), X, Y.tolist())
    assert fewer.cut_points_[-1] < model.cut_points_[-1] - 0.3
    warm = ordinal([Stumps()], alpha=0.1, warm_start=True).fit(X, Y).set_params(alpha=0.03)
    cold = ordinal([Stumps()], alpha=0.03).fit(X, Y)
    assert_allclose(warm.fit(X, Y).predict_proba(X), cold.predict_proba(X), atol=0.01)
    with pytest.raises(ValueError, match="must hold the fitted classes"):
        warm.fit(X, Y.cat.reorder_categories(GRADES[::-1]))
    band = bootstrap(model, X, Y, n_fits=8).effect_table(X, "shop", 0.99, reference="a")
    assert band.loc[1, "ratio_low"] < np.e < band.loc[1, "ratio_high"]


def test_one_list_of_effects_serves_all_classes():
    model, rows = card(), pd.DataFrame({"wait": range(60), "shop": "a", "noise": 0.0})
    above = 1 - model.predict_proba(rows).cumsum(axis=1)[:, :-1]
    assert (np.diff(above, axis=0) < 1e-12).all()
    assert_allclose(above, expit(model.raw_score(rows)[:, None] - model.cut_points_))
    assert f"poor: 0, fair: {model.cut_points_[1]:.4g}, good: " in str(model)
    shops = model.tables(X, Y)["shop"].set_index("shop")
    assert 2.2 < shops.loc["b", "ratio"] / shops.loc["a", "ratio"] < 3.3
    assert shops.loc["b", "actual"] == (1 + CODES[X["shop"] == "b"]).sum()
    assert_allclose(shops["expected"][:3], shops["actual"][:3], rtol=0.03)


def test_edited_tables_get_cut_points_that_suit_them():
    tables = card().tables(X, Y)
    tables["wait"]["effect"] = 0.0
    edited = card().with_tables(tables, X, Y)
    chances = edited.predict_proba(X)
    assert_allclose(chances.mean(axis=0), np.bincount(CODES) / len(CODES), atol=0.003)
    cost = log_loss(CODES, chances) - log_loss(CODES, card().predict_proba(X))
    assert_allclose(edited.edits_.query("table == 'wait'")["cost"], cost)


@pytest.mark.slow
def test_the_workbook_gives_the_chance_above_each_class(tmp_path):
    card().tables(X, Y).to_excel(path := tmp_path / "book.xlsx")
    chances = card().predict_proba(X[:4])
    for k in 0, 2:
        found = recompute(path, X[:4], f"probability of a class above {GRADES[k]}")
        assert_allclose(found, chances[:, k + 1 :].sum(axis=1))


def test_the_report_compares_it_with_the_best_constant(tmp_path):
    card().report(tmp_path / "report.html", X, Y)
    page, shares = (tmp_path / "report.html").read_text("utf-8"), np.bincount(CODES) / len(CODES)
    ours = log_loss(CODES, card().predict_proba(X))
    assert f"<td>{ours:.4g}</td><td>{-shares @ np.log(shares):.4g}</td>" in page
    assert "less its cut point" in page


@pytest.mark.parametrize("dialect", DIALECTS)
def test_sql_gives_each_classs_chance(dialect):
    model, rows = card(), X[:30].assign(k=np.linspace(-60, 60, 30))
    expressions = [model.to_sql(dialect, label=label, offset="k") for label in GRADES]
    found = evaluate(dialect, [*expressions, model.to_sql(dialect, raw=True)], rows)
    assert_allclose(found, np.c_[model.predict_proba(X[:30], rows["k"]), model.raw_score(X[:30])])
    with pytest.raises(ValueError, match="label must be one of"):
        model.to_sql(dialect)


def test_onnx_gives_the_chances():
    model, offset = card(), np.linspace(-60, 60, len(X))
    found = run_feed(model.to_onnx(offset="k"), model.onnx_feed(X) | {"k": offset})[0]
    assert_allclose(found, model.predict_proba(X, offset), rtol=1e-9)


def test_it_is_saved_and_pickled_whole(tmp_path):
    card().save(tmp_path / "model.json")
    for other in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(card())):
        assert_array_equal(
            list(other.staged_predict_proba(X)), list(card().staged_predict_proba(X))
        )
        assert other.classes_.tolist() == GRADES and str(other) == str(card())


def test_the_saved_fixture_predicts_as_it_did_and_is_refused_if_damaged(tmp_path):
    recorded = json.loads((FIXTURES / "v4_ordinal_predictions.json").read_text("utf-8"))
    found = load(FIXTURES / "v4_ordinal.json").predict_proba(pd.DataFrame(recorded["X"]))
    assert_allclose(found, recorded["chances"], rtol=1e-12)
    for damage in (
        lambda data: data["loss"]["parameters"]["cut_points"]["tuple"].reverse(),
        lambda data: data["classes"]["array"].pop(),
        lambda data: data["path"]["stages"][0]["cut_points"].pop(),
    ):
        damage(data := json.loads((FIXTURES / "v4_ordinal.json").read_text("utf-8")))
        write_document(data, tmp_path / "model.json")
        with pytest.raises(ValueError, match="(cut_points|classes).* must be"):
            load(tmp_path / "model.json")
