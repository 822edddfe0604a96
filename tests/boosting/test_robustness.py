"""Fits that wild rows, collinear terms or a tiny table could derail."""

import numpy as np
import pytest

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.boosting.validation import curve
from stageboost.learners import Stumps
from stageboost.losses import Quantile


@pytest.mark.parametrize("loss", ["absolute_error", "huber"])
@pytest.mark.parametrize("size", [30, 3000])
def test_outliers_in_y_do_not_move_a_robust_fit(loss, size):
    rng = np.random.default_rng(0)
    X = rng.random((1500, 3))
    truth = 2 * (X[:, 0] > 0.5) + X[:, 1]
    y = truth + 0.2 * rng.normal(size=1500) + size * (rng.random(1500) < 0.05)
    model = StageBoostRegressor(loss=loss).fit(X, y)
    assert np.abs(model.predict(X) - truth).mean() < 0.15


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_rows", [1, 40])
def test_a_corner_with_nothing_left_to_fit_is_quiet(n_rows):
    X = np.arange(n_rows, dtype=float)[:, None]
    model = StageBoostRegressor(loss=Quantile(0.9)).fit(X, np.full(n_rows, 2.0))
    assert model.predict(X) == pytest.approx(2.0)


@pytest.mark.slow
def test_a_quantile_covers_its_share_of_new_rows():
    def coverage(seed):
        rng = np.random.default_rng(seed)
        X = rng.random((16000, 2))
        y = X[:, 0] + (0.2 + X[:, 1]) * rng.normal(size=16000)
        model = StageBoostRegressor(loss=Quantile(0.9)).fit(X[:8000], y[:8000])
        predicted, truth = model.predict(X[8000:]), X[8000:, 0] + 1.2816 * (0.2 + X[8000:, 1])
        assert np.std(predicted - truth) < 0.3 * truth.std()  # a constant would cover its share too
        return np.mean(y[8000:] <= predicted)

    # One fit's 1,600 held-out rows leave a standard error of 0.008.
    assert np.mean([coverage(seed) for seed in range(4)]) == pytest.approx(0.9, abs=0.012)


def test_predictions_stay_tame_in_corners_that_held_no_row():
    rng = np.random.default_rng(0)
    x = rng.random(3000)
    X = x[:, None] + 0.003 * rng.normal(size=(3000, 3))  # all rows lie on the diagonal
    y = np.sin(6 * x) + 0.1 * rng.normal(size=3000)
    model = StageBoostRegressor().fit(X, y)
    assert model.score(X, y) > 0.95  # a constant would be tame too
    assert np.abs(model.predict(rng.random((2000, 3)))).max() < 4


def test_many_classes_converge_on_collinear_terms():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 4, (600, 3))
    y = np.minimum(X.sum(axis=1) + rng.integers(0, 2, 600), 7) // 2
    model = StageBoostClassifier([Stumps()], alpha=1e-3, standardize=False).fit(X, y)
    last = model.path_.iloc[-1]
    assert model.duality_gap_ < 0.02 * (last["train_loss"] + last["alpha"] * last["l1_norm"])


@pytest.mark.slow
def test_stopping_to_save_time_is_announced_and_max_terms_lifts_it(monkeypatch):
    monkeypatch.setattr(curve, "WORK", 1.0)
    monkeypatch.setattr(curve, "AMPLE_TERMS", 5)
    X = np.random.default_rng(0).random((800, 4))
    y = np.sin(9 * X).sum(axis=1)
    with pytest.warns(UserWarning, match="To save time the path was stopped"):
        stopped = StageBoostRegressor().fit(X, y)
    assert stopped.n_terms_ < 15 < StageBoostRegressor(max_terms=30).fit(X, y).n_terms_
