"""A model that reads the parts of a date explains, prints and exports as any other does."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal

from stageboost import StageBoostClassifier, StageBoostRegressor, bootstrap, load, plot
from tests.dates.orders import CASES, PARTS, by_pandas, fitted, orders
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run_feed
from tests.rating.test_libreoffice import recalculate

pytestmark = pytest.mark.filterwarnings("ignore:Columns? .* of X ha")
MOSTLY_SLOW = [
    name if name in ("zoned", "absent") else pytest.param(name, marks=pytest.mark.slow)
    for name in CASES
]


def last_score(model, rows):
    return model.raw_score(rows).reshape(len(rows), -1)[:, -1]


@pytest.mark.parametrize("name", MOSTLY_SLOW)
def test_saved_and_pickled(name, tmp_path):
    model, X, y, rows = fitted(name)
    model.save(tmp_path / "model.json")
    for twin in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert_array_equal(twin.raw_score(rows), model.raw_score(rows))
        assert twin.summary() == model.summary() and twin._record.penalty == model._record.penalty
        assert twin.get_params()["calendar"] == model.calendar
        assert twin.feature_names_in_.tolist() == list(X) and twin.n_features_in_ == 3


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("name", MOSTLY_SLOW)
@pytest.mark.slow
def test_sql(name, dialect):
    model, X, _, rows = fitted(name)
    rows, label = pd.concat([rows, X[::20]]), {"label": 2} if name == "classes" else {}
    if rows["ordered"].dt.tz:  # ISO 8601 cannot write the offset of an old local mean time
        rows["ordered"] = rows["ordered"].dt.tz_convert("Etc/GMT-3")
    found = evaluate(dialect, [model.to_sql(dialect, raw=True, **label)], rows)[:, 0]
    assert_allclose(found, last_score(model, rows), atol=1e-9)


@pytest.mark.parametrize("name", MOSTLY_SLOW)
def test_onnx(name):
    model, X, _, rows = fitted(name)
    rows = pd.concat([rows, X[::20]])
    found = run_feed(model.to_onnx(), model.onnx_feed(rows))[-1]
    wanted = model.raw_score(rows)
    assert_allclose(found.reshape(wanted.shape), wanted, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", ["zoned", "absent", "trees"])
def test_a_date_and_its_parts_are_one_player(name):
    """By the definition, with whole columns of X swapped."""
    model, X, _, _ = fitted(name)
    rows, background = X[5::600], X[::40]

    def worth(row, fixed):
        return model.predict(background.assign(**{c: rows[c].iloc[row] for c in fixed})).mean()

    def share(row, column):
        a, b = (other for other in X if other != column)
        weights = {(): 1 / 3, (a,): 1 / 6, (b,): 1 / 6, (a, b): 1 / 3}
        return sum(w * (worth(row, [*s, column]) - worth(row, s)) for s, w in weights.items())

    found = model.explain(rows, "shapley", background=background)
    assert list(found) == ["intercept", *X]
    assert_allclose(found[list(X)], [[share(i, c) for c in X] for i in range(len(rows))], atol=1e-9)
    assert_allclose(model.explain(rows, "feature").sum(axis=1), model.predict(rows))
    assert model.feature_importances_.shape == (3,) and model.feature_importances_[0] > 0.6


def test_effect_tables_by_part():
    model, X, _, _ = fitted("zoned")
    days = model.effect_table(X, "ordered.weekday").dropna().set_index("ordered.weekday")["effect"]
    assert days.index.tolist() == ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    assert days["Sat"] - days["Wed"] == pytest.approx(2 + 1.5 / 8, abs=0.15)
    hours = model.effect_table(X, "ordered.hour").set_index("ordered.hour")["effect"]
    assert hours[23.0] - hours[12.0] == pytest.approx(1.5, abs=0.15)
    year = model.effect_table(X, "ordered.day_of_year").set_index("ordered.day_of_year")["effect"]
    assert year[360.0] - year[200.0] == pytest.approx(3, abs=0.3)
    assert ("ordered.hour", "ordered.weekday") in set(model.effect_strengths(X)["features"])


@pytest.mark.parametrize("name", ["tables", "absent"])
def test_rating_tables_take_edits(name):
    model, X, y, rows = fitted(name)
    tables = model.tables(X, y)
    assert {f"ordered.{part}" for part in PARTS} <= set(tables)
    weekdays = tables["ordered.weekday"]
    weekdays.loc[weekdays["ordered.weekday"] == "Wed", "effect"] += 1
    edited = model.with_tables(tables, X, y)
    dates = rows["ordered"].mask(rows["ordered"].dt.year == 9999)
    change = edited.predict(rows) - model.predict(rows) - (by_pandas(dates)["weekday"] == "Wed")
    assert np.ptp(change) < 1e-9
    found = evaluate("sqlite", [edited.to_sql()], rows)[:, 0]
    assert_allclose(found, edited.predict(rows), atol=1e-9)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="soffice is not installed")
@pytest.mark.parametrize("name", ["tables", "absent"])
def test_workbooks(name, tmp_path):
    (model, X, y, rows), book = fitted(name), tmp_path / "book.xlsx"
    model.tables(X, y).to_excel(book)
    rows = rows[::9]
    dates = rows["ordered"].dt.tz_convert(None) if name == "tables" else rows["ordered"]
    typed = rows.assign(ordered=dates).to_dict("records")
    sheets = recalculate([(book, case) for case in typed], tmp_path)
    assert_allclose([float(one["score"][0]) for one in sheets], model.predict(rows), atol=1e-6)


@pytest.mark.parametrize("name", ["zoned", "absent"])
@pytest.mark.slow
def test_plots_are_labelled_as_a_calendar_is(name):
    model, X, _, _ = fitted(name)
    for part, label in zip(PARTS, ["12:00", "Sat", "15", "Jul"], strict=True):
        ax = plot.shape(model, X, f"ordered.{part}")
        ax.figure.canvas.draw()
        ticks = [*ax.get_xticklabels(), *ax.get_yticklabels()]
        assert any(label in tick.get_text() for tick in ticks)
    assert plot.surface(model, X, ["ordered.hour", "ordered.weekday"]).has_data()
    assert plot.shape(model, X, "ordered").has_data() and plot.waterfall(model, X).has_data()
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tables", "absent", "classes", "survival"])
def test_the_report(name, tmp_path):
    model, X, y, _ = fitted(name)
    model.report(tmp_path / "report.html", X, y)
    assert "ordered.weekday" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_bags_and_the_bootstrap():
    X, y = orders(800)
    assert "on Sat or Sun" in StageBoostRegressor(alpha=0.03, n_bags=3).fit(X, y).summary()
    model = StageBoostRegressor(alpha=0.03).fit(X, y)
    days = bootstrap(model, X, y, n_fits=20).effect_table(X, "ordered.weekday")
    assert days["low"][5] > days["high"][2] + 1


def test_a_scorecard_gives_reasons_by_part():
    X, y = orders(1500)
    model = StageBoostClassifier(alpha=0.01, max_interactions=0).fit(X, y > 1)
    scored = model.tables(X, points=(600, 50, 20)).score(X)
    assert abs(np.corrcoef(scored.iloc[:, 0], model.decision_function(X))[0, 1]) > 0.999
    assert scored.astype(str).stack().str.contains("ordered.weekday").any()
