"""A distribution as a file, in SQL and ONNX, as a picture and as a report."""

import html
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from stageboost import StageBoostDistribution, load, plot
from stageboost.export.json.file import write_document
from tests.export.databases import DIALECTS, evaluate
from tests.export.onnx_runs import run_feed
from tests.text.listings import listings

from .samples import LOSSES, coverage, fitted, sample

pytestmark = pytest.mark.filterwarnings("ignore:.*averaged out")
FIXTURES = Path(__file__).parents[1] / "estimators" / "fixtures"
LEVELS = [0.02, 0.5, 0.99]


def later_rows(kind):
    X, _, offset, _ = sample(kind, 60, seed=1)
    X = X.astype({"age": float})
    X.loc[0, "age"], X.loc[1, "kind"], X.loc[2, "kind"] = np.nan, "new", None
    offset[3:5] = -30, 4
    return X, offset


@pytest.mark.parametrize("kind", LOSSES)
def test_it_is_saved_and_pickled_whole(kind, tmp_path):
    model, (X, offset) = fitted(kind), later_rows(kind)
    expected = model.predict_quantiles(X, LEVELS, offset)
    model.save(tmp_path / "model.json")
    for other in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert_array_equal(other.predict_quantiles(X, LEVELS, offset), expected)
        assert other.get_params() == model.get_params() and str(other) == str(model)


def test_the_saved_fixture_predicts_as_it_did():
    recorded = json.loads((FIXTURES / "v4_distribution_predictions.json").read_text("utf-8"))
    model, X = load(FIXTURES / "v4_distribution.json"), pd.DataFrame(recorded["X"])
    assert_allclose(model.predict_quantiles(X, LEVELS, 0), recorded["quantiles"], rtol=1e-12)
    assert_allclose(model.predict_log_density(X, 9, 0), recorded["log_density"], rtol=1e-12)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data["noise"]["knots"].reverse(),
        lambda data: data["noise"]["log_odds"].pop(),
        lambda data: data["noise"].update(family="differences"),
        lambda data: data["noise"].update(family="counts", dispersion=0),
        lambda data: data["scale"]["model"]["features"][0].update(name="other"),
        lambda data: data["scale"].update(estimator="StageBoostDistribution"),
    ],
)
def test_a_file_that_makes_no_distribution_is_refused(damage, tmp_path):
    data = json.loads((FIXTURES / "v4_distribution.json").read_text("utf-8"))
    damage(data)
    write_document(data, tmp_path / "model.json")
    with pytest.raises(ValueError, match="Cannot load .*(noise|scale).* must be"):
        load(tmp_path / "model.json")


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("kind", LOSSES)
def test_sql_gives_the_quantiles(kind, dialect):
    model, (X, offset) = fitted(kind), later_rows(kind)
    expected = np.c_[model.predict_quantiles(X, LEVELS, offset), model.predict(X, offset)]
    expected[5], offset[5] = np.nan, np.nan
    expressions = [model.to_sql(dialect, quantile=q, offset="k") for q in [*LEVELS, None]]
    assert_allclose(evaluate(dialect, expressions, X.assign(k=offset)), expected, rtol=1e-9)


@pytest.mark.parametrize("kind", LOSSES)
def test_onnx_gives_the_quantiles(kind):
    model, (X, offset) = fitted(kind), later_rows(kind)
    feed = model.onnx_feed(X) | {"shift": offset}
    for levels in LEVELS, 0.9:
        found, predicted, scale = run_feed(model.to_onnx(quantile=levels, offset="shift"), feed)
        assert_allclose(found, model.predict_quantiles(X, levels, offset), rtol=1e-9, strict=True)
    assert_allclose(scale, model.scale_.predict(X))
    assert_allclose(predicted, model.predict(X, offset))
    assert_array_equal(run_feed(model.to_onnx(offset="shift"), feed)[0], predicted)


@pytest.mark.parametrize("dialect", [*DIALECTS, "onnx"])
def test_a_count_that_is_out_of_reach_is_left_undefined(dialect):
    model, X, offset = fitted("counts"), sample("counts", 2)[0], np.array([0.0, 50.0])
    if dialect == "onnx":
        found = run_feed(
            model.to_onnx(quantile=0.5, offset="k"), model.onnx_feed(X) | {"k": offset}
        )
    else:
        found = evaluate(
            dialect, [model.to_sql(dialect, quantile=0.5, offset="k")], X.assign(k=offset)
        ).T
    assert_array_equal(found[0], [model.predict_quantiles(X, 0.5, 0)[0], np.nan])


@pytest.mark.slow
@pytest.mark.parametrize("dialect", DIALECTS)
def test_counts_with_words_and_dates_export(dialect):
    X, _, _ = listings(1500)
    mean = np.where(X["title"].str.contains("ruin", case=False, na=False), 5, 20)
    X["listed"] = pd.date_range("2020-01-01", periods=len(X))
    size = np.where(X["listed"].dt.day_of_week >= 5, 1, 100)
    y = np.random.default_rng(0).negative_binomial(size, size / (size + mean))
    model = StageBoostDistribution(loss="poisson", text_features="auto", max_terms=8).fit(X, y)
    assert "weekday" in model.scale_.terms_["term"][0] and "contains" in str(model.location_)
    expected = model.predict_quantiles(rows := X[:80], 0.9)
    assert_array_equal(
        evaluate(dialect, [model.to_sql(dialect, quantile=0.9)], rows)[:, 0], expected
    )
    assert_array_equal(run_feed(model.to_onnx(quantile=0.9), model.onnx_feed(rows))[0], expected)


def test_a_bad_quantile_is_refused_by_name():
    for export in fitted("numbers").to_sql, fitted("numbers").to_onnx:
        with pytest.raises(ValueError, match="quantile must be a number between 0 and 1"):
            export(quantile=95)


def test_a_fan_chart_draws_the_rows_own_quantiles():
    model, ages = fitted("amounts"), np.arange(79, 18, -1)
    X = pd.DataFrame({"age": ages, "noise": 0.0, "kind": "wild"})
    ax = plot.fan(model, X, "age", levels=[0.5, 0.9], offset=0, ax=Figure().subplots())
    expected = model.predict_quantiles(X, [0.05, 0.5, 0.95], 0)[::-1]
    assert_allclose(ax.lines[0].get_xydata(), np.c_[ages[::-1], expected[:, 1]])
    outline = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(outline[:, 1]), np.unique(expected[:, [0, 2]]))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["90%", "50%", "median"]

    X, y, offset, _ = sample("amounts", 200)
    ax = plot.fan(model, X, "kind", y, offset=offset, ax=Figure().subplots())
    medians = pd.Series(model.predict_quantiles(X, 0.5, offset)).groupby(X["kind"]).mean()
    assert_allclose(ax.lines[0].get_ydata()[::3], medians)
    with pytest.raises(ValueError, match="levels must be"):
        plot.fan(model, X, "age", levels=[50, 90])
    with pytest.raises(TypeError, match="StageBoostDistribution"):
        plot.fan(model.location_, X, "age")


def report_rows(model, path, *given, **options):
    """By label, the cells of each row of the report's tables."""
    model.report(path, *given, **options)
    rows = re.findall(r'<tr><th scope="row">(.*?)</th>(.*?)</tr>', path.read_text("utf-8"))
    return {html.unescape(label): re.findall("<td>(.*?)</td>", cells) for label, cells in rows}


@pytest.mark.parametrize("kind", ["numbers", "counts"])
def test_the_report_gives_coverage_by_level_and_by_feature(kind, tmp_path):
    model, (X, y, offset, _) = fitted(kind), sample(kind, 1500, seed=1)
    wild, weight = (X["kind"] == "wild").to_numpy(), np.arange(1500) % 3
    y = np.where(wild, 3 * y, y)
    rows = report_rows(model, tmp_path / "r.html", X, y, sample_weight=weight, offset=offset)
    at_80 = np.average(coverage(model, X, y, 0.8, offset), weights=weight)
    assert rows["80%"][:2] == ["1,000", f"*{at_80:.1%}"]
    in_wild = np.average(coverage(model, X, y, 0.9, offset), weights=weight * wild)
    assert rows["wild"][1] == f"*{in_wild:.1%}"
    assert (rows["calm"][2] == "90.0%") == (kind == "numbers")
    density = np.average(model.predict_log_density(X, y, offset), weights=weight)
    assert_allclose(float(rows["negative log likelihood"][0]), -density, rtol=1e-3)


@pytest.mark.slow
def test_the_reports_scores_are_the_usual_ones(tmp_path):
    model, (X, y, offset, _) = fitted("numbers"), sample("numbers", 300, seed=1)
    rows = report_rows(model, tmp_path / "r.html", X, y, offset=offset)
    low, high = model.predict_interval(X, 0.9, offset).T
    score = high - low + 20 * ((low - y).clip(0) + (y - high).clip(0))
    assert_allclose(float(rows["interval score at 90%"][0]), score.mean(), rtol=1e-3)
    grid = np.linspace(-10, 25, 701)
    squares = [(model.predict_cdf(X, at, offset) - (y <= at)) ** 2 for at in grid]
    crps = np.trapezoid(np.mean(squares, axis=1), grid)
    assert_allclose(float(rows["continuous ranked probability score"][0]), crps, rtol=0.01)
