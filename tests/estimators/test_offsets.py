"""Offsets, weights and totals, alike in every method."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from stageboost import (
    StageBoostClassifier,
    StageBoostRegressor,
    StageBoostSurvival,
    bootstrap,
    load,
    plot,
)
from stageboost.export.json.file import read_document, write_document
from stageboost.learners import Linear

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG, N = np.random.default_rng(0), 900
X = pd.DataFrame({"age": RNG.uniform(18, 80, N), "power": RNG.random(N)})
X["plan"] = RNG.choice(["a", "b"], N)
RATE = np.exp(np.exp((18 - X["age"]) / 20) + X["power"] + (X["plan"] == "a") / 2).to_numpy()
YEARS, WEIGHT = RNG.uniform(0.05, 1, N), RNG.uniform(0.5, 2, N)
Y, OFFSET = RNG.poisson(YEARS * RATE), np.log(YEARS)
KINDS = {
    "counts": (StageBoostRegressor(loss="poisson", max_terms=4), Y),
    "classes": (StageBoostClassifier(max_terms=4), Y > 1),
    "times": (
        StageBoostSurvival(max_terms=4),
        pd.DataFrame({"event": True, "time": RNG.exponential(1 / (YEARS * RATE))}),
    ),
}


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    model, y = KINDS[request.param]
    return model.fit(X, y, WEIGHT, OFFSET), y


def calls(model, y):
    """By a word that its warning must hold, each call as a function of the offset."""
    names = ["predict", "raw_score", "decision_function", "predict_proba", "staged_predict"]
    names += ["predict_survival_function", "predict_cumulative_hazard_function"]
    for method in filter(None, (getattr(model, name, None) for name in names)):
        yield "predict", lambda offset, method=method: list(method(X, offset=offset))
    yield "explain", lambda offset: model.explain(X, offset=offset)
    yield "score.*routing", lambda offset: model.score(X, y, offset=offset)
    yield "drop_terms", lambda offset: model.drop_terms([], X, y, WEIGHT, offset)
    yield "waterfall", lambda offset: plot.waterfall(model, X, offset=offset, ax=Figure().gca())
    warm = pickle.loads(pickle.dumps(model)).set_params(warm_start=True, alpha=model.alpha_)
    yield "warm start", lambda offset: warm.fit(X, y, WEIGHT, offset)


@pytest.mark.usefixtures("two_folds")
def test_every_method_warns_once_of_a_forgotten_offset_and_not_of_zero(case):
    for word, call in calls(*case):
        with pytest.warns(UserWarning, match=f"fitted with an offset.*{word}") as caught:
            call(None)
        assert [warning.filename for warning in caught] == [__file__]
        call(0)


@pytest.mark.slow
def test_a_loaded_model_and_its_report_remember_the_offset_and_the_weights(tmp_path):
    StageBoostRegressor(loss="poisson", max_terms=1).fit(X, Y, WEIGHT, OFFSET).save(tmp_path / "m")
    model = load(tmp_path / "m")
    with pytest.warns(UserWarning, match="none for the report"):
        model.report(tmp_path / "model.html", X, Y)
    with pytest.warns(UserWarning, match="sample_weight, but drop_terms was given none"):
        model.drop_terms([], X, Y, offset=OFFSET)
    with pytest.warns(UserWarning, match="sample_weight, but bootstrap was given none"):
        bootstrap(model, X, Y, offset=OFFSET, n_fits=2)


def test_scores_check_their_weights_as_fit_does(case):
    model, y = case
    assert model.score(X, y, 3, OFFSET) == pytest.approx(model.score(X, y, None, OFFSET))
    with pytest.raises(ValueError, match="sample_weight must not be negative"):
        model.score(X, y, WEIGHT - 1, OFFSET)


@pytest.mark.slow
def test_the_bootstrap_matches_columns_by_name_on_any_back_end(case):
    model, y = case

    def bands(rows):
        return bootstrap(model, rows, y, WEIGHT, OFFSET, n_fits=2).effect_table(X, ["age"])

    expected = bands(X)
    assert (expected["high"] > expected["low"]).any()
    assert_frame_equal(bands(X[X.columns[::-1]].assign(spare=1)), expected)
    model = pickle.loads(pickle.dumps(model)).set_params(n_jobs=1)
    with joblib.parallel_config(backend="multiprocessing"):
        assert_frame_equal(bands(X), expected)
    with pytest.raises(ValueError, match="lacks levels of 'plan'"):
        bands(X.assign(plan="a"))


@pytest.mark.parametrize("noted", [True, False])
def test_a_dropped_feature_stays_out_of_the_bootstrap(noted, tmp_path):
    model = StageBoostRegressor(relax=True).fit(X, Y)
    dropped = model.terms_.index[model.terms_["term"].str.contains("plan")]
    model.drop_terms(dropped, X, Y).save(file := tmp_path / "model.json")
    if not noted:  # as release 0.2 wrote it
        document = read_document(file)
        write_document({k: v for k, v in document.items() if k not in ("edited", "checksum")}, file)
    fits = bootstrap(load(file), X, Y, n_fits=3)
    assert len(dropped) and not fits.effect_table(X, ["plan"])[["low", "high"]].any(axis=None)
    assert fits.effect_table(X, ["age"]).eval("high - low").max() > 0


@pytest.mark.parametrize(
    "options",
    [{}, {"max_terms": 5}, {"alpha": 0.05, "relax": True}, {"alpha": 0.05}],
    ids=str,
)
@pytest.mark.slow
def test_training_predictions_add_up_to_the_observed_total(options):
    for loss in "poisson", "squared_error":
        model = StageBoostRegressor(loss=loss, **options).fit(X, Y, WEIGHT, OFFSET)
        assert WEIGHT @ model.predict(X, OFFSET) == pytest.approx(WEIGHT @ Y, rel=1e-8)
    for top in 1, 2:
        model = StageBoostClassifier(**options).fit(X, y := Y.clip(0, top), WEIGHT)
        assert_allclose(WEIGHT @ model.predict_proba(X), np.bincount(y, WEIGHT), rtol=1e-8)


def test_totals_hold_with_held_out_rows_and_after_dropping_terms():
    model, train = StageBoostRegressor(loss="poisson", relax=False), (X[:600], Y[:600])
    model.fit(*train, X_val=X[600:], y_val=Y[600:])
    assert_array_equal(model.at(alpha=model.alpha_).predict(X), model.predict(X))
    for fitted in model, model.drop_terms(0, *train):
        assert fitted.predict(train[0]).sum() == pytest.approx(train[1].sum(), rel=1e-8)


@pytest.mark.parametrize("loss", ["poisson", "tweedie"])
def test_exposure_without_its_logarithm_is_named(loss):
    model = StageBoostRegressor([Linear(penalize=False)], loss=loss, alpha=1.0)
    with pytest.raises(ValueError, match=r"offset runs from .* pass np.log\(exposure\)"):
        model.fit(X, Y, offset=365 * YEARS)
    for unit in 1, 12:
        with pytest.warns(UserWarning, match="seems to be the exposure itself"):
            model.fit(X, Y, offset=unit * YEARS)
    # Logarithms that are all positive pass, even if y is less than in proportion to the exposure.
    for y in Y, np.random.default_rng(0).poisson(np.sqrt(YEARS) * RATE):
        assert model.fit(X, y, offset=np.log(365 * YEARS)).n_terms_ == 3
    with pytest.warns(UserWarning, match=r"offset reaches 364.* np.log\(exposure\)"):
        model.predict(X, 365 * YEARS)
