"""What the held-out rows decide: how far the path goes, and how much shrinkage is left."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import norm
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival
from stageboost.boosting.progress import Progress
from stageboost.boosting.validation import choice
from stageboost.losses import Quantile

SLOPES = np.array([0.65, 0.25, 0.2, 0.15])


def fit_linear_truth(kind, n_rows, seed, **options):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 4)).round(1)
    score = X @ SLOPES
    if kind == "classes":
        return StageBoostClassifier(**options).fit(X, rng.random(n_rows) < expit(score))
    if kind == "numbers":
        return StageBoostRegressor(**options).fit(X, score + 1.5 * rng.normal(size=n_rows))
    event, end = rng.exponential(np.exp(-score)), rng.exponential(2.5, n_rows)
    y = pd.DataFrame({"event": event < end, "time": np.minimum(event, end)})
    return StageBoostSurvival(**options).fit(X, y)


@pytest.mark.parametrize("kind", ["classes", "numbers", "survival"])
@pytest.mark.slow
def test_the_calibration_slope_on_new_rows_is_near_one(kind):
    later = np.random.default_rng(99).normal(size=(4000, 4)).round(1)

    def slope(model):
        return np.polyfit(model.raw_score(later), later @ SLOPES, 1)[0]

    models = [fit_linear_truth(kind, 3000, seed) for seed in range(4)]
    assert np.mean([slope(model) for model in models]) == pytest.approx(1, abs=0.07)
    assert np.mean([slope(model.at(stage=-1)) for model in models]) > 1.07


def test_a_rescaled_model_is_the_lasso_times_its_factor():
    model = fit_linear_truth("numbers", 1000, 1)
    lasso = model.at(stage=-1)
    assert model.rescale_ > 1 == lasso.rescale_ and model.relax_ == 0
    assert_allclose(np.sort(model.coef_), model.rescale_ * np.sort(lasso.coef_), rtol=1e-6)
    assert fit_linear_truth("numbers", 1000, 1, relax=False).rescale_ == 1


@pytest.mark.slow
def test_an_interval_is_wide_enough_where_the_noise_is_large():
    rng = np.random.default_rng(3)
    x = rng.random((8000, 1))
    y = np.where(x[:, 0] < 0.6, 0.2, 4) * rng.normal(size=len(x))
    low, high = (StageBoostRegressor(loss=Quantile(q)).fit(x, y) for q in (0.1, 0.9))
    for point, spread in (0.3, 0.2), (0.8, 4):
        ends = np.array([low.predict([[point]])[0], high.predict([[point]])[0]])
        assert np.diff(norm.cdf(ends / spread))[0] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_strong_segment_is_found_behind_a_strong_main_effect(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(20_000, 6))
    segment = (X[:, 1] > 1.6) & (X[:, 2] < -1.6)
    model = StageBoostRegressor().fit(X, 2 * X[:, 0] - 5 * segment + rng.normal(size=len(X)))
    assert (model.predict(X) - 2 * X[:, 0])[segment].mean() < -2.5


@pytest.mark.slow
def test_the_path_does_not_linger_once_the_classes_are_separated(monkeypatch):
    X, X_val, y, y_val = train_test_split(*load_digits(return_X_y=True), random_state=1)
    stages = []
    monkeypatch.setattr(Progress, "report", lambda self, stage: stages.append(stage))
    StageBoostClassifier().fit(X, y, X_val=X_val, y_val=y_val)
    best = np.argmin([stage.validation_loss for stage in stages])
    separated = [stage.train_loss < 0.01 * stage.validation_loss for stage in stages]
    # Patience is under five stages here. Were these stages not counted, there would be over 15.
    assert 0 < sum(separated[best + 1 :]) <= 6


@pytest.mark.slow
def test_catching_up_at_the_last_stage_lowers_the_loss_of_a_large_model(monkeypatch):
    X = np.random.default_rng(0).random((5000, 4))
    y = np.sin(9 * X[:, 0] * X[:, 1]) + np.cos(7 * (X[:, 2] - X[:, 3]))
    y = y + 0.05 * np.random.default_rng(1).normal(size=len(X))

    def error():
        model = StageBoostRegressor().fit(X[:3000], y[:3000])
        return np.std(model.predict(X[3000:]) - y[3000:])

    caught_up = error()
    monkeypatch.setattr(choice, "_gains_by_searching", lambda *_: False)
    assert caught_up < 0.99 * error()


@pytest.mark.parametrize("strength", [0, 0.2])
def test_a_budget_of_pairs_is_not_filled_with_noise(strength):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 8))
    y = X[:, :4] @ SLOPES + strength * X[:, 0] * X[:, 1] + rng.normal(size=len(X))
    model = StageBoostRegressor(max_interactions=5).fit(X, y)
    pairs = {term.features for term in model._model.terms if len(term.features) > 1}
    assert pairs == ({(0, 1)} if strength else set())
