"""A step or a hinge on the ratio of two features, or on their difference."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from ..._jit import kernel
from ...data.feature import Feature
from ...data.merging import Renumbering
from ...data.table import Table
from .base import Factor, Fault, PartialSums, Words
from .conditions import STEP_COST
from .curves import HingeFactor
from .formulas import Formula
from .instructions import LARGEST_OPERAND, LEAST_OPERAND, RATIO
from .notation import value_text

of = Formula.of


class Quantity(NamedTuple):
    """``first / second`` or ``first - second``, of the columns at these positions."""

    first: int
    second: int
    divides: bool

    def operand(self, j: int, x: np.ndarray) -> np.ndarray:
        """Column j's values, held where nothing can overflow. A denominator of zero is NaN."""
        x = x.clip(-LARGEST_OPERAND, LARGEST_OPERAND)
        zero = nan if j == self.second else 0.0
        return np.where(np.abs(x) < LEAST_OPERAND, zero, x) if self.divides else x

    def compute(self, *columns: np.ndarray) -> np.ndarray:
        """From its first column and its second."""
        first, second = map(self.operand, self[:2], columns)
        return first / second if self.divides else first - second

    def slack(self, x: Any, tolerance: float) -> Any:
        """How far from these values of it another may lie, and count as equal."""
        return tolerance * abs(x) if self.divides else tolerance

    def as_feature(self, first: Feature) -> Feature:
        """What its values are, given its first feature."""
        return Feature("", "duration" if first.is_time and not self.divides else "number")


@dataclass(frozen=True)
class Ratio(Factor, saved_kind="ratio"):
    """How far a quantity lies past ``knot`` towards ``limit``; zero where it has no value.

    The quantity is the first of the rising ``columns`` over or less the second, or the other way
    if ``swapped``. If the knot is the limit, it is a step: 1 ``above`` the knot, or else up to it.
    In the columns that are ``filled``, a blank counts as that column's one of ``fills``.

    The second operand is clipped to any ``bounds``, which keep a denominator on its side of zero.
    A step lies past its knot by ``tolerance``, which for a ratio is relative, so that a quantity
    that equals the knot but for rounding noise counts as equal.
    """

    columns: tuple[int, ...]
    divides: bool
    swapped: bool
    knot: float
    limit: float
    above: bool
    price: float
    filled: tuple[int, ...] = field(default=(), kw_only=True)
    fills: tuple[float, ...] = field(default=(), kw_only=True)
    bounds: tuple[float, ...] = field(default=(), kw_only=True)
    tolerance: float = field(default=0.0, kw_only=True)

    encloses_names = True
    averages_itself = True

    @classmethod
    def on(
        cls, quantity: Quantity, knot: float, limit: float, above: bool, price: float
    ) -> "Ratio":
        first, second, divides = quantity
        return cls(
            (min(first, second), max(first, second)),
            divides,
            first > second,
            knot,
            limit,
            above,
            price,
        )

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    @property
    def quantity(self) -> Quantity:
        first, second = self.columns[::-1] if self.swapped else self.columns
        return Quantity(first, second, self.divides)

    @property
    def is_step(self) -> bool:
        return self.knot == self.limit

    @property
    def cost(self) -> float:
        return self.price * (STEP_COST if self.is_step else 1.0)

    @property
    def size(self) -> float:
        return abs(self.limit - self.knot) or 1.0

    @property
    def nonnegative(self) -> bool:
        return True

    def full_value(self, features: Sequence[Feature]) -> float:
        return self.size

    def _fill(self, j: int) -> float:
        return self.fills[self.filled.index(j)] if j in self.filled else nan

    def _bounds(self, j: int) -> tuple[float, float]:
        own = self.bounds if j == self.quantity.second else ()
        low, high = own or (-LARGEST_OPERAND, LARGEST_OPERAND)
        return low, high

    @property
    def _ends(self) -> tuple[float, float]:
        """The knot and the limit, as the quantity is compared with them."""
        shift = self.quantity.slack(self.knot, self.tolerance) * self.is_step
        return self.knot + shift, self.limit + shift

    def formula(self) -> Formula:
        first, second = (
            of("clip", of("filled", j, np.nan_to_num(self._fill(j))), *self._bounds(j))
            for j in self.quantity[:2]
        )
        if self.divides:
            # With no denominator, it is given a value at which the factor is zero.
            x = of(
                "quotient", first, second, self.knot if self.above or not self.is_step else 1e300
            )
        else:
            x = of("sum", first, of("product", of("number", -1.0), second))
        tests = [of("present", j) for j in self.columns if j not in self.filled]
        if self.is_step:
            side = (self._ends[0], inf) if self.above else (-inf, self._ends[0])
            return of("product", *tests, of("within", x, *side))
        rise = of("less", of("clip", x, *sorted((self.knot, self.limit))), self.knot, self.size)
        return of("product", *tests, *[of("number", -1.0)] * (not self.above), rise)

    def _instruction(self, scale: float) -> Sequence[float]:
        parts = [n for j in self.columns for n in (0, self._fill(j), 0, 0, *self._bounds(j))]
        shape = self.swapped, *self._ends, self.above
        return RATIO, nan, nan, scale, 2, self.divides, *parts, *shape

    def averaged_over(self, features: Sequence[Feature], columns: Collection[int]) -> Factor:
        """A first blank counts as its column's median."""
        fills = dict(zip(self.filled, self.fills, strict=True)) | {
            j: float(feature.profile.quantiles(1)[0].clip(-LARGEST_OPERAND, LARGEST_OPERAND))
            for j, feature in zip(self.columns, features, strict=True)
            if j in columns and feature.profile is not None and feature.profile.complete
        }
        return replace(self, filled=tuple(fills), fills=tuple(fills.values()))

    def renumbered(self, change: Renumbering) -> Factor:
        columns, order = change.columns(self.columns)
        filled = tuple(change.positions[j] for j in self.filled)
        return replace(self, columns=columns, swapped=self.swapped != bool(order[0]), filled=filled)

    def partial_sums(self, points: Table, background: Table) -> PartialSums:
        quantity = self.quantity

        def operand(j: int, table: Table) -> np.ndarray:
            x = table.column(j)
            return quantity.operand(
                j, np.where(np.isnan(x), self._fill(j), x).clip(*self._bounds(j))
            )

        @cache
        def line(own: int) -> _Line:
            other = quantity.second if own == quantity.first else quantity.first
            ends = sorted(set(self._ends))
            return _Line(quantity, own, operand(own, points), operand(other, background), ends)

        def sums(fixed: Collection[int], weights: np.ndarray) -> np.ndarray:
            own = line(quantity.first if quantity.first in fixed else quantity.second)
            total, masses = own.masses(weights)
            if self.is_step:
                return own.present * (total - masses[0] if self.above else masses[0])
            (low, high), (below, within) = sorted((self.knot, self.limit)), masses
            clipped = low * below + own.sum_between(weights, masses) + high * (total - within)
            return own.present * (clipped - self.knot * total) * (1 if self.above else -1)

        return sums

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        order = slice(None, None, -1 if self.swapped else 1)
        text = (" / " if self.divides else " - ").join(names[order])
        feature = self.quantity.as_feature(features[order][0])
        if self.is_step:
            rule = f"{text} {'>' if self.above else '<='} {value_text(self.knot, feature)}"
            return Words(f"({rule})", rule)
        hinge = HingeFactor(0, self.knot, self.limit).rule_words([f"({text})"], [feature])
        return Words(hinge.formula, f"{text} {hinge.rule}")

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        notes = (
            []
            if self.is_step
            else HingeFactor(0, self.knot, self.limit).rule_notes(names, features)
        )
        notes = notes + [
            "A part on a / b or a - b is 0 where either is missing or special. There, a blank in a "
            "column that had none counts as its median."
        ]
        if self.divides and LEAST_OPERAND not in map(abs, self.bounds):
            notes.append(f"A ratio's part is 0 where its denominator {names[not self.swapped]} is.")
        return notes

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        if len(features) != 2 or any(feature.has_levels for feature in features):
            return Fault("columns", "the positions of two numbers, dates or durations")
        if not self.is_step and self.above != (self.limit > self.knot):
            return Fault("above", "whether the limit is above the knot")
        if len(self.filled) != len(self.fills):
            return Fault("fills", "one for each of filled")
        if self.bounds and not (len(self.bounds) == 2 and self.bounds[0] < self.bounds[1]):
            return Fault("bounds", "empty, or two rising numbers")
        return Fault("price", "above zero") if self.price <= 0 else None


class _Line:
    """With one operand set at each point, the quantity is a line in a function of the other.

    So with the rows in that order, a sum over those up to any value is read from running sums.
    """

    def __init__(
        self, quantity: Quantity, own: int, x: np.ndarray, rows: np.ndarray, ends: Sequence[float]
    ) -> None:
        """``x`` is the operand ``own`` at each point. The sums will run up to each of ``ends``."""
        is_first, self.present = own == quantity.first, x == x
        x = np.where(self.present, x, 1.0)
        if quantity.divides:
            along, slope = (1 / rows, x) if is_first else (rows, 1 / x)
            self._start = np.zeros(len(x))
        else:
            along, self._start = (-rows, x) if is_first else (rows, -x)
            slope = np.ones(len(x))
        self._order = np.argsort(along)[: np.count_nonzero(along == along)]  # NaN sorts last
        self._along, self._steepness, self._rising = along[self._order], np.abs(slope), slope >= 0
        self._places = np.empty((len(ends), len(x)), dtype=np.intp)
        for end, places in zip(ends, self._places, strict=True):
            how = quantity.divides, is_first, float(end)
            _find_crossings(how, x, self._rising, rows[self._order], places)

    def masses(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The weight of all rows with a value; and at each end and point, of those up to it."""
        running = np.append(0, np.cumsum(weights[self._order]))
        before = running[self._places]
        return running[-1], np.where(self._rising, before, running[-1] - before)

    def sum_between(self, weights: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """At each point, the weighted sum of the quantity over the rows between the two ends."""
        # Summed outward from zero, so that a large value never swamps the small ones.
        moments, middle = weights[self._order] * self._along, np.count_nonzero(self._along < 0)
        before = -np.cumsum(moments[:middle][::-1])[::-1]
        low, high = np.concatenate([before, [0], np.cumsum(moments[middle:])])[self._places]
        return self._start * (masses[1] - masses[0]) + self._steepness * (high - low)


@kernel(allocates=False)
def _find_crossings(
    how: tuple, x: np.ndarray, rising: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """For each point, how many of the ordered rows come before the quantity crosses a value.

    It bisects by the factor's own arithmetic, which decides ties. All points take each step
    together, so that the processor need not wait for one division before it starts the next.
    """
    divides, is_first, value = how
    out[:], left = 0, len(rows)
    while left:
        step = (left + 1) // 2
        for i in range(len(x)):
            row = rows[out[i] + step - 1]
            a, b = (x[i], row) if is_first else (row, x[i])
            out[i] += step * (((a / b if divides else a - b) <= value) == rising[i])
        left -= step
