"""The step kernel against Algorithm 1 as printed, and the pool's exact solver."""

import numpy as np
import pytest

from stageboost.boosting.exact import solve_lasso
from stageboost.boosting.steps import TOLERANCE, StepModel, StepState, take_steps


def correlated(seed, n_columns, n_rows=40):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns)) + rng.normal(size=(n_rows, 1))
    X[:, -1] = X[:, :3].mean(axis=1) + 0.2 * rng.normal(size=n_rows)  # enters early, then leaves
    return X, X[:, :3].sum(axis=1) + rng.normal(size=n_rows)


def algorithm_1(X, y, step, last_alpha, backward):
    """By differences of the loss itself."""
    xi, counts = TOLERANCE * last_alpha * step, [0, 0]
    steps, alpha, axes = np.zeros(X.shape[1]), np.inf, np.eye(X.shape[1])

    def loss(steps):
        return np.mean((y - X @ steps * step) ** 2) / 2

    while True:
        back = [steps - np.sign(steps[j]) * axes[j] for j in np.flatnonzero(steps)]
        if backward and back and loss(min(back, key=loss)) - loss(steps) - alpha * step <= -xi:
            steps, counts[1] = min(back, key=loss), counts[1] + 1
            continue
        forward = min([*(steps + axes), *(steps - axes)], key=loss)
        alpha = min(alpha, (loss(steps) - loss(forward) - xi) / step)
        if alpha <= last_alpha:
            return steps, counts
        steps, counts[0] = forward, counts[0] + 1


@pytest.mark.parametrize("backward", [True, False])
@pytest.mark.parametrize("limit", [7, 10**6])
def test_the_kernel_takes_the_papers_steps(backward, limit):
    step, target, backward_steps = 0.03, 0.02, 0
    for seed in range(4):
        X, y = correlated(seed, 6)
        expected, expected_counts = algorithm_1(X, y, step, target, backward)
        X = np.column_stack([np.zeros(len(y)), X])  # the pool's first place is the constant's
        gram, inner, scale = X.T @ X / len(y), X.T @ y / len(y) / target, step / target
        curvature = np.append(np.inf, scale * gram.diagonal()[1:])
        steps, counts, alpha = np.zeros(7), np.zeros(2, dtype=np.int64), 1e9
        fixed = StepModel(gram, scale, backward, curvature, np.ones(7), np.zeros(7))
        while alpha > 0:
            scratch = np.empty((3, len(inner)))
            alpha = take_steps(fixed, StepState(inner, steps, counts), alpha, limit, scratch)
        np.testing.assert_array_equal(steps[1:], expected)
        assert counts.tolist() == expected_counts
        np.testing.assert_allclose(inner * target, X.T @ (y - X @ steps * step) / len(y))
        backward_steps += counts[1]
    assert (backward_steps > 0) == backward


@pytest.mark.parametrize("seed", range(10))
def test_the_outright_solution_is_optimal_with_twins_and_fixed_signs(seed):
    X, y = correlated(seed, 12)
    X[:, 4] = X[:, 0]
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1.0, 0, 0, 1], 12)
    start = np.where(signs == 0, rng.normal(size=12), 0.0)
    hessian = X.T @ X
    coef = solve_lasso(hessian, hessian.diagonal(), X.T @ (y - X @ start), start, signs)
    inner = X.T @ (y - X @ coef)
    assert (coef * signs >= 0).all()
    np.testing.assert_allclose(inner[coef != 0], np.sign(coef[coef != 0]), atol=1e-4)
    assert (np.where(signs == 0, np.abs(inner), signs * inner) <= 1 + 1e-4).all()
