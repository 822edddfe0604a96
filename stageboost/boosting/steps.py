"""BLasso's ε-steps (Zhao and Yu, 2007, Algorithm 1) on a quadratic model of the loss."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._simd import key_index, rank_key
from .exact import solve_lasso
from .gram import Gram

#: The paper's ξ, as a share of alpha·ε.
TOLERANCE = 1e-6
# The kernel returns after about this many updates, so that Ctrl-C is heard.
_UPDATES_PER_CALL = 50_000_000
#: With step="auto", a move that takes more steps than this for each term is crawling along a
#: valley, and ends. A ``thorough`` one may take the second number, and then on a pool of up to
#: MOST_JUMPED terms it jumps to where the steps lead. ε-boosting, which is no Lasso, never jumps.
CRAWL, THOROUGH_CRAWL = 15, 500
MOST_JUMPED = 400


class Stepping(NamedTuple):
    """Step from ``alpha`` until a forward step would relax it below ``target``.

    With an infinite target, only the unpenalised terms move. Unless ε is ``fixed``, one step moves
    a term's score by at most ``coarseness`` times the target; zero asks for the limit of ever
    smaller steps.
    """

    alpha: float
    target: float
    backward: bool = True
    fixed: bool = False
    coarseness: float = 0.0
    thorough: bool = True


class Quadratic(NamedTuple):
    """A model of the loss in one output's coefficients, about the present ones.

    Its Hessian is the Gram matrix, scaled so that the intercept's curvature is ``stiffness``.
    """

    gram: Gram
    stiffness: float
    inner: np.ndarray  # minus its gradient
    steps: np.ndarray  # the coefficients, in steps of ``unit``
    signs: np.ndarray
    unit: float

    @property
    def scale(self) -> float:
        return self.stiffness / self.gram.total

    def projected_inner(self) -> tuple[np.ndarray, np.ndarray]:
        """Minus the gradient once the unpenalised terms are at their optimum, and along them.

        The second is in their whitened coordinates.
        """
        gram = self.gram
        inner, free_inner = self.inner - gram.centre * self.inner[0], np.zeros(0)
        if gram.n_free > 1:
            free_inner = gram.whitener @ inner[gram.free]
            inner -= gram.loading @ free_inner
        inner[: gram.n_free] = 0
        return inner, free_inner

    def completed(self, steps: np.ndarray, free_inner: np.ndarray) -> np.ndarray:
        """These penalised coefficients, with the unpenalised ones that suit them best."""
        gram, change = self.gram, (steps - self.steps) * self.unit
        change[: gram.n_free] = 0
        if gram.n_free > 1:
            change[gram.free] = (free_inner / self.scale - change @ gram.loading) @ gram.whitener
        change[0] = self.inner[0] / self.stiffness - gram.centre @ change
        free = self.steps[: gram.n_free] + change[: gram.n_free] / self.unit
        return np.concatenate([free, steps[gram.n_free :]])


class Move(NamedTuple):
    """Some steps, along which the model predicts that the loss falls by linear - quadratic."""

    linear: float
    quadratic: float
    forward: int
    backward: int


class StepModel(NamedTuple):
    """What the steps never change: by term, but for the first three."""

    gram: np.ndarray
    scale: float
    backward: bool
    curvature: np.ndarray
    size: np.ndarray  # of one step, in units
    signs: np.ndarray


class StepState(NamedTuple):
    """What the steps change."""

    inner: np.ndarray
    steps: np.ndarray
    counts: np.ndarray  # forward, backward


def plan(model: Quadratic, how: Stepping) -> tuple[np.ndarray, np.ndarray, Move]:
    """Where the steps lead, and the inner products there."""
    scale, residual = model.scale, model.inner[0]
    before, free_inner = model.projected_inner()
    inner, steps, counts = state = StepState(
        before.copy(), model.steps.copy(), np.zeros(2, np.int64)
    )
    if how.target < np.inf:
        # In units of the target, so that rounding is the same at any scale of y.
        inner /= how.target
        _step_to_target(model, how, state)
        inner *= how.target
    change = (steps - model.steps) * model.unit
    newton = residual**2 / model.stiffness + free_inner @ free_inner / scale
    linear, quadratic = newton + before @ change, (newton + (before - inner) @ change) / 2
    return model.completed(steps, free_inner), inner, Move(linear, quadratic, *counts.tolist())


def _step_to_target(model: Quadratic, how: Stepping, state: StepState) -> None:
    gram, scale, alpha = model.gram, model.scale * model.unit / how.target, how.alpha / how.target
    n_terms = len(state.steps)
    part, size = slice(gram.n_free, n_terms), np.ones(n_terms)
    if how.coarseness:
        curvature = scale * np.maximum(gram.matrix.diagonal()[:n_terms], 1e-13 * gram.variance)
        curvature[: gram.n_free] = allowed = np.inf
        if not how.fixed:  # powers of two, so that sums of steps are exact
            size[part] = np.exp2(np.floor(np.log2(how.coarseness / curvature[part])))
            allowed = (THOROUGH_CRAWL if how.thorough else CRAWL) * (n_terms + 20)
        fixed = StepModel(gram.matrix, scale, how.backward, curvature, size, model.signs)
        while alpha > 0 and allowed > 0:
            limit = int(min(allowed, _UPDATES_PER_CALL // n_terms))
            alpha = take_steps(fixed, state, alpha, limit, np.empty((3, n_terms)))
            allowed -= limit
    jumps = not how.coarseness or (how.thorough and n_terms <= MOST_JUMPED)
    if alpha > 0 and how.backward and jumps:
        inner, steps = state.inner[part], state.steps[part]
        hessian = scale * gram.matrix[part, part]
        end = solve_lasso(hessian, scale * gram.variance[part], inner, steps, model.signs[part])
        inner -= hessian @ (end - steps)
        steps[:] = end


@kernel(allocates=False)
def take_steps(
    fixed: StepModel, state: StepState, alpha: float, limit: int, scratch: np.ndarray
) -> float:
    """Take up to ``limit`` steps and return alpha, or return zero on reaching the target.

    All changes of the loss are per unit of step. Alpha is in units of the target. ``scratch``
    holds three numbers for each term.
    """
    (gram, scale, backward, curvature, size, signs), (inner, steps, counts) = fixed, state
    n_terms = len(inner)
    forward_cost, backward_cost, side = scratch[0], scratch[1], scratch[2]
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
        if moved > 0:  # a backward step lowers the penalised loss by more than ξ
            amount = -side[moved] * min(size[moved], abs(steps[moved]))
            counts[1] += 1
        else:  # a forward step, and alpha relaxes to what it gains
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
