"""What a sample of the rows says of the pairs. It reads no y, so all runs of a fit share it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.hashing import hash_rows
from ...data.schema import Schema
from ...data.table import Table, table_of
from ...model.factors.ratios import Quantity
from ..rows import Rows, ShardView
from .bins import Described, describe_quantity
from .pairs import Columns, Screen

#: Scales and knots are taken from so many rows.
SAMPLE_ROWS = 2048


class Survey:
    """Each part is made when first wanted, and is the same whichever run asks."""

    def __init__(self, columns: Columns, sample: Table, schema: Schema) -> None:
        self._columns, self._sample, self._schema = columns, sample, schema
        self._described: dict[Quantity, Described] = {}

    @cached_property
    def screens(self) -> list[Screen]:
        """Of ratios and of differences, if any is allowed."""
        kinds = (True, self._columns.divisible), (False, self._columns.alike)
        return [Screen(self._columns, self._sample, kind) for kind, pairs in kinds if pairs.any()]

    def describe(self, quantity: Quantity) -> Described:
        if quantity not in self._described:
            self._described[quantity] = describe_quantity(quantity, self._sample, self._schema)
        return self._described[quantity]


@dataclass(frozen=True)
class Drawn:
    """The rows of least hash. Adding two keeps the least of both, so the sum does not grow."""

    hashes: np.ndarray
    columns: np.ndarray

    def __add__(self, other: "Drawn") -> "Drawn":
        hashes = np.concatenate([self.hashes, other.hashes])
        chosen = _least(hashes)
        return Drawn(hashes[chosen], np.hstack([self.columns, other.columns])[:, chosen])


def draw_sample(rows: Rows, features: np.ndarray) -> Table:
    """The rows whose hashes are least, so that no cut into shards matters."""
    drawn = rows.sum(_draw_from_shard, features.tolist())
    columns = dict(zip(features.tolist(), drawn.columns, strict=True))
    return table_of(columns, int(features.max()) + 1)


def _draw_from_shard(shard: ShardView, features: list[int]) -> Drawn:
    hashes = hash_rows(shard.table)
    chosen = _least(hashes)
    return Drawn(hashes[chosen], shard.table.take(chosen).columns(features))


def _least(hashes: np.ndarray) -> np.ndarray:
    return np.argsort(hashes, kind="stable")[:SAMPLE_ROWS]
