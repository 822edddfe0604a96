"""Rows of a Gram matrix from sparse terms, by whichever of two methods is quicker."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._simd import PANEL, add_weighted_rows
from ...model.scratch import scratch
from .columns import BEGIN, HELD_OUT, Sparse, seek

_WIDTH = PANEL["float32"]
#: What either method writes out for one block of rows should stay in the level-2 cache.
_BLOCK_BYTES = 2**19
#: One row of a panel costs about as much as this many single products.
_PANEL_COST = 5


def gram_rows(sparse: Sparse, first: int, weight: np.ndarray) -> np.ndarray:
    """Σ weight · term (first + l) · term j at [l, j], correct at least where j <= first + l."""
    counts = sparse.spans[:, HELD_OUT] - sparse.spans[:, BEGIN]
    n_terms, n_rows = len(counts), max(len(weight), 1)
    n_panels, places = -((first - n_terms) // _WIDTH), sparse.spans[:, BEGIN].copy()
    if counts[first:].sum() < _PANEL_COST * n_panels * n_rows:
        out = np.zeros((n_terms - first, n_terms))
        _by_products(sparse, weight, places, _lay_out_rows(sparse, n_rows), out)
        return out
    block = min(max(256, _BLOCK_BYTES // (4 * _WIDTH * n_panels)), n_rows)
    panels = scratch("panels", n_panels * _WIDTH * block, np.float32).reshape(n_panels, -1)
    buffers = scratch("block_rows", block, np.uint16), scratch("block_values", block)
    out = np.zeros((n_terms, n_panels * _WIDTH))
    _by_panels(sparse, first, weight, places, Panels(panels, *buffers), out)
    return np.ascontiguousarray(out.T[: n_terms - first])


class ByRow(NamedTuple):
    """Room for a block of rows' nonzeros, row by row."""

    begins: np.ndarray  # of each row, counted over all rows
    ends: np.ndarray
    terms: np.ndarray
    values: np.ndarray


def _lay_out_rows(sparse: Sparse, n_rows: int) -> ByRow:
    n_terms, size = len(sparse.spans), _BLOCK_BYTES // 8
    # Blocks get longer with the terms, each of which is visited once a block.
    size = max(size, 64 * n_terms)
    places = scratch("begins", n_rows + 1, np.int32), scratch("ends", n_rows, np.int32)
    return ByRow(*places, scratch("terms", size, np.uint32), scratch("values", size, np.float32))


@kernel(reorder=True, allocates=False)
def _by_products(
    sparse: Sparse, weight: np.ndarray, places: np.ndarray, by_row: ByRow, out: np.ndarray
) -> None:
    """Gustavson's method, for sparse terms: each nonzero of a new term meets those of its row."""
    (rows, values, spans), (begins, ends, row_terms, row_values) = sparse, by_row
    first, n_rows = len(spans) - len(out), len(weight)
    for i in range(n_rows + 1):
        begins[i] = 0
    for j in range(len(spans)):
        for at in range(np.uint64(spans[j, BEGIN]), np.uint64(spans[j, HELD_OUT])):
            begins[np.uint64(rows[at]) + np.uint64(1)] += 1
    for i in range(n_rows):
        begins[i + 1] += begins[i]
    stop = 0
    while stop < n_rows:
        base = begins[stop]
        while stop < n_rows and begins[stop + 1] - base <= len(row_terms):
            ends[stop] = begins[stop] - base
            stop += 1
        for j in range(len(spans)):
            begin = end = np.uint64(places[j])
            last = np.uint64(spans[j, HELD_OUT])
            while end < last and rows[end] < stop:
                place = np.uint32(ends[rows[end]])
                row_terms[place], row_values[place] = j, values[end]
                ends[rows[end]] = place + 1
                end += np.uint64(1)
            places[j] = end
            if j >= first:
                sums = out[j - first]
                for at in range(begin, end):
                    i = rows[at]
                    factor = weight[i] * values[at]
                    for other in range(np.uint64(begins[i] - base), np.uint64(ends[i])):
                        sums[row_terms[other]] += factor * row_values[other]


class Panels(NamedTuple):
    """Room for a block of rows: the new terms, _WIDTH to a panel; and one term's nonzeros."""

    dense: np.ndarray
    rows: np.ndarray
    values: np.ndarray


@kernel(allocates=False)
def _by_panels(
    sparse: Sparse,
    first: int,
    weight: np.ndarray,
    places: np.ndarray,
    panels: Panels,
    out: np.ndarray,
) -> None:
    """For dense new terms: each nonzero of any term costs a few vector operations a panel."""
    (rows, values, spans), (dense, block_rows, block_values) = sparse, panels
    for start in range(0, len(weight), len(block_rows)):
        dense[:] = 0
        # From the last term down, so that a term's own panel and all later ones are ready.
        for j in range(len(spans) - 1, -1, -1):
            begin = places[j]
            places[j] = seek(rows, begin, spans[j, HELD_OUT], start + len(block_rows))
            own_rows, own_values = rows[begin : places[j]], values[begin : places[j]]
            count, own_panel = len(own_rows), max(j - first, 0) // _WIDTH
            for i in range(count):
                block_rows[i] = own_rows[i] - start
                block_values[i] = own_values[i] * weight[own_rows[i]]
            for i in range(count if j >= first else 0):
                dense[own_panel, block_rows[i] * _WIDTH + (j - first) % _WIDTH] = own_values[i]
            for panel in range(own_panel, len(dense)):
                sums = out[j][panel * _WIDTH :]
                add_weighted_rows(sums, dense[panel], block_rows[:count], block_values)
