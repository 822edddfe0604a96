"""A shard's held-out rows that hold a value which its run's training rows lack."""

from collections.abc import Sequence

import numpy as np

from ...data.schema import Schema
from ...model.averaging import Terms
from ...model.sparse import Evaluator
from ...model.terms import Term


class UnseenValues:
    """For each of the pool's terms, what averaging those values out adds to it on these rows."""

    def __init__(self, evaluator: Evaluator, schema: Schema) -> None:
        train, held_out = evaluator.tables
        masks = [one.unknown(held_out.column(j)) for j, one in schema.profiles.items()]
        own = np.flatnonzero(np.any(masks, axis=0))
        #: Their places among all the shard's rows.
        self.rows = train.n_rows + own
        self._table, self._schema, self._supplied = held_out.take(own), schema, evaluator.supplied
        self.corrections = np.zeros((0, len(own)), dtype=np.float32)

    def append(self, terms: Sequence[Term]) -> None:
        """They are divided by their sizes, as in the pool."""
        new = np.zeros((len(terms), len(self.rows)))
        computed = [Term(f for f in term.factors if f not in self._supplied) for term in terms]
        for at, rows, change in Terms(computed, self._schema).corrections(self._table):
            new[at[:, None], rows] = change
        for correction, term in zip(new, terms, strict=True):
            correction /= term.size or 1.0
            for factor in filter(self._supplied.__contains__, term.factors):
                correction *= self._supplied[factor][self.rows]
        self.corrections = np.concatenate([self.corrections, new.astype(np.float32)])
