"""A factor that is a whole table of effects, on one feature or two, as a user has edited it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from ...data.feature import Feature
from ...data.merging import Renumbering
from ...data.table import Table
from .axes import BANDS, LEVELS, LINES, Axis
from .base import Breakpoints, Factor, Fault, PartialSums, Words
from .cells import CellValues
from .formulas import Formula, multiplicands

of = Formula.of


def table_corners(axes: Sequence[Axis], *columns: np.ndarray) -> list[tuple[tuple, np.ndarray]]:
    """The cells that each row's values lie between: a place along each axis, and a weight."""
    corners: list[tuple[tuple, np.ndarray]] = [((), np.ones(len(columns[0])))]
    for axis, x in zip(axes, columns, strict=True):
        rows, share = axis.locate(x)
        sides = [(rows, 1 - share)]
        if share.any():
            sides.append((np.minimum(rows + 1, len(axis) - 1), share))
        corners = [((*at, side), weight * own) for at, weight in corners for side, own in sides]
    return corners


def read_table(axes: Sequence[Axis], values: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """A table at each row's values. It has a dimension for each axis, and may have one more."""
    total = np.zeros((len(columns[0]), *values.shape[len(axes) :]))
    for at, weight in table_corners(axes, *columns):
        total += (values[at].T * weight).T
    return total


@dataclass(frozen=True, repr=False)
class Rating(Factor, saved_kind="rating"):
    """``values`` has the table's cells, the last feature varying fastest.

    The other fields are those of its axes, with their ``marks`` end to end.
    """

    columns: tuple[int, ...]
    forms: tuple[int, ...]
    n_marks: tuple[int, ...]
    n_others: tuple[int, ...]
    marks: tuple[float, ...]
    values: tuple[float, ...]

    saved_once = True
    encloses_names = True
    averages_itself = True

    @classmethod
    def on(cls, columns: tuple[int, ...], axes: Sequence[Axis], values: np.ndarray) -> "Rating":
        forms, n_marks, n_others = zip(
            *((a.form, len(a.marks), a.n_others) for a in axes), strict=True
        )
        marks = tuple(mark for axis in axes for mark in axis.marks)
        return cls(columns, forms, n_marks, n_others, marks, tuple(values.ravel().tolist()))

    def __hash__(self) -> int:
        return hash((self.columns, len(self.values), self.values[:8]))

    def __repr__(self) -> str:
        return f"<table of {len(self.values)} cells on {self.columns}>"

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    @property
    def _axes(self) -> list[Axis]:
        marks = self.marks[: self.n_marks[0]], self.marks[self.n_marks[0] :]
        return list(map(Axis, self.forms, marks, self.n_others))

    @cached_property
    def _table(self) -> tuple[list[Axis], np.ndarray]:
        return self._axes, np.reshape(self.values, list(map(len, self._axes)))

    def evaluate(self, *columns: np.ndarray) -> np.ndarray:
        return read_table(*self._table, *columns)

    def formula(self) -> Formula:
        axes, values = self._table
        if len(axes) == 1:
            return _formula(self.columns[0], axes[0], values)
        # Levels are looked up in one go, so the most of them go inside.
        inner = max((0, 1), key=lambda k: (axes[k].form == LEVELS, len(axes[k])))
        rows = axes[1 - inner].expand(self.columns[1 - inner], values if inner else values.T)
        return _sum(
            [(x, _formula(self.columns[inner], axes[inner], row)) for x, row in rows if row.any()]
        )

    def averaged_over(self, features: Sequence[Feature], columns: Collection[int]) -> Factor:
        return self

    def renumbered(self, change: Renumbering) -> Factor:
        """A level that is new to it starts with the row that it had as one."""
        axes, values = self._table
        wider = list(axes)
        for k, (j, axis) in enumerate(zip(self.columns, axes, strict=True)):
            if axis.form == LEVELS:
                known = change.codes(j)[list(map(int, axis.marks))]
                listing = change.new.features[change.positions[j]].listing
                wider[k] = Axis(LEVELS, tuple(map(float, listing)), axis.n_others)
                rows = np.full(len(listing), axis.n_ordinary)
                rows[known] = range(len(known))
                values = values.take([*rows[listing], *range(axis.n_ordinary, len(axis))], k)
        columns, order = change.columns(self.columns)
        return Rating.on(columns, [wider[k] for k in order], values.transpose(order))

    def breakpoints_on(self, feature: int) -> Breakpoints:
        return self._table[0][self.columns.index(feature)].breakpoints

    def partial_sums(self, points: Table, background: Table) -> PartialSums:
        axes, values = self._table

        def sums(fixed: Collection[int], weights: np.ndarray) -> np.ndarray:
            k = int(self.columns[1] in fixed)
            by_row = weights @ axes[1 - k].basis(background.column(self.columns[1 - k]))
            totals = (values.T if k else values) @ by_row
            return axes[k].basis(points.column(self.columns[k])) @ totals

        return sums

    def full_value(self, features: Sequence[Feature]) -> float:
        return max(self.values, key=abs)

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        text = f"table({', '.join(names)})"
        return Words(text, text)

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        return ["table(...) is one of the model's tables, and its effect is its largest value."]

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        counts = {len(self.forms), len(self.n_marks), len(self.n_others)}
        if len(features) > 2 or counts != {len(features)} or sum(self.n_marks) != len(self.marks):
            return Fault("forms", "like n_marks and n_others, one for each of one or two columns")
        if not all(map(suits, self._axes, features)):
            return Fault("marks", "all of a feature's levels, or rising thresholds or knots")
        cells = prod(map(len, self._axes))
        return None if len(self.values) == cells else Fault("values", f"{cells} numbers")


def suits(axis: Axis, feature: Feature) -> bool:
    if feature.has_levels:
        whole = sorted(axis.marks) == list(range(len(feature.levels)))
        return axis.form == LEVELS and whole and axis.n_others == feature.is_unordered
    rising = list(axis.marks) == sorted(axis.marks) and (axis.form == BANDS or len(axis.marks) > 1)
    return LEVELS < axis.form <= LINES and rising and axis.n_others == len(feature.specials)


def _formula(j: int, axis: Axis, values: np.ndarray) -> Formula:
    if axis.form != LEVELS:
        return _sum([(x, of("number", float(v))) for x, v in axis.expand(j, values) if v])
    # An ordinal has no row for a new level, which counts as a blank.
    cells = [values[-1], *values[np.argsort(axis.marks)]]
    table = (j,), tuple(range(len(cells))), tuple(map(float, cells)), float(values[axis.n_ordinary])
    return Formula("table", (CellValues(*table),))


def _sum(products: list[tuple[Formula, Formula]]) -> Formula:
    parts = [of("product", *multiplicands(x), y) for x, y in products]
    return of("sum", *parts) if parts else of("number", 0.0)
