"""A whole curve, or a whole surface, as one factor."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from ...data.feature import Feature
from ...data.merging import Renumbering
from ...data.table import Table
from .base import Breakpoints, Factor, Fault, PartialSums, Words
from .bsplines import DEGREE, BSplines
from .formulas import Formula
from .notation import distance_text

of = Formula.of


@dataclass(frozen=True, repr=False)
class Smooth(Factor, saved_kind="smooth"):
    """A sum of the ``BSplines`` on one column, or of the products of those on two.

    For each column, ``counts`` says how many of the ``knots`` are its own, and ``cyclic`` is 1 if
    it wraps round. ``values`` are the coefficients, with the last column's varying fastest. ``edf``
    is the effective degrees of freedom that the fit spent on it.
    """

    columns: tuple[int, ...]
    counts: tuple[int, ...]
    knots: tuple[float, ...]
    cyclic: tuple[int, ...]
    values: tuple[float, ...]
    edf: float

    encloses_names = True

    @classmethod
    def from_coef(
        cls, columns: Sequence[int], axes: Sequence[BSplines], values: np.ndarray, edf: float = 0.0
    ) -> "Smooth":
        counts, cyclic = tuple(len(a.knots) for a in axes), tuple(int(a.cyclic) for a in axes)
        knots = tuple(knot for axis in axes for knot in axis.knots)
        return cls(tuple(columns), counts, knots, cyclic, tuple(values.ravel().tolist()), edf)

    def __repr__(self) -> str:
        return f"<smooth of {self.edf:.1f} edf on {self.columns}>"

    @cached_property
    def axes(self) -> list[BSplines]:
        ends = np.cumsum(self.counts).tolist()
        parts = zip(self.counts, ends, self.cyclic, strict=True)
        return [BSplines(self.knots[end - n : end], bool(cyclic)) for n, end, cyclic in parts]

    @property
    def coef(self) -> np.ndarray:
        return np.reshape(self.values, list(map(len, self.axes)))

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    @property
    def size(self) -> float:
        return max(map(abs, self.values)) or 1.0

    @property
    def straight(self) -> bool:
        if self.counts != (2,):
            return False
        return bool(np.abs(np.diff(self.values[:-1], 2)).max() <= 1e-12 * self.size)

    def full_value(self, features: Sequence[Feature]) -> float:
        """How far it gets from zero."""
        heights = self.coef
        for axis in self.axes:
            heights = axis.at(np.append(axis.knots, axis.centres), heights).T
        return float(np.abs(heights).max()) or 1.0

    def evaluate(self, *columns: np.ndarray) -> np.ndarray:
        if len(columns) == 1:
            return self.axes[0].at(columns[0], self.coef)
        (rows, across), (places, up) = map(BSplines.nonzeros, self.axes, columns)
        coef = self.coef
        lines = ((coef[rows[:, [k]], places] * up).sum(axis=1) for k in range(DEGREE + 1))
        return np.sum([across[:, k] * line for k, line in enumerate(lines)], axis=0)

    def formula(self) -> Formula:
        first, *others = zip(self.axes, self.columns, strict=True)
        if not others:
            return first[0].formula(first[1], self.coef)
        ((second, j),), units = others, np.eye(len(first[0]))
        products = (
            of("product", first[0].formula(first[1], unit), second.formula(j, row))
            for unit, row in zip(units, self.coef, strict=True)
        )
        return of("sum", *products)

    def partial_sums(self, points: Table, background: Table) -> PartialSums | None:
        """The sum over the rows of a surface is a curve in the feature that is set."""

        def sums(fixed: Collection[int], weights: np.ndarray) -> np.ndarray:
            k = int(self.columns[1] in fixed)
            totals = self.axes[1 - k].totals(background.column(self.columns[1 - k]), weights)
            curve = (self.coef.T if k else self.coef) @ totals
            return self.axes[k].at(points.column(self.columns[k]), curve)

        return sums

    def renumbered(self, change: Renumbering) -> Factor:
        columns, order = change.columns(self.columns)
        axes = [self.axes[k] for k in order]
        return Smooth.from_coef(columns, axes, self.coef.transpose(order), self.edf)

    def breakpoints_on(self, feature: int) -> Breakpoints:
        axis = self.axes[self.columns.index(feature)]
        ends = [] if axis.cyclic else [axis.knots[0], axis.knots[-1]]
        return Breakpoints(bends=ends, degree=1 if self.straight else 2)

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        text, details = f"s({', '.join(names)})", [f"{self.edf:.1f} edf"]
        details += ["straight"] * self.straight
        for axis, name, feature in zip(self.axes, names, features, strict=True):
            if axis.cyclic and not feature.part:
                owner = f" in {name}" * (len(names) > 1)
                details.append(f"period {distance_text(axis.knots[-1], feature)}{owner}")
        return Words(text, f"{text} ({', '.join(details)})")

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        return [
            "s(x) is a smooth curve, and s(x, z) a surface. Its effect is the furthest that it "
            "gets from zero, and edf is its effective degrees of freedom. It is flat beyond the "
            "training range, unless it is a cycle, and a missing value gets its average."
        ]

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        if len(features) > 2 or any(feature.kind == "category" for feature in features):
            return Fault("columns", "the positions of one or two ordered features")
        if len(self.cyclic) != len(features) or max(self.cyclic) > 1:
            return Fault("cyclic", "0 or 1 for each column")
        if len(self.counts) != len(features) or sum(self.counts) != len(self.knots):
            return Fault("counts", "the number of knots of each column")
        for axis in self.axes:
            few = len(axis.knots) < 2 + DEGREE * axis.cyclic
            if few or not (np.diff(axis.knots) > 0).all() or (axis.cyclic and axis.knots[0]):
                return Fault("knots", "two or more rising values a column, or five from 0 a cycle")
        if len(self.values) != (count := prod(map(len, self.axes))):
            return Fault("values", f"an array of {count} values")
        return Fault("edf", "at least zero") if self.edf < 0 else None
