import warnings

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes

from stageboost.losses import Huber, HuberizedHinge, LogLoss, QuadraticSpline, Quantile
from stageboost.losses.names import resolve_loss
from stageboost.solvers import InexactWarning, exact_path, lars_path, optimality_violation
from stageboost.solvers.linear.ties import TieBreaker

pytestmark = pytest.mark.filterwarnings("error::stageboost.solvers.InexactWarning")


def tube(width):
    """(|r| − width)₊², which is flat around zero."""
    pieces = [[1, 2 * width, width**2], [0, 0, 0], [1, -2 * width, width**2]]
    return QuadraticSpline([-width, width], pieces)


# Losses from the size of y. The narrow ones make the Hessian singular again and again.
SMOOTH = {
    "huber": lambda size: Huber(size / 3),
    "narrow_huber": lambda size: Huber(size / 200),
    "tube": lambda size: tube(size / 8),
    "squared_hinge": lambda size: "squared_hinge",
    "narrow_hinge": lambda size: HuberizedHinge(0.9),
}


def violation_with_middles(X, y, path, **options):
    rows = path.coefs, path.intercepts, path.alphas
    with_middles = [np.concatenate([row, (row[1:] + row[:-1]) / 2]) for row in rows]
    return optimality_violation(X, y, *with_middles, **options)


@pytest.mark.parametrize("name", SMOOTH)
def test_spline_losses_are_optimal_at_and_between_breakpoints(hard_problems, name):
    for X, y, options in hard_problems(7, labels="hinge" in name, largest=22):
        options["loss"] = SMOOTH[name](np.abs(y).max() or 1.0)
        path = exact_path(X, y, **options)
        assert path.alphas[-1] == 0 and (np.diff(path.alphas) <= 0).all()
        assert violation_with_middles(X, y, path, **options) < 1e-8


@pytest.mark.parametrize(("name", "seed"), [("tube", 0), ("squared_hinge", 43)])
@pytest.mark.slow
def test_a_coefficient_that_leaves_in_a_tie_is_zero_at_that_breakpoint(hard_problem, name, seed):
    X, y, options = hard_problem("stumps", seed, labels="hinge" in name, largest=22)
    options["loss"] = SMOOTH[name](np.abs(y).max())
    # Rounding decides which of the tied events comes first. Each order of the rows rounds
    # differently, so on any processor some of them put the coefficient's event last.
    weight = np.ones(len(y)) if options["sample_weight"] is None else options["sample_weight"]
    rng = np.random.default_rng(0)
    for _ in range(100):
        rows = rng.permutation(len(y))
        options["sample_weight"] = weight[rows]
        path = exact_path(X[rows], y[rows], **options)
        assert violation_with_middles(X[rows], y[rows], path, **options) < 1e-8


@pytest.mark.parametrize("loss", [Quantile(0.2), "hinge", "max_error"], ids=str)
def test_linear_losses_are_optimal_at_both_ends_of_each_piece(hard_problems, loss):
    for X, y, options in hard_problems(4, labels=loss == "hinge", largest=14):
        path = exact_path(X, y, loss, **options)
        assert path.alphas[-1] == 0 and (np.diff(path.alphas) <= 0).all()
        lower_ends = np.append(path.alphas[1:], 0)
        for alphas in path.alphas, lower_ends:
            solutions = path.coefs, path.intercepts, alphas
            assert optimality_violation(X, y, *solutions, loss=loss, **options) < 1e-8


CONIC = {
    "huber": (Huber(0.3), lambda y, f: cp.huber(y - f, 0.3) / 2),
    "tube": (tube(0.5), lambda y, f: cp.square(cp.pos(cp.abs(y - f) - 0.5))),
    "squared_hinge": ("squared_hinge", lambda y, f: cp.square(cp.pos(1 - cp.multiply(y, f)))),
    "huberized_hinge": ("huberized_hinge", lambda y, f: cp.huber(cp.pos(1 - cp.multiply(y, f)), 2)),
    "absolute_error": ("absolute_error", lambda y, f: cp.abs(y - f)),
    "quantile": (Quantile(0.8), lambda y, f: cp.maximum(0.8 * (y - f), 0.2 * (f - y))),
    "hinge": ("hinge", lambda y, f: cp.pos(1 - cp.multiply(y, f))),
    "max_error": ("max_error", lambda y, f: cp.max(cp.abs(y - f)) * np.ones(len(y))),
}


@pytest.mark.parametrize("name", CONIC)
@pytest.mark.parametrize("shape", [(40, 6), (12, 30)])
def test_agrees_with_a_conic_solver(name, shape):
    rng = np.random.default_rng(0)
    X, weight = np.round(rng.normal(size=shape)), rng.dirichlet(np.full(shape[0], 5))
    y = np.round(X[:, 0] - X[:, 1] + rng.normal(size=len(X))) + 0.5
    y = np.sign(y) if "hinge" in name else y
    loss, row_losses = CONIC[name]
    path = exact_path(X, y, loss, sample_weight=weight)

    coef, intercept, alpha = cp.Variable(shape[1]), cp.Variable(), cp.Parameter(nonneg=True)
    objective = weight @ row_losses(y, X @ coef + intercept) + alpha * cp.norm1(coef)
    problem = cp.Problem(cp.Minimize(objective))
    for alpha.value in path.alphas[0] * np.array([1.1, 0.9, 0.5, 0.2, 0.03]):
        best = problem.solve(cp.CLARABEL)
        coef.value, intercept.value = path.coef_at(alpha.value), path.intercept_at(alpha.value)
        assert objective.value == pytest.approx(best, rel=1e-6, abs=1e-8)


def test_one_quadratic_piece_is_the_lasso():
    X, y = load_diabetes(return_X_y=True)
    path, lasso = exact_path(X, y, QuadraticSpline([], [[0.5, 0, 0]])), lars_path(X, y)
    assert_allclose(path.alphas, lasso.alphas, atol=1e-10)
    assert_allclose(path.coefs, lasso.coefs, atol=1e-7)


def test_jumps_where_no_row_has_curvature():
    # The loss of 10 − coef is a line of slope 1 until the coefficient reaches 9.
    path = exact_path([[1.0]], [10.0], Huber(1.0), fit_intercept=False)
    assert_allclose(path.alphas, [1, 1, 0])
    assert_allclose(path.coefs[:, 0], [0, 9, 10])


@pytest.mark.parametrize("loss", [Huber(0.5), "squared_hinge", "absolute_error", "hinge"], ids=str)
def test_hundreds_of_rows_tie_on_a_stump_matrix(loss):
    rng = np.random.default_rng(0)
    x = rng.integers(5, size=(300, 3))
    X = np.hstack([x > threshold for threshold in range(5)])
    y = (x[:, 0] + rng.integers(4, size=300) > 3).astype(float)
    path = exact_path(X, y, loss)
    assert path.coefs.any() and path.alphas[-1] == 0
    assert optimality_violation(X, y, path.coefs, path.intercepts, path.alphas, loss=loss) < 1e-8


def test_a_long_path_does_not_drift():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 6))
    y, loss = X.sum(axis=1) + rng.standard_cauchy(1500), Huber(0.2)
    path = exact_path(X, y, loss)
    assert len(path) > 900
    assert optimality_violation(X, y, path.coefs, path.intercepts, path.alphas, loss=loss) < 1e-10


@pytest.mark.parametrize("gap", [1e-5, 1e-6, 1e-7, 1e-9])
def test_nearly_equal_columns_reach_the_end(gap):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(rng.integers(8, 50), rng.integers(2, 15)))
        y = X[:, 0] + rng.normal(size=len(X))
        X, y = np.hstack([X, X + gap * rng.normal(size=X.shape)]), y > np.median(y)
        loss = HuberizedHinge(0.9)
        with warnings.catch_warnings(record=True, action="always") as caught:
            path = exact_path(X, y, loss)
        rows = path.coefs, path.intercepts, path.alphas
        # The two measures round differently, so near 1e-8 either may be the larger.
        assert optimality_violation(X, y, *rows, loss=loss) < (1e-5 if caught else 1e-7)
        modest = np.abs(path.coefs).sum(axis=1) < 1e6
        assert optimality_violation(X, y, *(row[modest] for row in rows), loss=loss) < 1e-8


def test_warns_when_rounding_the_coefficients_breaks_optimality():
    rng = np.random.default_rng(0)
    with pytest.warns(InexactWarning, match="very narrow"):
        exact_path(rng.normal(size=(10, 3)), rng.normal(size=10), Huber(1e-12))


@pytest.mark.parametrize("loss", ["huber", "quantile", "max_error"])
def test_stops_exactly_at_alpha_min(loss):
    X, y = (part[:40] for part in load_diabetes(return_X_y=True))
    whole = exact_path(X, y, loss)
    for alpha in whole.alphas[0] * np.array([0.3, 2]):
        path = exact_path(X, y, loss, alpha_min=alpha)
        assert path.alphas[-1] == alpha
        assert_allclose(path.predict(X, alpha), whole.predict(X, alpha))


def test_a_loss_without_a_floor_is_refused_where_it_has_no_solution():
    loss = QuadraticSpline([0], [[1, -1, 0], [0, -1, 0]], margin=True)
    X, y = [[1.0], [-1.0]], [1, 0]
    with pytest.raises(ValueError, match="no solution below alpha=1"):
        exact_path(X, y, loss, fit_intercept=False)


@pytest.mark.parametrize(
    ("y", "loss", "message"),
    [
        ([0, 1, 1], "log_loss", "blasso_path"),
        ([0, 1, 1], LogLoss(), "blasso_path"),
        ([0, 1, 1], "linf", "max_error"),
        ([1, 2, 2], "hinge", "0 and 1, or -1 and 1"),
        ([1, 1, 1], resolve_loss("squared_hinge"), "one class"),
    ],
)
def test_bad_losses_and_labels(y, loss, message):
    with pytest.raises(ValueError, match=message):
        exact_path(np.eye(3), y, loss)


def test_tie_breaker_leaves_a_cycle_and_gives_up_loudly():
    ties, tied, rates = TieBreaker(patience=2), np.arange(3), np.array([1.0, 3.0, 2.0])
    ties.visit(tied)
    assert {ties.choose(tied, rates) for _ in range(30)} == {1}
    ties.visit(tied)
    assert {ties.choose(tied, rates) for _ in range(30)} == {0, 1, 2}
    with pytest.raises(RuntimeError, match="cannot settle"):
        ties.visit(tied)
