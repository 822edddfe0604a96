"""Cox's model with strata, late entry and ties, against statsmodels' PHReg and plain counting."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, LeaveOneOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import metrics
from sksurv.util import Surv
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from stageboost import StageBoostSurvival, bootstrap, load, plot
from stageboost.explain.assessment import assess_survival
from stageboost.export.json.file import read_document, write_document
from stageboost.learners import Linear
from tests.export.databases import evaluate
from tests.export.onnx_runs import run
from tests.releases.record import tables
from tests.releases.test_releases import RELEASES, read

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

LINES, NUMBERS, TIMES = [Linear(penalize=False)], ["a", "b", "c"], [1, 3, 8]


def centres(n_rows=400, n_centres=3, apart=0.0, seed=0):
    """The centres' baselines differ, and the mean of "a" differs by about ``apart`` among them."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=NUMBERS)
    centre = np.arange(n_rows) % n_centres
    time = np.ceil(4 * rng.exponential(np.exp(0.5 * X["b"] - 0.8 * X["a"] - centre % 3 / 2)))
    X = X.assign(a=X["a"] + apart * np.sin(centre), centre=[f"no. {k}" for k in centre])
    # PHReg has a row at risk at its very entry, so no entry falls on the time of an event.
    entry = np.floor(0.8 * time * rng.random(n_rows)) + 0.5
    return X, pd.DataFrame({"event": rng.random(n_rows) < 0.8, "time": time, "entry": entry})


X, Y = centres()


def slopes(model, X=X):
    row = X[:1]
    moved = pd.concat([row.assign(**{name: row[name] + 1}) for name in NUMBERS])
    return model.raw_score(moved, 0) - model.raw_score(row, 0)


def reference(X, y, ties="efron"):
    return PHReg(y["time"], X[NUMBERS], y["event"], y["entry"], X["centre"], ties=ties).fit().params


@pytest.fixture(scope="module")
def model():
    return StageBoostSurvival(strata="centre", max_terms=4).fit(X, Y)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(
    "shape", [(400, 3, 0), (400, 3, 30), (400, 130, 10), (6500, 4, 3)], ids=str
)
def test_unpenalised_lines_are_phregs(shape, ties):
    X, y = centres(*shape)
    fitted = StageBoostSurvival(LINES, strata="centre", ties=ties).fit(X, y)
    assert_allclose(slopes(fitted, X), reference(X, y, ties), atol=1e-6)
    assert fitted.n_terms_ == 3


def test_a_lasso_converges_on_a_feature_that_follows_the_strata():
    X, y = centres(apart=30)
    fitted = StageBoostSurvival([Linear()], strata="centre", alpha=1e-7).fit(X, y)
    assert_allclose(slopes(fitted, X), reference(X, y), atol=1e-4)


def test_each_stratum_has_breslows_baseline_of_its_own_rows():
    fitted = StageBoostSurvival(LINES, strata="centre", ties="breslow").fit(X, Y)
    risk = np.exp(X[NUMBERS] @ reference(X, Y, "breslow"))
    for row, curve in enumerate(fitted.predict_cumulative_hazard_function(X[:3])):
        own = X["centre"] == X["centre"][row]
        times = Y["time"][own & Y["event"]]
        jumps = np.array([1 / risk[own & (Y["entry"] < t) & (Y["time"] >= t)].sum() for t in times])
        expected = [risk[row] * jumps[times <= t].sum() for t in TIMES]
        assert_allclose(curve(TIMES), expected, rtol=1e-5)
        assert_array_equal(curve.x, np.unique(times))


def test_cutting_a_row_in_two_changes_nothing():
    cut = np.floor((Y["entry"] + Y["time"]) / 2)  # on the times of events
    long = cut > Y["entry"]
    y = pd.concat(
        [Y.assign(entry=cut.where(long, Y["entry"])), Y.assign(event=False, time=cut)[long]]
    )
    rows = pd.concat([X, X[long]])
    whole = StageBoostSurvival(LINES, strata="centre").fit(X, Y)
    pieces = StageBoostSurvival(LINES, strata="centre").fit(rows, y, groups=rows.index)
    assert_allclose(pieces.predict_survival(X, TIMES), whole.predict_survival(X, TIMES), atol=1e-6)
    assert whole.score(rows, y) == pytest.approx(whole.score(X, Y))


@pytest.mark.parametrize("scale", [1, 0.37])
def test_whole_weights_are_repeated_rows_at_any_scale(scale):
    weight = np.array([0, 2, 3, 5])[np.arange(len(X)) % 4]
    rows = np.arange(len(X)).repeat(weight)
    fitted = StageBoostSurvival(LINES, strata="centre").fit(X, Y, scale * weight)
    assert_allclose(slopes(fitted), reference(X.iloc[rows], Y.iloc[rows]), atol=1e-6)


def test_merged_copies_still_count_as_ties():
    rows = np.append(np.arange(len(X)), np.arange(150))
    fitted = StageBoostSurvival(LINES, strata="centre").fit(X.iloc[rows], Y.iloc[rows])
    assert_allclose(slopes(fitted), reference(X.iloc[rows], Y.iloc[rows]), atol=1e-6)


@pytest.mark.parametrize("chances", [(0.6, 0.15), (0.8, 0.1), (0.3, 0.1)])
def test_curves_in_whole_years_are_the_counted_shares(chances):
    rng = np.random.default_rng(0)
    trial = rng.random(4000) < 0.5
    years, X = rng.geometric(np.where(trial, *chances)), pd.DataFrame({"trial": trial})
    y = pd.DataFrame({"event": years <= 4, "time": np.minimum(years, 4)})
    counted = [[(years[trial == side] > t).mean() for t in (1, 2, 3, 4)] for side in (True, False)]

    def error(**options):
        curves = StageBoostSurvival(**options).fit(X, y).predict_survival
        return np.abs(curves(pd.DataFrame({"trial": [True, False]}), [1, 2, 3, 4]) - counted).max()

    assert error() < 0.03 < error(ties="breslow")


def test_an_offset_that_is_constant_in_each_stratum_changes_no_curve(tmp_path):
    offset = X["centre"].map({"no. 0": -800.0, "no. 1": 0.0, "no. 2": 5000.0})
    plain = StageBoostSurvival(LINES, strata="centre").fit(X, Y).predict_survival(X, TIMES)
    StageBoostSurvival(LINES, strata="centre").fit(X, Y, offset=offset).save(tmp_path / "a.json")
    assert_allclose(load(tmp_path / "a.json").predict_survival(X, TIMES, offset), plain, atol=1e-7)


def test_concordance_counts_the_pairs_at_risk_together(model):
    raw, weight = model.predict(X).round(9), np.random.default_rng(0).random(len(X))
    event, time, entry, centre = (np.asarray(v) for v in (*Y.T.to_numpy(float), X["centre"]))
    later = (time > time[:, None]) | ((time == time[:, None]) & (event == 0))
    pairs = later & (entry < time[:, None]) & (centre == centre[:, None])
    pairs = pairs * np.outer(weight * event, weight)
    expected = (pairs * (1 + np.sign(raw[:, None] - raw)) / 2).sum() / pairs.sum()
    assert model.score(X, Y, weight) == pytest.approx(expected)


def test_calibration_allows_for_late_entry():
    outcomes = np.array(Y.to_records(index=False))
    found = assess_survival(None, np.zeros(len(Y)), outcomes, np.ones(len(Y))).curves[""][0, 1]
    curve = SurvfuncRight(Y["time"], Y["event"], entry=Y["entry"])
    horizon = np.quantile(Y["time"][Y["event"]], 0.5, method="lower")
    assert found == pytest.approx(1 - curve.surv_prob[curve.surv_times == horizon][0])


@pytest.mark.slow
def test_strata_save_bootstrap_report_plot_and_export(model, tmp_path):
    curves = model.predict_survival(X, TIMES)
    model.save(tmp_path / "model.json")
    for other in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        for rows in X, X[X.columns[::-1]], pl.from_pandas(X), X.astype({"centre": "category"}):
            assert_array_equal(other.predict_survival(rows, TIMES), curves)
    assert_allclose(model.drop_terms([], X, Y).predict_survival(X, TIMES), curves, atol=0.01)
    model.at(stage=2).save(tmp_path / "early.json")
    assert "stratified by centre" in str(load(tmp_path / "early.json"))
    fits = bootstrap(model, X, Y, n_fits=3)
    assert not fits.effect_table(X, ["centre"])[["low", "high"]].any(axis=None)
    model.report(tmp_path / "model.html", X, Y, fits)
    page = (tmp_path / "model.html").read_text("utf-8")
    assert f"<td>{model.score(X, Y):.4g}</td>" in page and "stratified by centre" in page
    times, heights = plot.survival_curves(model, X, ax=Figure().subplots()).lines[-1].get_data()
    assert_allclose(heights, model.predict_survival(X, times).mean(axis=0))
    assert_allclose(evaluate("sqlite", [model.to_sql()], X)[:, 0], model.predict(X), atol=1e-9)
    assert_allclose(run(model.to_onnx(), X)[0], model.predict(X), atol=1e-9)


def test_strata_of_several_columns_of_any_kind(tmp_path):
    k = np.arange(len(X))
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(1 * (k % 3 == 1), "D")
    table = X.assign(centre=k % 3 == 0, day=day)
    fitted = StageBoostSurvival(LINES, strata=["day", 3]).fit(table, Y)
    fitted.save(tmp_path / "model.json")
    expected = StageBoostSurvival(LINES, strata="centre").fit(X, Y).predict_survival(X, TIMES)
    as_text = table.astype({"day": str})
    assert_allclose(load(tmp_path / "model.json").predict_survival(as_text, TIMES), expected)
    numbers = X.assign(centre=k % 3).to_numpy()
    found = StageBoostSurvival(LINES, strata=3).fit(numbers, Y).predict_survival(numbers, TIMES)
    assert_allclose(found, expected)
    with pytest.raises(ValueError, match="centre=True, day='2020-01-02"):
        fitted.predict(table.assign(centre=True))


def test_a_stratum_without_an_event_has_no_hazard(tmp_path):
    y = Y.assign(event=Y["event"] & (X["centre"] != "no. 1"))
    StageBoostSurvival(LINES, strata="centre").fit(X, y).save(tmp_path / "model.json")
    curves = load(tmp_path / "model.json").predict_survival(X[:3], [20])
    assert_array_equal(curves[:, 0] == 1, [False, True, False])


@pytest.mark.parametrize("groups", [None, np.arange(600) // 2])
def test_matched_pairs_are_held_out_together(groups):
    X, y = centres(600, 300)
    fitted = StageBoostSurvival(strata="centre").fit(X, y[["event", "time"]], groups=groups)
    # A constant has 0.5, and the true model about 0.7.
    assert fitted.score(*centres(2000, seed=1)) > 0.62


def test_held_out_rows_may_be_of_other_strata():
    X_val, y_val = centres(seed=1)
    X_val["centre"] += " abroad"
    fitted = StageBoostSurvival(strata="centre").fit(X, Y, X_val=X_val, y_val=y_val)
    assert fitted.score(X_val, y_val) > 0.65
    for method in fitted.predict, fitted.predict_survival_function:
        with pytest.raises(ValueError, match="Row 0 .* stratum .* centre='no. 0 abroad'"):
            method(X_val)


def test_scikit_survivals_scorers_and_pipelines():
    table, y = X[NUMBERS], Surv.from_arrays(Y["event"], Y["time"])
    pipeline = make_pipeline(StandardScaler(), StageBoostSurvival(alpha=0.03)).fit(table, y)
    fitted, scaled = pipeline[-1], pipeline[0].transform(table)
    curves = fitted.predict_survival(scaled, TIMES)
    brier = metrics.as_integrated_brier_score_scorer(pipeline, TIMES).fit(table, y)
    assert brier.score(table, y) == pytest.approx(
        -metrics.integrated_brier_score(y, y, curves, TIMES)
    )
    survival = pipeline.predict_survival_function(table, return_array=True)
    assert_array_equal(survival, fitted.predict_survival(scaled, fitted.unique_times_))
    hazard = pipeline.predict_cumulative_hazard_function(table)[7]
    assert_allclose(np.exp(-hazard.a * hazard.y - hazard.b), survival[7])
    assert hazard(0) == 0 and hazard(1e9) == hazard.y[-1]


@pytest.mark.parametrize("suffix", ["json", "pickle"])
def test_a_released_model_goes_on_with_breslows_ties(suffix):
    old, (inputs, targets) = read(RELEASES[1] / f"survival.{suffix}"), tables()
    rows = inputs["frame"], targets["times"]
    assert old.drop_terms([], *rows).loss_.ties == "breslow"
    assert old.set_params(warm_start=True).fit(*rows).loss_.ties == "breslow"
    assert old.set_params(warm_start=False).fit(*rows).loss_.ties == "efron"


def test_unused_columns_and_absorbed_terms_are_named():
    with pytest.warns(UserWarning, match=r"columns \['strata', 'id'\], which are ignored"):
        StageBoostSurvival(LINES).fit(X, Y.assign(strata=1, id=2))
    with pytest.warns(UserWarning, match="beds.* the same throughout each stratum"):
        table = X.assign(beds=np.arange(len(X)) % 3)
        StageBoostSurvival(LINES, strata="centre").fit(table, Y)


@pytest.mark.parametrize(
    ("parameters", "arguments", "message"),
    [
        ({}, {"y": Y.assign(entry=Y["time"])}, r"y\['entry'\] must be before y\['time'\].* row 0"),
        ({}, {"y": Y.assign(entry=np.nan)}, "'entry'.*missing"),
        ({"strata": "ward"}, {}, "strata holds 'ward'"),
        ({"strata": X["centre"]}, {}, "strata must name a column"),
        ({"strata": "centre"}, {"X": X.mask(X == "no. 1")}, "row 1 has centre=None"),
        ({"strata": "a"}, {}, "strata too fine"),
        ({"ties": "exact"}, {}, "ties must be"),
        ({"cv": LeaveOneOut()}, {}, "cv holds out too few rows"),
        ({"cv": 350}, {}, "cv holds out too few rows"),
        ({"cv": KFold(), "strata": "centre"}, {"X": centres(400, 190)[0]}, "cv holds out too few"),
        ({}, {"X_val": X[:1], "y_val": Y[:1].assign(event=True)}, "No event in y_val has another"),
    ],
)
def test_refusals(parameters, arguments, message):
    with pytest.raises(ValueError, match=message):
        StageBoostSurvival(**parameters).fit(**{"X": X, "y": Y} | arguments)


@pytest.mark.parametrize(
    "damage",
    [
        lambda strata: strata["features"].append(99),
        lambda strata: strata["baselines"].append(strata["baselines"][0]),
        lambda strata: strata["baselines"][0]["values"].append(1),
        lambda strata: strata["baselines"][0]["hazard"].reverse(),
    ],
)
def test_damaged_strata_are_refused(model, damage, tmp_path):
    model.save(file := tmp_path / "model.json")
    document = {key: value for key, value in read_document(file).items() if key != "checksum"}
    damage(document["strata"])
    write_document(document, file)
    with pytest.raises(ValueError, match="Cannot load.*strata"):
        load(file)
