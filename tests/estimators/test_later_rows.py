"""Rows unlike the training rows: new levels, first blanks, other float types and later dates."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.metrics import root_mean_squared_error as rmse
from sklearn.tree import DecisionTreeRegressor

from stageboost import StageBoostClassifier, StageBoostRegressor, learners, load
from stageboost.data.schema import Feature
from tests.export.databases import evaluate
from tests.export.onnx_runs import run

TREE = learners.FromEstimator(DecisionTreeRegressor(max_depth=3))
OF_NUMBERS = {
    "auto": "auto",
    "wide": "wide",
    "stumps": [learners.Stumps()],
    "trees": [learners.Trees()],
    "linear": [learners.Linear()],
    "splines": [learners.Splines(3, polynomial=True, max_bins=32)],
    "gaussians": [learners.Gaussians()],
    "prototypes": [learners.Prototypes()],
    "projections": [learners.Projections()],
    "estimator": [TREE],
}
OF_LEVELS = {name: OF_NUMBERS[name] for name in ("auto", "stumps", "trees", "linear", "estimator")}


def everywhere(model, rows, tmp_path):
    """The predictions, which must be the same after saving, in SQL and in ONNX."""
    with pytest.warns(UserWarning, match="averaged out") as caught:
        predicted = model.predict(rows)
    assert len(caught) == 1
    if model.learners != [TREE]:
        model.save(tmp_path / "model.json")
        with pytest.warns(UserWarning, match="averaged out"):
            assert (load(tmp_path / "model.json").predict(rows) == predicted).all()
        in_sql = evaluate("sqlite", [model.to_sql()], rows[:50])[:, 0]
        for found in in_sql, run(model.to_onnx(), rows[:50])[0]:
            assert_allclose(found, predicted[:50], rtol=1e-9, atol=1e-9)
    return predicted


@pytest.mark.parametrize("name", OF_NUMBERS)
def test_a_first_blank_is_as_good_as_no_column(name, tmp_path):
    """Neither zero nor the median would do: the effect is a cliff at one end, and a bowl."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"memory": rng.uniform(0, 1, 1400), "load": rng.normal(size=1400)})
    shape = 40 * (X["memory"] - 0.5) ** 2 - 6 * np.exp(-20 * X["memory"])
    y = shape + 2 * X["load"] + rng.normal(size=1400)
    model = StageBoostRegressor(OF_NUMBERS[name], alpha=0.05).fit(X[:700], y[:700])
    best = rmse(y[700:], shape.mean() + 2 * X["load"][700:])
    assert rmse(y[700:], everywhere(model, X[700:].assign(memory=np.nan), tmp_path)) < 1.1 * best


@pytest.mark.parametrize("value", ["new", None])
@pytest.mark.parametrize("n_titles", [12, 120])
@pytest.mark.parametrize("name", OF_LEVELS)
@pytest.mark.slow
def test_a_new_level_is_as_good_as_no_column(name, n_titles, value, tmp_path):
    rng = np.random.default_rng(0)
    title, years = rng.integers(0, n_titles, 1200), rng.uniform(0, 30, 1200)
    pay = 10 * rng.lognormal(0, 1, n_titles)[title]
    X, y = pd.DataFrame({"title": [f"t{k}" for k in title], "years": years}), pay + years
    model = StageBoostRegressor(OF_LEVELS[name], alpha=0.3).fit(X, y + rng.normal(0, 3, 1200))
    predicted = everywhere(model, X.assign(title=pd.Series([value] * 1200, dtype=object)), tmp_path)
    assert rmse(y, predicted) < 1.1 * pay.std()


def test_held_out_rows_meet_new_values_as_later_rows_do(make_people):
    X, y = make_people(900)
    later = X[600:].assign(job=X["job"].replace("pilot", "diver"), age=X["age"].mask(y > 4))
    model = StageBoostRegressor(relax=False).fit(X[:600], y[:600], X_val=later, y_val=y[600:])
    with pytest.warns(UserWarning, match="'age'.*'job'"):
        staged = [np.mean((p - y[600:]) ** 2) / 2 for p in model.staged_predict(later)]
    assert_allclose(model.path_["validation_loss"], staged[: len(model.path_)], rtol=1e-4)


def test_a_fold_treats_a_level_that_only_it_holds_as_new(make_people):
    X, y = make_people(900)
    X.loc[600::2, "job"] = "diver"
    split, settings = [(np.arange(600), np.arange(600, 900))], {"alpha": 0.05, "relax": "auto"}
    inside = StageBoostRegressor([learners.Linear()], cv=split, **settings).fit(X, y)
    apart = StageBoostRegressor([learners.Linear()], alpha=0.05, relax=False).fit(X[:600], y[:600])
    with pytest.warns(UserWarning, match="'job'"):
        expected = np.mean((apart.predict(X[600:]) - y[600:]) ** 2) / 2
    assert inside.path_["validation_loss"].iloc[-1] == pytest.approx(expected, rel=0.02)


def test_no_warning_of_what_training_leads_one_to_expect(make_people):
    X, y = make_people(2400)
    shop = np.random.default_rng(0).zipf(1.4, 2400)
    X, y = X.assign(shop=pd.Categorical(shop), unused="a"), y + 2 * np.sin(shop)
    model, later = StageBoostRegressor().fit(X[:1200], y[:1200]), X[1200:].assign(unused=None)
    assert later["income"].isna().any() and (~later["shop"].isin(shop[:1200])).mean() > 0.05
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.predict(later)
    with pytest.warns(UserWarning, match="Column 'shop' of X has far more new levels"):
        model.predict(later.assign(shop=pd.Categorical(-shop[1200:])))
    assert "is averaged out" in " ".join(str(model).split())


@pytest.mark.slow
def test_no_printed_line_is_long_and_terms_are_whole():
    rng = np.random.default_rng(0)
    code = rng.integers(0, 400, 3000)
    X = pd.DataFrame({"title " * 40: [f"{'a long name ' * (k % 20)}{k}" for k in code]})
    sets = StageBoostRegressor([learners.Stumps()], alpha=0.01).fit(X, code % 2)
    assert sets.terms_["rule"][0].count(",") > 150 and " more}" in " ".join(str(sets).split())
    classes = StageBoostClassifier(alpha=0.01).fit(code[:, None], code // 16)
    for model in sets, classes, StageBoostRegressor().fit(X, code % 2 + rng.normal(0, 0.1, 3000)):
        assert max(map(len, str(model).split("\n"))) <= 160
    assert all(f"{label}: " in str(classes) for label in classes.classes_)


@given(
    st.integers(-(10**5), 10**5), st.integers(1, 50), st.sampled_from([1, 3, 10, 100, 1e5, 1e-4])
)
def test_no_value_changes_its_side_of_a_cut_with_its_type(start, gap, unit):
    double = np.array([start, start + gap]) / unit
    forms = double, double.astype(np.float32).astype(float)
    for fitted in forms:
        cut = Feature("x").cut_between(*fitted.tolist())
        assert all(low <= cut < high for low, high in forms)


@pytest.mark.parametrize("learner", ["auto", [learners.Splines(1)]])
def test_float32_and_float64_predict_alike(learner):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"dose": rng.integers(0, 10, 500) / 10, "age": rng.integers(20, 80, 500)})
    y = 3.0 * (X["dose"] > 0.15) + 2.0 * (X["dose"] > 0.65) + (X["age"] > 40)
    for frame in X, X.astype(np.float32):
        model = StageBoostRegressor(learner, alpha=0.02).fit(frame, y)
        assert_allclose(model.predict(X), model.predict(X.astype(np.float32)), atol=1e-5)
        assert model.terms_["term"].str.contains(r"age (?:>|<=) 40\b").any()


@pytest.mark.parametrize("learner", [learners.Prototypes(), learners.Projections()])
@pytest.mark.slow
def test_a_blend_is_flat_past_the_training_range(learner):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1600, 3)), columns=list("abc"))
    y = 3 * np.tanh(X.sum(axis=1)) + rng.normal(0, 0.3, 1600)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(800), "D")
    model = StageBoostRegressor([learner]).fit(X[:800].assign(day=days), y[:800])
    now, later, much_later = (
        model.predict(X[800:].assign(day=days + pd.Timedelta(shift, "D")))
        for shift in (0, 900, 9000)
    )
    # Prototypes alone make a little of any column. Had they faded, the error would be six times.
    assert (later == much_later).all() and rmse(y[800:], later) < 1.35 * rmse(y[800:], now)


@pytest.mark.parametrize("ordered", [False, True])
def test_a_declared_categorical_that_looks_like_dates_stays_levels(ordered):
    codes, k = np.array(["4000-01", "4000-02", "4100-01", "4100-03", "5000-01"]), np.arange(200) % 5
    X = pd.DataFrame({"account": pd.Categorical(codes[k], ordered=ordered)})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = StageBoostRegressor(alpha=0.01).fit(X, k % 2)
    assert model.effect_table(X, ["account"])["account"].dropna().tolist() == codes.tolist()
    with pytest.warns(UserWarning, match="'account'"):
        new = model.predict(pd.DataFrame({"account": pd.Categorical(["4000-20"] * 3)}))
    assert_allclose(new, 0.4, atol=0.01)
