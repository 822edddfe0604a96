"""The pool's terms on one shard's rows, as a sparse matrix that gains and loses columns."""

import numpy as np

from ..._jit import kernel
from ...model.sparse import (
    BEGIN,
    END,
    HELD_OUT,
    OVERRUN,
    Bound,
    Nonzeros,
    Sparse,
    list_nonzeros,
    seek,
)


class Columns:
    """New lists go at the end. The gaps that old ones leave are closed when room runs out."""

    def __init__(self, n_train: int, n_rows: int) -> None:
        self._n_train, self._n_rows = n_train, n_rows
        self._listing, self._end = Nonzeros.empty(4 * n_rows), 0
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
            self._make_room(self._n_rows)
            sizes = self._n_train, self._n_rows
            done, self._end = list_nonzeros(
                terms, done, sizes, self.select(slice(first, None)), self._end
            )

    def extend(self, other: Sparse, held_out: bool = True) -> None:
        """Copy in some lists, with or without their held-out rows."""
        spans = other.spans if held_out else other.spans[:, [BEGIN, HELD_OUT, HELD_OUT]]
        self._make_room(int((spans[:, END] - spans[:, BEGIN]).sum()))
        moved = Sparse(*self._listing, np.array(spans, order="C"))
        self._end = _copy_lists(other, moved, np.arange(len(spans)), self._end)
        self._spans = np.concatenate([self._spans, moved.spans])

    def _make_room(self, size: int) -> None:
        if self._end + size + OVERRUN <= len(self._listing.rows):
            return
        old = self.select()
        needed = int((self._spans[:, END] - self._spans[:, BEGIN]).sum()) + size
        # So much must be free that closing gaps stays rare.
        if len(old.rows) < 1.2 * needed + self._n_rows + OVERRUN:
            self._listing = Nonzeros.empty(3 * needed // 2 + 4 * self._n_rows)
        self._end = _copy_lists(old, self.select(), np.argsort(self._spans[:, BEGIN]), 0)


@kernel(allocates=False)
def shorten(sparse: Sparse, n_rows: int) -> None:
    """Change the spans as if only so many rows were for training."""
    rows, _, spans = sparse
    for j in range(len(spans)):
        spans[j, HELD_OUT] = seek(rows, spans[j, BEGIN], spans[j, HELD_OUT], n_rows)


@kernel(allocates=False)
def _copy_lists(source: Sparse, target: Sparse, order: np.ndarray, end: int) -> int:
    """Lay lists end to end in the target, whose spans go from their old places to their new ones.

    It may be the source itself, if the order is that of the old places. Returns the new end.
    """
    rows, values, spans = target
    for j in order:
        begin, stop = spans[j, BEGIN], spans[j, END]
        from_rows, from_values = source.rows[begin:stop], source.values[begin:stop]
        to_rows, to_values = rows[end:], values[end:]
        for at in range(len(from_rows)):
            to_rows[at] = from_rows[at]
        for at in range(len(from_values)):
            to_values[at] = from_values[at]
        for k in range(3):
            spans[j, k] += end - begin
        end = spans[j, END]
    return end
