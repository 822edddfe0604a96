"""A sum of models is checked against the models themselves."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from stageboost import (
    StageBoostClassifier,
    StageBoostDistribution,
    StageBoostRegressor,
    StageBoostSurvival,
    bootstrap,
    combine,
    load,
)
from stageboost.data.merging import merge_schemas
from stageboost.learners import FromEstimator, Linear, Lookups, Ratios, Smooths
from stageboost.losses import Tweedie
from stageboost.model.sums import add_models, tidied
from stageboost.model.widening import widen
from tests.dates.orders import moments
from tests.model.random_models import (
    awkward_frame,
    random_edited_model,
    random_model,
    with_many_levels,
    with_profiles,
    with_tables_and_bounds,
)
from tests.text.listings import TEXTS, listings
from tests.updates.portfolio import (
    NEW_REGION,
    assert_is_ordinary,
    customers,
    old_model,
    outcomes,
    sample,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:Columns? .* (has|have) (missing|far more|a special)"
)


def assert_adds_up(models, X, **options):
    total = combine(models, **options)
    expected = sum(model.raw_score(X, 0) for model in models)
    assert_allclose(total.raw_score(X, 0), expected, atol=1e-9)
    return total


def assert_models_add_up(models, frame):
    schema = merge_schemas([one.schema for one in models], [one.features for one in models])
    total = tidied(add_models([piece for one in models for piece in widen(one, schema)]))
    expected = sum(one.raw_scores(one.schema.encode(frame)) for one in models)
    assert_allclose(total.raw_scores(schema.encode(frame)), expected, atol=1e-8)


def with_real_profiles(model, frame):
    """As a fit has them: a column is complete only if it had no blank."""
    schema = with_profiles(model, frame).schema
    blanks = frame.isna().mean()
    profiles = {j: replace(p, blanks=blanks.iloc[j]) for j, p in schema.profiles.items()}
    return replace(model, schema=schema.with_profiles(profiles))


@pytest.mark.parametrize("seed", range(6))
def test_random_models_of_other_columns_levels_and_blanks(seed):
    rng, frame = np.random.default_rng(seed), awkward_frame(600, seed)
    fewer = frame.dropna().query("select not in ['', 'fixed'] and zone != -1")
    fewer = fewer[rng.permutation(frame.columns)[:8]]
    link, n_outputs = ("softmax", 3) if seed % 3 == 2 else ("identity", 1)
    models = []
    for k, rows in enumerate([frame[rng.permutation(frame.columns)], fewer]):
        model = random_model(rows, 150 if k == 0 else 40, link, n_outputs, seed + k)
        if rows.select_dtypes(exclude=["number", "datetime", "timedelta"]).shape[1] > 2:
            model = with_tables_and_bounds(model, rows, seed)
        models.append(with_real_profiles(model, rows))
    assert_models_add_up(models[:: 1 if seed % 2 else -1], frame)


def test_edited_tables_take_new_levels_and_another_order_of_columns():
    frame = with_many_levels(awkward_frame(400))
    fewer = frame[~frame["text none"].isin(["-3", "17"]) & (frame["select"] != "fixed")]
    models = [random_edited_model(frame[frame.columns[::-1]]), random_edited_model(fewer, 1)]
    assert_models_add_up(models, frame)


@pytest.fixture(scope="module")
def tariff():
    """The severity has another order of columns, no blank, and lacks a region."""
    X, score = customers(3000, new_region=True)
    X.loc[::9, "income"] = np.nan
    offset = np.log(np.random.default_rng(0).uniform(0.2, 1, len(X)))
    claims, costs = outcomes("counts", score + offset), outcomes("costs", score + 0.5 * X["web"])
    frequency = StageBoostRegressor(loss="poisson", max_interactions=0, monotonic_cst={"age": -1})
    frequency.fit(X.drop(columns="web"), claims, offset=offset)
    kept = (claims > 0) & (X["region"] != NEW_REGION) & X["income"].notna()
    severity = StageBoostRegressor(loss="gamma", max_interactions=1, monotonic_cst={"age": -1})
    severity.fit(X[X.columns[::-1]][kept], costs[kept], claims[kept])
    return frequency, severity, X, claims * costs, offset


def test_frequency_times_severity_is_one_tariff(tariff, tmp_path):
    frequency, severity, X, cost, offset = tariff
    total = assert_adds_up([frequency, severity], X)
    assert_allclose(total.predict(X, offset), frequency.predict(X, offset) * severity.predict(X))
    assert_is_ordinary(total, X[:200], tmp_path)
    tables = total.tables(X, cost, offset=offset)
    assert set(X.columns) <= set(tables) and NEW_REGION in list(tables["region"]["region"])
    assert_allclose(tables["region"]["expected"].sum(), total.predict(X, offset).sum())
    assert total.loss_ == Tweedie() and "the sum of 2 models" in str(total)
    assert (total.max_interactions, total.monotonic_cst) == (1, {"age": -1})
    signed = total.with_tables(tables, X, cost, offset=offset)
    assert signed.predict(X, offset).sum() == pytest.approx(cost.sum())
    assert pickle.loads(pickle.dumps(total)).summary() == total.summary()


def test_either_order_needs_the_exposure(tariff):
    frequency, severity, X, *_ = tariff
    with pytest.warns(UserWarning, match="fitted with an offset"):
        assert_adds_up([severity, frequency], X).predict(X)


def test_a_value_that_no_model_has_seen_is_averaged_over_the_first(tariff):
    frequency, severity, X, *_ = tariff
    X = X[:200].assign(region="nowhere", age=np.nan)
    parts = frequency.raw_score(X, 0) + severity.raw_score(X)
    assert 0 < np.abs(combine([frequency, severity]).raw_score(X, 0) - parts).max() < 0.25
    assert_adds_up([frequency, frequency], X)


def test_equal_terms_merge():
    old, X = old_model(), customers()[0]
    twice = assert_adds_up([old, old], X)
    assert list(twice.terms_["term"]) == list(old.terms_["term"])
    assert_allclose(twice.coef_, 2 * old.coef_)


def test_tables_of_levels_become_one(tmp_path):
    rng = np.random.default_rng(0)
    zones = rng.integers(80, size=2400)
    X, y = pd.DataFrame({"zone": pd.Categorical(zones)}), np.sin(zones) + rng.normal(size=2400)
    models = [StageBoostRegressor([Lookups()]).fit(X[at], y[at]) for at in (zones > 9, zones < 70)]
    total = assert_adds_up(models, X)
    assert total.terms_["term"].str.contains("lookup").sum() == 1
    assert_is_ordinary(total, X[:300], tmp_path)


@pytest.mark.parametrize(
    "model, kind",
    [
        (StageBoostRegressor(max_terms=4), "amounts"),
        pytest.param(StageBoostClassifier(max_terms=4), "three", marks=pytest.mark.slow),
        (StageBoostClassifier(loss="ordinal", max_terms=4), "grades"),
        (StageBoostSurvival(max_terms=4, strata="web"), "times"),
    ],
)
@pytest.mark.filterwarnings("error:The model was fitted with an offset")
def test_a_model_fitted_on_top_of_another(model, kind, tmp_path):
    old = clone(model).fit(*sample(kind, 600))
    X, score = customers(600, 1)
    X, y = X[X.columns[::-1]], outcomes(kind, score - (X["age"] > 60).to_numpy(), 1)
    top = clone(model).fit(X, y, offset=old.raw_score(X))
    total = assert_adds_up([old, top], X)
    assert total.max_terms == 8
    if kind == "times":
        expected = top.predict_survival(X, [0.5, 1], old.raw_score(X))
        assert_allclose(total.predict_survival(X, [0.5, 1]), expected)
    elif kind != "amounts":
        assert_allclose(total.predict_proba(X), top.predict_proba(X, old.raw_score(X)))
    assert_is_ordinary(total, X[:100], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "learners", ["wide", "smooth", [Ratios()], [Smooths(["age", "income"], joint=True)]]
)
def test_factors_of_several_columns(learners, tmp_path):
    X, score = customers(1200)
    y = outcomes("amounts", score + np.tanh(X["income"] / X["age"] * 3).to_numpy() * 3)
    complete = StageBoostRegressor(learners).fit(X, y)
    X = X[X.columns[::-1]].assign(income=X["income"].mask(X.index % 7 == 0))
    total = assert_adds_up([StageBoostRegressor().fit(X, y), complete], X)
    assert_is_ordinary(total, X[:100], tmp_path)
    # A first blank in another column must not undo the answer to a blank income.
    first = X[:50].assign(age=np.nan)
    parts = StageBoostRegressor().fit(X, y).raw_score(first) + complete.raw_score(first)
    assert_allclose(total.raw_score(first), parts, atol=1e-9)


@pytest.mark.slow
def test_texts_with_other_words(tmp_path):
    X, y, _ = listings(1500)
    model = StageBoostRegressor(text_features=TEXTS, max_interactions=0)
    lacking = ~X["title"].str.lower().str.contains("ruin").to_numpy()
    models = [clone(model).fit(X[lacking], y[lacking]), clone(model).fit(X[X.columns[::-1]], y)]
    total = assert_adds_up(models, X)
    assert_is_ordinary(total, X[:100], tmp_path)
    assert total.update(*listings(500, 1)[:2]).text_features == TEXTS


@pytest.mark.slow
def test_a_count_of_words_keeps_to_its_own_words(tmp_path):
    X = pd.DataFrame(
        {"note": [" ".join(f"w{k}" for k in range(n % 9, 9 + n % 5)) for n in range(300)]}
    )
    counting = StageBoostRegressor(
        [Linear(["note.n_words"], penalize=False)], text_features=["note"], alpha=0.01
    )
    counting.fit(X, X["note"].str.count("w"))
    other = clone(counting).fit(X + " more", X["note"].str.count("w") + 1)
    both = pd.concat([X[:20], X[:20] + " more"], ignore_index=True)
    assert_is_ordinary(assert_adds_up([counting, other], both), both, tmp_path)
    new = counting.update(X + " more", X["note"].str.count("w"))
    assert_allclose(new.predict(both), counting.predict(both), atol=1e-6)


@pytest.mark.slow
def test_dates_with_cuts_and_codes(tmp_path):
    X, score = customers(2000)
    X["day"] = moments(2000, 800, "Europe/Paris")
    X.loc[::10, "income"] = -9
    y = outcomes("amounts", score + (X["day"].dt.dayofweek > 4) + (X["day"].dt.year > 2021))
    cuts = {"day": [pd.Timestamp("2022-01-01", tz="Europe/Paris")], "age": [30, 50]}
    model = StageBoostRegressor(special_values={"income": [-9]})
    first = clone(model).set_params(cuts=cuts).fit(X[X["income"] > 0], y[X["income"] > 0])
    second = clone(model).fit(X[["day", "income", "region"]], y)
    for models in [first, second], [second, first], [first, first]:
        total = assert_adds_up(models, X)
        assert_is_ordinary(total, X[:100], tmp_path)
        load(tmp_path / "model.json").update(X[:300], y[:300] * 2 + 0.1)
    utc = clone(model).fit(X.assign(day=X["day"].dt.tz_convert("UTC")), y)
    with pytest.raises(ValueError, match="time zone of column 'day': Europe/Paris .* UTC"):
        combine([second, utc])


def test_what_disagrees_is_refused_by_name():
    (X, y), old = sample(n_rows=300), old_model()
    small = StageBoostRegressor(max_terms=3, alpha=0.02, relax=False)
    classifier = StageBoostClassifier(alpha=0.02)
    ordered = [X.assign(web=pd.Categorical(X["web"] + k, ordered=True)) for k in (0, 1)]
    for models, message in [
        (
            [old, clone(small).set_params(loss="gamma").fit(X, np.exp(y))],
            "links .* identity .* log",
        ),
        ([old, clone(classifier).fit(X, y > 0)], "tasks disagree"),
        ([clone(classifier).fit(X, z) for z in (y > 0, 1 + (y > 0))], "classes disagree"),
        ([old, clone(small).fit(X.astype({"age": "category"}), y)], "kind of column 'age'"),
        ([old, clone(small).fit(X.assign(region=X["web"]), y)], "'region': a category of strings"),
        ([clone(small).fit(one, y + 2 * X["web"]) for one in ordered], "ordered levels of column"),
        ([old, clone(small).set_params(special_values=[-9]).fit(X, y)], "special values of"),
        ([old, clone(small).fit(X[["age"]].to_numpy(), y)], "named columns"),
        ([clone(small).fit(X.iloc[:, :k].to_numpy(), y) for k in (1, 2)], "has 1 where .* 2"),
        ([clone(classifier).set_params(loss="ordinal").fit(X, y.round())] * 2, "cut points"),
        ([], "empty"),
        ([old, StageBoostRegressor()], "not fitted"),
    ]:
        with pytest.raises(ValueError, match=message):
            combine(models)
    for models in old, [old, StageBoostDistribution()]:
        with pytest.raises(TypeError, match="fitted boosters"):
            combine(models)
    with pytest.raises(ValueError, match="lacks the models' identity link"):
        combine([old, old], loss="poisson")


def test_a_wrapped_estimator_must_keep_its_columns():
    from sklearn.tree import DecisionTreeRegressor

    X, y = sample(n_rows=300)
    learner = FromEstimator(DecisionTreeRegressor(max_depth=2))
    trees = StageBoostRegressor([learner], alpha=0.1).fit(X[["income", "age"]], y)
    assert_adds_up([trees, old_model()], X)
    with pytest.raises(ValueError, match="Put its model first"):
        combine([old_model(), trees])


def test_a_sum_is_not_refitted_to_one_set_of_rows():
    (X, y), total = sample(), combine([old_model(), old_model()])
    for refit in (
        lambda: total.drop_terms([0], X, y),
        lambda: bootstrap(total, X, y),
        lambda: pickle.loads(pickle.dumps(total)).set_params(warm_start=True).fit(X, y),
    ):
        with pytest.raises(ValueError, match="came from combine"):
            refit()
    with pytest.raises(ValueError, match="from combine"):
        total.drift(X)
    assert_allclose(list(total.staged_predict(X)), [total.predict(X)])
