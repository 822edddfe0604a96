"""The passes over the rows that the pool needs. Each costs time for nonzero values only."""

import numpy as np

from ..._jit import kernel
from ..._simd import PANEL, add_weighted_rows, aligned_empty
from ...model.sparse import SPARSE_BLOCK, SparseTerms, list_nonzeros

# The float32 values of the new terms on one block of rows should stay in the level-2 cache.
_PANEL_ENTRIES = 2**17


@kernel(reorder=True, allocates=False)
def moments(
    sparse: SparseTerms, first: int, residual: np.ndarray, weight: np.ndarray, out: np.ndarray
) -> None:
    """For term t = first + j, add Σ residual[k]·t to ``out[k, j]``.

    If ``out`` has four more rows, they get Σ weight·t, Σ weight·t², and the weight and the number
    of the rows where t is not zero.
    """
    rows, values, n_outputs = sparse.rows, sparse.values, len(residual)
    for start in range(0, len(weight), SPARSE_BLOCK):
        stop = min(start + SPARSE_BLOCK, len(weight))
        for j in range(out.shape[1]):
            count = list_nonzeros(sparse, first + j, start, stop)
            for k in range(n_outputs):
                block, inner = residual[k][start:stop], 0.0
                for i in range(count):
                    inner += block[np.uint64(rows[i])] * values[i]
                out[k, j] += inner
            if len(out) > n_outputs:
                mean = square = support = 0.0
                for i in range(count):
                    share = weight[np.uint64(start + rows[i])]
                    mean += share * values[i]
                    square += share * values[i] * values[i]
                    support += share
                out[n_outputs, j] += mean
                out[n_outputs + 1, j] += square
                out[n_outputs + 2, j] += support
                out[n_outputs + 3, j] += count


@kernel(allocates=False)
def move_scores(sparse: SparseTerms, change: np.ndarray, scores: np.ndarray) -> None:
    """Add ``change[k, j]`` times term j to ``scores[k]``."""
    rows, values = sparse.rows, sparse.values
    for start in range(0, scores.shape[1], SPARSE_BLOCK):
        stop = min(start + SPARSE_BLOCK, scores.shape[1])
        for j in range(change.shape[1]):
            count = -1
            for k in range(len(change)):
                amount = change[k, j]
                if amount != 0:
                    if count < 0:
                        count = list_nonzeros(sparse, j, start, stop)
                    block = scores[k][start:stop]
                    for i in range(count):
                        block[np.uint64(rows[i])] += amount * values[i]


def gram_columns(sparse: SparseTerms, first: int, weight: np.ndarray) -> np.ndarray:
    """Σ weight · term j · term (first + l) at [j, l], correct at least where j <= first + l.

    The new terms are written out densely, PANEL to a panel, for one block of rows at a time. Each
    nonzero of any term then costs a few vector operations a panel. The columns are padded to whole
    panels.
    """
    width = -((first - len(sparse.terms)) // PANEL) * PANEL
    block = min(SPARSE_BLOCK, max(256, _PANEL_ENTRIES // width // 64 * 64))
    out = np.zeros((len(sparse.terms), width))
    _gram_columns(sparse, first, weight, aligned_empty(width * block, np.float32), out)
    return out


@kernel(allocates=False)
def _gram_columns(
    sparse: SparseTerms, first: int, weight: np.ndarray, panels: np.ndarray, out: np.ndarray
) -> None:
    n_terms, width = out.shape
    n_panels, block = width // PANEL, len(panels) // width
    rows, values = sparse.rows, sparse.values
    for start in range(0, len(weight), block):
        stop = min(start + block, len(weight))
        panel_size = (stop - start) * PANEL
        for i in range(n_panels * panel_size):
            panels[i] = 0
        # From the last term down, so that a term's own panel and all later ones are ready.
        for j in range(n_terms - 1, -1, -1):
            count = list_nonzeros(sparse, j, start, stop)
            if j >= first:
                column = (j - first) // PANEL * panel_size + (j - first) % PANEL
                for i in range(count):
                    panels[np.uint64(column + rows[i] * PANEL)] = values[i]
            for i in range(count):
                values[i] *= weight[np.uint64(start + rows[i])]
            for panel in range(max(j - first, 0) // PANEL, n_panels if count else 0):
                at = j * width + panel * PANEL
                add_weighted_rows(out, at, panels[panel * panel_size :], rows, values, count)
