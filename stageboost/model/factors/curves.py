"""Factors that vary smoothly with one feature: hinges, powers and bumps."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan

from ...data.calendar import HOUR
from ...data.feature import Feature
from ...data.thresholds import DAY
from .base import ANYWHERE, Breakpoints, Factor, Fault, Words
from .formulas import Formula
from .instructions import BUMP, LARGEST_PART, POWER, RAMP
from .notation import (
    EXACT,
    decimal,
    difference_text,
    distance_text,
    shifted_text,
    value_text,
    variable,
)

MAX_DEGREE = 32
#: This many widths from its centre, a bump is below 1e-31. It counts as zero, lest exp underflow.
BUMP_REACH = 12.0
#: Nearly the largest float. Only taking away a centre beyond HUGE_CENTRE can overflow.
HUGE, HUGE_CENTRE = 1.79e308, 1e290

of = Formula.of


@dataclass(frozen=True)
class HingeFactor(Factor, saved_kind="hinge"):
    """How far x lies past ``knot`` in the direction of ``limit``, to the power ``degree``.

    Past ``limit`` it stays flat or, with ``extend``, follows its tangent (an infinite x counts as
    ``limit``). Zero where x is missing.
    """

    feature: int
    knot: float
    limit: float
    degree: int = 1
    extend: bool = False

    @property
    def size(self) -> float:
        return abs(self.limit - self.knot) ** self.degree

    @property
    def trend(self) -> int:
        return 1 if self.limit > self.knot else -1

    @property
    def nonnegative(self) -> bool:
        return True

    def full_value(self, features: Sequence[Feature]) -> float:
        return self.size or 1.0

    @property
    def nonzero_between(self) -> tuple[float, float]:
        if self.limit == self.knot:
            return ANYWHERE
        return (self.knot, inf) if self.limit > self.knot else (-inf, self.knot)

    def _shape(self) -> tuple[float, float, tuple[bool, bool]]:
        """Its bounds, and whether it goes on past each."""
        low, high = sorted((self.knot, self.limit))
        return low, high, (self.extend and low < self.knot, self.extend and high > self.knot)

    def formula(self) -> Formula:
        x = of("filled", self.feature, self.knot)
        sign = [of("number", -1.0)] if self.trend**self.degree < 0 else []
        return of("product", *sign, *_power(x, self.knot, self.degree, *self._shape()))

    def _instruction(self, scale: float) -> Sequence[float]:
        knot, degree, (low, high, tails) = self.knot, self.degree, self._shape()
        head = *((nan, knot) if low < knot else (knot, inf)), scale * self.trend**degree
        if degree == 1 and not self.extend:
            return RAMP, *head, knot, low, high
        return POWER, *head, knot, low, high, knot, degree, *tails

    def breakpoints_on(self, feature: int) -> Breakpoints:
        return Breakpoints((), [self.knot, self.limit], self.degree, self.extend)

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        (feature,), x, exponent = features, variable(names[0], features[0]), _exponent(self.degree)
        if self.limit > self.knot:
            distance = difference_text(x, self.knot, feature)
        elif self.knot == 0 and feature.kind not in ("datetime", "ordinal"):
            distance = f"-{x}"
        else:
            distance = f"{value_text(self.knot, feature)} - {x}"
        if not self.extend or self.limit == self.knot:
            cap = EXACT.subtract(decimal(self.limit), decimal(self.knot)).copy_abs()
            formula = f"clip({distance}, 0, {distance_text(cap, feature)}){exponent}"
        else:
            tail = f" [straight past {x} = {value_text(self.limit, feature)}]" if exponent else ""
            formula = f"max({distance}, 0){exponent}{tail}"
        details = ["more beyond"] * self.extend
        return Words(formula, _rule(self.knot, self.limit, self.degree, details, feature), True)

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        return _power_notes(self.degree, self.extend)

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        return _degree_fault(self.degree)


@dataclass(frozen=True)
class Power(Factor, saved_kind="power"):
    """``(x - centre) ** degree``, with ``fill`` in place of a missing x.

    Outside ``low`` and ``high`` it stays flat or, with ``extend``, follows its tangent (an infinite
    x counts as the bound).
    """

    feature: int
    centre: float
    degree: int
    low: float
    high: float
    fill: float
    extend: bool = True

    @property
    def size(self) -> float:
        return (max(abs(self.low - self.centre), abs(self.high - self.centre)) or 1) ** self.degree

    @property
    def trend(self) -> int | None:
        return 1 if self.degree % 2 else None

    @property
    def _far_end(self) -> float:
        end = max(self.high, self.low, key=lambda bound: abs(bound - self.centre))
        return end if end != self.centre else end + (abs(end) or 1.0)

    def full_value(self, features: Sequence[Feature]) -> float:
        if self.degree == 1:
            return _unit(features[0])[1]
        return (self._far_end - self.centre) ** self.degree

    @property
    def nonzero_between(self) -> tuple[float, float] | None:
        return ANYWHERE if self.low <= self.centre == self.fill <= self.high else None

    def formula(self) -> Formula:
        x, tails = of("filled", self.feature, self.fill), (self.extend, self.extend)
        return of("product", *_power(x, self.centre, self.degree, self.low, self.high, tails))

    def _instruction(self, scale: float) -> Sequence[float]:
        shape = self.centre, self.low, self.high, self.fill, self.degree
        return POWER, nan, nan, scale, *shape, self.extend, self.extend

    def breakpoints_on(self, feature: int) -> Breakpoints:
        return Breakpoints(
            (), [] if self.extend else [self.low, self.high], self.degree, self.extend
        )

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        (feature,), x, exponent = features, variable(names[0], features[0]), _exponent(self.degree)
        low, high, fill = (value_text(v, feature) for v in (self.low, self.high, self.fill))
        other_side = _side(self._far_end, self.centre, feature)
        mirrored = f"negative {other_side}" if self.degree % 2 else f"the same {other_side}"
        details = [mirrored] * (self.degree > 1)
        if not self.extend or exponent:
            details.append(f"{'straight' if self.extend else 'flat'} outside {low} to {high}")
        absent = ["missing"] * (not feature.averages_blanks) + ["codes"] * bool(feature.specials)
        if self.nonzero_between is None and absent:
            x = f"fill({x}, {fill})"
            details.append(f"{' and '.join(absent)} as {fill}")
        if not self.extend:
            x = f"clip({x}, {low}, {high})"
        tails = f" [straight outside {low} to {high}]" if self.extend and exponent else ""
        formula = shifted_text(x, self.centre, feature) + exponent + tails
        if self.degree == 1:
            return Words(formula, _line_rule(self.centre, details, feature), True)
        rule = _rule(self.centre, self._far_end, self.degree, details, feature)
        return Words(formula, rule, True)

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        if self.degree == 1:
            return ['A part with "per" is a straight line: the effect is for each such unit.']
        return _power_notes(self.degree, self.extend)

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        if self.low > self.high:
            return Fault("low", "a bound with low <= high")
        return _degree_fault(self.degree)


@dataclass(frozen=True)
class Bump(Factor, saved_kind="bump"):
    """``exp(-((x - centre) / width)² / 2)``. Zero where x is missing."""

    feature: int
    centre: float
    width: float

    @property
    def nonnegative(self) -> bool:
        return True

    @property
    def nonzero_between(self) -> tuple[float, float]:
        return ANYWHERE

    def formula(self) -> Formula:
        distance = of("square", scaled_part(self.feature, self.centre, self.width, self.centre))
        return of("product", of("present", self.feature), of("bell", distance, BUMP_REACH**2))

    def _instruction(self, scale: float) -> Sequence[float]:
        return BUMP, nan, nan, 1, self.centre, self.width

    def breakpoints_on(self, feature: int) -> Breakpoints:
        return Breakpoints(bends=[self.centre])

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        (feature,), x = features, variable(names[0], features[0])
        width = distance_text(self.width, feature)
        formula = f"exp(-({shifted_text(x, self.centre, feature)} / {width})^2 / 2)"
        return Words(formula, f"near {value_text(self.centre, feature)} (± {width})", True)

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        return ['"x near c (± s)" is a bell: exp(-((x - c) / s)^2 / 2).']

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        return Fault("width", "a width above zero") if self.width <= 0 else None


def scaled_part(
    j: int, centre: float, scale: float, fill: float, bounds: tuple[float, float] = ANYWHERE
) -> Formula:
    """(x - centre) / scale, with x held within the bounds.

    It is clipped before the division, which could overflow.
    """
    x = of("filled", j, fill)
    if abs(centre) > HUGE_CENTRE:
        x = of("clip", x, max(centre - HUGE, -HUGE), min(centre + HUGE, HUGE))
    reach = float(f"{min(LARGEST_PART * abs(scale), HUGE):.15g}")  # 70, not 70.00000000000001
    low, high = (min(max(bound - centre, -reach), reach) for bound in bounds)
    return of("over", of("clip", of("less", x, centre, scale), low, high), scale)


def _power(
    x: Formula, centre: float, degree: int, low: float, high: float, tails: tuple[bool, bool]
) -> list[Formula]:
    """Its multiplicands. Past a bound that has a tail, it follows its tangent."""
    inside = last = of("less", of("clip", x, low, high), centre, high - low)
    if any(tails):
        beyond = of("beyond", x, low if tails[0] else -inf, high if tails[1] else inf, high - low)
        last = of("sum", inside, of("product", of("number", float(degree)), beyond))
    return [*[inside] * (degree - 1), last]


def _exponent(degree: int) -> str:
    return "" if degree == 1 else f"^{degree}"


def _side(start: float, end: float, feature: Feature) -> str:
    below, above = ("before", "after") if feature.kind == "datetime" else ("below", "above")
    return above if end > start else below


def _rule(start: float, end: float, degree: int, details: list[str], feature: Feature) -> str:
    """``above 20 (fully at 38, squared)``"""
    power = {1: [], 2: ["squared"], 3: ["cubed"]}.get(degree, [f"to the {degree}th"])
    details = [f"fully at {value_text(end, feature)}", *power, *details]
    return f"{_side(start, end, feature)} {value_text(start, feature)} ({', '.join(details)})"


def _unit(feature: Feature) -> tuple[str, float]:
    """What a line's effect is given for."""
    if feature.is_time:
        return "day", float(DAY)
    if feature.part and feature.cycle:
        return "hour" if feature.part.name == HOUR else "day", float(feature.cycle.per_unit)
    return "level" if feature.has_levels else "unit", 1.0


def _line_rule(centre: float, details: list[str], feature: Feature) -> str:
    """``(per unit from 50, missing as 41)``"""
    has_origin = centre != 0 or feature.kind in ("datetime", "ordinal")
    origin = f" from {value_text(centre, feature)}" * has_origin
    return f"({', '.join([f'per {_unit(feature)[0]}{origin}', *details])})"


def _power_notes(degree: int, extend: bool) -> list[str]:
    notes = ['A part with "fully at" counts in proportion on the way there. Parts multiply.']
    return notes + ["Outside its range, a power goes on along its tangent."] * (extend * degree > 1)


def _degree_fault(degree: int) -> Fault | None:
    holds = 1 <= degree <= MAX_DEGREE
    return None if holds else Fault("degree", f"a whole number from 1 to {MAX_DEGREE}")
