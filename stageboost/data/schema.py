"""The columns of a fit, and how a table is encoded to match."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .calendar import WEEKDAY, WEEKDAYS, CalendarPart
from .clocks import Clock
from .codes import CodedTable
from .derived import Derivation, DerivedTable
from .feature import Feature
from .profile import Profile
from .reading.columns import Column, read_text_dates
from .reading.containers import Container, open_container
from .reading.texts import CATEGORY, N_WORDS, NUMBER, TextPart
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
    def derived(self) -> dict[int, Derivation | TextPart]:
        """By position, of the features that are no columns of X."""
        return {j: f.derivation for j, f in enumerate(self.features) if f.derivation is not None}

    @cached_property
    def computed(self) -> dict[int, Derivation]:
        """Those that come from encoded columns. A text's parts are read from X, as it is."""
        return {j: one for j, one in self.derived.items() if not isinstance(one, TextPart)}

    @cached_property
    def texts(self) -> tuple[int, ...]:
        """The positions of the columns of text."""
        return tuple(j for j, feature in enumerate(self.features) if feature.kind == "text")

    @cached_property
    def categories_of_texts(self) -> dict[int, int]:
        """By the position of each text, that of its category."""
        return self._text_parts(CATEGORY)

    @cached_property
    def numbers_of_texts(self) -> dict[int, int]:
        """By the position of each text that has a number, that number's."""
        return self._text_parts(NUMBER)

    @cached_property
    def word_counts(self) -> dict[int, np.ndarray]:
        """By the position of each count of a text's words, the numbers of those that it counts."""
        counts = {}
        for j in self.derived:
            if (part := self.features[j].text_part) and part.name == N_WORDS:
                singles = np.flatnonzero(self.features[part.text].vocabulary.is_single)
                counts[j] = np.array(part.counted) if part.counted else singles
        return counts

    def _text_parts(self, name: str) -> dict[int, int]:
        parts = ((j, self.features[j].text_part) for j in self.derived)
        return {part.text: j for j, part in parts if part and part.name == name}

    @cached_property
    def inputs(self) -> tuple[Feature, ...]:
        return self.features[: len(self.features) - len(self.derived)]

    def is_given(self, j: int) -> bool:
        """Whether X spells the feature's values out: it is a column, or the number in a text."""
        return j not in self.derived or j in self.numbers_of_texts.values()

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
        part = CalendarPart(date, name, self.features[date].clock or Clock("UTC"))
        if name == WEEKDAY:
            return self.with_derived(Feature("", "category", WEEKDAYS, derivation=part))
        return self.with_derived(Feature("", derivation=part))

    def with_derived(self, feature: Feature) -> "Schema":
        """With one more part of a date or of a text, which is named after that column."""
        part = feature.part or feature.text_part
        assert part
        label = f"{self.features[part.sources[0]].name}.{part.name}"
        while label in self.positions:
            label += "_"
        return self.extended([replace(feature, name=label)])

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
        return DerivedTable(table, self.computed) if self.computed else table

    def with_profiles(self, profiles: Mapping[int, Profile | None]) -> "Schema":
        """With these profiles, by position, and no others."""
        features = list(self.features)
        for j in {*profiles, *self.profiles}:
            features[j] = replace(features[j], profile=profiles.get(j))
        return replace(self, features=tuple(features))

    def renamed(self, names: Sequence[Any], argument: str) -> "Schema":
        """With these names for X's columns. The parts of a date or of a text follow it."""
        if len(names := list(names)) != len(self.inputs):
            raise ValueError(
                f"{argument} should have length equal to number of features "
                f"({len(self.inputs)}), got {len(names)}."
            )
        pairs = zip(self.inputs, names, strict=True)
        schema = replace(self, features=tuple(replace(f, name=str(name)) for f, name in pairs))
        return reduce(Schema.with_derived, self.features[len(names) :], schema)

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

    def open_columns(self, X: Any) -> Callable[[int], Column]:
        """A function that reads the column of X which a feature is, or comes from."""
        container = open_container(X)
        positions = self._positions(container, "the model")

        def read(j: int) -> Column:
            (source,) = self.sources([j])
            return container.column(positions[source], self.features[source].name)

        return read

    def select(self, X: Any, inputs: Iterable[int], owner: str) -> Any:
        """These of the training columns, from X and not encoded."""
        container = open_container(X)
        positions = self._positions(container, owner)
        return container.select([positions[j] for j in inputs])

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
        columns = LazyColumns(self, container, positions)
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


class LazyColumns(dict[int, Encoded]):
    """Columns by feature number, each encoded when first wanted."""

    def __init__(self, schema: Schema, container: Container, positions: Sequence[int]) -> None:
        self.schema, self.container, self.positions = schema, container, positions

    def __missing__(self, j: int) -> Encoded:
        feature, (source,) = self.schema.features[j], self.schema.sources([j])
        if (counted := self.schema.word_counts.get(j)) is not None:
            texts = self[source].texts
            assert texts
            self[j] = Encoded(texts.add_up(np.bincount(counted).astype(np.int32)))
            return self[j]
        column = self.container.column(self.positions[source], self.schema.features[source].name)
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
