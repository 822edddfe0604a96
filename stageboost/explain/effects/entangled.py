"""The partial dependence of a term with a factor that reads several features.

Unless the factor knows a quicker way, it is averaged row by row.
"""

from collections.abc import Collection
from functools import cache

import numpy as np

from ...data.schema import Schema
from ...data.table import Table, row_blocks, table_of
from ...model.averaging import Terms
from ...model.factors import Factor
from ...model.factors.base import PartialSums
from ...model.terms import Term

#: Row by row, at most this many evenly spaced rows of the background are used.
SAMPLED_ROWS = 100
#: And this many pairs of a point and a row are held at once.
BLOCK_PAIRS = 2**17


class TermMeans:
    """One term's mean over the background, with some of its features set as at each point."""

    def __init__(
        self,
        term: Term,
        schema: Schema,
        points: Table,
        background: Table,
        columns: Collection[int] | None = None,
    ) -> None:
        """``columns`` are those that the points hold, if they do not hold all."""
        self._columns = term.features if columns is None else columns
        self._factors, self._schema = term.factors, schema
        self._points, self._background = points, background
        self._values, self._sums = cache(self._evaluate), cache(self._partial_sums)

    def at(self, fixed: Collection[int]) -> np.ndarray:
        inner = [f for f in self._factors if all(j in fixed for j in f.features)]
        outer = [f for f in self._factors if not any(j in fixed for j in f.features)]
        across = [f for f in self._factors if f not in inner and f not in outer]
        if not across:
            means = self._product(outer, self._background).mean()
        elif len(across) == 1 and (sums := self._sums(across[0])):
            means = sums(fixed, self._product(outer, self._background) / self._background.n_rows)
        else:
            means = self._row_by_row(Term(across), outer, fixed)
        return self._product(inner, self._points) * means

    def _product(self, factors: list[Factor], table: Table) -> np.ndarray:
        return self._values(Term(factors), table) if factors else np.ones(table.n_rows)

    def _evaluate(self, term: Term, table: Table) -> np.ndarray:
        return Terms([term], self._schema).values(table)[0]

    def _partial_sums(self, factor: Factor) -> PartialSums | None:
        features = [self._schema.features[j] for j in factor.features]
        complete = [j for j in factor.features if self._schema.features[j].never_filled]
        set_at_points = [j for j in complete if j in self._columns]
        if blank := self._points.with_blanks(set_at_points) + self._background.with_blanks(
            complete
        ):
            factor = factor.averaged_over(features, blank)
        return factor.partial_sums(self._points, self._background)

    def _row_by_row(self, term: Term, outer: list[Factor], fixed: Collection[int]) -> np.ndarray:
        program, n_rows = Terms([term], self._schema), self._background.n_rows
        count = min(n_rows, SAMPLED_ROWS)
        sample = self._background.take(sampled := np.linspace(0, n_rows - 1, count).astype(int))
        means, length = np.empty(self._points.n_rows), BLOCK_PAIRS // count
        weights = self._product(outer, self._background)[sampled] / count
        for rows, points in row_blocks(self._points, length):
            pairs = {
                j: points.column(j).repeat(count)
                if j in fixed
                else np.tile(sample.column(j), points.n_rows)
                for j in term.features
            }
            values = program.values(table_of(pairs, sample.n_features))
            means[rows] = values.reshape(-1, count) @ weights
        return means
