"""Encoded columns: floats, NaN for missing, level numbers for categories."""

from collections.abc import Sequence

import numpy as np


class Table:
    """A read-only view of a matrix that hands out float columns."""

    def __init__(self, matrix: np.ndarray, rows: np.ndarray | slice = slice(None)) -> None:
        self._matrix = matrix
        self._rows = np.arange(len(matrix))[rows]
        self.n_rows, self.n_features = len(self._rows), matrix.shape[1]

    def columns(self, features: Sequence[int]) -> np.ndarray:
        """A new writable C-ordered float64 array, one row for each feature."""
        picked = self._matrix[np.ix_(self._rows, np.asarray(features, dtype=np.intp))]
        return np.array(picked.T, dtype=float, order="C")

    def column(self, feature: int) -> np.ndarray:
        return self.columns([feature])[0]

    def take(self, rows: np.ndarray | slice) -> "Table":
        """These rows, without a copy of the data."""
        return Table(self._matrix, self._rows[rows])
