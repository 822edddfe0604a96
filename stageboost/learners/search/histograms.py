"""Histograms of the rows under a parent term."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._simd import add_four, aligned_empty
from ...data.bins import Bins
from ...model.program import Program
from ...model.sparse import Bound, Nonzeros, list_nonzeros
from ..base import ShardView

# Features are taken this many at a time, so that their histograms stay in cache.
_TILE = 128


class BinnedRows(NamedTuple):
    """A shard's rows, and where the wanted features' bins lie in a histogram."""

    residual: np.ndarray
    weight: np.ndarray
    codes: np.ndarray
    positions: np.ndarray
    offsets: np.ndarray


def build_histograms(
    shard: ShardView, bins: Bins, parents: Program, outputs: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """Sums of (residual·p, weight·p, weight·p², 1) over the rows where the parent p is not zero.

    The shape is (parents, bins, 4), over the bins of the features at ``positions``.
    """
    codes = shard.cached(bins.key, bins.codes)
    offsets = np.zeros(len(positions) + 1, dtype=np.int64)
    np.cumsum(bins.starts[positions + 1] - bins.starts[positions], out=offsets[1:])
    histograms = aligned_empty(len(outputs) * offsets[-1] * 4).reshape(len(outputs), -1, 4)
    binned = BinnedRows(shard.residual, shard.weight, codes, positions, offsets)
    _accumulate(binned, shard.evaluator.bind(parents), shard.evaluator.listing, outputs, histograms)
    return histograms


@kernel(allocates=False)
def _accumulate(
    binned: BinnedRows,
    parents: Bound,
    listing: Nonzeros,
    outputs: np.ndarray,
    histograms: np.ndarray,
) -> None:
    residual, weight, codes, positions, offsets = binned
    rows, values = listing
    for j in range(len(outputs)):
        histogram, target = histograms[j], residual[outputs[j]]
        histogram[:] = 0.0
        # A literal zero would have numba compile the callee a second time.
        count = list_nonzeros(parents, j, len(codes), listing, np.int64(0))
        for first in range(0, len(positions), _TILE):
            last = min(first + _TILE, len(positions))
            for i in range(count):
                row, p = rows[i], np.float64(values[i])
                sums = (target[row] * p, weight[row] * p, weight[row] * p * p, 1.0)
                for f in range(np.uint64(first), np.uint64(last)):
                    add_four(histogram, offsets[f] + codes[row, np.uint64(positions[f])], sums)
