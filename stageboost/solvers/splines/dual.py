"""The optimality condition of a total-variation spline, over all real knots.

With residuals r, let g(t) = Σ w·r·(x - t)₊^(order - 1) / (order - 1)!. A spline is optimal when r
is orthogonal to the polynomials, |g| ≤ alpha everywhere, and g = alpha·sign(jump) at its knots.
Between neighbouring data points g is a polynomial, so its extremes can be found exactly.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..._jit import kernel
from ..exactness import EXACT, warn_if_inexact
from .basis import Spline
from .sample import SplineSample, check_sample


class Dual:
    """What all the functions g of one sample and order have in common.

    Orthogonality lets g be summed from either end of the data. Each gap takes the end with the
    smaller terms, so that a far-off x does not drown the rest in rounding. ``floor`` is, for each
    gap, the alpha below which rounding alone would break the promised tolerance.
    """

    def __init__(self, sample: SplineSample, order: int) -> None:
        self.sample, self.order = sample, order
        x, gaps = sample.x, len(sample.x) - 1
        powers = np.diff(x)[:, None] ** np.arange(order)
        from_left = (np.abs(_expand(x, sample.weight, order, gaps)) * powers).sum(axis=1)
        from_right = (np.abs(_expand(x, sample.weight, order, 0)) * powers).sum(axis=1)
        self.split = int(np.count_nonzero(from_left < from_right))
        self.origins = np.delete(x, self.split)
        terms = np.minimum(from_left, from_right)
        self.floor = 3e-11 * terms if order > 2 else np.full(gaps, 1e-6 * terms.max(initial=0))

    def expand(self, residual: np.ndarray) -> np.ndarray:
        """For each gap, g's coefficients in powers of the distance from its origin."""
        return _expand(self.sample.x, self.sample.weight * residual, self.order, self.split)

    def gaps_of(self, places: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.sample.x[1:-1], places, side="right")

    def at(self, expansion: np.ndarray, places: np.ndarray, derivative: int = 0) -> np.ndarray:
        gaps = self.gaps_of(places)
        return _values(expansion[gaps], places - self.origins[gaps], derivative)

    def peaks(self, expansion: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
        """The local maxima of |g| above ``level``: place, value, and gap."""
        return _peaks(self.sample.x, self.origins, expansion, level)

    def scale(self, spline: Spline, alpha: float) -> np.ndarray:
        """For each gap, what a breach is measured against: alpha, unless rounding dwarfs it."""
        return alpha + self.floor * spline.cancellation(self.sample.x)

    def violation(self, spline: Spline, alpha: float) -> float:
        """The worst breach of the condition, relative to alpha."""
        x, weight = self.sample.x, self.sample.weight
        residual = self.sample.y - spline.inner_values(x)
        expansion = self.expand(residual)
        _, heights, gaps = self.peaks(expansion, alpha)
        scale = self.scale(spline, alpha)
        excess = (np.abs(heights) - alpha) / scale[gaps]
        knots = spline.inner_knots
        miss = np.abs(self.at(expansion, knots) - alpha * np.sign(spline.inner_jumps))
        miss /= scale[self.gaps_of(knots)]
        powers = (x - x[self.split])[:, None] ** np.arange(self.order)
        tilt = np.abs((weight * residual) @ powers) / (weight @ np.abs(powers) + 1e-300)
        return float(np.concatenate((excess, miss, tilt)).max())

    def check(self, spline: Spline, alpha: float, tolerance: float = EXACT) -> None:
        """Warn unless ``spline`` is optimal at ``alpha``."""
        cause = (
            f"Rounding limits a spline of order {self.order} on this x. Lower the order or "
            "max_knots, or raise alpha."
        )
        unit = self.sample.units.alpha_unit(self.order)
        warn_if_inexact(self.violation(spline, alpha), alpha * unit, cause, tolerance)


def spline_violation(
    x: ArrayLike, y: ArrayLike, spline: Spline, alpha: float, sample_weight: ArrayLike | None = None
) -> float:
    """How far ``spline`` is from optimal for these data at ``alpha``, relative to alpha."""
    sample = check_sample(x, y, sample_weight, spline.units)
    alpha = alpha / spline.units.alpha_unit(spline.order)
    if len(sample.x) == 1 and len(spline.inner_jumps):
        return 1.0  # g is zero everywhere, where a knot needs it to be alpha
    return Dual(sample, spline.order).violation(spline, alpha)


@kernel
def _expand(x: np.ndarray, mass: np.ndarray, order: int, split: int) -> np.ndarray:
    """Taylor coefficients of g: about the left end of gaps before ``split``, else the right end."""
    gaps = len(x) - 1
    top = 1.0 if order % 2 == 0 else -1.0
    for degree in range(1, order):
        top /= degree
    expansion = np.empty((gaps, order))
    for direction in (1, -1):
        running = np.zeros(order)
        point = 0 if direction == 1 else gaps
        while point != split:
            running[-1] += direction * top * mass[point]
            for j in range(order):
                expansion[min(point, point + direction), j] = running[j]
            shift = x[point + direction] - x[point]
            for done in range(order - 1):
                for j in range(order - 2, done - 1, -1):
                    running[j] += shift * running[j + 1]
            point += direction
    return expansion


@kernel
def _derivative(polynomial: np.ndarray, at: float, derivative: int) -> float:
    value = 0.0
    for power in range(len(polynomial) - 1, derivative - 1, -1):
        term = polynomial[power]
        for j in range(derivative):
            term *= power - j
        value = value * at + term
    return value


@kernel
def _values(polynomials: np.ndarray, at: np.ndarray, derivative: int) -> np.ndarray:
    values = np.empty(len(at))
    for i in range(len(at)):
        values[i] = _derivative(polynomials[i], at[i], derivative)
    return values


@kernel
def _extreme(
    polynomial: np.ndarray, low: float, high: float, cuts: np.ndarray
) -> tuple[float, float]:
    """Where on [low, high] the polynomial is largest in size, and its value there."""
    # Each derivative is monotone between the roots of the next, so it has one root there at most.
    count = 0
    for derivative in range(len(polynomial) - 2, 0, -1):
        cuts[count] = high
        found, start = 0, low
        for cut in range(count + 1):
            left, right = start, cuts[cut]
            start = right
            positive = _derivative(polynomial, left, derivative) > 0
            if positive != (_derivative(polynomial, right, derivative) > 0):
                for _ in range(44):
                    middle = (left + right) / 2
                    if positive == (_derivative(polynomial, middle, derivative) > 0):
                        left = middle
                    else:
                        right = middle
                cuts[found] = left
                found += 1
        count = found
    cuts[count], cuts[count + 1] = low, high
    place, height = low, 0.0
    for cut in range(count + 2):
        value = _derivative(polynomial, cuts[cut], np.int64(0))
        if abs(value) > abs(height):
            place, height = cuts[cut], value
    return place, height


@kernel
def _peaks(
    x: np.ndarray, origins: np.ndarray, expansion: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    gaps, order = expansion.shape
    places, heights, cuts = np.empty(gaps), np.zeros(gaps), np.empty(order + 1)
    for gap in range(gaps):
        bound = 0.0
        for power in range(order - 1, -1, -1):
            bound = bound * (x[gap + 1] - x[gap]) + abs(expansion[gap, power])
        if bound > level:
            low, high = x[gap] - origins[gap], x[gap + 1] - origins[gap]
            place, heights[gap] = _extreme(expansion[gap], low, high, cuts)
            places[gap] = origins[gap] + place
    kept, count, before = np.empty(gaps, np.int64), 0, 0.0
    for gap in range(gaps):
        height, after = heights[gap], heights[gap + 1] if gap + 1 < gaps else 0.0
        sign = 1.0 if height > 0 else -1.0
        if abs(height) > level and abs(height) >= sign * before and abs(height) > sign * after:
            places[count], heights[count], kept[count] = places[gap], height, gap
            count += 1
        before = height
    return places[:count], heights[:count], kept[:count]
