"""Factors that blend many ordered features into one number from 0 to 1."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import nan

import numpy as np

from ...data.schema import Feature
from ...data.table import Table
from ...data.thresholds import LARGEST
from .base import Breakpoints, Factor, Fault, PartialSums, Words
from .curves import scaled_part
from .formulas import Formula
from .instructions import LARGEST_PART, PROJECTION, PROTOTYPE, REACH
from .notation import distance_text, number_text, shifted_text, value_text

of = Formula.of


@dataclass(frozen=True)
class Blend(Factor):
    """A function of one part for each of the rising ``columns``: ``(x - centre) / scale``.

    A missing x counts as its ``fill``. ``price`` only affects the penalty.
    """

    columns: tuple[int, ...]
    centres: tuple[float, ...]
    scales: tuple[float, ...]
    fills: tuple[float, ...]
    price: float

    _encloses_names = True

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    @property
    def cost(self) -> float:
        return self.price

    @property
    def nonnegative(self) -> bool:
        return True

    def _summand(self, k: int, x: np.ndarray) -> np.ndarray:
        """What column number k adds to the sum that the blend is a function of."""
        with np.errstate(over="ignore"):  # the clip takes care of it
            part = (np.where(np.isnan(x), self.fills[k], x) - self.centres[k]) / self.scales[k]
        return np.clip(part, -LARGEST_PART, LARGEST_PART)

    def _totals(self, of_point: np.ndarray, of_row: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each point, the blend's weighted sum over rows whose share of its sum is rising."""
        raise NotImplementedError

    def _partial_sums(self, points: Table, background: Table) -> PartialSums:
        """Its sum is a piece that depends on the point plus one that depends on the row.

        With the rows sorted by theirs, each point's total is read from running sums.
        """

        @cache
        def summand(k: int, table: Table) -> np.ndarray:
            return self._summand(k, table.column(self.columns[k]))

        def sums(fixed: Collection[int], weights: np.ndarray) -> np.ndarray:
            of_point, of_row = np.zeros(points.n_rows), np.zeros(background.n_rows)
            for k, j in enumerate(self.columns):
                total, table = (of_point, points) if j in fixed else (of_row, background)
                total += summand(k, table)
            order = np.argsort(of_row)
            return self._totals(of_point, of_row[order], weights[order])

        return sums

    def _part_formulas(self) -> Iterator[Formula]:
        return map(scaled_part, self.columns, self.centres, self.scales, self.fills)

    def _part_instructions(self) -> list[float]:
        slopes = [min(max(1 / size, -LARGEST), LARGEST) for size in self.scales]
        parts = zip(self.centres, slopes, self.fills, strict=True)
        return [number for part in parts for number in (0, *part)]

    def _fault(self, features: Sequence[Feature]) -> Fault | None:
        if any(feature.kind == "category" for feature in features):
            return Fault("columns", "positions of ordered features, not categories")
        for name in ("centres", "scales", "fills"):
            if len(getattr(self, name)) != len(features):
                return Fault(name, f"an array of {len(features)} values")
        if 0 in self.scales:
            return Fault("scales", "numbers other than zero")
        return Fault("price", "above zero") if self.price <= 0 else None


@dataclass(frozen=True)
class Prototype(Blend, _kind="prototype"):
    """``exp(-Σ part² / 2)`` while that sum is below REACH, and otherwise zero."""

    def formula(self) -> Formula:
        return of("bell", of("sum", *(of("square", x) for x in self._part_formulas())), REACH)

    def _instruction(self, scale: float) -> Sequence[float]:
        return PROTOTYPE, nan, nan, 1, len(self.columns), 0, *self._part_instructions()

    def _breakpoints(self, feature: int) -> Breakpoints:
        return Breakpoints(bends=[self.centres[self.columns.index(feature)]])

    def _summand(self, k: int, x: np.ndarray) -> np.ndarray:
        return super()._summand(k, x) ** 2

    def _totals(self, of_point: np.ndarray, of_row: np.ndarray, weights: np.ndarray) -> np.ndarray:
        within_reach = np.searchsorted(of_row, REACH - of_point)
        return np.exp(-of_point / 2) * _running(weights * np.exp(-of_row / 2))[within_reach]

    def _words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        """``near(age = 41 ± 12 [38], income = 52000 ± 8000)``"""
        parts, oddness = [], []
        for x, feature, centre, scale, fill in zip(
            names, features, self.centres, self.scales, self.fills, strict=True
        ):
            text = f"{x} = {value_text(centre, feature)} ± {distance_text(scale, feature)}"
            parts.append(text if fill == centre else f"{text} [{value_text(fill, feature)}]")
            oddness.append(abs(centre - fill) / scale)
        # A fill is a typical value, so the parts that set this prototype apart come first.
        order = sorted(range(len(parts)), key=lambda k: -oddness[k])
        text = f"near({', '.join(parts[k] for k in order)})"
        return Words(text, text)

    def _notes(self, features: Sequence[Feature]) -> list[str]:
        return [
            "near(x = c ± s [m], ...) is exp(-S / 2), where S is the sum of ((x - c) / s)^2, or 0 "
            f"if S >= {number_text(REACH)}. A missing x counts as m, or as c if no [m] is shown."
        ]

    def _fault(self, features: Sequence[Feature]) -> Fault | None:
        if any(scale <= 0 for scale in self.scales):
            return Fault("scales", "numbers above zero")
        return super()._fault(features)


@dataclass(frozen=True)
class Projection(Blend, _kind="projection"):
    """``clip(start + Σ part, 0, 1)``. A scale may be negative."""

    start: float

    def formula(self) -> Formula:
        return of("clip", of("sum", of("number", self.start), *self._part_formulas()), 0.0, 1.0)

    def _instruction(self, scale: float) -> Sequence[float]:
        return PROJECTION, nan, nan, 1, len(self.columns), self.start, *self._part_instructions()

    def _totals(self, of_point: np.ndarray, of_row: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Rows before ``foot`` give 0, those from ``top`` on give 1, and the others their sum."""
        of_point = self.start + of_point
        foot, top = np.searchsorted(of_row, -of_point), np.searchsorted(of_row, 1 - of_point)
        mass, moment = _running(weights), _running(weights * of_row)
        slope = of_point * (mass[top] - mass[foot]) + moment[top] - moment[foot]
        return slope + mass[-1] - mass[top]

    def _words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        """``ramp(0.3 + (age - 40) / 25 - debt / 900)``"""
        parts = [number_text(self.start)]
        for x, feature, centre, scale, fill in zip(
            names, features, self.centres, self.scales, self.fills, strict=True
        ):
            if fill != centre:
                x = f"fill({x}, {value_text(fill, feature)})"
            sign, width = "+" if scale > 0 else "-", distance_text(abs(scale), feature)
            parts.append(f"{sign} {shifted_text(x, centre, feature)} / {width}")
        text = f"ramp({' '.join(parts)})"
        return Words(text, text)

    def _notes(self, features: Sequence[Feature]) -> list[str]:
        ramp = (
            "ramp(...) is the sum inside, clipped to between 0 and 1. Each quotient is first "
            f"clipped to ±{number_text(LARGEST_PART)}, and is 0 where its value is missing and "
            "has no fill."
        )
        return [ramp, *["fill(x, a) is a where x is missing."] * (self.fills != self.centres)]


def _running(values: np.ndarray) -> np.ndarray:
    """Item i is the sum of the first i values."""
    return np.concatenate([[0.0], np.cumsum(values)])
