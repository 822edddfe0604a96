"""Rows with all that belongs to them."""

from typing import NamedTuple

import numpy as np

from .table import Table


class Sample(NamedTuple):
    """Rows with all that belongs to them. ``offset`` has a column for each output."""

    table: Table
    y: np.ndarray
    weight: np.ndarray
    offset: np.ndarray | None

    def take(self, rows: np.ndarray | slice) -> "Sample":
        offset = None if self.offset is None else self.offset[rows]
        return Sample(self.table.take(rows), self.y[rows], self.weight[rows], offset)
