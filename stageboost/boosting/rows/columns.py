"""The pool's terms on one shard's rows, as a sparse matrix that gains and loses columns."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ...model.sparse import OVERRUN, Bound, Nonzeros, list_nonzeros

BEGIN, HELD_OUT, END = range(3)


class Sparse(NamedTuple):
    """Term j's nonzeros start at ``spans[j, BEGIN]``: by rising row, so the held-out ones last."""

    rows: np.ndarray
    values: np.ndarray
    spans: np.ndarray


class Columns:
    """New lists go at the end. The gaps that old ones leave are closed when room runs out."""

    def __init__(self, n_train: int, n_rows: int) -> None:
        self._n_train, self._n_rows = n_train, n_rows
        self._listing, self._end = Nonzeros.empty(8 * n_rows), 0
        self._spans = np.empty((0, 3), dtype=np.int64)

    def __len__(self) -> int:
        return len(self._spans)

    def select(self, terms: np.ndarray | slice = slice(None)) -> Sparse:
        return Sparse(*self._listing, self._spans[terms])

    def keep(self, order: np.ndarray) -> None:
        self._spans = self._spans[order]

    def append(self, terms: Bound) -> None:
        first, count, done = len(self), len(terms.code.firsts) - 1, 0
        self._spans = np.concatenate([self._spans, np.zeros((count, 3), dtype=np.int64)])
        while done < count:
            if self._end + self._n_rows + OVERRUN > len(self._listing.rows):
                self._make_room()
            sizes = self._n_train, self._n_rows
            done, self._end = _append(
                terms, done, sizes, self.select(slice(first, None)), self._end
            )

    def _make_room(self) -> None:
        self._end = _close_gaps(self.select(), np.argsort(self._spans[:, BEGIN]))
        # So much must be free that closing gaps stays rare.
        if len(self._listing.rows) < 1.2 * self._end + 2 * self._n_rows + OVERRUN:
            old, self._listing = (
                self._listing,
                Nonzeros.empty(3 * self._end // 2 + 8 * self._n_rows),
            )
            for source, target in zip(old, self._listing, strict=True):
                target[: self._end] = source[: self._end]


@kernel(allocates=False)
def _append(
    terms: Bound, done: int, sizes: tuple[int, int], out: Sparse, end: int
) -> tuple[int, int]:
    """List more of the terms while there is room for the longest list; return done and end."""
    (n_train, n_rows), (rows, values, spans) = sizes, out
    while done < len(spans) and end + n_rows + OVERRUN <= len(rows):
        begin, end = end, list_nonzeros(terms, done, n_rows, Nonzeros(rows, values), end)
        spans[done, BEGIN], spans[done, END] = begin, end
        spans[done, HELD_OUT] = seek(rows, begin, end, n_train)
        done += 1
    return done, end


@kernel(allocates=False)
def seek(rows: np.ndarray, begin: int, end: int, row: int) -> int:
    """The first place from ``begin`` to ``end`` whose row is not before this one."""
    while begin < end:
        middle = (begin + end) >> 1
        begin, end = (middle + 1, end) if rows[middle] < row else (begin, middle)
    return begin


@kernel(allocates=False)
def _close_gaps(sparse: Sparse, by_place: np.ndarray) -> int:
    (rows, values, spans), end = sparse, 0
    for j in by_place:
        begin, gap = spans[j, BEGIN], spans[j, BEGIN] - end
        for at in range(np.uint64(begin), np.uint64(spans[j, END] if gap else begin)):
            rows[at - np.uint64(gap)], values[at - np.uint64(gap)] = rows[at], values[at]
        for k in range(3):
            spans[j, k] -= gap
        end = spans[j, END]
    return end
