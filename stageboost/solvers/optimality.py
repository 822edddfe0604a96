"""How far a linear model is from optimal, computed with none of the solvers' machinery."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from .._docs import shares_docs
from ..losses import Loss, SquaredError
from ..losses.names import resolve_loss
from ..losses.piecewise import PiecewiseLinear, PiecewiseLoss
from .linear.exact import MAX_ERROR
from .problem import (
    Problem,
    check_matrix,
    check_number,
    check_problem,
    check_vector,
    loss_for_problem,
)
from .splines.basis import Spline
from .splines.dual import spline_violation

_ROUNDING = 4 * np.finfo(float).eps


@shares_docs
def optimality_violation(
    X: ArrayLike,
    y: ArrayLike,
    coef: ArrayLike | Spline,
    intercept: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    *,
    loss: str | Loss = "squared_error",
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Check a solution, from any library, against the optimality conditions of its problem.

    The problem is mean loss + alpha·‖coef‖₁. Give one solution, or a path's ``coefs``,
    ``intercepts`` and ``alphas`` for the worst of its rows.

    Parameters
    ----------
    $matrix $response
    coef : array of shape (columns,) or (models, columns), or Spline
        The coefficients. For a total-variation spline, give ``path.spline_at(alpha)``, with its
        feature as X. Its condition is checked over all real knots, relative to alpha.
    intercept : float or array of shape (models,), optional
        The intercepts. A spline has none.
    alpha : float or array of shape (models,)
        The alphas that they should be solutions at.
    loss : str or Loss, default "squared_error"
        Any loss's name or object, or "max_error".
    $fit_intercept $sample_weight

    Returns
    -------
    float
        The worst relative breach. An exact solution has about 1e-8 or less.

    Notes
    -----
    The mean gradient in a coefficient must be −alpha·sign(coef), or within ±alpha at zero. A breach
    is divided by the largest alpha of the path, or by the largest gradient that a column of that
    scale could have in the empty model if that is less: so small columns are held to their own
    scale. The intercept's gradient must be zero. At a corner of the loss a linear program finds the
    best subgradient.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Lasso
    >>> from stageboost.solvers import optimality_violation
    >>> X, y = load_diabetes(return_X_y=True)
    >>> lasso = Lasso(alpha=0.1, tol=1e-12).fit(X, y)
    >>> optimality_violation(X, y, lasso.coef_, lasso.intercept_, 0.1) < 1e-8
    True
    """
    if alpha is None:
        raise ValueError("alpha must be given; after a spline, by name.")
    if isinstance(coef, Spline):
        if intercept is not None or not fit_intercept or resolve_loss(loss) != SquaredError():
            raise ValueError("A spline takes no intercept, fit_intercept or loss.")
        return spline_violation(X, y, coef, check_number("alpha", alpha), sample_weight)
    if intercept is None:
        raise ValueError("intercept must be given with coef.")
    problem = check_problem(X, y, sample_weight, fit_intercept)
    chosen = None
    if not (isinstance(loss, str) and loss == MAX_ERROR):
        chosen = loss_for_problem(resolve_loss(loss), problem, sample_weight)
    coefs = check_matrix(np.atleast_2d(coef), finite=False)
    if coefs.shape[1] != problem.X.shape[1] or not len(coefs) or not np.isfinite(coefs).all():
        raise ValueError(f"coef must hold {problem.X.shape[1]} finite numbers for each solution.")
    intercepts, alphas = (
        check_vector(
            name, np.full(len(coefs), values) if np.ndim(values) == 0 else values, len(coefs)
        )
        for name, values in [("intercept", intercept), ("alpha", alpha)]
    )
    if (alphas < 0).any():
        raise ValueError("alpha must not be negative.")
    if not fit_intercept and intercepts.any():
        raise ValueError("intercept must be 0 when fit_intercept is False.")
    conditions = _Conditions(problem, chosen)
    return float(np.max(list(map(conditions.violation, coefs, intercepts, alphas))))


class _Conditions:
    """The conditions on centred columns of unit scale. The last column is the intercept's."""

    def __init__(self, problem: Problem, loss: Loss | None) -> None:
        self.loss, self.weight = loss, problem.weight
        self.X, self.x_mean = problem.centre(problem.X)
        self.y, self.origin = problem.y, 0.0
        of_residual = loss is None or (isinstance(loss, PiecewiseLoss) and not loss.margin)
        if of_residual and problem.fit_intercept:
            self.origin = float(np.median(self.y))
            self.y = self.y - self.origin
        scale = self._spread(self.X)
        self.scale = np.append(np.where(scale > 0, scale, scale.max() or 1.0), np.inf)
        ones = np.full(len(self.y), float(problem.fit_intercept))
        self.columns = np.vstack([(self.X / self.scale[:-1]).T, ones])

        if loss is None or isinstance(loss, PiecewiseLinear):
            # The empty model's subgradient is not unique, so only the columns' scale counts.
            self.unit = np.full(len(self.scale), max(np.abs(loss.corner()[1:])) if loss else 1.0)
            return
        constant = loss.best_constant(self.y, self.weight) if problem.fit_intercept else 0.0
        gradient = loss.gradient(self.y, np.full(len(self.y), constant))
        most = float(self._spread(gradient)) or 1.0
        alpha_max = np.max(np.abs(self.columns[:-1] @ (self.weight * gradient)) * self.scale[:-1])
        # The floor is for a y that no column correlates with, whose alphas are rounding error.
        self.unit = np.append(np.clip(alpha_max / self.scale[:-1], 1e-4 * most, most), most)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        peak = np.abs(values).max(axis=0)
        return peak * np.sqrt(self.weight @ (values / np.where(peak > 0, peak, 1)) ** 2)

    def violation(self, coef: np.ndarray, intercept: float, alpha: float) -> float:
        level = (intercept - self.origin) + self.x_mean @ coef
        raw = self.X @ coef + level
        # No float64 intercept can be nearer than this to the true one.
        blur = _ROUNDING * (abs(intercept) + np.abs(self.x_mean) @ np.abs(coef))
        # Other solvers leave rounding error, of either sign, in a coefficient that they drop.
        sizes = np.abs(coef) * self.scale[:-1]
        signs = np.append(np.sign(coef) * (sizes > _ROUNDING * sizes.max()), 0.0)
        bound = alpha / self.scale
        least = np.where(signs == 0, -bound, -signs * bound)
        most = np.where(signs == 0, bound, -signs * bound)

        allowance = 0.0
        if self.loss is None or isinstance(self.loss, PiecewiseLinear):
            size = np.abs(self.X) @ np.abs(coef) + abs(level)
            near = 1e-11 * (size + size.mean() + np.abs(self.y)) + 2 * blur
            gradient = self._best_subgradient(raw, near, least, most)
        else:
            gradient = self.weight * self.loss.gradient(self.y, raw)
            allowance = blur * float(self._spread(self.loss.curvature(self.y, raw)))
        slopes = self.columns @ gradient
        breach = np.maximum(least - slopes, slopes - most) - allowance
        return float(np.max(breach / self.unit, initial=0.0))

    def _best_subgradient(
        self, raw: np.ndarray, near: np.ndarray, least: np.ndarray, most: np.ndarray
    ) -> np.ndarray:
        """Each row's share of a subgradient. Rows within ``near`` of a corner count as on it."""
        gradient = np.zeros(len(raw))
        if isinstance(self.loss, PiecewiseLinear):
            at, left, right = self.loss.corner()
            r, sign = self.loss.argument(self.y, raw)
            (rows,) = (np.abs(r - at) <= near).nonzero()
            gradient = self.weight * sign * np.where(r - at > near, right, left)
            reach = (self.weight * sign * (right - left))[rows]
        else:
            errors = np.concatenate([raw - self.y, self.y - raw])
            (worst,) = (errors >= errors.max() - near.max()).nonzero()
            rows, reach = worst % len(raw), np.where(worst < len(raw), 1.0, -1.0)
        if not len(rows):
            return gradient

        # Each free row adds a share of its reach, and the last variable is the largest breach.
        # Magnified, so that the LP solver's own tolerance is far below what is being measured.
        magnify = 1e3 / self.unit[0]
        effect, fixed = self.columns[:, rows] * reach, self.columns @ gradient
        limits = np.clip(magnify * np.concatenate([most - fixed, fixed - least]), -1e15, 1e15)
        matrix = np.column_stack([magnify * np.vstack([effect, -effect]), -np.ones(len(limits))])
        breach = np.append(np.zeros(len(rows)), 1.0)
        total = ([1 - breach], [1.0]) if self.loss is None else (None, None)
        bounds = [(0, 1)] * len(rows) + [(0, None)]
        for method, presolve in [("highs-ds", False), ("highs-ipm", False), ("highs", True)]:
            result = linprog(
                breach, matrix, limits, *total, bounds, method, options={"presolve": presolve}
            )
            if result.success:  # nearly equal columns can defeat any one method
                break
        else:
            raise RuntimeError(f"The search for a subgradient failed: {result.message}")
        shares = np.clip(result.x[:-1], 0, 1)
        np.add.at(gradient, rows, reach * (shares if self.loss else shares / shares.sum()))
        return gradient
