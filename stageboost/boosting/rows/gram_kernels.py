"""Rows of a Gram matrix from sparse terms, each block by the quicker of two methods."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._simd import PANEL, add_weighted_rows
from ...model.scratch import scratch
from ...model.sparse import BEGIN, HELD_OUT, Sparse, scratch_lists, seek

#: What either method writes out for one block of rows should stay in the level-2 cache.
_BLOCK_BYTES = 2**19
#: Costs, in single products: adding a row of a panel; listing a nonzero by its row; and clearing
#: and writing one entry of a panel.
_PANEL_COST, _LISTING_COST, _CLEARING_COST, _WRITING_COST = 2.0, 6.0, 0.3, 1.5


class RowWeights:
    """A Gram matrix's row weights. Rows that are not ``heavy`` count on its diagonal alone."""

    def __init__(self, weight: np.ndarray, heavy: np.ndarray) -> None:
        self.n_rows, self.heavy = len(weight), weight[heavy]
        if len(self.heavy) < self.n_rows:
            self.light = weight * ~heavy
            #: Each row's number among the heavy ones, or -1.
            self.places = heavy.cumsum(dtype=np.int32) * heavy - 1


def gram_rows(sparse: Sparse, first: int, weights: RowWeights, border: bool = False) -> np.ndarray:
    """Σ weight · term (first + l) · term j at [l, j], correct at least where j <= first + l.

    For a ``border``, the products of two different terms from ``first`` on are left at zero.
    """
    products = _border if border else _all_products
    if len(weights.heavy) == weights.n_rows:
        return products(sparse, first, weights.heavy)
    size = (sparse.spans[:, HELD_OUT] - sparse.spans[:, BEGIN]).sum()
    heavy = scratch_lists("heavy", len(sparse.spans), size)
    _list_heavy_rows(sparse, weights.places, heavy)
    out = products(heavy, first, weights.heavy)
    _add_diagonal(sparse, weights.light, out)
    return out


@kernel(allocates=False)
def _list_heavy_rows(sparse: Sparse, places: np.ndarray, out: Sparse) -> None:
    (rows, values, spans), end = sparse, np.uint64(0)
    for j in range(len(spans)):
        out.spans[j, BEGIN] = end
        for at in range(np.uint64(spans[j, BEGIN]), np.uint64(spans[j, HELD_OUT])):
            place = places[rows[at]]
            out.rows[end], out.values[end] = place, values[at]
            end += np.uint64(place >= 0)
        out.spans[j, HELD_OUT] = end


@kernel(reorder=True, allocates=False)
def _add_diagonal(sparse: Sparse, weight: np.ndarray, out: np.ndarray) -> None:
    (rows, values, spans), first = sparse, len(sparse.spans) - len(out)
    for j in range(first, len(spans)):
        total = 0.0
        for at in range(np.uint64(spans[j, BEGIN]), np.uint64(spans[j, HELD_OUT])):
            total += weight[rows[at]] * values[at] * values[at]
        out[j - first, j] += total


def _border(sparse: Sparse, first: int, weight: np.ndarray) -> np.ndarray:
    out = np.zeros((len(sparse.spans) - first, len(sparse.spans)))
    out[:, :first] = _with_old_panels(sparse, first, np.arange(first), weight)
    _add_diagonal(sparse, weight, out)
    return out


def _all_products(sparse: Sparse, first: int, weight: np.ndarray) -> np.ndarray:
    """Late terms are far sparser than early ones. So those early ones go in panels if it pays."""
    counts = sparse.spans[:, HELD_OUT] - sparse.spans[:, BEGIN]
    n_new, n_rows, new_nonzeros = len(counts) - first, max(len(weight), 1), counts[first:].sum()
    by_products, by_panels = _LISTING_COST + new_nonzeros / n_rows, _PANEL_COST * -(-n_new // PANEL)
    saved = counts[:first] * (min(by_products, by_panels) - _WRITING_COST)
    dense = np.flatnonzero(saved > n_rows * _CLEARING_COST + new_nonzeros * _PANEL_COST / PANEL)
    method = _from_products if by_products < by_panels else _from_panels
    if len(dense) < PANEL:
        return method(sparse, first, weight)
    out, others = np.empty((n_new, len(counts))), np.delete(np.arange(len(counts)), dense)
    out[:, others] = method(sparse._replace(spans=sparse.spans[others]), first - len(dense), weight)
    out[:, dense] = _with_old_panels(sparse, first, dense, weight)
    return out


def _with_old_panels(sparse: Sparse, first: int, old: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The products of the terms from ``first`` on with the ``old`` ones, which go in panels."""
    new = sparse.spans[first:]
    turned = sparse._replace(spans=np.concatenate([new, sparse.spans[old]]))
    return _panel_sums(turned, len(new), weight, len(new))


def _from_products(sparse: Sparse, first: int, weight: np.ndarray) -> np.ndarray:
    out, places = np.zeros((len(sparse.spans) - first, len(sparse.spans))), sparse.spans[:, BEGIN]
    _by_products(sparse, weight, places.copy(), _lay_out_rows(sparse, len(weight)), out)
    return out


def _from_panels(sparse: Sparse, first: int, weight: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(_panel_sums(sparse, first, weight, len(sparse.spans)).T)


def _panel_sums(sparse: Sparse, first: int, weight: np.ndarray, n_terms: int) -> np.ndarray:
    """The products of the first ``n_terms`` with those from ``first`` on, which go in panels."""
    width = len(sparse.spans) - first
    n_panels = -(-width // PANEL)
    block = min(max(256, _BLOCK_BYTES // (4 * PANEL * n_panels)), len(weight) + 1)
    panels = scratch("panels", n_panels * PANEL * block, np.float32).reshape(n_panels, -1)
    out = np.zeros((n_terms, n_panels * PANEL))
    _by_panels(sparse, first, weight, sparse.spans[:, BEGIN].copy(), panels, out)
    return out[:, :width]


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


@kernel(allocates=False)
def _by_panels(
    sparse: Sparse,
    first: int,
    weight: np.ndarray,
    places: np.ndarray,
    panels: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each nonzero of a term in ``out`` costs a few vector operations a panel.

    A panel holds PANEL of the terms from ``first`` on side by side, on a block of rows.
    """
    (rows, values, spans), block = sparse, panels.shape[1] // PANEL
    for start in range(0, len(weight), block):
        panels[:] = 0
        # From the last term down, so that a term's own panel and all later ones are ready.
        for j in range(len(spans) - 1, -1, -1):
            begin = places[j]
            places[j] = seek(rows, begin, min(begin + block, spans[j, HELD_OUT]), start + block)
            own_rows, own_values = rows[begin : places[j]], values[begin : places[j]]
            own_panel, lane = divmod(max(j - first, 0), PANEL)
            for i in range(len(own_rows) if j >= first else 0):
                panels[own_panel, np.uint64((own_rows[i] - start) * PANEL + lane)] = own_values[i]
            for panel in range(own_panel, len(panels) if j < len(out) else 0):
                sums = out[j][panel * PANEL :]
                add_weighted_rows(sums, panels[panel], start, weight, own_rows, own_values)
