"""What each column is, and how a table is encoded to match."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .codes import CodedTable, spellings
from .profile import Profile
from .reading.columns import Column, Kind, Level, read_text_dates
from .reading.containers import Container, open_container
from .reading.summary import (
    ColumnSummary,
    TableSummary,
    choose_levels,
    column_names,
    summarise_column,
)
from .reading.times import parse_iso
from .table import ColumnTable, Encoded, MatrixTable, Table
from .targets import warn
from .thresholds import narrow_gap, plain_date, plain_duration, plain_number

UNSEEN = -1
CONTENTS = {"number": "numbers", "datetime": "dates", "duration": "durations"}


@dataclass(frozen=True)
class Feature:
    """A column. Dates encode as seconds since 1970 in UTC, and durations as seconds.

    Levels encode as their positions. An ordinal's are in their own order, and are used as numbers.
    ``zoned`` says that the training dates came with a time zone, and ``text`` that they were text.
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
        if self.has_levels and column.kind == "number":
            codes, numbers = pd.factorize(
                column.values.astype(column.values.dtype.type, copy=False)
            )
            column = Column("category", codes, numbers.tolist())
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
            if self.zoned and not column.zoned:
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


@dataclass(frozen=True)
class Schema:
    """The features. If ``named``, a frame's columns are found by name; otherwise by position.

    ``labels`` are those of a training frame whose labels were all integers, and so no names.
    """

    features: tuple[Feature, ...]
    named: bool
    labels: tuple[int, ...] = field(default=(), compare=False)

    @cached_property
    def _all_numbers(self) -> bool:
        return all(feature.kind == "number" for feature in self.features)

    @cached_property
    def _names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @cached_property
    def positions(self) -> dict[str, int]:
        """Each feature's position, by its name."""
        return {name: position for position, name in enumerate(self._names)}

    @cached_property
    def profiles(self) -> dict[int, Profile]:
        """By position, of the features that have one."""
        return {j: f.profile for j, f in enumerate(self.features) if f.profile is not None}

    @cached_property
    def specials(self) -> dict[int, tuple[float, ...]]:
        """By position, of the features that have any."""
        return {j: f.specials for j, f in enumerate(self.features) if f.specials}

    @cached_property
    def cut(self) -> frozenset[int]:
        """The positions of the features that have cuts."""
        return frozenset(j for j, f in enumerate(self.features) if f.cuts is not None)

    def with_codes(self, table: Table, used: Collection[int] | None = None) -> Table:
        """A table that was read before any special values were declared, as it is read now."""
        if not self.specials:
            return table
        for j in self.specials if used is None else self.specials.keys() & used:
            _warn_of_merged_codes(self.features[j], table, j)
        return CodedTable(table, {j: self.features[j].spellings for j in self.specials})

    def with_profiles(self, profiles: Mapping[int, Profile | None]) -> "Schema":
        """With these profiles, by position, and no others."""
        features = list(self.features)
        for j in {*profiles, *self.profiles}:
            features[j] = replace(features[j], profile=profiles.get(j))
        return replace(self, features=tuple(features))

    def renamed(self, names: Sequence[Any], argument: str) -> "Schema":
        if len(names := list(names)) != len(self.features):
            raise ValueError(
                f"{argument} should have length equal to number of features "
                f"({len(self.features)}), got {len(names)}."
            )
        pairs = zip(self.features, names, strict=True)
        return replace(self, features=tuple(replace(f, name=str(name)) for f, name in pairs))

    def encode(
        self,
        X: Any,
        used: Collection[int] | None = None,
        *,
        owner: str = "the model",
        allow_empty: bool = False,
    ) -> Table:
        """X in this schema's terms. Errors call the estimator ``owner``.

        Every column must be there, but any not in ``used`` is read only if it is asked for.
        """
        return self.with_codes(self._read(X, used, owner, allow_empty), used)

    def _read(self, X: Any, used: Collection[int] | None, owner: str, allow_empty: bool) -> Table:
        if (
            type(X) is np.ndarray
            and self._all_numbers
            and X.shape[1:] == (len(self.features),)
            and X.dtype.kind == "f"
            and len(X)
        ):
            return MatrixTable(X)  # the short way, for serving one row
        container = open_container(X, allow_empty)
        positions = self._positions(container, owner)
        in_place = isinstance(positions, range) and self._all_numbers
        if in_place and (table := container.numbers()) is not None:
            return table
        columns = _LazyColumns(self.features, container, positions)
        for j in range(len(self.features)) if used is None else used:
            columns[j]
        return ColumnTable(columns, len(self.features), range(container.shape[0]))

    def _positions(self, container: Container, owner: str) -> Sequence[int]:
        if self.named and container.names not in (None, self._names):
            found = {name: position for position, name in enumerate(container.names or ())}
            if absent := [name for name in self._names if name not in found]:
                more = f" and {len(absent) - 10} more" if len(absent) > 10 else ""
                raise ValueError(f"X is missing columns seen in training: {absent[:10]}{more}.")
            return [found[name] for name in self._names]
        if container.shape[1] != len(self.features):
            raise ValueError(
                f"X has {container.shape[1]} features, but {owner} is expecting "
                f"{len(self.features)} features as input."
            )
        labels = container.integer_labels
        if labels != self.labels and sorted(labels) == sorted(self.labels):
            warnings.warn(
                "X has the training columns' integer labels in another order, but such columns are "
                "matched by position. Put them in the training order, or give them names.",
                UserWarning,
                stacklevel=2,
            )
        return range(len(self.features))


def _warn_of_merged_codes(feature: Feature, table: Table, j: int) -> None:
    for twin, codes in feature.merged_codes.items():
        if (table.column(j) == twin).any():
            warn(
                f"Column {feature.name!r} of X holds {twin:.15g}, which is what float32 makes of "
                f"each of its special values {codes}. It counts as the last. Keep it as float64."
            )


class _LazyColumns(dict[int, Encoded]):
    """Columns by feature number, each encoded when first wanted."""

    def __init__(
        self, features: Sequence[Feature], container: Container, positions: Sequence[int]
    ) -> None:
        self.features, self.container, self.positions = features, container, positions

    def __missing__(self, j: int) -> Encoded:
        feature = self.features[j]
        self[j] = feature.encode(self.container.column(self.positions[j], feature.name))
        return self[j]


#: Finds the columns that no learner will read, whose levels therefore call for no warning.
Unread = Callable[[Schema], Collection[int]]


def summarise_table(X: Any, keep: np.ndarray | None = None) -> TableSummary:
    """The summary of one piece of a table, perhaps empty, for ``merge_summaries``."""
    return _summarise(open_container(X, allow_empty=True), keep)[0]


def schema_from_summary(summary: TableSummary, unread: Unread = lambda _: ()) -> Schema:
    """The schema of the whole table. Any warnings about its columns come from here."""
    features, problems = [], {}
    for j, (name, column) in enumerate(zip(summary.names, summary.columns, strict=True)):
        if column.kind == "category":
            levels, problems[j] = choose_levels(column)
            features.append(_category(name, levels, column))
        else:
            kind = column.kind or "number"
            features.append(Feature(name, kind, column.order, column.zoned, column.text))
    schema = Schema(tuple(features), summary.named, summary.labels)
    for j in sorted(problems.keys() - unread(schema)):
        if problems[j]:
            warn(f"Column {features[j].name!r} of X {problems[j]}")
    return schema


def _category(name: str, levels: tuple[Level, ...], column: ColumnSummary) -> Feature:
    feature = Feature(name, "category", levels)
    listed = [feature._codes[level] for level in column.listed if level in feature._codes]
    reordered = len(listed) == len(feature.levels) and listed != sorted(listed)
    return replace(feature, listed=tuple(listed)) if reordered else feature


def read_training_table(
    X: Any, keep: np.ndarray | None = None, unread: Unread = lambda _: ()
) -> tuple[Schema, Table]:
    """The schema of the rows where ``keep`` is true, and all rows of X encoded by it."""
    container = open_container(X)
    summary, contents = _summarise(container, keep)
    schema = schema_from_summary(summary, unread)
    if isinstance(contents, Table):
        return schema, contents
    columns = dict(enumerate(map(Feature.encode, schema.features, contents)))
    return schema, ColumnTable(columns, len(columns), range(container.shape[0]))


def _summarise(
    container: Container, keep: np.ndarray | None
) -> tuple[TableSummary, Table | list[Column]]:
    """The summary, and what was read to make it."""
    n_rows = container.shape[0]
    if keep is not None and len(keep) != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows} rows, but y or sample_weight "
            f"has {len(keep)}."
        )
    names, named = column_names(container), container.names is not None
    labels = container.integer_labels
    if n_rows and (table := container.numbers()) is not None:
        summaries = [ColumnSummary("number")] * len(names)
        # A file reader takes a text column with no value in this piece for one of floats.
        for j in np.flatnonzero(np.isnan(table.take(slice(1)).columns(range(len(names))))):
            summaries[j] = summarise_column(Column("number", table.column(int(j))), None)
        return TableSummary(names, named, tuple(summaries), labels), table
    columns = [container.column(j, name) for j, name in enumerate(names)]
    columns = [one if one.declared else read_text_dates(one, keep) for one in columns]
    summaries = [summarise_column(column, keep) for column in columns]
    return TableSummary(names, named, tuple(summaries), labels), columns
