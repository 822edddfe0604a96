"""The columns of a fit, and how a table is encoded to match."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .calendar import WEEKDAY, WEEKDAYS, CalendarPart
from .clocks import Clock
from .codes import CodedTable
from .derived import Derivation, DerivedTable
from .feature import Feature
from .profile import Profile
from .reading.columns import Column, Level, read_text_dates
from .reading.containers import Container, open_container
from .reading.summary import (
    ColumnSummary,
    TableSummary,
    choose_levels,
    column_names,
    summarise_column,
)
from .table import ColumnTable, Encoded, MatrixTable, Table
from .targets import warn


@dataclass(frozen=True)
class Schema:
    """The features. If ``named``, a frame's columns are found by name; otherwise by position.

    X's own columns, the ``inputs``, come first, and then any that are derived from them.
    ``labels`` are those of a training frame whose labels were all integers, and so no names.
    """

    features: tuple[Feature, ...]
    named: bool
    labels: tuple[int, ...] = field(default=(), compare=False)

    @cached_property
    def derived(self) -> dict[int, Derivation]:
        """By position, of the features that are no columns of X."""
        return {j: f.derivation for j, f in enumerate(self.features) if f.derivation is not None}

    @cached_property
    def inputs(self) -> tuple[Feature, ...]:
        return self.features[: len(self.features) - len(self.derived)]

    def sources(self, positions: Iterable[int]) -> list[int]:
        """The rising positions of the columns of X that these features are, or come from."""
        derived = self.derived
        return sorted({k for j in positions for k in (derived[j].sources if j in derived else [j])})

    def family(self, positions: Iterable[int]) -> list[int]:
        """The rising positions of these features, and of all that are derived from them alone."""
        given = set(positions)
        return sorted(given.union(j for j, d in self.derived.items() if given >= set(d.sources)))

    def extended(self, derived: Iterable[Feature]) -> "Schema":
        return replace(self, features=(*self.features, *derived))

    @cached_property
    def parts(self) -> dict[int, CalendarPart]:
        """By position, of the features that are parts of dates."""
        return {j: part for j in self.derived if (part := self.features[j].part)}

    @cached_property
    def calendar_dates(self) -> tuple[int, ...]:
        """The positions of the dates that have parts."""
        return tuple(self.sources(self.parts))

    @cached_property
    def dates_read_in_parts(self) -> tuple[int, ...]:
        """Of those, the ones whose parts a fitted model's terms read."""
        return tuple(self.sources(self.parts.keys() & self.profiles.keys()))

    def with_part(self, date: int, name: str) -> "Schema":
        """With one more feature, such as "ordered.hour"."""
        source = self.features[date]
        label = f"{source.name}.{name}"
        while label in self.positions:
            label += "_"
        feature = Feature(label, derivation=CalendarPart(date, name, source.clock or Clock("UTC")))
        if name == WEEKDAY:
            feature = replace(feature, kind="category", levels=WEEKDAYS)
        return self.extended([feature])

    @cached_property
    def _all_numbers(self) -> bool:
        return all(feature.kind == "number" for feature in self.features)

    @cached_property
    def _names(self) -> list[str]:
        return [feature.name for feature in self.inputs]

    @cached_property
    def positions(self) -> dict[str, int]:
        """Each feature's position, by its name."""
        return {feature.name: j for j, feature in enumerate(self.features)}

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

    def complete(self, table: Table, used: Collection[int] | None = None) -> Table:
        """A table of X's columns as they were read, with its special values and derived columns."""
        if self.specials:
            for j in self.specials if used is None else self.specials.keys() & used:
                _warn_of_merged_codes(self.features[j], table, j)
            table = CodedTable(table, {j: self.features[j].spellings for j in self.specials})
        return DerivedTable(table, self.derived) if self.derived else table

    def with_profiles(self, profiles: Mapping[int, Profile | None]) -> "Schema":
        """With these profiles, by position, and no others."""
        features = list(self.features)
        for j in {*profiles, *self.profiles}:
            features[j] = replace(features[j], profile=profiles.get(j))
        return replace(self, features=tuple(features))

    def renamed(self, names: Sequence[Any], argument: str) -> "Schema":
        """With these names for X's columns. The parts of a date follow it."""
        if len(names := list(names)) != len(self.inputs):
            raise ValueError(
                f"{argument} should have length equal to number of features "
                f"({len(self.inputs)}), got {len(names)}."
            )
        pairs = zip(self.inputs, names, strict=True)
        schema = replace(self, features=tuple(replace(f, name=str(name)) for f, name in pairs))
        for part in self.parts.values():
            schema = schema.with_part(part.date, part.name)
        return schema.with_profiles(self.profiles)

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
        used = self.sources(used) if used and self.derived else used
        return self.complete(self._read(X, used, owner, allow_empty), used)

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
        columns = _LazyColumns(self, container, positions)
        for j in range(len(self.inputs)) if used is None else used:
            columns[j]
        return ColumnTable(columns, len(self.inputs), range(container.shape[0]))

    def _positions(self, container: Container, owner: str) -> Sequence[int]:
        if self.named and container.names not in (None, self._names):
            found = {name: position for position, name in enumerate(container.names or ())}
            if absent := [name for name in self._names if name not in found]:
                more = f" and {len(absent) - 10} more" if len(absent) > 10 else ""
                raise ValueError(f"X is missing columns seen in training: {absent[:10]}{more}.")
            return [found[name] for name in self._names]
        if container.shape[1] != len(self.inputs):
            raise ValueError(
                f"X has {container.shape[1]} features, but {owner} is expecting "
                f"{len(self.inputs)} features as input."
            )
        labels = container.integer_labels
        if labels != self.labels and sorted(labels) == sorted(self.labels):
            warnings.warn(
                "X has the training columns' integer labels in another order, but such columns are "
                "matched by position. Put them in the training order, or give them names.",
                UserWarning,
                stacklevel=2,
            )
        return range(len(self.inputs))


def _warn_of_merged_codes(feature: Feature, table: Table, j: int) -> None:
    for twin, codes in feature.merged_codes.items():
        if (table.column(j) == twin).any():
            warn(
                f"Column {feature.name!r} of X holds {twin:.15g}, which is what float32 makes of "
                f"each of its special values {codes}. It counts as the last. Keep it as float64."
            )


class _LazyColumns(dict[int, Encoded]):
    """Columns by feature number, each encoded when first wanted."""

    def __init__(self, schema: Schema, container: Container, positions: Sequence[int]) -> None:
        self.schema, self.container, self.positions = schema, container, positions

    def __missing__(self, j: int) -> Encoded:
        feature = self.schema.features[j]
        column = self.container.column(self.positions[j], feature.name)
        if j in self.schema.dates_read_in_parts and not feature.zoned:
            column = read_text_dates(column)
            if column.zones.keys() - {"UTC"}:
                warn(
                    f"Column {feature.name!r} of X had no time zone in training and now has one, "
                    "so its hours and days are read in UTC. To keep its wall clock, drop the zone "
                    "with tz_localize(None)."
                )
        self[j] = feature.encode(column)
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
            kind, zones = column.kind or "number", list(column.zones.values())
            clock = Clock.of(zones[0]) if len(zones) == 1 else None
            features.append(
                Feature(name, kind, column.order, bool(zones), column.text, clock=clock)
            )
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
