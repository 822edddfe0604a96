"""Exact L1 paths for losses made of quadratic or linear pieces (Rosset and Zhu, 2007)."""

from numpy.typing import ArrayLike

from ..._docs import shares_docs
from ...losses import Loss, SquaredError
from ...losses.names import LOSSES, resolve_loss
from ...losses.piecewise import PiecewiseLinear, PiecewiseQuadratic
from ..path import Path
from ..problem import check_number, check_problem, loss_for_problem, takes_labels
from .homotopy import follow_spline_loss
from .lars import follow_lars
from .simplex import follow_linear_loss

#: The ℓ∞ loss, named as scikit-learn names the metric. It is no mean over rows, so no Loss object.
MAX_ERROR = "max_error"


@shares_docs
def exact_path(
    X: ArrayLike,
    y: ArrayLike,
    loss: str | Loss = "squared_error",
    alpha_min: float = 0.0,
    *,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Path:
    """Find every breakpoint of the path of mean loss + alpha·‖coef‖₁, from the empty model on.

    Parameters
    ----------
    $matrix
    y : array of shape (rows,)
        The target. For a loss of the margin, it holds 0 and 1, or -1 and 1.
    loss : str or Loss, default "squared_error"
        A quadratic spline ("squared_error", "huber", "squared_hinge", "huberized_hinge" or a
        ``QuadraticSpline``) has a piecewise-linear path, which jumps where too few rows have
        curvature. "absolute_error", "quantile", "hinge" and "max_error" (the largest absolute
        residual over the rows of positive weight) have piecewise-constant paths.
    $alpha_min $fit_intercept $sample_weight

    Returns
    -------
    Path
        One row for each breakpoint.

    Examples
    --------
    >>> from stageboost.solvers import exact_path
    >>> X, y = [[0], [1], [2], [3], [4]], [0, 2, 40, 6, 8]
    >>> exact_path(X, y, "absolute_error").coef_at(0).round(6)
    array([2.])
    """
    chosen = resolve_exact_loss(loss)
    alpha_min = check_number("alpha_min", alpha_min)
    problem = check_problem(X, y, sample_weight, fit_intercept)
    chosen = chosen and loss_for_problem(chosen, problem, sample_weight)
    if type(chosen) is SquaredError:
        return follow_lars(problem, "lasso", alpha_min)
    if isinstance(chosen, PiecewiseQuadratic):
        return follow_spline_loss(problem, chosen, alpha_min)
    assert chosen is None or isinstance(chosen, PiecewiseLinear)
    return follow_linear_loss(problem, chosen, alpha_min)


def resolve_exact_loss(loss: object, task: str = "any") -> Loss | None:
    """The loss object, or None for "max_error". Refused unless it has an exact path."""
    kinds = PiecewiseQuadratic, PiecewiseLinear
    names = [
        name
        for name, kind in LOSSES.items()
        if issubclass(kind, kinds) and task in ("any", kind.task)
    ] + [MAX_ERROR] * (task != "classification")
    if not (isinstance(loss, kinds) or (isinstance(loss, str) and loss in names)):
        raise ValueError(
            f"loss must be one of {names}, or a Loss object made of quadratic or linear pieces; "
            f"got {loss!r}. blasso_path follows any convex loss approximately."
        )
    if loss == MAX_ERROR:
        return None
    chosen = resolve_loss(loss, task)
    if task != "any" and takes_labels(chosen) != (task == "classification"):
        argument = "margin" if task == "classification" else "residual"
        raise ValueError(f"loss must be a function of the {argument} for {task}.")
    return chosen
