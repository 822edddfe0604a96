"""Rows with all that belongs to them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .table import Table


class Sample(NamedTuple):
    """Rows with all that belongs to them. ``offset`` has a column for each output."""

    table: Table
    y: np.ndarray
    weight: np.ndarray
    offset: np.ndarray | None
    #: Anything else that has a value a row, by name. It follows the rows into folds and shards.
    data: Mapping[str, np.ndarray] = {}

    @property
    def single_offset(self) -> np.ndarray:
        """That of the first output, or zeros."""
        return np.zeros(len(self.y)) if self.offset is None else self.offset[:, 0]

    def take(self, rows: np.ndarray | slice) -> "Sample":
        offset = None if self.offset is None else self.offset[rows]
        data = {name: values[rows] for name, values in self.data.items()}
        return Sample(self.table.take(rows), self.y[rows], self.weight[rows], offset, data)

    def with_data(self, **data: np.ndarray) -> "Sample":
        return self._replace(data={**self.data, **data})
