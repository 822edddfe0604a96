"""The parts of a date in SQL."""

from collections.abc import Sequence
from functools import cached_property
from math import isqrt

from ...data.calendar import DAY_OF_MONTH, HOUR, WEEKDAY
from ...data.clocks import Clock
from ...data.feature import Feature
from ...data.reading.columns import Level
from ...data.thresholds import DAY
from .columns import SqlColumn
from .dialects import Dialect


class PartColumn(SqlColumn):
    """A part of ``date``, where its wall clock is ``offset`` seconds ahead of UTC."""

    def __init__(self, dialect: Dialect, feature: Feature, date: SqlColumn, offset: int) -> None:
        super().__init__(dialect, feature)
        self._date, self._offset = date, offset

    @cached_property
    def _level(self) -> str:
        """Its encoded value, as an integer."""
        assert self._feature.part
        dialect, name = self._dialect, self._feature.part.name
        seconds = dialect.calendar_seconds(self._date.value, self._offset)
        if name == HOUR:
            return dialect.whole_quotient(dialect.remainder(seconds, DAY), 60)
        if name == WEEKDAY:
            return dialect.remainder(dialect.whole_quotient(seconds, DAY), 7)
        if name == DAY_OF_MONTH:
            return f"({dialect.day_of_month(seconds)} - 1)"
        return f"({dialect.day_of_leap_year(seconds)} - 1)"

    @property
    def _stored(self) -> str:
        return self._dialect.as_double(self._level)

    @property
    def nullable(self) -> str:
        return self._dialect.calendar_seconds(self._date.value, self._offset)

    def _constants(self, level: Level) -> list[str]:
        return [str(self._feature.levels.index(level))]


def offset_at(clock: Clock, seconds: str) -> str:
    """The clock's offset. A CASE tries its branches in turn, so a first one narrows them down."""
    changes, size = clock.changes, isqrt(len(clock.changes)) + 1

    def pick(ends: Sequence[int], results: Sequence[object]) -> str:
        pairs = zip(ends, results, strict=False)
        cases = "".join(f"WHEN {seconds} < {end} THEN {result} " for end, result in pairs)
        return f"CASE {cases}ELSE {results[-1]} END" if cases else str(results[-1])

    def within(first: int) -> str:
        return pick(changes[first : first + size - 1], clock.offsets[first : first + size])

    return pick(changes[size - 1 :: size], list(map(within, range(0, len(changes) + 1, size))))
