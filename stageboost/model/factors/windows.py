"""A stretch of the day, the month or the year, which may wrap round its end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, nan

from ...data.calendar import HOUR
from ...data.feature import Feature
from .base import ANYWHERE, Breakpoints, Factor, Fault, Words
from .conditions import STEP_COST
from .formulas import Formula
from .instructions import OUTSIDE, WINDOW, WITHIN
from .notation import band_text, date_name, stretch_text

of = Formula.of


@dataclass(frozen=True)
class Window(Factor, saved_kind="window"):
    """1 for ``length`` from ``start``, on a part of a date that counts up to ``period``; else 0.

    With a ``ramp`` it rises from 0 over that much of its length, and falls over as much at the end.
    """

    feature: int
    start: int
    length: int
    ramp: int
    period: int

    @property
    def cost(self) -> float:
        return STEP_COST

    @property
    def nonnegative(self) -> bool:
        return True

    @property
    def nonzero_between(self) -> tuple[float, float]:
        return ANYWHERE

    def mirrored(self) -> "Window":
        """One less this."""
        start = (self.start + self.length - self.ramp) % self.period
        return replace(self, start=start, length=self.period - self.length + 2 * self.ramp)

    @property
    def _shape(self) -> tuple[float, float, float]:
        """With a ramp: its centre, half the period, and the gap that it leaves on each side."""
        half = self.period / 2
        return (self.start + self.length / 2) % self.period, half, half - self.length / 2

    def formula(self) -> Formula:
        j, last = self.feature, self.start + self.length - 1
        if not self.ramp:
            tests = of("above", j, self.start - 1), of("at_most", j, last % self.period)
            return of("product" if last < self.period else "sum", *tests)
        centre, half, gap = self._shape
        x = of("filled", j, (centre + half) % self.period)
        # The way round from the point opposite the centre, which reads x only once.
        way = of("distance", of("distance", x, centre), half)
        return of("over", of("clip", of("less", way, gap, 0), 0, self.ramp), self.ramp)

    def _instruction(self, scale: float) -> Sequence[float]:
        last = self.start + self.length - 1
        bounds = (self.start - 1, last + bool(self.ramp)) if last < self.period else (nan, inf)
        if self.ramp:
            return WINDOW, *bounds, 1, *self._shape, self.ramp
        if last < self.period:
            return WITHIN, *bounds, 1
        return OUTSIDE, *bounds, 1, last % self.period, self.start - 1

    def breakpoints_on(self, feature: int) -> Breakpoints:
        start, end = self.start, self.start + self.length
        if not self.ramp:
            lasts = ((edge - 1) % self.period for edge in (start, end))
            return Breakpoints(steps=[x for x in lasts if x < self.period - 1], degree=0)
        bends = (x % self.period for x in (start, start + self.ramp, end - self.ramp, end))
        return Breakpoints(bends=[0, *bends, self.period - 1], degree=1)

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        (feature,), start, end = features, self.start, self.start + self.length
        if self.ramp:
            whole = stretch_text(start, end, feature)
            rule = f"{whole} (fully {stretch_text(start + self.ramp, end - self.ramp, feature)})"
        else:
            rule = band_text(start, end - 1, feature)
        rule = f"{date_name(names[0])} {rule}"
        return Words(f"({rule})", rule)

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        part, notes = features[0].part, []
        if self.ramp:
            notes.append('A part with "(fully from a to b)" rises evenly to a, and falls from b.')
        elif part and part.name == HOUR:
            notes.append('"From 17:00 to 20:00" ends just before 20:00.')
        return notes

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        part = features[0].part
        if part is None or features[0].has_levels or self.period != part.cycle.period:
            return Fault("period", "that of its feature, an hour or a day of the month or year")
        if not self.start < self.period:
            return Fault("start", "below the period")
        if not max(2 * self.ramp, 1) <= self.length <= self.period - (not self.ramp):
            return Fault("length", "at least two ramps, and within the period")
        return None
