"""Rosset and Zhu's Algorithm 1: the L1 path of a quadratic-spline loss."""

from typing import NamedTuple

import numpy as np

from ...losses.base import margin_sign
from ...losses.piecewise import PiecewiseQuadratic
from ..path import Path
from ..problem import Problem
from .active_set import DEPENDENT, ActiveSet
from .audit import Audit
from .design import Trace, Units, alpha_scale, unit_columns
from .ties import TieBreaker

# In units of the first gradient. The path is never re-solved, so this leaves room for drift.
_NOISE = 1e-12
# Below this distance from the span, on the rows with curvature, a column makes the path jump.
_SINGULAR = 1e-11
_UPDATES_BEFORE_REFACTORING = 500


def follow_spline_loss(problem: Problem, loss: PiecewiseQuadratic, alpha_min: float) -> Path:
    homotopy = _Homotopy(problem, loss)
    last = alpha_min / homotopy.units.alpha_scale
    rows, n_features = Trace(), problem.X.shape[1]
    ties = TieBreaker(patience=1000 + 100 * sum(problem.X.shape))

    def record() -> None:
        rows.add(homotopy.alpha, homotopy.coef[:n_features], float(homotopy.coef[n_features]))

    record()
    while homotopy.alpha > last:
        ties.visit(homotopy.piece, homotopy.signs)
        before = homotopy.alpha
        moved = homotopy.advance(homotopy.direction(), last, ties)
        if homotopy.alpha < before:
            ties.progress()
        # A row is the state after all the events of its breakpoint: one that takes no step can
        # still clear what rounding left of a coefficient. Of a jump, only the two ends matter.
        if not moved or rows.alphas[-2:] == [homotopy.alpha] * 2:
            rows.pop()
        record()
    path = homotopy.units.path_down_to(alpha_min, rows)
    audit = Audit(rows, homotopy.units, alpha_max=rows.alphas[0])
    columns = homotopy.columns[:n_features]
    audit.check(columns, homotopy.pull, audit.signs_beside(), intercept=problem.fit_intercept)
    return path


class _Direction(NamedTuple):
    """A move of the coefficients ``members``: the whole way to alpha 0, or a ray if ``jump``."""

    members: np.ndarray
    move: np.ndarray
    jump: bool


class _Homotopy:
    """The solution at one alpha, with the piece of the loss that each row is in.

    The last column is the intercept's, with no penalty. A column in the model is either in the
    factorisation of the Hessian or ``waiting``, because it would make the Hessian singular.
    """

    def __init__(self, problem: Problem, loss: PiecewiseQuadratic) -> None:
        y, self.weight = problem.y, problem.weight
        origin = 0.0
        if problem.fit_intercept and not loss.margin:
            origin = problem.median()
            y = y - origin
        if y.any() and not 1e-150 < np.abs(y).max() < 1e150:
            raise ValueError("The squares of y are beyond float64: rescale it.")
        constant = loss.best_constant(y, self.weight) if problem.fit_intercept else 0.0
        raw = np.full(len(y), constant)
        gradient = loss.gradient(y, raw)
        peak = np.abs(gradient).max()
        gradient_scale = peak * np.sqrt(self.weight @ (gradient / peak) ** 2) if peak else 1.0

        # Scores are scaled so that the largest curvature is one.
        knots, pieces = loss.spline()
        steepest = pieces[:, 0].max() or 0.5
        score_scale = gradient_scale / (2 * steepest)
        self.edges = np.concatenate([[-np.inf], knots / score_scale, [np.inf]])
        self.piece_curvature = pieces[:, 0] / steepest
        self.r = loss.argument(y, raw)[0] / score_scale
        self.r_per_score = margin_sign(y) if loss.margin else np.full(len(y), -1.0)
        self.piece = np.searchsorted(self.edges[1:-1], self.r).astype(np.int32)
        self.curvature = self.weight * self.piece_curvature[self.piece]

        columns, x_mean, x_scale = unit_columns(problem, problem.X)
        ones = np.full(len(y), float(problem.fit_intercept))
        self.columns = np.vstack([columns / np.sqrt(self.weight), ones])
        scale = alpha_scale(x_scale, gradient_scale)
        self.units = Units(x_mean, x_scale, origin + constant, score_scale, scale)
        self.penalty = np.append(self.units.penalty, 0.0)
        self.correlation = self.columns @ (self.weight * gradient / -gradient_scale)
        self.alpha = float(np.max(np.abs(self.correlation[:-1]) / self.penalty[:-1]))

        self.coef, self.signs = np.zeros((2, len(self.columns)))
        self.barred = np.zeros(len(self.columns), dtype=bool)
        self.active = ActiveSet(*self.columns.shape)
        self.waiting = [len(columns)] if problem.fit_intercept else []
        self.updates, self.newest = 0, -1
        self.loss, self.y, self.constant, self.gradient_scale = loss, y, constant, gradient_scale

    def pull(self, scores: np.ndarray) -> np.ndarray:
        """Each row's share of the negative gradient at these scores, from the loss itself."""
        raw = self.constant + self.units.y_scale * scores
        return self.loss.gradient(self.y, raw) * (self.weight / -self.gradient_scale)

    def direction(self) -> _Direction:
        """Newton's direction, or a null direction of the Hessian if a lower alpha gains by it."""
        if np.abs(self.correlation).max() <= _NOISE:  # optimal already for every lower alpha
            return _Direction(np.zeros(1, dtype=np.intp), np.zeros(1), False)
        root, slope = np.sqrt(self.curvature), self.signs * self.penalty
        self.waiting = [j for j in self.waiting if not self._factor_in(j, root, 1e-4)]
        for j in self.waiting.copy():
            members = np.append(self.active.members, j)
            move = np.append(-self.active.regress(root * self.columns[j])[0], 1.0)
            scores = move @ self.columns[members]
            if self.weight @ scores**2 > DEPENDENT**2:
                blur = 1e-14 * np.abs(move).sum()
                if self._factor_in(j, root, max(_SINGULAR, blur)):
                    self.waiting.remove(j)
                    continue
                # The objective is flat along this ray, and just below this alpha it falls in the
                # direction that raises the norm.
                gain = slope[members] @ move
                if abs(gain) > blur * np.abs(slope[members]).max():
                    return _Direction(members, np.sign(gain) * move / np.abs(move).max(), True)
            if self.coef[j] == 0 and self.penalty[j] > 0:
                self.waiting.remove(j)
                self.signs[j], self.barred[j] = 0.0, True
        members = self.active.members.copy()
        return _Direction(members, self.active.solve(self.alpha * slope[members]), False)

    def _factor_in(self, j: int, root: np.ndarray, tolerance: float) -> bool:
        has_room = self.active.size < np.count_nonzero(root)
        return bool(has_room) and self.active.add(j, root * self.columns[j], tolerance)

    def advance(self, direction: _Direction, last: float, ties: TieBreaker) -> bool:
        """Go to the first event and apply it. Return whether anything moved."""
        members, move, jump = direction
        scores = move @ self.columns[members]
        speed = scores * self.r_per_score
        fall = np.zeros(len(self.coef)) if jump else self.columns @ (self.curvature * scores)
        end = self.correlation - fall
        event, odds = self._first_event(direction, speed, end, ties)
        if jump and event < 0:
            self._check_bounded()
            self.alpha = last
            return True
        if odds > 0:
            step, reached = (odds, True) if jump else self._lower_alpha(odds, last)
            before, signs = self.coef[members], self.signs[members]
            moved = before + step * move
            at_zero = (signs != 0) & (signs * moved <= 1e-13 * np.abs(before))
            self.coef[members] = np.where(at_zero, 0.0, moved)
            self.r += step * speed
            self.correlation -= step * fall
            self.barred[:] = False
            if not reached:
                return True

        newest, self.newest = self.newest, -1
        if event < len(speed):
            self._cross_knot(event, 1 if speed[event] > 0 else -1)
        elif (position := event - len(speed)) < len(members):
            j = int(members[position])
            self._drop(j)
            if j == newest and odds == 0:  # only rounding sends a newcomer straight back
                self.barred[j] = True
            else:
                self.barred[:] = False
        else:
            j = self.newest = position - len(members)
            self.signs[j] = np.sign(end[j])
            self.waiting.append(j)
        return odds > 0

    def _first_event(
        self, direction: _Direction, speed: np.ndarray, end: np.ndarray, ties: TieBreaker
    ) -> tuple[int, float]:
        """The first event, or -1, and its odds: the way before it over the way after it.

        Events count the rows (one meets a knot), the members (one reaches zero), then all columns
        (one enters). On a jump the odds are the length of the step.
        """
        members, move, jump = direction
        signs, bound = self.signs[members], self.alpha * self.penalty
        to_knot = (self.edges[self.piece + (speed > 0)] - self.r) * np.where(speed > 0, 1, -1)
        to_bound = bound - np.sign(end) * self.correlation
        slack = np.concatenate([to_knot, signs * self.coef[members], to_bound])
        rate = np.concatenate([np.abs(speed), -signs * move, np.zeros(len(end))])
        entries = slice(len(slack) - len(end), None)
        if jump:
            excess = rate
            excess[: len(speed)][self.curvature > 0] = 0.0
            noise = np.full(len(slack), 10 * _SINGULAR)
        else:
            excess = rate - np.maximum(slack, 0)  # by how much the slack is overrun at alpha 0
            excess[entries] = np.abs(end) * ((self.signs == 0) & ~self.barred & (self.penalty > 0))
            noise = np.full(len(slack), _NOISE + 1e-15 * np.abs(move).sum())
            # On separable data all rows with curvature meet their knot at alpha 0, give or take
            # the rounding of their scores.
            noise[: entries.start] += 1e-14 * np.abs(self.coef).sum()
        (possible,) = ((excess > noise) & (slack < np.inf)).nonzero()
        if not len(possible):
            return -1, np.inf
        room = np.full(len(slack), _NOISE / 100)
        room[entries] = _NOISE * bound + _NOISE / 1000
        tied = possible[slack[possible] <= room[possible]]
        if len(tied):
            return ties.choose(tied, excess), 0.0
        event = int(possible[np.argmin(slack[possible] / excess[possible])])
        return event, float(slack[event] / excess[event])

    def _check_bounded(self) -> None:
        """A jump without end means a loss without a floor, unless the gradient is only rounding."""
        if np.abs(self.correlation).max() > _NOISE + 1e-15 * np.abs(self.coef).sum():
            raise ValueError(
                "loss falls for ever on this data, so there is no solution below "
                f"alpha={self.alpha * self.units.alpha_scale:.17g}: raise alpha_min."
            )

    def _lower_alpha(self, odds: float, last: float) -> tuple[float, bool]:
        """The share of the way gone, and whether the event came before alpha ``last``."""
        if self.alpha / (1 + odds) > last:
            self.alpha /= 1 + odds
            return odds / (1 + odds), True
        step, self.alpha = 1 - last / self.alpha, last
        return step, False

    def _drop(self, j: int) -> None:
        self.coef[j] = self.signs[j] = 0.0
        if j in self.waiting:
            self.waiting.remove(j)
        else:
            self.active.remove(int(np.argmax(self.active.members == j)))

    def _cross_knot(self, row: int, way: int) -> None:
        active, before = self.active, self.curvature[row]
        self.piece[row] += way
        self.curvature[row] = after = self.weight[row] * self.piece_curvature[self.piece[row]]
        self.barred[:] = False
        self.updates += 1
        if self.updates % _UPDATES_BEFORE_REFACTORING == 0:
            self.waiting = [*active.members.tolist(), *self.waiting]
            active.size = 0
        if after < before and np.sum(active.basis[: active.size, row] ** 2) > 0.99:
            # This row may be all that holds up some direction. Without the column that leads that
            # direction, the rest stay independent.
            position = int(np.argmax(np.abs(active.solve(self.columns[active.members, row]))))
            self.waiting.append(int(active.members[position]))
            active.remove(position)
        change = (np.sqrt(after) - np.sqrt(before)) * self.columns[active.members, row]
        active.add_to_row(row, change)
