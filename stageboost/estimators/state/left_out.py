"""What ``fit_transform`` needs to hand on no row's own y."""

from typing import NamedTuple

import numpy as np

from ...data.table import Table
from ...learners.left_out import LeftOut, left_out_terms
from ...model.model import Model


class LeftOutTerms(NamedTuple):
    """``buckets`` has a number for each row that ``fit`` was given, and -1 if it had no weight."""

    factors: LeftOut
    buckets: np.ndarray

    def replace_in(self, values: np.ndarray, model: Model, table: Table, block: slice) -> None:
        """In ``values``, of shape (rows, terms), for a block of the rows and its table."""
        seen = np.flatnonzero(self.buckets[block] >= 0)
        table, buckets = table.take(seen), self.buckets[block][seen]
        for j, own in left_out_terms(model, self.factors, table, buckets):
            values[seen, j] = own
