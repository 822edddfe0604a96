"""The partial dependence of a term with a factor that reads several features.

Unless the factor knows a quicker way, it is averaged row by row.
"""

from collections.abc import Collection
from functools import cache
from math import prod

import numpy as np

from ...data.table import Table, row_blocks, table_of
from ...model.factors import Factor
from ...model.program import Program
from ...model.terms import Term

#: Row by row, at most this many evenly spaced rows of the background are used.
SAMPLED_ROWS = 100
#: And this many pairs of a point and a row are held at once.
BLOCK_PAIRS = 2**17


class TermMeans:
    """One term's mean over the background, with some of its features set as at each point."""

    def __init__(self, term: Term, points: Table, background: Table) -> None:
        self._factors, self._points, self._background = term.factors, points, background
        self._values = cache(_values)
        self._sums = {f: f._partial_sums(points, background) for f in term.factors}

    def at(self, fixed: Collection[int]) -> np.ndarray:
        inner = [f for f in self._factors if all(j in fixed for j in f.features)]
        outer = [f for f in self._factors if not any(j in fixed for j in f.features)]
        across = [f for f in self._factors if f not in inner and f not in outer]
        if not across:
            means = self._product(outer, self._background).mean()
        elif len(across) == 1 and (sums := self._sums[across[0]]):
            means = sums(fixed, self._product(outer, self._background) / self._background.n_rows)
        else:
            means = self._row_by_row(Term([*across, *outer]), fixed)
        return self._product(inner, self._points) * means

    def _product(self, factors: list[Factor], table: Table) -> np.ndarray:
        return prod((self._values(f, table) for f in factors), start=np.ones(table.n_rows))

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
