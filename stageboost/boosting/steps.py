"""BLasso's ε-steps (Zhao and Yu, 2007, Algorithm 1) on a quadratic model of the loss."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._simd import key_index, rank_key
from .exact import solve_lasso
from .gram import Gram
from .pool import Pool

#: The paper's ξ, as a share of alpha·ε.
TOLERANCE = 1e-6
# The kernel returns after about this many updates, so that Ctrl-C is heard.
_UPDATES_PER_CALL = 50_000_000
#: With step="auto", a move that takes more steps than this for each term is crawling along a
#: valley. On a pool of up to MOST_JUMPED terms BLasso then jumps to where the steps lead;
#: otherwise the next round goes on.
CRAWL = 500
MOST_JUMPED = 400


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


def projected_inner(pool: Pool, output: int) -> tuple[np.ndarray, np.ndarray]:
    """Minus the gradient once the unpenalised terms are at their optimum, and along those terms.

    The second is in their whitened coordinates.
    """
    gram, inner = pool.gram(output), pool.columns["inner"][:, output]
    inner, pull = inner - gram.centre * inner[0], np.zeros(0)
    if pool.n_free > 1:
        pull = gram.whitener @ inner[gram.free]
        inner -= gram.loading @ pull
    inner[: pool.n_free] = 0
    return inner, pull


def plan_move(
    pool: Pool, alpha: float, target: float, how: Stepping, stiffness: np.ndarray
) -> Move:
    """Step from ``alpha`` until a forward step would relax it below ``target``.

    The model's Hessian for each output is its Gram matrix, scaled so that the intercept's curvature
    is that output's ``stiffness``. Outputs do not interact in it, so each steps by itself. With an
    infinite target, only the unpenalised terms move.
    """
    before = pool.columns["steps"].T
    steps, inners = np.array(before, order="C"), np.zeros(before.shape)
    linear = quadratic = 0.0
    counts = np.zeros(2, dtype=np.int64)
    for k, residual in enumerate(pool.columns["inner"][0]):
        gram, (inner, pull) = pool.gram(k), projected_inner(pool, k)
        scale, inners[k] = stiffness[k] / gram.total, inner
        if target < np.inf:
            # In units of the target, so that rounding is the same at any scale of y.
            inners[k] /= target
            model = pool, gram, scale * pool.unit / target
            _take_steps(*model, inners[k], steps[k], alpha / target, how, counts)
            inners[k] *= target
        change = (steps[k] - before[k]) * pool.unit
        newton = residual**2 / stiffness[k] + pull @ pull / scale
        linear += newton + inner @ change
        quadratic += (newton + (inner - inners[k]) @ change) / 2
        if pool.n_free > 1:
            change[gram.free] = (pull / scale - change @ gram.loading) @ gram.whitener
        change[0] = residual / stiffness[k] - gram.centre @ change
        steps[k, : pool.n_free] += change[: pool.n_free] / pool.unit
    return Move(steps, inners, linear, quadratic, int(counts[0]), int(counts[1]))


def _take_steps(
    pool: Pool,
    gram: Gram,
    scale: float,
    inner: np.ndarray,
    steps: np.ndarray,
    alpha: float,
    how: Stepping,
    counts: np.ndarray,
) -> None:
    n_terms, part = len(pool), slice(pool.n_free, len(pool))
    signs, size = np.array(pool.columns["sign"]), np.ones(n_terms)
    if how.coarseness:
        curvature = scale * np.maximum(gram.matrix.diagonal()[:n_terms], 1e-13 * gram.variance)
        curvature[: pool.n_free] = allowed = np.inf
        if not how.fixed:  # powers of two, so that sums of steps are exact
            size[part] = np.exp2(np.floor(np.log2(how.coarseness / curvature[part])))
            allowed = CRAWL * (n_terms + 20)
        model = gram.matrix, scale, curvature, size, signs, how.backward
        while alpha > 0 and allowed > 0:
            limit = int(min(allowed, _UPDATES_PER_CALL // n_terms))
            alpha = _step(*model, limit, alpha, inner, steps, counts)
            allowed -= limit
    if alpha > 0 and how.backward and (n_terms <= MOST_JUMPED or not how.coarseness):
        hessian = scale * gram.matrix[part, part]
        diagonal = scale * gram.variance[part]
        end = solve_lasso(hessian, diagonal, inner[part], steps[part], signs[part])
        inner[part] -= hessian @ (end - steps[part])
        steps[part] = end


@kernel
def _step(
    gram: np.ndarray,
    scale: float,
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
        row, factor = gram[moved], amount * scale
        best_forward = best_backward = rank_key(0.0, 0)
        for j in range(n_terms):
            value = inner[j] - factor * row[j]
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
        inner[j] -= amount * scale * gram[moved, j]
    return alpha


@kernel(inline=True)
def _way_back(steps: float, size: float, curvature: float, backward: bool) -> tuple[float, float]:
    """A coefficient's sign, and the second-order cost of a step towards zero, with ξ."""
    cost = min(size, abs(steps)) * curvature / 2 + TOLERANCE
    return 1.0 if steps > 0 else -1.0, cost if backward and steps != 0 else np.inf
