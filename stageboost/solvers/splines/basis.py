"""Splines in the B-spline basis: evaluation, and the penalised fit at given knots.

Truncated powers make the penalty simple but are hopelessly conditioned. B-splines are local and
well conditioned, and each truncated power's coefficient, the jump of the highest derivative at its
knot, is a short linear form in theirs. So every fit is one banded solve.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._jit import kernel
from ..problem import check_vector
from .sample import SplineSample, SplineUnits


@dataclass(frozen=True, repr=False)
class Spline:
    """A fitted spline. Call it on x; beyond the data its outer pieces carry on.

    It equals a polynomial of degree ``order - 1`` plus
    ``Σ jumps[j] · (x - knots[j])₊^(order - 1) / (order - 1)!``, where ``(x - t)₊⁰`` is ``x > t``.
    """

    order: int
    units: SplineUnits
    sequence: np.ndarray  # the knots, with each end of the data `order` times
    weights: np.ndarray  # of the B-splines
    inner_jumps: np.ndarray

    @property
    def inner_knots(self) -> np.ndarray:
        return self.sequence[self.order : -self.order]

    @property
    def knots(self) -> np.ndarray:
        """Where the pieces meet, rising."""
        return self.units.x_origin + self.units.x_unit * self.inner_knots

    @property
    def jumps(self) -> np.ndarray:
        """The jump of derivative ``order - 1`` at each knot. Their sizes sum to the penalty."""
        return self.inner_jumps * self.units.y_unit / self.units.x_unit ** (self.order - 1)

    def __call__(self, x: ArrayLike) -> np.ndarray:
        inner = self.inner_values(self.units.inner_x(check_vector("x", x)))
        return self.units.y_origin + self.units.y_unit * inner

    def inner_values(self, x: np.ndarray) -> np.ndarray:
        return _evaluate(self.sequence, self.weights, x, np.searchsorted(self.inner_knots, x))

    def cancellation(self, x: np.ndarray) -> float:
        """About how much more rounding the values at x carry than y does. It is 1 unless the
        spline swings far beyond y across empty stretches."""
        sizes = np.abs(self.weights) / 10
        if sizes.max() <= 1:
            return 1.0
        pieces = np.searchsorted(self.inner_knots, x)
        return float(_evaluate(self.sequence, sizes, x, pieces).max(initial=1))

    def __repr__(self) -> str:
        return f"Spline(order {self.order}, {len(self.inner_jumps)} knots)"


class Observed(NamedTuple):
    """A sample's arrays, in a form that a kernel can take."""

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray


def _observed(sample: SplineSample) -> Observed:
    return Observed(sample.x, sample.y, sample.weight)


def knot_sequence(sample: SplineSample, order: int, knots: np.ndarray) -> np.ndarray:
    return np.concatenate((sample.x[:1].repeat(order), knots, sample.x[-1:].repeat(order)))


def fit_at_knots(sample: SplineSample, order: int, knots: np.ndarray, pull: np.ndarray) -> Spline:
    """Minimise the mean ½r² + ``pull @ jumps``, for order 2 and up.

    Knots off the data can outnumber the points between them. The answer then lies far out along
    the direction in which only the penalty falls, which shows the caller what knot to drop.
    """
    sequence = knot_sequence(sample, order, knots)
    weights, jumps, _ = _fit(_observed(sample), sequence, order, pull, np.empty(0))
    return Spline(order, sample.units, sequence, weights, jumps)


def newton_moves(
    sample: SplineSample, spline: Spline, alpha: float, stiffness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """New jumps, and each knot's jump × shift, from one Newton step in knots and jumps together.

    A truncated power's derivative in its knot is the next lower power, which is what doubling the
    knot adds to the basis. ``stiffness`` is the second-order cost of using it.
    """
    sequence = knot_sequence(sample, spline.order, spline.inner_knots.repeat(2))
    pull = alpha * np.sign(spline.inner_jumps)
    return _fit(_observed(sample), sequence, spline.order, pull, stiffness)[1:]


@kernel
def _basis(sequence: np.ndarray, piece: int, x: float, values: np.ndarray) -> None:
    """The B-splines ``piece, piece + 1, …`` at x, by the Cox-de Boor recurrence."""
    order = len(values)
    values[0] = 1.0
    for degree in range(1, order):
        carried = 0.0
        for j in range(degree):
            low, high = sequence[piece + order + j - degree], sequence[piece + order + j]
            share = values[j] / (high - low)
            values[j] = carried + (high - x) * share
            carried = (x - low) * share
        values[degree] = carried


@kernel
def _evaluate(
    sequence: np.ndarray, weights: np.ndarray, x: np.ndarray, pieces: np.ndarray
) -> np.ndarray:
    values = np.empty(len(sequence) - len(weights))
    result = np.zeros(len(x))
    for i in range(len(x)):
        _basis(sequence, pieces[i], x[i], values)
        for j in range(len(values)):
            result[i] += values[j] * weights[pieces[i] + j]
    return result


@kernel
def _knot_forms(sequence: np.ndarray, order: int, copies: int, forms: np.ndarray) -> None:
    """Fill ``forms[knot, 0]`` with the jump, and ``forms[knot, 1]`` with jump × shift.

    Both are linear in the weights from ``knot * copies`` on. They come from writing a B-spline as
    a divided difference of truncated powers; at a double knot that holds a derivative as well.
    """
    factor = 1.0 if order % 2 == 0 else -1.0
    for degree in range(1, order):
        factor *= degree
    for knot in range(len(forms)):
        at = sequence[order + knot * copies]
        for j in range(order + copies):
            first = knot * copies + j
            value = factor * (sequence[first + order] - sequence[first])
            reciprocals, met = 0.0, 0
            for other in range(first, first + order + 1):
                if sequence[other] == at:
                    met += 1
                else:
                    value /= at - sequence[other]
                    reciprocals += 1 / (at - sequence[other])
            forms[knot, 0, j] = value if met == 1 else -value * reciprocals
            forms[knot, 1, j] = 0.0 if met == 1 else value


@kernel
def _solve_banded(band: np.ndarray, right: np.ndarray) -> None:
    """Solve in place by LDLᵀ, where ``band[i, j]`` is entry (i, i + j).

    The diagonal is lifted by its own rounding error, so a singular matrix gives a huge answer
    along its null space where LAPACK would give up. A second solve takes out the lift's bias.
    """
    size, width = band.shape
    lift, bias = np.empty(size), np.empty(size)
    for i in range(size):
        lift[i] = 2e-15 * band[i, 0] + 1e-100
        band[i, 0] += lift[i]
    for i in range(size):
        band[i, 0] = max(band[i, 0], lift[i])
        for j in range(1, min(width, size - i)):
            for other in range(j, width):
                band[i + j, other - j] -= band[i, j] / band[i, 0] * band[i, other]
    _substitute(band, right)
    for i in range(size):
        bias[i] = lift[i] * right[i]
    _substitute(band, bias)
    for i in range(size):
        right[i] += bias[i]


@kernel
def _substitute(factor: np.ndarray, right: np.ndarray) -> None:
    size, width = factor.shape
    for i in range(size):
        for j in range(1, min(width, size - i)):
            right[i + j] -= factor[i, j] / factor[i, 0] * right[i]
    for i in range(size - 1, -1, -1):
        for j in range(1, min(width, size - i)):
            right[i] -= factor[i, j] * right[i + j]
        right[i] /= factor[i, 0]


@kernel
def _fit(
    observed: Observed, sequence: np.ndarray, order: int, pull: np.ndarray, stiffness: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The B-spline weights, the jumps, and jump × shift. Knots are double if given stiffness."""
    x, y, weight = observed
    size, copies = len(sequence) - order, 2 if len(stiffness) else 1
    width = order + copies
    band, right, values = np.zeros((size, width)), np.zeros(size), np.empty(order)
    piece = 0
    for i in range(len(x)):
        while sequence[piece + order] < x[i]:
            piece += 1
        _basis(sequence, piece, x[i], values)
        for j in range(order):
            weighted = weight[i] * values[j]
            right[piece + j] += weighted * y[i]
            for other in range(j, order):
                band[piece + j, other - j] += weighted * values[other]

    forms = np.empty((len(pull), 2, width))
    _knot_forms(sequence, order, copies, forms)
    for knot in range(len(pull)):
        jump, shift = forms[knot, 0], forms[knot, 1]
        stiff = stiffness[knot] if copies == 2 else 0.0
        for j in range(width):
            right[knot * copies + j] -= pull[knot] * jump[j]
            for other in range(j, width):
                band[knot * copies + j, other - j] += stiff * shift[j] * shift[other]
    _solve_banded(band, right)

    jumps, moves = np.zeros(len(pull)), np.zeros(len(pull))
    for knot in range(len(pull)):
        for j in range(width):
            jumps[knot] += forms[knot, 0, j] * right[knot * copies + j]
            moves[knot] += forms[knot, 1, j] * right[knot * copies + j]
    return right, jumps, moves
