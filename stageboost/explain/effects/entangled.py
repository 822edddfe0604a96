"""The partial dependence of a term with a factor that reads several features.

A blend's sum is a piece that depends on the point plus a piece that depends on the background row.
With the rows sorted by theirs, each point's exact mean is read from running totals, so the cost is
not points × rows. Any other such factor is averaged row by row.
"""

from collections.abc import Collection
from functools import cache
from math import prod

import numpy as np

from ...data.table import Table, row_blocks, table_of
from ...model.blends import LARGEST_PART, REACH, Blend, Projection
from ...model.program import Program
from ...model.terms import Factor, Term

#: Row by row, at most this many evenly spaced rows of the background are used.
SAMPLED_ROWS = 100
#: And this many pairs of a point and a row are held at once.
BLOCK_PAIRS = 2**17


class TermMeans:
    """One term's mean over the background, with some of its features set as at each point."""

    def __init__(self, term: Term, points: Table, background: Table) -> None:
        self._factors, self._points, self._background = term.factors, points, background
        self._values, self._part = cache(_values), cache(_part)

    def at(self, fixed: Collection[int]) -> np.ndarray:
        inner = [f for f in self._factors if all(j in fixed for j in f.features)]
        outer = [f for f in self._factors if not any(j in fixed for j in f.features)]
        across = [f for f in self._factors if f not in inner and f not in outer]
        if not across:
            means = self._product(outer, self._background).mean()
        elif len(across) == 1 and isinstance(across[0], Blend):
            means = self._blend_means(across[0], fixed, self._product(outer, self._background))
        else:
            means = self._row_by_row(Term([*across, *outer]), fixed)
        return self._product(inner, self._points) * means

    def _product(self, factors: list[Factor], table: Table) -> np.ndarray:
        return prod((self._values(f, table) for f in factors), start=np.ones(table.n_rows))

    def _blend_means(self, blend: Blend, fixed: Collection[int], weights: np.ndarray) -> np.ndarray:
        of_point, of_row = np.zeros(self._points.n_rows), np.zeros(len(weights))
        for k, j in enumerate(blend.columns):
            total, table = (of_point, self._points) if j in fixed else (of_row, self._background)
            total += self._part(blend, k, table)
        order = np.argsort(of_row)
        of_row, weights = of_row[order], weights[order] / len(weights)
        if isinstance(blend, Projection):
            return _ramp_totals(blend.start + of_point, of_row, weights)
        within_reach = np.searchsorted(of_row, REACH - of_point)
        return np.exp(-of_point / 2) * _running(weights * np.exp(-of_row / 2))[within_reach]

    def _row_by_row(self, term: Term, fixed: Collection[int]) -> np.ndarray:
        program, n_rows = Program([term]), self._background.n_rows
        count = min(n_rows, SAMPLED_ROWS)
        sample = self._background.take(np.linspace(0, n_rows - 1, count).astype(int))
        means, length = np.empty(self._points.n_rows), BLOCK_PAIRS // count
        for rows, points in row_blocks(self._points, length):
            pairs = {
                j: points.column(j).repeat(count)
                if j in fixed
                else np.tile(sample.column(j), points.n_rows)
                for j in term.features
            }
            values = program.values(table_of(pairs, sample.n_features))
            means[rows] = values.reshape(-1, count).mean(axis=1)
        return means


def _values(factor: Factor, table: Table) -> np.ndarray:
    return Program([Term([factor])]).values(table)[0]


def _part(blend: Blend, k: int, table: Table) -> np.ndarray:
    """What the blend's feature number k adds to its sum."""
    x = table.column(blend.columns[k])
    with np.errstate(over="ignore"):  # the clip takes care of it
        part = (np.where(np.isnan(x), blend.fills[k], x) - blend.centres[k]) / blend.scales[k]
    return np.clip(part, -LARGEST_PART, LARGEST_PART) ** (1 if isinstance(blend, Projection) else 2)


def _ramp_totals(of_point: np.ndarray, of_row: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows before ``foot`` give 0, those from ``top`` on give 1, and those between their sum."""
    foot, top = np.searchsorted(of_row, -of_point), np.searchsorted(of_row, 1 - of_point)
    mass, moment = _running(weights), _running(weights * of_row)
    slope = of_point * (mass[top] - mass[foot]) + moment[top] - moment[foot]
    return slope + mass[-1] - mass[top]


def _running(values: np.ndarray) -> np.ndarray:
    """Item i is the sum of the first i values."""
    return np.concatenate([[0.0], np.cumsum(values)])
