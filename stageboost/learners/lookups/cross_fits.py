"""The rows' side of fitting tables, several times over.

The rows are in parts, by their buckets. Each *cross-fit* is one fit of all the tables: number k
leaves out part k, and the last leaves out nothing. So every row has one that never saw its y.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.table import Table
from ...model.factors import Factor
from ...model.factors.cells import cell_numbers, find_cells
from ..base import ShardView

N_PARTS = 5


class Grouping(NamedTuple):
    """Rows by their cell among the rising ``keys``, or by bands of a number that end at them."""

    columns: tuple[int, ...]
    keys: np.ndarray
    banded: bool = False

    @property
    def size(self) -> int:
        """The number of groups. With bands, one lies past the last key and one is for missing."""
        return len(self.keys) + 2 * self.banded

    def places(self, table: Table) -> np.ndarray:
        """Each row's group, which is ``size`` if it is in none."""
        if not self.columns:
            return np.zeros(table.n_rows, dtype=np.intp)
        columns = table.columns(self.columns)
        if self.banded:
            return self.keys.searchsorted(columns[0]) + np.isnan(columns[0])
        return find_cells(self.keys, cell_numbers(columns))


class CrossFits:
    """What each cross-fit adds to one shard's scores."""

    def __init__(self, shard: ShardView) -> None:
        self.parts = shard.bucket % N_PARTS
        self.shifts = np.zeros((N_PARTS + 1, *shard.residual.shape))
        self._derivatives: np.ndarray | None = None

    def derivatives(self, shard: ShardView) -> np.ndarray:
        """The residual and the curvature, each of shape (fits, outputs, rows)."""
        if self._derivatives is None:
            self._derivatives = np.stack([shard.derivatives(one) for one in self.shifts], axis=1)
        return self._derivatives

    def shift(self, change: np.ndarray) -> None:
        self.shifts += change
        self._derivatives = None


def _cross_fits(shard: ShardView) -> CrossFits:
    return shard.cached(CrossFits, lambda _: CrossFits(shard))


def shift_cross_fits(shard: ShardView, grouping: Grouping, change: np.ndarray) -> None:
    """Add ``change``, of shape (fits, outputs, groups), to the scores of each group's rows."""
    padded = np.pad(change, ((0, 0), (0, 0), (0, 1)))
    _cross_fits(shard).shift(padded.take(grouping.places(shard.table), axis=2))


def end_cross_fits(shard: ShardView) -> None:
    shard.forget(CrossFits)


def group_sums(shard: ShardView, grouping: Grouping) -> np.ndarray:
    """Each group's sums, of shape (2, 2, cross-fits, outputs, groups).

    The first axis is the rows that a cross-fit has, then those that it leaves out. The second is
    the residual, then the curvature.
    """
    fits, width = _cross_fits(shard), grouping.size + 1
    derivatives, places = fits.derivatives(shard), grouping.places(shard.table)
    sums = np.empty((*derivatives.shape[:3], 2 * width))
    for fit in range(N_PARTS + 1):
        bins = places + width * (fits.parts == fit)
        for kind, output in np.ndindex(2, len(shard.residual)):
            values = derivatives[kind, fit, output]
            sums[kind, fit, output] = np.bincount(bins, values, 2 * width)
    return np.stack([sums[..., : width - 1], sums[..., width:-1]])


def left_out_squares(shard: ShardView) -> np.ndarray:
    """By output: Σ residual² and Σ curvature, of each row on the cross-fit that leaves it out."""
    fits = _cross_fits(shard)
    own = np.take_along_axis(fits.derivatives(shard), fits.parts[None, None, None], axis=1)
    return np.array([(own[0, 0] ** 2).sum(axis=1), own[1, 0].sum(axis=1)])


def count_cells(shard: ShardView, columns: Sequence[int], most: int) -> list[tuple]:
    """Up to ``most`` of the shard's cells, the heaviest, and the weight of each."""
    return [heaviest_cells(cell_numbers(shard.table.columns(columns)), shard.weight, most)]


def heaviest_cells(numbers: np.ndarray, weight: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    cells, places = np.unique(numbers[numbers >= 0], return_inverse=True)
    totals = np.bincount(places, weight[numbers >= 0], len(cells))
    kept = np.sort(np.argsort(-totals.astype(np.float32), kind="stable")[:most])
    return cells[kept], totals[kept]


def supply_table(shard: ShardView, factor: Factor, grouping: Grouping, values: np.ndarray) -> None:
    """Give the shard a factor's values, from a table of shape (fits, groups + 1).

    A training row reads the cross-fit that leaves it out, and a held-out row the last cross-fit.
    """
    train, held_out = map(grouping.places, shard.evaluator.tables)
    own = values[shard.bucket % N_PARTS, train]
    shard.evaluator.supplied[factor] = np.append(own, values[-1, held_out])
