"""Cox's model, against scikit-survival, whose ties are Breslow's."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import metrics
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from stageboost import StageBoostSurvival, bootstrap, compare_methods, load, plot
from stageboost.explain.assessment import assess_survival
from stageboost.explain.concordance import concordance
from stageboost.learners import Gaussians, Linear, Splines, Stumps, Trees
from tests.export.databases import evaluate
from tests.export.onnx_runs import run

COX = {"learners": [Linear(penalize=False)]}


def follow_up(n_rows=400, seed=0, bent=False, censoring=2.0):
    """Times on a grid, so that many are tied."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 4)), columns=list("abcd"))
    risk = (2 * X["a"].abs() - 1.6 if bent else 0.8 * X["a"]) - 0.5 * X["b"]
    time, end = rng.exponential(np.exp(-risk)), rng.exponential(censoring, n_rows)
    return X, Surv.from_arrays(time <= end, np.ceil(20 * np.minimum(time, end)), "dead", "days")


X, Y = follow_up()
TIMES = np.array([1.0, 4.5, 10, 30])


def slopes(model):
    return model.predict(pd.DataFrame(np.eye(4), columns=X.columns)) - model.predict(X[:1] * 0)


@pytest.mark.parametrize("n_rows", [400, 7000])
@pytest.mark.parametrize("options", [COX, {"learners": [Linear()], "alpha": 0.0}])
def test_unpenalised_lines_are_coxs_model(options, n_rows):
    X, y = follow_up(n_rows)
    model = StageBoostSurvival(**options, ties="breslow").fit(X, y)
    theirs = CoxPHSurvivalAnalysis().fit(X, y)
    assert_allclose(slopes(model), theirs.coef_, atol=1e-5)
    curves = [curve(TIMES) for curve in theirs.predict_survival_function(X[:20])]
    assert_allclose(model.predict_survival(X[:20], TIMES), curves, atol=1e-5)
    assert model.predict(X).mean() == pytest.approx(0, abs=1e-6)
    assert_array_equal(model.predict_survival(X[:2], 0), [[1], [1]])


@pytest.mark.parametrize("alpha", [0.15, 0.03, 0.003])
def test_penalised_lines_are_coxnets(alpha):
    theirs = CoxnetSurvivalAnalysis(alphas=[alpha], l1_ratio=1, tol=1e-14).fit(X, Y)
    model = StageBoostSurvival([Linear()], alpha=alpha, standardize=False, relax=False)
    model.set_params(ties="breslow").fit(X, Y)
    assert_allclose(slopes(model), theirs.coef_[:, 0], atol=1e-3)
    assert 0 <= model.duality_gap_ < 1e-2


def test_weights_are_repeated_rows_and_an_offset_is_a_known_term():
    weight, model = np.arange(len(X)) % 3, StageBoostSurvival(**COX, ties="breslow")
    rows = np.arange(len(X)).repeat(weight)
    theirs = CoxPHSurvivalAnalysis().fit(X.iloc[rows], Y[rows])
    curves = [curve(TIMES) for curve in theirs.predict_survival_function(X)]
    offset = 300 + 0.3 * X["c"]
    model.fit(X, Y, weight, offset)
    assert_allclose(slopes(model), theirs.coef_ - [0, 0, 0.3, 0], atol=1e-5)
    assert_allclose(model.predict_survival(X, TIMES, offset), curves, atol=1e-5)
    expected = theirs.score(X.iloc[rows], Y[rows])
    assert model.score(X, Y, weight, offset) == pytest.approx(expected, abs=1e-4)


def test_the_held_out_loss_is_the_held_out_rows_partial_likelihood():
    X_val, y_val = follow_up(150, seed=1)
    model = StageBoostSurvival([Linear()], relax=False, ties="breslow")
    model.fit(X, Y, X_val=X_val, y_val=y_val)
    raw, (event, time) = model.at(stage=4).predict(X_val), (y_val["dead"], y_val["days"])
    losses = [
        np.log(np.exp(raw[time >= time[i]]).sum() / event[time == time[i]].sum()) - raw[i]
        for i in np.flatnonzero(event)
    ]
    assert model.path_["validation_loss"][4] == pytest.approx(sum(losses) / 150, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_concordance_with_ties_in_times_and_scores(seed):
    y = follow_up(60, seed)[1]
    scores = np.random.default_rng(seed).integers(0, 6, 60) + np.arange(60) * 1e-12
    expected = metrics.concordance_index_censored(y["dead"], y["days"], scores)[0]
    outcomes = y.astype([("event", bool), ("time", float)])
    assert concordance(outcomes, scores, np.ones(60)) == pytest.approx(expected)
    observed = assess_survival(None, np.zeros(60), outcomes, np.ones(60)).curves[""][0, 1]
    times, survival = kaplan_meier_estimator(y["dead"], y["days"])
    horizon = np.quantile(y["days"][y["dead"]], 0.5, method="lower")
    assert observed == pytest.approx(1 - survival[times == horizon][0])


@pytest.mark.parametrize(
    "options",
    [{"learners": [one]} for one in (Stumps(), Trees(), Splines(), Gaussians())]
    + [{}, {"learners": "wide"}, {"max_terms": 4}, {"method": "stagewise"}, {"cv": 3}],
    ids=str,
)
def test_every_learner_beats_a_line_on_a_bent_risk(options):
    train, test = follow_up(600, bent=True), follow_up(2000, seed=1, bent=True)
    line = CoxPHSurvivalAnalysis().fit(*train).score(*test)
    assert StageBoostSurvival(**options).fit(*train).score(*test) > line + 0.1


def test_validation_counts_events_and_noise_gives_no_term():
    X, y = follow_up(6000, censoring=0.006)
    assert y["dead"].sum() < 70
    assert StageBoostSurvival().fit(X, y).score(*follow_up(2000, seed=1)) > 0.65
    with pytest.warns(UserWarning, match="No term did better"):
        assert StageBoostSurvival().fit(X[["c", "d"]][:400], Y).n_terms_ == 0


@pytest.mark.slow
def test_a_constraint_holds_and_perfect_order_stays_finite():
    model = StageBoostSurvival(monotonic_cst={"a": 1}).fit(*follow_up(bent=True))
    assert np.diff(model.effect_table(X, ["a"])["effect"][:-1]).min() >= -1e-12
    y = Surv.from_arrays(np.ones(len(X), dtype=bool), X["a"].rank())
    curves = StageBoostSurvival(max_terms=20).fit(X, y).predict_survival(X, [0, 100, 400])
    assert np.isfinite(curves).all() and (np.diff(curves) <= 0).all()


@pytest.fixture(scope="module")
def model():
    return StageBoostSurvival(max_terms=5).fit(X, Y)


@pytest.mark.slow
def test_every_form_of_y(model):
    frame = pd.DataFrame({"time": Y["days"], "event": 1 * Y["dead"]})
    for y in frame, pl.from_pandas(frame), frame[["time", "event"]].to_records(index=False):
        assert str(StageBoostSurvival(max_terms=5).fit(X, y)) == str(model)


@pytest.mark.slow
def test_it_reads_as_hazard_ratios(model, tmp_path):
    assert "hazard" in str(model).splitlines()[2]
    fits = bootstrap(model, X, Y, n_fits=2)
    for frame in model.terms_, model.effect_table(X, ["a"]), fits.effect_table(X, ["a"]):
        assert_allclose(frame["hazard_ratio"], np.exp(frame["effect"]))
    assert_allclose(model.explain(X, "shapley", background=X).sum(axis=1), model.predict(X))
    model.report(tmp_path / "model.html", X, Y, fits)
    page = (tmp_path / "model.html").read_text("utf-8")
    assert f"<td>{model.score(X, Y):.4g}</td>" in page and "relative hazard" in page


def test_it_saves_and_exports(model, tmp_path):
    model.save(tmp_path / "model.json")
    for other in load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert type(other) is StageBoostSurvival and vars(other).keys() == vars(model).keys()
        assert_array_equal(other.predict_survival(X, TIMES), model.predict_survival(X, TIMES))
    assert_allclose(evaluate("sqlite", [model.to_sql()], X)[:, 0], model.predict(X), atol=1e-9)
    assert_allclose(run(model.to_onnx(), X)[0], model.predict(X), atol=1e-9)


def test_an_earlier_stage_has_curves_only_after_a_refit(model, tmp_path):
    model.at(n_terms=2).save(tmp_path / "model.json")
    early = load(tmp_path / "model.json")
    with pytest.raises(ValueError, match="no baseline"):
        early.predict_survival(X, TIMES)
    assert early.drop_terms([], X, Y).predict_survival(X, TIMES).std(axis=0).all()


def test_the_plot_draws_the_curves(model):
    for rows, n_lines in (X[5:8], 3), (X, 301):
        ax = plot.survival_curves(model, rows, ax=Figure().subplots())
        times, heights = ax.lines[-1].get_xydata().T
        curves = model.predict_survival(rows, times)
        assert len(ax.lines) == n_lines
        assert_allclose(heights, curves[-1] if n_lines == 3 else curves.mean(axis=0))


@pytest.mark.slow
def test_pipelines_searches_and_metrics():
    pipeline = make_pipeline(StandardScaler(), StageBoostSurvival(alpha=0.03))
    search = GridSearchCV(pipeline, {"stageboostsurvival__max_terms": [0, 4]}, cv=2).fit(X, Y)
    assert search.best_estimator_[-1].max_terms == 4 and search.best_score_ > 0.65
    wrapped = metrics.as_concordance_index_ipcw_scorer(StageBoostSurvival(alpha=0.03), tau=30)
    curves = wrapped.fit(X, Y).estimator_.predict_survival(X, TIMES)
    assert wrapped.score(X, Y) > 0.65 and metrics.integrated_brier_score(Y, Y, curves, TIMES) < 0.2
    assert len(compare_methods(StageBoostSurvival(), X, Y).best) == 2


EVENT, TIME = Y["dead"], Y["days"]


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ({"event": EVENT, "time": TIME - 2}, "'time'.*negative"),
        ({"event": EVENT, "time": np.where(TIME > 9, np.nan, TIME)}, "'time'.*missing"),
        ({"event": np.where(TIME > 9, np.nan, EVENT), "time": TIME}, "'event'.*missing"),
        ({"event": EVENT, "time": pd.to_timedelta(TIME, "D")}, "pick a unit"),
        ({"event": False, "time": TIME}, "no event"),
        ({"event": EVENT + 1, "time": TIME}, "status == 2"),
        ({"event": EVENT + (TIME > 9) * 1, "time": TIME}, "holds 2"),
        ({"event": TIME, "time": EVENT}, "swapped"),
        ({"event": np.where(EVENT, "dead", "alive"), "time": TIME}, "'event'.*text"),
        ({"status": EVENT, "time": TIME}, "'event' and 'time'.*status"),
        (Y[["days", "dead"]], "swapped"),
        (np.column_stack([EVENT, TIME]), "'event' and 'time'"),
        (Y[1:], "length"),
        (None, "'event' and 'time'"),
    ],
)
def test_a_bad_y_is_named(y, message):
    with pytest.raises(ValueError, match=message):
        StageBoostSurvival().fit(X, pd.DataFrame(y) if isinstance(y, dict) else y)


def test_other_refusals(model):
    with pytest.raises(TypeError, match="StageBoostSurvival does not run on Dask"):
        StageBoostSurvival().fit(da.from_array(X.to_numpy()), Y)
    for times in [-1.0], [np.nan], [[1, 2], [3, 4]]:
        with pytest.raises(ValueError, match="times"):
            model.predict_survival(X, times)
    with pytest.raises(ValueError, match="no comparable pair"):
        model.score(X[~EVENT], Y[~EVENT])
