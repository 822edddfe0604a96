"""The parts of a date: its hour, its weekday, and its day of the month and of the year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .clocks import Clock
from .thresholds import DAY

HOUR, WEEKDAY, DAY_OF_MONTH, DAY_OF_YEAR = "hour", "weekday", "day_of_month", "day_of_year"
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
#: Only the years 1 to 9999 have parts. The first began on a Monday. In seconds since 1970.
YEAR_1, YEAR_10000 = -62_135_596_800, 253_402_300_800
#: Days of the year are numbered as in a leap year, so that 20 December always has one number.
MONTH_STARTS = (0, 31, 60, 91, 121, 152, 182, 213, 244, 274, 305, 335)
#: A part is offered once the dates span about a whole cycle. Less cannot be told from a trend.
LEAST_TURNS = 0.95


class Cycle(NamedTuple):
    """A part is encoded as a whole number from 0 to under ``period``."""

    period: int
    #: How long it takes to come round, in seconds.
    seconds: float
    #: Rules begin and end at multiples of this.
    step: int = 1
    #: A user writes an encoded x as ``first + x / per_unit``.
    first: int = 1
    per_unit: int = 1


CYCLES = {
    HOUR: Cycle(24 * 60, DAY, step=30, first=0, per_unit=60),
    WEEKDAY: Cycle(7, 7 * DAY),
    DAY_OF_MONTH: Cycle(31, 30.44 * DAY),
    DAY_OF_YEAR: Cycle(366, 365.25 * DAY),
}


@dataclass(frozen=True)
class CalendarPart:
    """One of ``CYCLES``, of the column at position ``date``. A special date has no parts."""

    date: int
    name: str
    clock: Clock

    @property
    def sources(self) -> tuple[int, ...]:
        return (self.date,)

    @property
    def cycle(self) -> Cycle:
        return CYCLES[self.name]

    def compute(self, *columns: np.ndarray) -> np.ndarray:
        wall = self.clock.wall_time(*columns)
        known = (wall >= YEAR_1) & (wall < YEAR_10000)
        seconds = np.where(known, wall, 0).astype(np.int64)
        return np.where(known, self._of(seconds), np.nan)

    def _of(self, seconds: np.ndarray) -> np.ndarray:
        if self.name == HOUR:
            return seconds % DAY // 60
        if self.name == WEEKDAY:
            return (seconds - YEAR_1) // DAY % 7
        days = (seconds // DAY).astype("M8[D]")
        months = days.astype("M8[M]")
        day = (days - months).astype(np.int64)
        if self.name == DAY_OF_MONTH:
            return day
        return day + np.take(MONTH_STARTS, months.astype(np.int64) % 12)

    def turns_in(self, dates: np.ndarray) -> float:
        """How many cycles these distinct rising dates span. A stray date or two do not count."""
        if len(dates := dates[np.isfinite(dates)]) < 2:
            return 0.0
        strays = len(dates) // 200 + (len(dates) > 20)
        return float(dates[-1 - strays] - dates[strays]) / self.cycle.seconds

    def is_borne_out(self, dates: np.ndarray) -> bool:
        """Whether such dates span a cycle, and are fine enough to have two in one turn."""
        gaps = np.diff(dates[np.isfinite(dates)])
        return self.turns_in(dates) >= LEAST_TURNS and bool(gaps.min() <= self.cycle.seconds / 2)
