"""Encoded columns: floats, NaN for missing, level numbers for categories.

A table holds the caller's data as it came, and converts only the rows and columns asked for.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .text.corpus import Texts

#: Values in one block of a transposing copy, few enough to stay in the cache.
BLOCK_VALUES = 1 << 15

Rows = np.ndarray | slice


class Table(ABC):
    """A read-only view that hands out float columns."""

    n_rows: int
    n_features: int

    @abstractmethod
    def columns(self, features: Sequence[int]) -> np.ndarray:
        """A new writable C-ordered float64 array, one row for each feature."""

    @abstractmethod
    def take(self, rows: Rows) -> "Table":
        """These rows (positions, a mask or a slice), without a dense copy of the data."""

    def column(self, feature: int) -> np.ndarray:
        return self.columns([feature])[0]

    def texts(self, feature: int) -> Texts:
        """Of a column of text. In a grid, which has no strings, it holds a word's number a row."""
        return Texts.of_words(self.column(feature))

    def with_blanks(self, features: Sequence[int]) -> list[int]:
        """Those of the features that may be missing in some row: in a grid, a code counts too."""
        return [
            batch[at]
            for batch in batches(features, self.n_rows)
            for at in np.isnan(self.columns(batch)).any(axis=1).nonzero()[0]
        ]


class MatrixTable(Table):
    """A two-dimensional array of any real type and layout."""

    def __init__(self, matrix: np.ndarray, rows: np.ndarray | None = None) -> None:
        self._matrix, self._rows = matrix, rows
        self.n_rows = len(matrix if rows is None else rows)
        self.n_features = matrix.shape[1]
        self._least: float | None = None

    def columns(self, features: Sequence[int]) -> np.ndarray:
        matrix, rows = self._matrix, self._rows
        picked = np.asarray(features, dtype=np.intp)
        if rows is None and self.n_rows == 1:
            return matrix[0][picked].astype(float, copy=False).reshape(len(picked), 1)
        out = np.empty((len(picked), self.n_rows))
        if self.n_rows > 1000 and (len(picked) < 3 or matrix.flags.f_contiguous):
            for target, feature in zip(out, picked, strict=True):
                target[:] = matrix[:, feature] if rows is None else matrix[:, feature][rows]
            return out
        # Copying whole rows is quicker than picking single values, unless few are wanted.
        whole_rows = 8 * len(picked) >= self.n_features and (
            rows is None or matrix.flags.c_contiguous
        )
        length = max(16, BLOCK_VALUES // (self.n_features if whole_rows else len(picked) + 1))
        for start in range(0, self.n_rows, length):
            block = slice(start, start + length)
            if rows is None:
                out[:, block] = matrix[block].T[picked]
            elif whole_rows:
                out[:, block] = matrix.take(rows[block], axis=0).T[picked]
            else:
                out[:, block] = matrix[rows[block], picked[:, None]]
        return out

    def with_blanks(self, features: Sequence[int]) -> list[int]:
        worth_a_pass = self._rows is None and 8 * len(features) >= self.n_features
        return [] if worth_a_pass and self._complete else super().with_blanks(features)

    @property
    def _complete(self) -> bool:
        """One pass with no copy tells, since a NaN is the least of any array."""
        if self._least is None:
            self._least = self._matrix.min(initial=0)
        return self._least == self._least

    def take(self, rows: Rows) -> Table:
        if self._rows is not None:
            return MatrixTable(self._matrix, self._rows[rows])
        if isinstance(rows, slice):
            return MatrixTable(self._matrix[rows])
        return MatrixTable(self._matrix, _positions(rows))


class SparseTable(Table):
    """A SciPy array in compressed-column form. What it leaves out is zero, not missing."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self.n_rows, self.n_features = matrix.shape

    def columns(self, features: Sequence[int]) -> np.ndarray:
        picked = self._matrix[:, np.asarray(features, dtype=np.intp)]
        return picked.T.astype(float).toarray(order="C")

    def take(self, rows: Rows) -> Table:
        return SparseTable(self._matrix[rows if isinstance(rows, slice) else _positions(rows), :])


class Encoded(NamedTuple):
    """One column: its values or, with ``lookup``, each value's position there."""

    values: np.ndarray
    lookup: np.ndarray | None = None
    texts: Texts | None = None


class ColumnTable(Table):
    """Separate columns, each of its own type."""

    def __init__(
        self, columns: Mapping[int, Encoded], n_features: int, rows: range | np.ndarray
    ) -> None:
        self._columns, self._rows = columns, rows
        self.n_rows, self.n_features = len(rows), n_features
        self._index = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
        self._texts: dict[int, Texts] = {}

    def texts(self, feature: int) -> Texts:
        if feature not in self._texts:
            whole = self._columns[feature].texts
            self._texts[feature] = whole.take(self._index) if whole else super().texts(feature)
        return self._texts[feature]

    def columns(self, features: Sequence[int]) -> np.ndarray:
        out, index = np.empty((len(features), self.n_rows)), self._index
        for target, feature in zip(out, features, strict=True):
            values, lookup, _ = self._columns[feature]
            if lookup is None:
                target[:] = values[index]
            else:
                lookup.take(values[index], out=target, mode="wrap")  # -1, missing, is the last
        return out

    def take(self, rows: Rows) -> Table:
        present = self._rows
        if isinstance(rows, slice) and rows.step in (None, 1):
            return ColumnTable(self._columns, self.n_features, present[rows])
        if isinstance(present, range):
            present = np.arange(present.start, present.stop)
        chosen = present[rows if isinstance(rows, slice) else _positions(rows)]
        return ColumnTable(self._columns, self.n_features, chosen)


def table_of(columns: Mapping[int, np.ndarray], n_features: int) -> Table:
    """A table with only these columns, which are encoded and of one length."""
    n_rows = len(next(iter(columns.values())))
    return ColumnTable({j: Encoded(v) for j, v in columns.items()}, n_features, range(n_rows))


def row_blocks(table: Table, length: int) -> Iterator[tuple[slice, Table]]:
    for start in range(0, table.n_rows, length):
        yield (rows := slice(start, start + length)), table.take(rows)


def sample_rows(table: Table, most: int) -> Table:
    """All the rows if they are few enough, and otherwise always the same random ones."""
    if table.n_rows <= most:
        return table
    return table.take(np.sort(np.random.default_rng(0).choice(table.n_rows, most, replace=False)))


def count_share(n_rows: int, share: float) -> int:
    """The number of rows in this share of them, which is never none of some."""
    return math.ceil(share * n_rows)


def batches(features: Sequence[int], n_rows: int, most: int = 2**21) -> list[Sequence[int]]:
    """The features in groups whose columns hold at ``most`` so many values, if one does."""
    size = max(1, most // max(n_rows, 1))
    return [features[start : start + size] for start in range(0, len(features), size)]


def _positions(rows: np.ndarray) -> np.ndarray:
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp, copy=False)
