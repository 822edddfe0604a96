"""Losses made of quadratic or linear pieces of the residual or the margin."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from .._docs import shares_docs
from .base import Loss, margin_sign


class PiecewiseLoss(Loss):
    """A function of r: the residual ``y - raw``, or with ``margin``, ``±raw`` by class."""

    margin: bool = False

    @shares_docs
    def argument(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Compute r, the residual or the margin.

        Parameters
        ----------
        $y_and_raw

        Returns
        -------
        r : ndarray of shape (rows,)
            What the loss is a function of.
        slope : ndarray or float
            Its derivative in the raw score.
        """
        if self.margin:
            sign = margin_sign(y)
            return sign * raw, sign
        return y - raw, -1.0


class PiecewiseQuadratic(PiecewiseLoss):
    """A differentiable convex spline of degree two in r (Rosset and Zhu, 2007)."""

    @abstractmethod
    def spline(self) -> tuple[np.ndarray, np.ndarray]:
        """State the loss's pieces, for the exact solver.

        Returns
        -------
        knots : ndarray of shape (m,)
            Where the pieces meet, rising.
        pieces : ndarray of shape (m + 1, 3)
            A row (a, b, c) for each piece a·r² + b·r + c.
        """

    def _pieces_at(self, r: np.ndarray) -> np.ndarray:
        knots, pieces = self.spline()
        return pieces.T[:, np.searchsorted(knots, r)]

    def value(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        r, _ = self.argument(y, raw)
        a, b, c = self._pieces_at(r)
        return (a * r + b) * r + c

    def gradient(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        r, sign = self.argument(y, raw)
        a, b, _ = self._pieces_at(r)
        return (2 * a * r + b) * sign

    def curvature(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return 2 * self._pieces_at(self.argument(y, raw)[0])[0]


class QuadraticSpline(PiecewiseQuadratic):
    """A loss of your own quadratic pieces, which must join into a convex, differentiable curve.

    Parameters
    ----------
    knots : sequence of float
        Where the pieces meet, rising.
    pieces : sequence of (a, b, c)
        One more than there are knots. Piece k is a·r² + b·r + c from ``knots[k - 1]`` to
        ``knots[k]``.
    margin : bool, default False
        Whether r is a classifier's margin, and not the residual.

    Examples
    --------
    >>> import numpy as np
    >>> from stageboost.losses import QuadraticSpline
    >>> expectile = QuadraticSpline(knots=[0], pieces=[(0.2, 0, 0), (0.8, 0, 0)])
    >>> expectile.value(np.array([-1.0, 1.0]), np.zeros(2))
    array([0.2, 0.8])
    """

    def __init__(
        self, knots: Sequence[float], pieces: Sequence[Sequence[float]], margin: bool = False
    ) -> None:
        self.knots = np.array(knots, dtype=float)
        self.pieces = np.array(pieces, dtype=float)
        self.margin = margin
        if self.knots.ndim != 1 or self.pieces.shape != (self.knots.size + 1, 3):
            raise ValueError("pieces must hold one (a, b, c) more than there are knots.")
        if not (np.isfinite(self.knots).all() and np.isfinite(self.pieces).all()):
            raise ValueError("knots and pieces must be finite.")
        if (np.diff(self.knots) <= 0).any():
            raise ValueError("knots must rise.")
        if (self.pieces[:, 0] < 0).any():
            raise ValueError("pieces must be convex: each needs a >= 0.")
        for knot, left, right in zip(self.knots, self.pieces, self.pieces[1:], strict=False):
            powers = np.array([[knot**2, knot, 1], [2 * knot, 1, 0]])
            size = np.abs(powers) @ (np.abs(left) + np.abs(right))
            if (np.abs(powers @ (left - right)) > 1e-9 * size).any():
                raise ValueError(f"pieces must agree in value and slope at the knot {knot}.")

    def spline(self) -> tuple[np.ndarray, np.ndarray]:
        return self.knots, self.pieces


@dataclass(frozen=True)
class SquaredError(PiecewiseQuadratic):
    """½r² of the residual r, whose minimiser is the mean."""

    name = "squared_error"
    task = "regression"
    quadratic = True
    nonnegative = True

    def spline(self) -> tuple[np.ndarray, np.ndarray]:
        return np.empty(0), np.array([[0.5, 0.0, 0.0]])

    def value(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return 0.5 * (raw - y) ** 2

    def gradient(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return raw - y

    def curvature(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return np.ones(np.shape(raw))


@dataclass(frozen=True)
class Huber(PiecewiseQuadratic):
    """A loss that resists outliers: ½r² for a small residual r, and linear for a large one.

    Parameters
    ----------
    delta : float, optional
        Where it turns linear. By default, 1.345 robust standard deviations of y.
    """

    delta: float | None = None

    name = "huber"
    task = "regression"
    nonnegative = True

    def __post_init__(self) -> None:
        if self.delta is not None:
            check_between("Huber's delta", self.delta, 0, np.inf)

    def for_target(self, y: np.ndarray, weight: np.ndarray) -> "Huber":
        if self.delta is not None:
            return self
        distance = np.abs(y - np.quantile(y, 0.5, weights=weight, method="inverted_cdf"))
        median = np.quantile(distance, 0.5, weights=weight, method="inverted_cdf")
        # The median distance is zero where most of y is one value.
        spread = 1.4826 * median or np.average(distance, weights=weight) or 1.0
        return replace(self, delta=float(1.345 * spread))

    def spline(self) -> tuple[np.ndarray, np.ndarray]:
        if self.delta is None:
            raise ValueError("Huber has no delta yet: give one, or call for_target first.")
        d = self.delta
        return np.array([-d, d]), np.array([[0, -d, -d * d / 2], [0.5, 0, 0], [0, d, -d * d / 2]])

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        # The tightest parabola above the loss, which unlike the loss is never flat.
        delta = self.spline()[0][1]
        r = raw - y
        gradient = np.clip(r, -delta, delta)
        return gradient * (r - gradient / 2), gradient, delta / np.maximum(np.abs(r), delta)


@dataclass(frozen=True)
class SquaredHinge(PiecewiseQuadratic):
    """(1 - r)₊² of the margin r, for two classes. It gives no probabilities."""

    name = "squared_hinge"
    task = "classification"
    margin = True
    nonnegative = True

    def spline(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([1.0]), np.array([[1.0, -2.0, 1.0], [0.0, 0.0, 0.0]])


@dataclass(frozen=True)
class HuberizedHinge(PiecewiseQuadratic):
    """The squared hinge, continued as a line so that badly misclassified rows weigh less.

    Parameters
    ----------
    knot : float, default -1
        The margin below which it is a line. It must be less than 1.
    """

    knot: float = -1.0

    name = "huberized_hinge"
    task = "classification"
    margin = True
    nonnegative = True

    def __post_init__(self) -> None:
        check_between("HuberizedHinge's knot", self.knot, -np.inf, 1)

    def spline(self) -> tuple[np.ndarray, np.ndarray]:
        t = self.knot
        return np.array([t, 1.0]), np.array([[0, 2 * (t - 1), 1 - t * t], [1, -2, 1], [0, 0, 0.0]])


class PiecewiseLinear(PiecewiseLoss):
    """Two lines in r that meet at height zero."""

    nonnegative = True

    @abstractmethod
    def corner(self) -> tuple[float, float, float]:
        """State the loss's two lines, for the exact solver.

        Returns
        -------
        tuple of three floats
            Where they meet, the slope to the left (≤ 0) and the slope to the right (≥ 0).
        """

    def value(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        at, left, right = self.corner()
        r = self.argument(y, raw)[0] - at
        return np.maximum(left * r, right * r)

    def gradient(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        at, left, right = self.corner()
        r, sign = self.argument(y, raw)
        return np.where(r < at, left, np.where(r > at, right, 0.0)) * sign

    def curvature(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(raw))

    def smoothed(self, tolerance: float) -> Loss:
        return RoundedCorner(self, tolerance)


@dataclass(frozen=True)
class RoundedCorner(Loss):
    """A piecewise-linear loss with log cosh in place of its corner.

    The slopes are reached exponentially fast, so the minimiser moves only to second order.
    """

    sharp: PiecewiseLinear
    tolerance: float

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        at, left, right = self.sharp.corner()
        r, sign = self.sharp.argument(y, raw)
        r = r - at
        tilt, opening = (right + left) / 2, (right - left) / 2
        width = self.tolerance / (opening * np.log(2))
        t = np.maximum(np.abs(r) / width, 1e-8)
        decay = np.exp(-2 * np.minimum(t, 300))
        tanh = -np.expm1(-2 * t) / (1 + decay)
        value = tilt * r + opening * (np.abs(r) + width * (np.log1p(decay) - np.log(2)))
        # The true curvature dies off too fast to step with. This is that of the tightest parabola
        # above the loss.
        return value, (tilt + opening * np.copysign(tanh, r)) * sign, opening * tanh / (t * width)

    def value(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return self.local_model(y, raw)[0]

    def gradient(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return self.local_model(y, raw)[1]


@dataclass(frozen=True)
class AbsoluteError(PiecewiseLinear):
    """The size of the residual, whose minimiser is the median."""

    name = "absolute_error"
    task = "regression"

    def corner(self) -> tuple[float, float, float]:
        return 0.0, -1.0, 1.0


@dataclass(frozen=True)
class Quantile(PiecewiseLinear):
    """The pinball loss, whose minimiser is a quantile of y.

    Parameters
    ----------
    quantile : float, default 0.5
        Between 0 and 1.
    """

    quantile: float = 0.5

    name = "quantile"
    task = "regression"

    def __post_init__(self) -> None:
        check_between("quantile", self.quantile, 0, 1)

    def corner(self) -> tuple[float, float, float]:
        return 0.0, self.quantile - 1, self.quantile


@dataclass(frozen=True)
class Hinge(PiecewiseLinear):
    """(1 - r)₊ of the margin r, as in a support vector machine. It gives no probabilities."""

    name = "hinge"
    task = "classification"
    margin = True

    def corner(self) -> tuple[float, float, float]:
        return 1.0, -1.0, 0.0


def check_between(name: str, value: object, low: float, high: float) -> None:
    """Raise unless ``value`` is a number strictly between the bounds."""
    if not isinstance(value, Real) or isinstance(value, bool) or not low < float(value) < high:
        raise ValueError(f"{name} must be a number above {low} and below {high}; got {value!r}.")
