"""What one column is, and how its values are encoded."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .calendar import HOUR, CalendarPart, Cycle
from .clocks import Clock
from .codes import spellings
from .derived import Derivation
from .profile import Profile
from .reading.columns import Column, Kind, Level, read_text_dates
from .reading.texts import TextPart, as_text, hash_texts, read_texts
from .reading.times import parse_iso
from .table import Encoded
from .text.vocabulary import Vocabulary
from .thresholds import narrow_gap, plain_date, plain_duration, plain_number

UNSEEN = -1
CONTENTS = {"number": "numbers", "datetime": "dates", "duration": "durations", "text": "text"}


@dataclass(frozen=True)
class Feature:
    """A column. Dates encode as seconds since 1970 in UTC, and durations as seconds.

    Levels encode as their positions. An ordinal's are in their own order, and are used as numbers.
    ``zoned`` says that the training dates came with a time zone, and ``text`` that they were text.
    A column of the kind "text" encodes as hashes, which only tell equal strings. Factors read its
    ``words`` through ``Table.texts``.
    """

    name: str
    kind: Kind = "number"
    levels: tuple[Level, ...] = ()
    zoned: bool = False
    text: bool = False
    #: Its training numbers were not all values of a float32.
    double: bool = field(default=False, compare=False)
    #: What it held in training. Only the features that a fitted model's terms read have one.
    profile: Profile | None = field(default=None, compare=False, repr=False)
    #: Rising values that are codes, and not quantities.
    specials: tuple[float, ...] = ()
    #: The only values at which its thresholds and knots may lie; None is anywhere.
    cuts: tuple[float, ...] | None = field(default=None, compare=False)
    #: A category's levels by position, in the order of its dtype, if that is not the sorted one.
    listed: tuple[int, ...] = field(default=(), compare=False)
    #: The wall clock of its training dates, if they all had one time zone.
    clock: Clock | None = field(default=None, compare=False)
    #: How it is computed, if it is no column of X.
    derivation: Derivation | TextPart | None = None
    #: A text's vocabulary, from the commonest word down.
    words: tuple[str, ...] = field(default=(), repr=False)

    @property
    def part(self) -> CalendarPart | None:
        """Which part of a date it is, if any."""
        return self.derivation if isinstance(self.derivation, CalendarPart) else None

    @property
    def text_part(self) -> TextPart | None:
        """Which part of a text it is, if any."""
        return self.derivation if isinstance(self.derivation, TextPart) else None

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.words)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "vocabulary"}

    @property
    def cycle(self) -> Cycle | None:
        """Of a part of a date that is a number, and so wraps round. A weekday is a category."""
        return self.part.cycle if self.part and not self.has_levels else None

    @property
    def listing(self) -> list[int]:
        """The positions of its levels, in the order in which they are shown."""
        return list(self.listed or range(len(self.levels)))

    @property
    def averages_blanks(self) -> bool:
        return self.profile is not None and self.profile.complete

    @property
    def never_filled(self) -> bool:
        """No value of it ever takes a factor's stand-in for a missing one."""
        return self.averages_blanks and not self.specials

    @property
    def is_time(self) -> bool:
        return self.kind in ("datetime", "duration")

    @property
    def has_levels(self) -> bool:
        return self.kind in ("category", "ordinal")

    @property
    def is_unordered(self) -> bool:
        """A category of X. Unlike a weekday, it may be shown in any order, and gain levels."""
        return self.kind == "category" and not self.part

    @cached_property
    def mixes_types(self) -> bool:
        """Whether some of its levels are text and some are not."""
        return len({isinstance(level, str) for level in self.levels}) > 1

    @cached_property
    def spellings(self) -> dict[float, int]:
        """The values that mean one of its ``specials``, with that one's number."""
        if self.is_time:  # which never come as float32
            return {code: number for number, code in enumerate(self.specials)}
        return spellings(self.specials)

    @cached_property
    def merged_codes(self) -> dict[float, list[float]]:
        """Each value that float32 makes of several of its ``specials``, with those."""
        twins = self.spellings.keys() - self.specials
        codes = {t: [code for code in self.specials if t in spellings([code])] for t in twins}
        return {twin: own for twin, own in codes.items() if len(own) > 1}

    def threshold_between(self, low: float, high: float) -> float:
        """The plainest finite t with low <= t < high."""
        if self.kind == "datetime":
            return plain_date(low, high)
        if self.kind == "duration":
            return plain_duration(low, high)
        if self.part and self.part.name == HOUR:
            return plain_duration(60 * low, 60 * high) / 60
        return plain_number(low, high)

    def cut_between(self, low: float, high: float) -> float:
        """A plain threshold between two values, which each stays on its side of as a float32."""
        return self.threshold_between(
            *(narrow_gap(low, high) if self.kind == "number" else (low, high))
        )

    @cached_property
    def _codes(self) -> dict[Level, int]:
        return {level: code for code, level in enumerate(self.levels)}

    def encode(self, column: Column) -> Encoded:
        """The column in this feature's terms, refused if it holds another kind of value."""
        if self.kind == "text":
            if column.kind != "category" and not column.all_missing():
                raise self._mismatch(column)
            column = as_text(column, self.name)
            return Encoded(column.values, hash_texts(column), read_texts(column, self.vocabulary))
        if self.text_part:
            column = self.text_part.read(as_text(column, self.name))
        if self.has_levels:
            column = column.as_category()
        if self.has_levels and column.kind == "category":
            lookup = [self._codes.get(level, UNSEEN) for level in column.levels]
            if max(lookup, default=0) == UNSEEN:
                self._check_comparable(column)
            places = np.array([*lookup, np.nan])
            if self.kind == "ordinal":  # an unknown level has no place in the order
                places[places == UNSEEN] = np.nan
            return Encoded(column.values, places)
        if self.kind == "datetime" and column.kind == "category":
            column = self._parse_dates(column)
        if column.all_missing():
            return Encoded(np.broadcast_to(np.nan, len(column.values)))
        if self.kind == column.kind:
            if self.zoned and not column.zones:
                message = f"Column {self.name!r} of X had a time zone in training and now has none."
                warnings.warn(f"{message} Its dates are read as UTC.", UserWarning, stacklevel=2)
            return Encoded(column.values)
        if self.kind == "number" and column.kind == "category" and _example_text(column) is None:
            lookup = [0 if isinstance(level, str) else level for level in column.levels]  # type: ignore[misc]
            return Encoded(column.values, np.array([*lookup, np.nan]))
        raise self._mismatch(column)

    def _parse_dates(self, column: Column) -> Column:
        if (dates := read_text_dates(column)).kind == "datetime":
            return dates
        for level in (column.levels[code] for code in column.used_codes()):
            if parse_iso(level) is None:
                raise ValueError(
                    f"Column {self.name!r} of X held dates in training, but now {level!r}, which "
                    "is not an ISO 8601 date such as 2024-01-31."
                )
        return Column("datetime", np.full(len(column.values), np.nan))  # only blanks

    def _check_comparable(self, column: Column) -> None:
        """Text never equals a number, so every row would pass silently as a level never seen."""
        was_text = {isinstance(level, str) for level in self.levels}
        is_text = {isinstance(level, str) for level in column.levels}
        if was_text and not was_text & is_text and not column.all_missing():
            raise self._mismatch(column)

    def _mismatch(self, column: Column) -> ValueError:
        before = CONTENTS.get(self.kind, "levels")
        if self.levels:
            before += f" such as {self.levels[0]!r}"
        if column.kind != "category":
            now = CONTENTS[column.kind]
        elif (text := _example_text(column)) is not None:
            now = f"text such as {text!r}"
        else:
            now = f"values such as {column.levels[column.values.max()]!r}"
        return ValueError(f"Column {self.name!r} of X held {before} in training, but now {now}.")


def needs_double(values: Any) -> bool:
    with np.errstate(over="ignore"):
        return bool((np.asarray(values, dtype=np.float32) != np.asarray(values, dtype=float)).any())


def _example_text(column: Column) -> str | None:
    levels = (column.levels[code] for code in column.used_codes())
    return next((level for level in levels if isinstance(level, str)), None)
