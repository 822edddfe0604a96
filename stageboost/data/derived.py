"""Columns that are computed from those of X, and are then read as any other is.

They follow X's own columns in a schema. Terms, bins and tables know them by position alone. What
speaks of X itself, such as a constraint, an importance or an export's inputs, asks the schema for
their ``sources``.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from .table import Rows, Table
from .text.corpus import Texts


class Derivation(Protocol):
    """How a column is computed."""

    @property
    def sources(self) -> tuple[int, ...]:
        """The positions of the columns of X that it reads."""

    def compute(self, *columns: np.ndarray) -> np.ndarray:
        """Its encoded values, from those of its sources, which it leaves as they are."""


class DerivedTable(Table):
    """A table that also gives these columns, by position. ``n_features`` does not count them."""

    def __init__(self, table: Table, derived: Mapping[int, Derivation]) -> None:
        self._table, self._derived = table, derived
        self.n_rows, self.n_features = table.n_rows, table.n_features

    def columns(self, features: Sequence[int]) -> np.ndarray:
        if self._derived.keys().isdisjoint(features):
            return self._table.columns(features)
        read = sorted({source for j in features for source in self._sources(j)})
        given = dict(zip(read, self._table.columns(read), strict=True))
        out = np.empty((len(features), self.n_rows))
        for target, j in zip(out, features, strict=True):
            own = [given[source] for source in self._sources(j)]
            target[:] = self._derived[j].compute(*own) if j in self._derived else own[0]
        return out

    def texts(self, feature: int) -> Texts:
        return self._table.texts(feature)

    def with_blanks(self, features: Sequence[int]) -> list[int]:
        """X's own columns answer for themselves, since there a special value is no blank."""
        found = self._table.with_blanks([j for j in features if j not in self._derived])
        return sorted(found + super().with_blanks([j for j in features if j in self._derived]))

    def _sources(self, j: int) -> tuple[int, ...]:
        return self._derived[j].sources if j in self._derived else (j,)

    def take(self, rows: Rows) -> Table:
        return DerivedTable(self._table.take(rows), self._derived)
