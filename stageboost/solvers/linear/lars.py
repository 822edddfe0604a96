"""Least angle regression, and its Lasso and stagewise forms (Efron et al., 2004)."""

import numpy as np
from numpy.typing import ArrayLike

from ..._docs import shares_docs
from ..._jit import kernel
from ..path import Path
from ..problem import Problem, check_number, check_option, check_problem
from .active_set import NOISE, ActiveSet
from .audit import Audit, signs_at_ends
from .design import Trace, unit_least_squares

METHODS = ("lasso", "lar", "stagewise")


@shares_docs
def lars_path(
    X: ArrayLike,
    y: ArrayLike,
    method: str = "lasso",
    alpha_min: float = 0.0,
    *,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Path:
    """Find every breakpoint of a least-squares path, by least angle regression.

    Alpha is the largest absolute mean product of a column with the residual. Ties are settled
    exactly, and a column in the span of the active ones stays out.

    Parameters
    ----------
    $matrix $response
    method : {"lasso", "lar", "stagewise"}, default "lasso"
        Under "lar" no column ever leaves. "stagewise" is the limit of forward stagewise regression
        as its step goes to zero.
    $alpha_min $fit_intercept $sample_weight

    Returns
    -------
    Path
        One row for each breakpoint.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from stageboost.solvers import lars_path
    >>> path = lars_path(*load_diabetes(return_X_y=True))
    >>> len(path), path.coef_at(1.0).nonzero()[0].tolist()
    (13, [2, 3, 8])
    """
    check_option("method", method, METHODS)
    alpha_min = check_number("alpha_min", alpha_min)
    return follow_lars(check_problem(X, y, sample_weight, fit_intercept), method, alpha_min)


def follow_lars(problem: Problem, method: str, alpha_min: float) -> Path:
    columns, target, units = unit_least_squares(problem)
    lars = _Lars(columns, target, units.penalty, method)
    last = alpha_min / units.alpha_scale
    rows = Trace()
    rows.add(lars.alpha, lars.coef)
    while lars.alpha > last:
        lars.advance(lars.choose_direction(), last)
        rows.add(lars.alpha, lars.coef)
    path = units.path_down_to(alpha_min, rows)
    audit = Audit(rows, units, alpha_max=rows.alphas[0])
    signs = audit.signs_beside()
    if method == "stagewise":  # the columns at the bound are those that move, not those in use
        signs = signs_at_ends(np.sign(np.diff(audit.coefs, axis=0)), np.zeros_like(signs))
    audit.check(columns, lambda scores: target - scores, signs, signed=method != "lar")
    return path


class _Lars:
    """Each piece heads for the active columns' least-squares fit, which it would reach at alpha 0.

    An event's distance is given as odds: the part of that way before it over the part after it.
    Both parts then keep their digits, even when alpha falls by 1e16 in one piece.
    """

    def __init__(
        self, columns: np.ndarray, target: np.ndarray, penalty: np.ndarray, method: str
    ) -> None:
        self.columns, self.penalty, self.method = columns, penalty, method
        self.active = ActiveSet(*columns.shape)
        self.coef, self.signs, self.move = np.zeros((3, len(columns)))
        self.residual = self.end_residual = target
        self.correlation = columns @ target
        self.end_correlation = self.correlation.copy()
        self.alpha = float(np.max(np.abs(self.correlation) / penalty))
        self.barred = np.zeros(len(columns), dtype=bool)

    def choose_direction(self) -> float:
        """Admit the tied columns that must move, and return the odds of the next entry.

        With ties this is a non-negative least-squares problem, solved as Lawson and Hanson do.
        """
        self.barred[:] = False
        for _ in range(100 * len(self.active.index) + 10 * len(self.columns)):
            j, odds = _next_to_enter(
                self.correlation, self.end_correlation, self.alpha, self.penalty, self.signs,
                self.barred,
            )  # fmt: skip
            if odds > 0:
                return odds
            self.barred[j] = True
            if self.active.add(j, self.columns[j]):
                self.signs[j] = np.sign(self.end_correlation[j])
                self._aim(newest=j)
        raise RuntimeError("lars_path cannot settle a tie: the columns are too ill-conditioned.")

    def _aim(self, newest: int = -1) -> None:
        """Head for the least-squares fit, less the columns it would move against their sign."""
        while True:
            members = self.active.members
            goal, self.end_residual = self.active.regress(self.residual)
            if self.method == "lar":
                break
            wrong = self.signs[members] * goal <= NOISE / 10
            if self.method == "lasso":
                wrong &= self.coef[members] == 0
            if not wrong.any():
                break
            (positions,) = wrong.nonzero()
            before = np.abs(self.move[members[positions]])
            shares = before / (before + np.abs(goal[positions]) + 1e-300)
            self.move[members] += shares.min() * (goal - self.move[members])
            position = int(positions[shares.argmin()])
            if members[position] != newest:
                self.barred[:] = False
            self._remove(position)
        self.move[members] = goal
        np.dot(self.columns, self.end_residual, out=self.end_correlation)

    def _remove(self, position: int) -> None:
        j = self.active.members[position]
        self.signs[j] = self.move[j] = 0.0
        self.active.remove(position)

    def advance(self, odds: float, last: float) -> None:
        """Go to the next entry, to the next zero of a Lasso coefficient, or to alpha ``last``."""
        members = self.active.members
        coef, move, signs = self.coef[members], self.move[members], self.signs[members]
        if self.method == "lasso":
            overshoot = -signs * (coef + move)
            crossing = overshoot > NOISE
            if crossing.any():
                odds = min(odds, float(np.min(np.abs(coef[crossing]) / overshoot[crossing])))
        left = 1 / (1 + odds)
        if left * self.alpha > last:
            gone = odds * left
            self.alpha *= left
        else:
            left = last / self.alpha
            gone, self.alpha = 1 - left, last
        self.coef[members] = moved = coef + gone * move
        self.move[members] = left * move
        self.residual = left * self.residual + gone * self.end_residual
        self.correlation *= left
        self.correlation += gone * self.end_correlation
        if self.method == "lasso":
            (zeros,) = (signs * moved <= 1e-13 * np.abs(coef)).nonzero()
            for position in zeros[::-1].tolist():
                self.coef[members[position]] = 0.0
                self._remove(position)
            if len(zeros):
                self._aim()


@kernel
def _next_to_enter(
    correlation: np.ndarray,
    end_correlation: np.ndarray,
    alpha: float,
    penalty: np.ndarray,
    signs: np.ndarray,
    barred: np.ndarray,
) -> tuple[int, float]:
    """The first inactive column to reach alpha, and its odds: zero for a tie, infinite for none."""
    best, odds, steepest = -1, np.inf, 0.0
    for j in range(len(correlation)):
        excess = abs(end_correlation[j])
        # No correlation at the end means a column in the span, or one that ties for good.
        if excess <= NOISE or signs[j] != 0 or barred[j]:
            continue
        bound = alpha * penalty[j]
        slack = bound - np.copysign(1.0, end_correlation[j]) * correlation[j]
        if slack <= 1e-12 * bound + NOISE / 100:
            # Of equal columns the first wins, whichever way they were rounded.
            if excess > steepest * (1 + 1e-9):
                best, odds, steepest = j, 0.0, excess
        elif slack < odds * excess:
            best, odds = j, slack / excess
    return best, odds
