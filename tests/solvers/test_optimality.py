import numpy as np
import pytest
from sklearn.linear_model import Lasso, LinearRegression, PoissonRegressor, QuantileRegressor

from stageboost.solvers import exact_path, optimality_violation

rng = np.random.default_rng(0)
X = rng.normal(size=(40, 5))
y = X[:, 0] - X[:, 1] + rng.normal(size=40)


def test_a_figure_worked_by_hand():
    # The solution at alpha is 2 − alpha, and the largest alpha is 2.
    X, y = [[1.0], [-1.0]], [2.0, -2.0]
    assert optimality_violation(X, y, [1.5], 0, 0.5) == pytest.approx(0, abs=1e-15)
    assert optimality_violation(X, y, [1.0], 0, 0.5) == pytest.approx(0.25)
    assert optimality_violation(X, y, [0.0], 0, 0.5) == pytest.approx(0.75)
    assert optimality_violation(X, y, [1.5], 0.2, 0.5) == pytest.approx(0.1)
    assert optimality_violation(X, y, [[1.5], [1.0]], 0, [0.5, 0.5]) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("model", "loss", "target"),
    [
        (Lasso(0.1, tol=1e-14), "squared_error", y),
        (QuantileRegressor(alpha=0.05), "quantile", y),
        (PoissonRegressor(alpha=0, tol=1e-13, solver="newton-cholesky"), "poisson", np.exp(y / 3)),
    ],
)
def test_accepts_other_libraries_solutions(model, loss, target):
    model.fit(X, target)
    solution = model.coef_, model.intercept_, model.alpha
    assert optimality_violation(X, target, *solution, loss=loss) < 1e-8


@pytest.mark.parametrize("loss", ["squared_error", "huber", "quantile", "hinge", "max_error"])
def test_sees_small_faults(loss):
    target = y > 0 if loss == "hinge" else y
    path = exact_path(X, target, loss)
    alpha = path.alphas[0] / 3
    coef, intercept = path.coef_at(alpha), path.intercept_at(alpha)
    assert optimality_violation(X, target, coef, intercept, alpha, loss=loss) < 1e-10
    faults = [(coef * (1 + 1e-6), intercept, alpha), (coef, intercept + 1e-6, alpha)]
    for fault in [*faults, (coef, intercept, alpha / 5), (coef, intercept, alpha * 4)]:
        assert optimality_violation(X, target, *fault, loss=loss) > 1e-8


def test_rounding_error_in_a_dropped_coefficient_is_no_breach():
    model = Lasso(0.3, tol=1e-14).fit(X, y)
    assert (model.coef_ == 0).any()
    assert optimality_violation(X, y, model.coef_ - 1e-18, model.intercept_, 0.3) < 1e-10


def test_a_small_column_is_held_to_its_own_scale():
    scaled = X * [1, 1e-12, 1, 1, 1]
    without = LinearRegression().fit(X * [1, 0, 1, 1, 1], y)
    assert (
        optimality_violation(scaled, y, without.coef_ * [1, 0, 1, 1, 1], without.intercept_, 1e-15)
        > 0.1
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coef": np.zeros(4)}, "coef"),
        ({"coef": np.full(5, np.nan)}, "coef"),
        ({"alpha": -1}, "alpha"),
        ({"alpha": [1, 2]}, "alpha"),
        ({"fit_intercept": False}, "intercept"),
    ],
)
def test_bad_solutions(change, message):
    with pytest.raises(ValueError, match=message):
        optimality_violation(X, y, **{"coef": np.zeros(5), "intercept": 1, "alpha": 1, **change})
