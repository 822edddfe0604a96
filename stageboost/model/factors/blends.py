"""Factors that blend many ordered features into one number from 0 to 1."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from math import nan
from typing import Any

import numpy as np

from ...data.feature import Feature
from ...data.merging import Renumbering
from ...data.table import Table
from ...data.thresholds import LARGEST
from .base import ANYWHERE, DRAWS, Breakpoints, Factor, Fault, PartialSums, Words
from .curves import HUGE, scaled_part
from .formulas import Formula
from .instructions import LARGEST_PART, PROJECTION, PROTOTYPE, REACH
from .notation import distance_text, number_text, shifted_text, value_text

of = Formula.of


@dataclass(frozen=True)
class Blend(Factor):
    """A function of one part for each of the rising ``columns``: ``(x - centre) / scale``.

    A missing x counts as its ``fill``. Then x is held between its ``lows`` and ``highs``, if there
    are any, so that the blend is flat past the training range. ``price`` only affects the penalty.
    """

    columns: tuple[int, ...]
    centres: tuple[float, ...]
    scales: tuple[float, ...]
    fills: tuple[float, ...]
    price: float
    lows: tuple[float, ...] = field(default=(), kw_only=True)
    highs: tuple[float, ...] = field(default=(), kw_only=True)

    encloses_names = True
    averages_itself = True

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    @property
    def cost(self) -> float:
        return self.price

    @property
    def nonnegative(self) -> bool:
        return True

    @property
    def _bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.lows, self.highs, strict=True)) or [ANYWHERE] * len(self.columns)

    def _summand(self, k: int, x: np.ndarray) -> np.ndarray:
        """What column number k adds to the sum that the blend is a function of."""
        x = np.where(np.isnan(x), self.fills[k], x).clip(*self._bounds[k])
        with np.errstate(over="ignore"):  # the clip takes care of it
            part = (x - self.centres[k]) / self.scales[k]
        return np.clip(part, -LARGEST_PART, LARGEST_PART)

    def _totals(self, of_point: np.ndarray, of_row: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each point, the blend's weighted sum over rows whose share of its sum is rising."""
        raise NotImplementedError

    def averaged_over(self, features: Sequence[Feature], columns: Collection[int]) -> Factor:
        """With a fill at which the blend is as large, on average, as over the training values."""
        draws = [
            np.full(DRAWS, np.nan) if f.profile is None else f.profile.quantiles(DRAWS)
            for f in features
        ]
        summands = np.array([self._summand(k, x) for k, x in enumerate(draws)])
        shuffled, fills = np.random.default_rng(0).permuted(summands, axis=1), list(self.fills)
        for k, (j, feature) in enumerate(zip(self.columns, features, strict=True)):
            if j in columns and feature.averages_blanks:
                others = np.sort(np.delete(shuffled, k, axis=0).sum(axis=0))
                finite = draws[k].clip(*self._bounds[k]).clip(-HUGE / 2, HUGE / 2)
                # A steep blend takes that value only between two of the draws.
                tried = np.linspace(finite[:-1], finite[1:], 8).ravel()
                points = np.append(summands[k], self._summand(k, tried))
                totals = self._totals(points, others, np.ones(DRAWS))
                misses = np.abs(totals[DRAWS:] - totals[:DRAWS].mean()).round(9)
                fills[k] = float(tried[misses.argmin()])
        return replace(self, fills=tuple(fills))

    def renumbered(self, change: Renumbering) -> Factor:
        columns, order = change.columns(self.columns)
        parts: dict[str, Any] = {
            name: tuple(values[k] for k in order)
            for name in ("centres", "scales", "fills", "lows", "highs")
            if (values := getattr(self, name))
        }
        return replace(self, columns=columns, **parts)

    def partial_sums(self, points: Table, background: Table) -> PartialSums:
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
        return map(scaled_part, self.columns, self.centres, self.scales, self.fills, self._bounds)

    def _part_instructions(self) -> list[float]:
        numbers = []
        for centre, scale, fill, bounds in zip(
            self.centres, self.scales, self.fills, self._bounds, strict=True
        ):
            slope = min(max(1 / scale, -LARGEST), LARGEST)
            ends = [min(max((end - centre) * slope, -LARGEST_PART), LARGEST_PART) for end in bounds]
            numbers += [0, centre, slope, fill, *sorted(ends)]
        return numbers

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        return [
            f"In near and ramp, {x} is held between {value_text(low, f)} and {value_text(high, f)}."
            for x, f, low, high in zip(names, features, self.lows, self.highs, strict=False)
        ]

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        if any(feature.kind == "category" for feature in features):
            return Fault("columns", "positions of ordered features, not categories")
        for name in ("centres", "scales", "fills"):
            if len(getattr(self, name)) != len(features):
                return Fault(name, f"an array of {len(features)} values")
        if {len(self.lows), len(self.highs)} not in ({0}, {len(features)}):
            return Fault("lows", f"as many as highs: none, or {len(features)}")
        if any(low > high for low, high in self._bounds):
            return Fault("lows", "no higher than highs")
        if 0 in self.scales:
            return Fault("scales", "numbers other than zero")
        return Fault("price", "above zero") if self.price <= 0 else None


@dataclass(frozen=True)
class Prototype(Blend, saved_kind="prototype"):
    """``exp(-Σ part² / 2)`` while that sum is below REACH, and otherwise zero."""

    def formula(self) -> Formula:
        return of("bell", of("sum", *(of("square", x) for x in self._part_formulas())), REACH)

    def _instruction(self, scale: float) -> Sequence[float]:
        return PROTOTYPE, nan, nan, 1, len(self.columns), 0, *self._part_instructions()

    def breakpoints_on(self, feature: int) -> Breakpoints:
        return Breakpoints(bends=[self.centres[self.columns.index(feature)]])

    def _summand(self, k: int, x: np.ndarray) -> np.ndarray:
        return super()._summand(k, x) ** 2

    def _totals(self, of_point: np.ndarray, of_row: np.ndarray, weights: np.ndarray) -> np.ndarray:
        within_reach = np.searchsorted(of_row, REACH - of_point)
        return np.exp(-of_point / 2) * _running(weights * np.exp(-of_row / 2))[within_reach]

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        """``near(age = 41 ± 12 [38], income = 52000 ± 8000)``"""
        parts, oddness = [], []
        for x, feature, centre, scale, fill in zip(
            names, features, self.centres, self.scales, self.fills, strict=True
        ):
            text = f"{x} = {value_text(centre, feature)} ± {distance_text(scale, feature)}"
            plain = fill == centre or feature.never_filled
            parts.append(text if plain else f"{text} [{value_text(fill, feature)}]")
            oddness.append(abs(centre - fill) / scale)
        # A fill is a typical value, so the parts that set this prototype apart come first.
        order = sorted(range(len(parts)), key=lambda k: -oddness[k])
        text = f"near({', '.join(parts[k] for k in order)})"
        return Words(text, text)

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        return [
            "near(x = c ± s [m], ...) is exp(-S / 2), where S is the sum of ((x - c) / s)^2, or 0 "
            f"if S >= {number_text(REACH)}. A missing x counts as m, or as c if no [m] is shown.",
            *super().rule_notes(names, features),
        ]

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        if any(scale <= 0 for scale in self.scales):
            return Fault("scales", "numbers above zero")
        return super().find_fault(features)


@dataclass(frozen=True)
class Projection(Blend, saved_kind="projection"):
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

    def rule_words(self, names: Sequence[str], features: Sequence[Feature]) -> Words:
        """``ramp(0.3 + (age - 40) / 25 - debt / 900)``"""
        parts = [number_text(self.start)]
        for x, feature, centre, scale, fill in zip(
            names, features, self.centres, self.scales, self.fills, strict=True
        ):
            if fill != centre and not feature.never_filled:
                x = f"fill({x}, {value_text(fill, feature)})"
            sign, width = "+" if scale > 0 else "-", distance_text(abs(scale), feature)
            parts.append(f"{sign} {shifted_text(x, centre, feature)} / {width}")
        text = f"ramp({' '.join(parts)})"
        return Words(text, text)

    def rule_notes(self, names: Sequence[str], features: Sequence[Feature]) -> list[str]:
        ramp = (
            "ramp(...) is the sum inside, clipped to between 0 and 1. Each quotient is first "
            f"clipped to ±{number_text(LARGEST_PART)}, and is 0 where its value is missing and "
            "has no fill."
        )
        fill = ["fill(x, a) is a where x is missing."] * (self.fills != self.centres)
        return [ramp, *fill, *super().rule_notes(names, features)]


def _running(values: np.ndarray) -> np.ndarray:
    """Item i is the sum of the first i values."""
    return np.concatenate([[0.0], np.cumsum(values)])
