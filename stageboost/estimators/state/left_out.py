"""Terms on the training rows, as they were while the model was fitted."""

from typing import NamedTuple

import numpy as np

from ...data.table import Table
from ...learners.base import LeftOut
from ...model.averaging import Terms
from ...model.model import Model
from ...model.terms import Term


class LeftOutTerms(NamedTuple):
    """``buckets`` has a number for each row that ``fit`` was given, and -1 if it had no weight."""

    factors: LeftOut
    buckets: np.ndarray

    def replace_in(self, values: np.ndarray, model: Model, table: Table, block: slice) -> None:
        """In ``values``, of shape (rows, terms), for a block of the rows and its table."""
        seen = np.flatnonzero(self.buckets[block] >= 0)
        table, buckets = table.take(seen), self.buckets[block][seen]
        for j, term in enumerate(model.terms):
            if own := [factor for factor in term.factors if factor in self.factors]:
                rest = Term(factor for factor in term.factors if factor not in own)
                parts = [self.factors[factor](table, buckets) for factor in own]
                values[seen, j] = Terms([rest], model.schema).values(table)[0] * np.prod(parts, 0)
