"""Regression splines whose knots are chosen by a total-variation penalty."""

import sys
import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from ..._docs import shares_docs
from ..problem import check_count, check_number
from .basis import Spline
from .events import trace_events
from .sample import SplineSample, check_sample
from .sliding import SlidingKnots

DEFAULT_MAX_KNOTS = 100


class SplinePath:
    """The optimal spline at every alpha from infinity down to ``alphas[-1]``.

    Attributes
    ----------
    order : int
        The pieces are polynomials of degree ``order - 1``.
    alphas : ndarray
        Falling. For orders 1 and 2, every breakpoint of the path. From order 3, a geometric grid;
        an alpha between two of them is solved when asked for, not interpolated.
    """

    def __init__(
        self, sample: SplineSample, order: int, alpha_min: float, max_knots: int | None
    ) -> None:
        if len(sample.x) < order:
            raise ValueError(
                f"order={order} needs at least {order} distinct x of positive weight; "
                f"there are {len(sample.x)}."
            )
        self.order = order
        max_knots = sys.maxsize if max_knots is None else max_knots
        self._unit = sample.units.alpha_unit(order)
        lowest = alpha_min / self._unit
        if order <= 2:
            self._events = trace_events(sample, order, lowest, max_knots)
            alphas = self._events.breakpoints()
        else:
            self._sliding = SlidingKnots(sample, order)
            stages = {}
            for alpha, spline in self._sliding.stages(lowest):
                if len(spline.inner_jumps) > max_knots:
                    break
                stages[alpha] = spline
            alphas, self._stages = np.array(list(stages)), list(stages.values())
        self.alphas: np.ndarray = np.where(alphas == lowest, alpha_min, alphas * self._unit)
        self._met_rounding = order > 2 and lowest < alphas[-1] <= self._sliding.alpha_floor

    @shares_docs
    def spline_at(self, alpha: float) -> Spline:
        """Get the optimal spline at any alpha.

        Parameters
        ----------
        $path_alpha

        Returns
        -------
        Spline
            A callable with ``knots`` and ``jumps``.
        """
        alpha = check_number("alpha", alpha, finite=False)
        if alpha < self.alphas[-1]:
            raise ValueError(
                f"alpha={alpha} is below the end of this path, {self.alphas[-1]}. Trace it further "
                "with alpha_min or max_knots."
            )
        alpha = min(alpha, float(self.alphas[0]))
        if self.order <= 2:
            return self._events.solve(alpha / self._unit)
        above = np.count_nonzero(self.alphas >= alpha) - 1
        if self.alphas[above] == alpha:
            return self._stages[above]
        return self._sliding.solve(alpha / self._unit, self._stages[above])

    @shares_docs
    def predict(self, x: ArrayLike, alpha: float) -> np.ndarray:
        """Evaluate the spline at any alpha.

        Parameters
        ----------
        x : array of shape (rows,)
            Where to evaluate it.
        $path_alpha

        Returns
        -------
        ndarray of shape (rows,)
            Its values.
        """
        return self.spline_at(alpha)(x)

    @shares_docs
    def knots_at(self, alpha: float) -> np.ndarray:
        """Get the spline's knots at any alpha.

        Parameters
        ----------
        $path_alpha

        Returns
        -------
        ndarray
            The knots, rising.
        """
        return self.spline_at(alpha).knots

    def __len__(self) -> int:
        return len(self.alphas)

    def __repr__(self) -> str:
        return (
            f"SplinePath(order {self.order}, {len(self)} points, alpha from {self.alphas[0]:.4g} "
            f"to {self.alphas[-1]:.4g})"
        )


@shares_docs
def tv_spline_path(
    x: ArrayLike,
    y: ArrayLike,
    order: int = 2,
    *,
    sample_weight: ArrayLike | None = None,
    alpha_min: float | None = None,
    max_knots: int | None = None,
) -> SplinePath:
    """Find the best total-variation spline of one feature, for every alpha.

    It minimises mean ½(y - f(x))² + alpha × the total variation of derivative ``order - 1``, in the
    units of ``x``, over all functions f. The path follows Rosset and Zhu (2007).

    Parameters
    ----------
    x : array of shape (rows,)
        The feature. It may be unsorted, and repeat values.
    $response $order $sample_weight
    alpha_min : float, optional
        Where the path stops. 0 asks for all of it: to the interpolant for orders 1 and 2, and from
        order 3 as far as rounding allows.
    max_knots : int, optional
        Stop before the spline has more knots than this. With neither limit, 100.

    Returns
    -------
    SplinePath
        Ask it for the spline at an alpha.

    Examples
    --------
    >>> from stageboost.solvers import tv_spline_path
    >>> path = tv_spline_path([1, 2, 3, 4], [0, 0, 8, 8], order=1)
    >>> path.predict([1, 4], alpha=0.5).round(6)
    array([1., 7.])
    """
    order = check_count("order", order)
    if max_knots is not None:
        max_knots = check_count("max_knots", max_knots, 0)
    elif alpha_min is None:
        max_knots = DEFAULT_MAX_KNOTS
    alpha_min = 0.0 if alpha_min is None else check_number("alpha_min", alpha_min)
    sample = check_sample(x, y, sample_weight)
    path = SplinePath(sample, order, alpha_min, max_knots)
    if order <= 2:
        # Every spline is checked as it is made. The last one depends on all the events.
        path.spline_at(path.alphas[-1])
    if alpha_min and path._met_rounding and path.alphas[0]:
        warnings.warn(
            f"The spline path ends at alpha={path.alphas[-1]:.3g}, above alpha_min: rounding "
            "hides the optimality condition below that.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return path
