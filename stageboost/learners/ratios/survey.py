"""What a sample of the rows says of the pairs. It reads no y, so all runs of a fit share it."""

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


def draw_sample(rows: Rows, features: np.ndarray) -> Table:
    """The rows whose hashes are least, so that no cut into shards matters."""
    hashes, values = zip(*rows.sum(_least_hashes, features.tolist()), strict=True)
    chosen = np.argsort(np.concatenate(hashes), kind="stable")[:SAMPLE_ROWS]
    columns = dict(zip(features.tolist(), np.hstack(values)[:, chosen], strict=True))
    return table_of(columns, int(features.max()) + 1)


def _least_hashes(shard: ShardView, features: list[int]) -> list[tuple]:
    hashes = hash_rows(shard.table)
    chosen = np.argsort(hashes, kind="stable")[:SAMPLE_ROWS]
    return [(hashes[chosen], shard.table.take(chosen).columns(features))]
