"""Histograms of the rows under a parent term."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._simd import add_numbers, aligned_empty
from ...data.bins import Bins
from ...data.table import Table
from ...model.program import Program
from ...model.sparse import BEGIN, END, Sparse, list_nonzeros, scratch_lists
from ..rows import ShardView
from .excerpt import excerpt

# Features are taken this many at a time, so that their histograms stay in cache.
_TILE = 128
# Parents are listed until they have so many nonzeros, which then stay in cache too.
_LISTED = 2**15


class BinnedRows(NamedTuple):
    """A shard's rows, and where the wanted features' bins lie in a histogram."""

    residual: np.ndarray
    weight: np.ndarray
    codes: np.ndarray
    positions: np.ndarray
    offsets: np.ndarray


class BinCodes:
    """A shard's bin numbers, each row's found when it is first wanted."""

    def __init__(self, bins: Bins, table: Table) -> None:
        self._bins, self._table, self._found = bins, table, 0
        self._codes: np.ndarray = np.empty((table.n_rows, len(bins.features)), bins.dtype)

    def first(self, n_rows: int) -> np.ndarray:
        if n_rows > self._found:
            new = slice(self._found, n_rows)
            self._codes[new], self._found = self._bins.codes(self._table.take(new)), n_rows
        return self._codes[:n_rows]


def build_histograms(
    shard: ShardView,
    bins: Bins,
    parents: Program,
    outputs: np.ndarray,
    positions: np.ndarray,
    share: float = 1.0,
) -> np.ndarray:
    """Sums of (residual·p, weight·p, weight·p², 1) over the rows where the parent p is not zero.

    The shape is (parents, bins, 4), over the bins of the features at ``positions``. Only an
    ``excerpt`` of the rows is read if ``share`` is less than one.
    """
    table, weight, residual = excerpt(shard, share)
    codes = shard.cached(bins.key, partial(BinCodes, bins)).first(table.n_rows)
    offsets = np.zeros(len(positions) + 1, dtype=np.int64)
    np.cumsum(bins.starts[positions + 1] - bins.starts[positions], out=offsets[1:])
    histograms = aligned_empty(len(outputs) * offsets[-1] * 4).reshape(len(outputs), -1, 4)
    binned = BinnedRows(residual, weight, codes, positions, offsets)
    for first, listed in list_parents(shard, table, parents):
        _accumulate(binned, listed, outputs[first:], histograms[first:])
    return histograms


def list_parents(shard: ShardView, table: Table, parents: Program) -> Iterator[tuple[int, Sparse]]:
    """Their nonzeros on an excerpt's table, a few parents at a time, with the first one's place."""
    evaluator = shard.evaluator if table is shard.table else shard.evaluator.of_first(table)
    bound, done = evaluator.bind(parents), 0
    lists = scratch_lists("parents", parents.n_terms, _LISTED + table.n_rows)
    while done < parents.n_terms:
        first, (done, _) = done, list_nonzeros(bound, done, (table.n_rows,) * 2, lists, 0)
        yield first, lists._replace(spans=lists.spans[first:done])


@kernel(allocates=False)
def _accumulate(
    binned: BinnedRows, parents: Sparse, outputs: np.ndarray, histograms: np.ndarray
) -> None:
    (residual, weight, codes, positions, offsets), (rows, values, spans) = binned, parents
    for j in range(len(spans)):
        histogram, target = histograms[j], residual[outputs[j]]
        for b in range(len(histogram)):
            histogram[b, 0] = histogram[b, 1] = histogram[b, 2] = histogram[b, 3] = 0.0
        for first in range(0, len(positions), _TILE):
            last = min(first + _TILE, len(positions))
            for at in range(np.uint64(spans[j, BEGIN]), np.uint64(spans[j, END])):
                row, p = rows[at], np.float64(values[at])
                sums = (target[row] * p, weight[row] * p, weight[row] * p * p, 1.0)
                for f in range(np.uint64(first), np.uint64(last)):
                    add_numbers(histogram, offsets[f] + codes[row, np.uint64(positions[f])], sums)
