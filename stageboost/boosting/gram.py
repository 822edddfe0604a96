"""One output's Gram matrix, grown and shrunk in place."""

import numpy as np

from .._jit import kernel


class Gram:
    """Inner products under fixed row weights, a Hessian of the loss, among an output's terms.

    ``terms`` holds their positions in the pool, and gives the order of all that follows.

    The constant and the unpenalised terms are solved for exactly and take no steps, so ``matrix``
    is of what is left of the terms once those are projected out. For each term, ``centre`` is its
    mean, ``variance`` its centred square, and ``loading`` its projection on the unpenalised terms
    after ``whitener`` has made those orthonormal. ``total`` is the sum of the row weights.
    """

    def __init__(self, n_free: int) -> None:
        self.n_free, self.free = n_free, slice(1, n_free)
        self.terms = np.arange(n_free)
        #: Larger than the pool, so that it seldom has to grow.
        self.matrix = np.zeros((0, 0))
        self.centre, self.variance = np.zeros(0), np.zeros(0)
        self.loading, self.whitener = np.zeros((0, n_free - 1)), np.zeros((0, 0))
        self.total = 1.0

    def extend(self, terms: np.ndarray, sums: np.ndarray, weights: np.ndarray) -> None:
        """Hold these terms. ``sums`` has the last ones' rows, yet to be divided by ``weights``."""
        self.terms, scale = terms, 1 / weights[terms]
        size, first = len(terms), len(terms) - len(sums)
        if size > len(self.matrix):
            grown = np.empty((size + size // 2 + 64,) * 2)
            grown[:first, :first] = self.matrix[:first, :first]
            self.matrix = grown
        if first == 0:
            self.total = sums[0, 0]
        centre = sums[:, 0] * scale[first:] / self.total
        self.centre = np.concatenate([self.centre[:first], centre])
        _store_centred(sums, first, scale, self.centre, self.total, self.matrix)
        block = self.matrix[:size, first:size]
        self.variance = np.concatenate([self.variance[:first], block[first:].diagonal()])
        if self.loading.shape[1]:
            if first == 0:
                values, vectors = np.linalg.eigh(block[self.free, self.free])
                kept = values > 1e-11 * values.max()
                self.whitener = (vectors * kept / np.sqrt(np.where(kept, values, 1))).T
            loading = (self.whitener @ block[self.free]).T
            self.loading = np.concatenate([self.loading[:first], loading])
            block -= self.loading @ loading.T
            self.matrix[first:size, :first] = block[:first].T

    def keep(self, wanted: np.ndarray) -> None:
        """Drop the terms that this mask over the pool leaves out."""
        if (order := fill_holes(wanted[self.terms])) is None:
            return
        self.terms = self.terms[order]
        _move_rows(self.matrix, order, np.flatnonzero(order >= len(order)), len(self.centre))
        self.centre, self.variance = self.centre[order], self.variance[order]
        if self.loading.shape[1]:
            self.loading = self.loading[order]


def fill_holes(wanted: np.ndarray) -> np.ndarray | None:
    """An order of the wanted, in which only the last have moved; None if all are wanted."""
    size = np.count_nonzero(wanted)
    if size == len(wanted):
        return None
    order = np.arange(size)
    order[~wanted[:size]] = size + wanted[size:].nonzero()[0]
    return order


@kernel(allocates=False)
def _store_centred(
    sums: np.ndarray,
    first: int,
    scale: np.ndarray,
    centre: np.ndarray,
    total: float,
    matrix: np.ndarray,
) -> None:
    """Scale and centre the new rows' lower triangle into both halves of the matrix."""
    for tile in range(first, len(scale), 16):  # so that writing columns fills whole cache lines
        stop = min(tile + 16, len(scale))
        for new in range(tile, stop):
            source, row, mean = sums[new - first], matrix[new], total * centre[new]
            for j in range(new + 1):
                row[j] = source[j] * scale[j] * scale[new] - centre[j] * mean
        for j in range(stop):
            for new in range(max(tile, j), stop):
                matrix[j, new] = matrix[new, j]


@kernel(allocates=False)
def _move_rows(matrix: np.ndarray, order: np.ndarray, holes: np.ndarray, old_size: int) -> None:
    for hole in holes:
        for j in range(old_size):
            matrix[hole, j] = matrix[order[hole], j]
    for j in range(len(order)):
        for hole in holes:
            matrix[j, hole] = matrix[j, order[hole]]
