"""One-dimensional data in the units that the spline trackers work in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..problem import check_finite, check_vector, check_weights


@dataclass(frozen=True)
class SplineUnits:
    """The user's x is ``x_origin + x_unit * u``, and likewise y."""

    x_origin: float
    x_unit: float
    y_origin: float
    y_unit: float

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> "SplineUnits":
        # x is only shifted where that is exact, and divided by a power of two, so that distinct
        # values stay distinct and a knot at a data point comes back as that very float.
        low, high = x.min(), x.max()
        half_range = high / 2 - low / 2
        x_origin = low if half_range <= min(abs(low), abs(high)) / 2 else 0.0
        first = y[np.argmax(weight)]
        y_origin = first + weight @ (y - first)
        x_unit = np.ldexp(1.0, np.frexp(half_range)[1])
        return cls(x_origin, x_unit, y_origin, np.abs(y - y_origin).max() or 1.0)

    def inner_x(self, x: np.ndarray) -> np.ndarray:
        return (x - self.x_origin) / self.x_unit

    def alpha_unit(self, order: int) -> float:
        """The user's alpha over the trackers'."""
        with np.errstate(over="ignore"):
            unit = float(self.y_unit * np.float64(self.x_unit) ** (order - 1))
        if not 1e-280 < unit < 1e300:
            raise ValueError(
                f"alpha has the units of y·x^{order - 1}, which a float cannot hold for this x and "
                "y: rescale them."
            )
        return unit


@dataclass(frozen=True)
class SplineSample:
    """Distinct rising ``x`` with each one's total weight and mean y, all in inner units."""

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    units: SplineUnits

    @classmethod
    def of(
        cls, x: np.ndarray, y: np.ndarray, weight: np.ndarray, units: SplineUnits
    ) -> "SplineSample":
        """Pool the repeated x of rows that all have weight."""
        distinct, group = np.unique(units.inner_x(x), return_inverse=True)
        weight = weight / weight.sum()
        total = np.bincount(group, weight)
        mean = np.bincount(group, weight / total[group] * ((y - units.y_origin) / units.y_unit))
        return cls(distinct, mean, total, units)


def check_sample(
    x: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, units: SplineUnits | None = None
) -> SplineSample:
    """Check the data, drop the rows of zero weight, and pool the rest."""
    x = check_vector("x", x, finite=False)
    if len(x) == 0:
        raise ValueError("x has no rows.")
    y = check_vector("y", y, len(x), finite=False)
    weight = check_weights(sample_weight, len(x))
    kept = weight > 0
    check_finite("x", x, kept)
    check_finite("y", y, kept)
    x, y, weight = x[kept], y[kept], weight[kept]
    return SplineSample.of(x, y, weight, units or SplineUnits.of(x, y, weight))
