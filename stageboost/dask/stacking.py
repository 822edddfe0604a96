"""Several partitions' rows as one sample, without a copy of their tables."""

from collections.abc import Sequence

import numpy as np

from ..data.sample import Sample
from ..data.table import Rows, Table
from ..data.text.corpus import Texts


class StackedTable(Table):
    """Tables end to end or, with ``order``, their rows in that order."""

    def __init__(self, tables: Sequence[Table], order: np.ndarray | None = None) -> None:
        self._tables, self._order = tables, order
        self._starts = np.cumsum([0] + [table.n_rows for table in tables])
        self.n_rows, self.n_features = int(self._starts[-1]), tables[0].n_features
        self._texts: dict[int, Texts] = {}

    def texts(self, feature: int) -> Texts:
        if feature not in self._texts:
            whole = Texts.stack([table.texts(feature) for table in self._tables])
            self._texts[feature] = whole if self._order is None else whole.take(self._order)
        return self._texts[feature]

    def columns(self, features: Sequence[int]) -> np.ndarray:
        pieces = [table.columns(features) for table in self._tables]
        out = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
        return out if self._order is None else out.take(self._order, axis=1)

    def take(self, rows: Rows) -> Table:
        if isinstance(rows, slice) and rows.step in (None, 1) and self._order is None:
            ends = np.clip(rows.indices(self.n_rows)[:2] - self._starts[:-1, None], 0, None)
            return self._of([slice(*pair) for pair in ends.tolist()], None)
        positions = (np.arange(self.n_rows) if self._order is None else self._order)[rows]
        order = None
        if (np.diff(positions) < 0).any():
            order, positions = positions.argsort().argsort(), np.sort(positions)
        pieces = np.split(positions, positions.searchsorted(self._starts[1:-1]))
        return self._of([p - start for p, start in zip(pieces, self._starts, strict=False)], order)

    def _of(self, rows: Sequence[Rows], order: np.ndarray | None) -> Table:
        tables = [table.take(piece) for table, piece in zip(self._tables, rows, strict=True)]
        return StackedTable([table for table in tables if table.n_rows] or tables[:1], order)


def stack(samples: Sequence[Sample]) -> Sample:
    tables, *vectors, data = zip(*samples, strict=True)
    y, weight, offset = (None if parts[0] is None else np.concatenate(parts) for parts in vectors)
    assert y is not None and weight is not None
    # Only a partition that is a table of counts says how many observations each row holds.
    named = {
        name: np.concatenate([one.data.get(name, np.ones(len(one.y))) for one in samples])
        for name in set().union(*data)
    }
    return Sample(StackedTable(tables), y, weight, offset, named)
