"""BLasso's ε-steps (Zhao and Yu, 2007, Algorithm 1) on a quadratic model of the loss."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._simd import key_index, rank_key
from .exact import solve_lasso
from .pool import Pool

#: The paper's ξ, as a share of alpha·ε.
TOLERANCE = 1e-6
# The kernel returns after about this many updates, so that Ctrl-C is heard.
_UPDATES_PER_CALL = 50_000_000
#: With step="auto", a move that takes more steps than this for each term is crawling along a
#: valley. BLasso then jumps to where the steps lead; ε-boosting goes on in the next round.
CRAWL = 500


class Stepping(NamedTuple):
    """How to step.

    Without a fixed ε, one step moves a term's score by at most ``coarseness`` times alpha. A
    coarseness of zero asks for the limit of ever smaller steps.
    """

    backward: bool
    fixed: bool
    coarseness: float


class Move(NamedTuple):
    """Where some steps lead, and what the model predicts: the loss falls by linear - quadratic."""

    steps: np.ndarray  # (outputs, terms), as in the pool
    inner: np.ndarray  # Σ residual·t there
    linear: float
    quadratic: float
    forward: int
    backward: int


class LocalModel(NamedTuple):
    """The loss near one output's coefficients, once the unpenalised terms are at their optimum.

    Its Hessian is the pool's Gram matrix with rows and columns multiplied by ``scale``, so that the
    diagonal follows the loss's present curvature between refreshes of the matrix.
    """

    inner: np.ndarray  # minus the gradient
    scale: np.ndarray
    mean: np.ndarray  # of each term, under the present curvature
    pull: np.ndarray  # minus the gradient along the whitened unpenalised terms
    residual: float  # minus the intercept's gradient ...
    total: float  # ... and its curvature


def local_model(pool: Pool, output: int, damping: float) -> LocalModel:
    columns, free = pool.columns, slice(1, pool.n_free)
    inner, first, second = columns["sums"][:, :, output].T
    residual, total = inner[0], first[0]  # the constant's sums
    mean = first / total
    inner = inner - mean * residual
    scale = np.ones(len(pool))
    scale[1:] = np.maximum(second - mean * first, 1e-13 * second)[1:] / columns["variance"][1:]
    scale = np.sqrt(damping * np.abs(scale))
    pull = np.zeros(0)
    if pool.n_free > 1:
        pull = pool.whitener @ (inner[free] / scale[free])
        inner -= scale * (columns["loading"] @ pull)
    inner[: pool.n_free] = 0
    return LocalModel(inner, scale, mean, pull, residual, damping * total)


def plan_move(pool: Pool, alpha: float, target: float, how: Stepping, damping: float) -> Move:
    """Step from ``alpha`` until a forward step would relax it below ``target``.

    ``damping`` multiplies the model's curvature. Outputs do not interact in the model, so each
    steps by itself. With an infinite target, only the unpenalised terms move.
    """
    columns, free = pool.columns, slice(1, pool.n_free)
    before = columns["steps"].T
    steps, inners = np.array(before, order="C"), np.zeros(before.shape)
    linear = quadratic = 0.0
    counts = np.zeros(2, dtype=np.int64)
    for k in range(len(steps)):
        inner, scale, mean, pull, residual, total = local_model(pool, k, damping)
        inners[k] = inner
        if target < np.inf:
            _take_steps(pool, scale, inners[k], steps[k], alpha, target, how, counts)
        change = (steps[k] - before[k]) * pool.unit
        newton = residual**2 / total + pull @ pull
        linear += newton + inner @ change
        quadratic += (newton + (inner - inners[k]) @ change) / 2
        if pool.n_free > 1:
            rest = pull - (scale * change) @ columns["loading"]
            change[free] = rest @ pool.whitener / scale[free]
        change[0] = residual / total - mean @ change
        steps[k, : pool.n_free] += change[: pool.n_free] / pool.unit
    return Move(steps, inners, linear, quadratic, int(counts[0]), int(counts[1]))


def _take_steps(
    pool: Pool,
    scale: np.ndarray,
    inner: np.ndarray,
    steps: np.ndarray,
    alpha: float,
    target: float,
    how: Stepping,
    counts: np.ndarray,
) -> None:
    # In units of the target, so that rounding is the same at any scale of y.
    scale = scale * np.sqrt(pool.unit / target)
    curvature = np.maximum(pool.gram.diagonal()[: len(pool)], 1e-13 * pool.columns["variance"])
    curvature *= scale**2
    curvature[: pool.n_free] = np.inf
    inner /= target
    alpha /= target
    signs, size = np.array(pool.columns["sign"]), np.ones(len(pool))
    if how.coarseness:
        allowed = np.inf
        if not how.fixed:  # powers of two, so that sums of steps are exact
            largest = how.coarseness / curvature[pool.n_free :]
            size[pool.n_free :] = np.exp2(np.floor(np.log2(largest)))
            allowed = CRAWL * (len(pool) + 20)
        model = pool.gram, scale, curvature, size, signs, how.backward
        while alpha > 0 and allowed > 0:
            limit = int(min(allowed, _UPDATES_PER_CALL // len(pool)))
            alpha = _step(*model, limit, alpha, inner, steps, counts)
            allowed -= limit
    if alpha > 0 and how.backward:
        part = slice(pool.n_free, len(pool))
        hessian = pool.gram[part, part] * scale[part] * scale[part, None]
        diagonal = pool.columns["variance"][part] * scale[part] ** 2
        end = solve_lasso(hessian, diagonal, inner[part], steps[part], signs[part])
        inner[part] -= hessian @ (end - steps[part])
        steps[part] = end
    inner *= target


@kernel
def _step(
    gram: np.ndarray,
    scale: np.ndarray,
    curvature: np.ndarray,
    size: np.ndarray,
    signs: np.ndarray,
    backward: bool,
    limit: int,
    alpha: float,
    inner: np.ndarray,
    steps: np.ndarray,
    counts: np.ndarray,
) -> float:
    """Take up to ``limit`` steps and return alpha, or return zero on reaching the target.

    All changes of the loss are per unit of step. Alpha is in units of the target.
    """
    n_terms = len(inner)
    forward_cost, backward_cost, side = np.empty(n_terms), np.empty(n_terms), np.empty(n_terms)
    for j in range(n_terms):
        forward_cost[j] = size[j] * curvature[j] / 2 + TOLERANCE
        side[j], backward_cost[j] = _way_back(steps[j], size[j], curvature[j], backward)
    moved, amount = 0, 0.0
    for _ in range(limit):
        # Equation 8: one Gram row updates every inner product. The same pass finds both steps.
        row, factor = gram[moved], amount * scale[moved]
        best_forward = best_backward = rank_key(0.0, 0)
        for j in range(n_terms):
            value = inner[j] - factor * scale[j] * row[j]
            inner[j] = value
            gain = (abs(value) if signs[j] == 0 else signs[j] * value) - forward_cost[j]
            best_forward = max(best_forward, rank_key(gain, j))
            saving = alpha - side[j] * value - backward_cost[j]
            best_backward = max(best_backward, rank_key(saving, j))
        moved = key_index(best_backward)
        if moved > 0:  # it lowers the penalised loss by more than ξ
            amount = -side[moved] * min(size[moved], abs(steps[moved]))
            counts[1] += 1
        else:
            moved = key_index(best_forward)
            gain = abs(inner[moved]) - forward_cost[moved]
            if not gain > 1:
                return 0.0
            alpha = min(alpha, gain)
            amount = size[moved] if inner[moved] > 0 else -size[moved]
            counts[0] += 1
        steps[moved] += amount
        side[moved], backward_cost[moved] = _way_back(
            steps[moved], size[moved], curvature[moved], backward
        )
    for j in range(n_terms):
        inner[j] -= amount * scale[moved] * scale[j] * gram[moved, j]
    return alpha


@kernel(inline=True)
def _way_back(steps: float, size: float, curvature: float, backward: bool) -> tuple[float, float]:
    """A coefficient's sign, and the second-order cost of a step towards zero, with ξ."""
    cost = min(size, abs(steps)) * curvature / 2 + TOLERANCE
    return 1.0 if steps > 0 else -1.0, cost if backward and steps != 0 else np.inf
