"""Loth and Preux's descents: the Lasso at given alphas, or at given L1 norms."""

import numpy as np
from numpy.typing import ArrayLike

from ..._docs import shares_docs
from ..path import Path
from ..problem import Problem, check_count, check_problem, check_vector
from .active_set import NOISE, ActiveSet, Iterate, Lasso, descend
from .audit import Audit, report
from .design import Trace, unit_least_squares
from .screening import Screen

# With fewer columns, reading them all is quicker than deciding which to read.
_SCREEN_FROM = 300


@shares_docs
def iso_lambda_path(
    X: ArrayLike,
    y: ArrayLike,
    alphas: ArrayLike | int = 100,
    *,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    coef_init: ArrayLike | None = None,
) -> Path:
    """Solve the Lasso exactly at each of some alphas, by iso-regularization descent.

    This is the quickest of the solvers. Between two alphas ``coef_at`` interpolates, which is exact
    only if no column enters or leaves there.

    Parameters
    ----------
    $matrix $response
    alphas : int or array, default 100
        The alphas, or a count: that many, evenly spaced in log from the largest useful alpha to 1%
        of it (0.1% with more rows than columns).
    $fit_intercept $sample_weight $coef_init

    Returns
    -------
    Path
        One row for each alpha, in falling order.
    """
    problem = check_problem(X, y, sample_weight, fit_intercept)
    if isinstance(alphas, int | np.integer):
        count = check_count("alphas, as a count,", alphas)
        descent = _Descent(problem, coef_init)
        depth = 1e-3 if len(problem.X) > problem.X.shape[1] else 1e-2
        grid = descent.alpha_max * descent.units.alpha_scale * depth ** np.linspace(0, 1, count)
    else:
        grid = _check_levels("alphas", alphas)[::-1].copy()
        descent = _Descent(problem, coef_init)
    levels = (grid / descent.units.alpha_scale).tolist()
    for level, following in zip(levels, [*levels[1:], levels[-1]], strict=True):
        descent.solve(level, False, following / level if level else 1.0)
    return descent.path(grid)


@shares_docs
def iso_norm_path(
    X: ArrayLike,
    y: ArrayLike,
    norms: ArrayLike,
    *,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    coef_init: ArrayLike | None = None,
) -> Path:
    """Solve least squares under each of some bounds on ‖coef‖₁ (Osborne et al., 2000).

    A ``coef_init`` that breaks the first bound is shrunk to meet it.

    Parameters
    ----------
    $matrix $response
    norms : array
        The bounds.
    $fit_intercept $sample_weight $coef_init

    Returns
    -------
    Path
        One row for each bound, in rising order. ``alphas`` holds their Lagrange multipliers, which
        are zero once the bound no longer binds.
    """
    problem = check_problem(X, y, sample_weight, fit_intercept)
    bounds = _check_levels("norms", norms)
    descent = _Descent(problem, coef_init)
    units = descent.units
    levels = (bounds * (units.x_scale.max() / units.y_scale)).tolist()
    norm = descent.penalty @ np.abs(descent.coef)
    if norm > levels[0]:
        descent.coef *= levels[0] / norm
    for level in levels:
        descent.solve(level, True, 0.95)
        descent.check_norm(level)
    # Rounding alone can make the multipliers of two close norms rise.
    alphas = np.minimum.accumulate(descent.rows.alphas)
    descent.rows.alphas = alphas.tolist()
    return descent.path(alphas * units.alpha_scale)


def _check_levels(name: str, values: ArrayLike) -> np.ndarray:
    levels = np.sort(check_vector(name, [values] if np.isscalar(values) else values))
    if not len(levels) or levels[0] < 0:
        raise ValueError(f"{name} must hold at least one number, and none below 0.")
    return levels


class _Descent:
    """A signed active set that is carried from one solution to the next."""

    def __init__(self, problem: Problem, coef_init: ArrayLike | None) -> None:
        n_columns = problem.X.shape[1]
        start = None if coef_init is None else check_vector("coef_init", coef_init, n_columns)
        self.columns, self.target, self.units = unit_least_squares(problem)
        self.penalty = self.units.penalty
        self.alpha_max = float(np.max(np.abs(self.columns @ self.target) / self.penalty))
        self.active = ActiveSet(*self.columns.shape)
        self.coef, self.signs = np.zeros((2, n_columns))
        self.residual = self.target.copy()
        self.rows = Trace()
        self.screen = Screen(self.columns, self.penalty) if n_columns >= _SCREEN_FROM else None
        self.candidates = np.arange(0 if self.screen else n_columns)
        self.ever_candidate = np.zeros(n_columns, dtype=bool)
        if start is not None:
            self._start_from(start * (self.units.x_scale / self.units.y_scale))

    def _start_from(self, start: np.ndarray) -> None:
        for j in np.argsort(-np.abs(start))[: np.count_nonzero(start)]:
            if self.active.add(j, self.columns[j]):
                self.coef[j], self.signs[j] = start[j], np.sign(start[j])

    def solve(self, level: float, fixed_norm: bool, next_share: float) -> None:
        """Record the solution at ``level``. The next alpha is about ``next_share`` of this one."""
        active = self.active
        lasso = Lasso(self.columns, self.target, self.penalty, level, fixed_norm)
        at = Iterate(self.coef, self.signs, self.residual)
        while True:
            active.size, alpha = descend(lasso, at, active.factors, active.size, self.candidates)
            if alpha != alpha:
                raise RuntimeError("The descent is cycling: the columns are too ill-conditioned.")
            if self.screen is None:
                break
            lead = alpha * min(1 - 0.95 * next_share, 0.3)
            near, excess = self.screen.near(self.residual, self.signs, alpha, lead)
            # Candidates only grow at one level, so this ends even if a column is refused.
            wider = np.union1d(self.candidates, near) if excess > NOISE else self.candidates
            if len(wider) == len(self.candidates):
                self.candidates = near
                break
            self.candidates = wider
        self.ever_candidate[self.candidates] = True
        if fixed_norm:
            alpha = self._sharpen(alpha, level)
        members = active.members.copy()
        self.rows.add_sparse(alpha, members, self.coef[members])

    def _sharpen(self, alpha: float, bound: float) -> float:
        """The multiplier of a norm, raised so that no column of a higher penalty passes it.

        A norm fixes alpha only to within rounding, and a small column's penalty magnifies that
        error. At a breakpoint such a column's own correlation is the finer measure of alpha.
        """
        members = self.active.members
        penalty = self.penalty[members]
        if penalty @ np.abs(self.coef[members]) < bound * (1 - NOISE):
            return alpha
        dearer = self.candidates[self.penalty[self.candidates] > penalty.max(initial=0.0)]
        reached = np.abs(self.columns[dearer] @ self.residual) / self.penalty[dearer]
        return float(reached.max(initial=alpha))

    def check_norm(self, level: float) -> None:
        """Warn unless the last solution keeps to this bound, and meets it if its alpha is not 0."""
        alpha, penalty = self.rows.alphas[-1], self.penalty[self.rows.features[-1]]
        excess = penalty @ np.abs(self.rows.values[-1]) - level
        # A tiny bound is no surer than the rounding of a coefficient of ordinary size.
        scale = level + penalty.max(initial=1.0)
        report((abs(excess) if alpha > 0 else excess) / scale, alpha * self.units.alpha_scale)

    def path(self, alphas: np.ndarray) -> Path:
        starts_empty = np.abs(self.rows.values[0]).sum() <= NOISE
        span = float(alphas[-1]), np.inf if starts_empty else float(alphas[0])
        path = self.units.path(alphas, self.rows, span=span)
        # The screen has shown every other column to be within its bound at every alpha.
        (near,) = self.ever_candidate.nonzero()
        audit = Audit(self.rows, self.units, self.alpha_max)
        audit.check(self.columns, lambda scores: self.target - scores, audit.signs(), bounded=near)
        return path
