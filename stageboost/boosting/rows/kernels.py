"""Products of the pool's terms with vectors. Each costs time for nonzero values only."""

import numpy as np

from ..._jit import kernel
from ..._simd import PANEL, add_weighted_rows
from ...model.scratch import scratch
from ...model.sparse import BEGIN, END, HELD_OUT, Sparse


@kernel(reorder=True, allocates=False)
def moments(sparse: Sparse, weight: np.ndarray, out: np.ndarray) -> None:
    """For each term t: Σ weight·t, Σ weight·t², and the weight and number of its nonzero rows."""
    rows, values, spans = sparse
    for j in range(len(spans)):
        mean = square = support = 0.0
        for at in range(np.uint64(spans[j, BEGIN]), np.uint64(spans[j, HELD_OUT])):
            share = weight[rows[at]]
            mean += share * values[at]
            square += share * values[at] * values[at]
            support += share
        out[0, j], out[1, j], out[2, j] = mean, square, support
        out[3, j] = spans[j, HELD_OUT] - spans[j, BEGIN]


def inner_products(sparse: Sparse, residual: np.ndarray) -> np.ndarray:
    """Σ residual[k]·t at [k, j], for term number j. Several outputs share each pass."""
    if len(residual) == 1:
        out = np.empty((1, len(sparse.spans)))
        some_inner_products(sparse, residual, np.ones(out.shape, dtype=bool), out)
        return out
    out = np.zeros((len(sparse.spans), len(residual) + PANEL))
    _many_outputs(sparse, residual, scratch("lanes", PANEL * residual.shape[1]), out)
    return out.T[: len(residual)]


@kernel(reorder=True, allocates=False)
def some_inner_products(
    sparse: Sparse, residual: np.ndarray, wanted: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out`` as ``inner_products`` would, but only where ``wanted``."""
    rows, values, spans = sparse
    for k in range(len(residual)):
        own = residual[k]
        for j in range(len(spans)):
            if wanted[k, j]:
                total = 0.0
                for at in range(np.uint64(spans[j, BEGIN]), np.uint64(spans[j, HELD_OUT])):
                    total += own[rows[at]] * values[at]
                out[k, j] = total


@kernel(allocates=False)
def _many_outputs(sparse: Sparse, residual: np.ndarray, panel: np.ndarray, out: np.ndarray) -> None:
    rows, values, spans = sparse
    for first in range(0, len(residual), PANEL):
        for i in range(residual.shape[1]):
            for lane in range(PANEL):
                panel[i * PANEL + lane] = residual[min(first + lane, len(residual) - 1), i]
        for j in range(len(spans)):
            begin, end = spans[j, BEGIN], spans[j, HELD_OUT]
            add_weighted_rows(out[j][first:], panel, 0, None, rows[begin:end], values[begin:end])


@kernel(allocates=False)
def move_scores(sparse: Sparse, change: np.ndarray, scores: np.ndarray) -> None:
    """Add ``change[k, j]`` times term j to ``scores[k]``."""
    rows, values, spans = sparse
    for k in range(len(change)):
        target = scores[k]
        for j in range(len(spans)):
            amount = change[k, j]
            if amount != 0:
                for at in range(np.uint64(spans[j, BEGIN]), np.uint64(spans[j, END])):
                    target[rows[at]] += amount * values[at]
