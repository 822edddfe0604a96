"""The booster agrees with the exact path algorithms of ``stageboost.solvers``."""

from math import factorial

import numpy as np
import pytest
from sklearn.datasets import load_diabetes

from stageboost import StageBoostRegressor
from stageboost.learners import Linear, Splines, Stumps
from stageboost.solvers import lars_path, tv_spline_path

PLAIN = {"standardize": False, "relax": False}


def test_linear_follows_the_lars_path():
    X, y = load_diabetes(return_X_y=True)
    path = lars_path(X, y)
    alpha = path.alphas[0] / 200
    model = StageBoostRegressor([Linear()], alpha=alpha, step=0.05, **PLAIN).fit(X, y)
    for stage, scores in zip(model.path_.itertuples(), model.staged_predict(X), strict=True):
        np.testing.assert_allclose(scores, path.predict(X, stage.alpha), atol=0.01 * y.std())
    slopes = model.predict(np.eye(X.shape[1])) - model.intercept_
    np.testing.assert_allclose(slopes, path.coef_at(alpha), atol=0.01 * np.abs(slopes).max())


@pytest.mark.parametrize("knots", [4, 9])
@pytest.mark.parametrize(
    ("order", "learner"),
    [(1, Stumps()), *((order, Splines(order, polynomial=True)) for order in (1, 2, 3, 4))],
    ids=str,
)
def test_splines_reach_the_trackers_objective_and_curve(order, learner, knots):
    random = np.random.default_rng(0)
    x, weight = random.uniform(0, 5, 120).round(2), random.uniform(0.5, 2, 120)
    y = np.sin(x**2 / 2) + 0.2 * random.normal(size=len(x))
    path = tv_spline_path(x, y, order, sample_weight=weight, max_knots=knots)
    alpha = path.alphas[-1]
    exact = path.spline_at(alpha)
    least = np.average((y - exact(x)) ** 2, weights=weight) / 2 + alpha * np.abs(exact.jumps).sum()

    # A truncated power's derivative jumps by (order - 1)! times its coefficient.
    model = StageBoostRegressor([learner], alpha=alpha * factorial(order - 1), **PLAIN)
    predictions = model.fit(x[:, None], y, weight).predict(x[:, None])
    penalised = model.terms_["term"].str.contains("^clip\\([^,]* - |<|>")
    reached = np.average((y - predictions) ** 2, weights=weight) / 2
    reached += model.alpha_ * np.abs(model.coef_[penalised]).sum()
    assert reached == pytest.approx(least, rel=0.01 if order > 2 else 1e-3)
    np.testing.assert_allclose(predictions, exact(x), atol=0.02)
