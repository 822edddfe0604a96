"""A model as rating tables and as a scorecard."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from stageboost import StageBoostRegressor, StageBoostSurvival
from stageboost.learners import Gaussians, Lookups, Splines, Stumps, Trees
from stageboost.rating import tabulation
from tests.rating.policies import CASES, EXPOSURE, NOISY, WEIGHT, X, fitted, later_rows, look_up

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*training never had")


@pytest.mark.parametrize("name", CASES)
def test_base_plus_a_row_of_each_table_is_the_score(name):
    model, y, arguments = fitted(name)
    tables, rows = model.tables(X, y, **arguments), later_rows()
    labels = ["effect"] if name != "classes" else [f"effect_{k}" for k in model.classes_]
    found = np.column_stack([look_up(tables, rows, one) for one in labels])
    assert_allclose((tables.base + found).squeeze(), model.raw_score(rows, 0), rtol=0, atol=1e-9)
    assert any(isinstance(key, tuple) for key in tables) == (name != "lines")
    for frame in tables.values():
        assert not frame[labels][frame["weight"] == frame["weight"].max()].any(axis=1).all()
    assert max(map(len, str(tables).splitlines())) <= 160
    assert "<table>" in pickle.loads(pickle.dumps(tables))._repr_html_()


def test_totals_are_those_of_a_group_by():
    model, y, arguments = fitted("steps")
    tables = model.tables(X, y, WEIGHT, **arguments)
    rows = pd.DataFrame({"weight": 1, "exposure": EXPOSURE, "actual": y})
    rows = rows.assign(expected=model.predict(X, **arguments)).mul(WEIGHT, axis=0)
    frame = tables["age"]
    bands = pd.cut(X["age"], pd.IntervalIndex(frame["age"].dropna()))
    assert_allclose(frame[list(rows)][:-1], rows.groupby(bands, observed=False).sum())
    assert list(frame) == ["age", "effect", "ratio", *rows]
    assert_allclose(frame["ratio"], np.exp(frame["effect"]))
    for frame in tables.values():
        assert_allclose(frame[list(rows)].sum(), rows.sum())
    assert tables["burden"]["burden"].tolist()[-4:-1] == [-9, -8, -7]
    assert tables["weight"]["(weight)"].tolist()[:3] == [False, True, "(other)"]
    assert tables["burden", "age"] is tables["age", "burden"] is tables[0, 1]


def test_a_survival_model_expects_its_events():
    model, y, _ = fitted("survival")
    breslow = clone(model).set_params(ties="breslow", max_interactions=0).fit(X, y)
    frame = breslow.tables(X, y)["area"]
    assert_allclose(frame[["actual", "expected"]].sum(), y["event"].sum())
    assert frame["exposure"].sum() == pytest.approx(y["time"].sum())
    late = y.assign(entry=y["time"] / 2)
    strata = StageBoostSurvival([Stumps()], alpha=0.05, strata="grade", ties="breslow")
    frame = strata.fit(X[["age", "grade"]], late).tables(X, late)["age"]
    assert frame["expected"].sum() == pytest.approx(y["event"].sum())
    with pytest.raises(ValueError, match="no baseline hazard"):
        model.at(stage=-1).tables(X, y)


@pytest.mark.parametrize("name", ["steps", "hinges"])
def test_a_main_table_is_the_effect_table_against_its_reference(name):
    model = fitted(name)[0]
    frame = model.tables(X)["area"]
    reference = frame["area"][frame["weight"].argmax()]
    expected = model.effect_table(X, "area", reference=reference)
    assert_allclose(frame["effect"].drop(5), expected["effect"], atol=1e-12)


@pytest.mark.parametrize("points", [(600, 50, 20), (500, 1 / 30, -40)])
def test_a_scorecards_points_follow_its_scale(points):
    model, y, _ = fitted("binary")
    card, rows = model.tables(X, y, points=points), later_rows().set_axis(range(5, 95))
    bad, good = model.predict_proba(rows).T
    expected = points[0] + points[2] * np.log2(good / bad / points[1])
    assert_allclose(look_up(card, rows, "points"), expected)
    scored = card.score(rows, n_reasons=len(card) + 1)
    assert_allclose(scored["points"], expected)
    assert scored.index.equals(rows.index) and scored.iloc[:, -1].isna().all()


def test_a_curve_is_exact_at_the_values_of_x_and_says_so():
    model = StageBoostRegressor([Splines(3), Gaussians(max_features=1)], alpha=0.01)
    model.fit(X[["age"]], NOISY)
    with pytest.warns(UserWarning, match="'age'.* are curves"):
        tables = model.tables(X)
    assert_allclose(tables.base + look_up(tables, X[:99]), model.predict(X[:99]), atol=1e-9)


def test_knots_are_plain_numbers_and_a_constant_has_no_table():
    model = fitted("hinges")[0]
    knots = model.tables(X)["burden"]["burden"].dropna()
    assert (knots == knots.round(6)).all()
    empty = model.at(stage=0).tables(X)
    assert (
        len(empty) == 0 and empty.base == model.at(stage=0).intercept_ and "0 tables" in str(empty)
    )


def test_what_is_refused(monkeypatch):
    deep = StageBoostRegressor([Trees(3)], alpha=0.01).fit(X[["age", "area", "grade"]], NOISY)
    with pytest.raises(ValueError, match="at most two features.*max_interactions"):
        deep.tables(X)
    for name, points in ("steps", (600, 50, 20)), ("classes", (600, 50, 20)):
        with pytest.raises(ValueError, match="points needs a classifier of two classes"):
            fitted(name)[0].tables(X, points=points)
    model = fitted("binary")[0]
    for points in 600, "600", (600, 50), (600, 0, 20), (600, 50, 0), (np.nan, 50, 20):
        with pytest.raises(ValueError, match="points must be three numbers"):
            model.tables(X, points=points)
    with pytest.raises(ValueError, match="score needs a scorecard"):
        model.tables(X).score(X)
    with pytest.raises(KeyError, match="no table of 'height'.*'age'"):
        model.tables(X)["height"]
    with pytest.warns(UserWarning, match="fitted with an offset"):
        fitted("steps")[0].tables(X, fitted("steps")[1])
    monkeypatch.setattr(tabulation, "MOST_CELLS", 5)
    with pytest.raises(ValueError, match="The table of 'area' would have 7 rows"):
        StageBoostRegressor([Lookups()], alpha=0.01).fit(X[["area"]], NOISY).tables(X)


@pytest.mark.filterwarnings("error")
def test_a_dates_special_value_is_not_taken_for_a_first_blank():
    model = fitted("survival")[0]
    assert model._model.schema.parts and (X["ends"] > "9000").any()
    assert np.isfinite(model.predict(X)).all()
    with pytest.warns(UserWarning, match="'ends' of X has missing values"):
        model.predict(X.assign(ends=X["ends"].mask(X.index == 0)))
