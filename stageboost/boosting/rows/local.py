"""The rows in this process, cut into shards for its threads."""

from collections.abc import Callable
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np

from ..._threads import Threads
from ...data.sample import Sample
from ...model.sparse import MOST_ROWS
from .interface import add
from .shard import Shard

#: Fewer rows than this are one shard; more are at least two, of at most SHARD_ROWS each.
SPLIT_ROWS = 6000
SHARD_ROWS = MOST_ROWS - 2  # with its held-out rows; cutting either part can round up
#: So many shards' results for each thread are held before they are added up.
AT_ONCE = 2


def count_shards(n_rows: int, n_held_out: int = 0) -> int:
    """It depends on the rows alone, so that the number of threads never changes the model."""
    if n_rows < SPLIT_ROWS and n_rows + n_held_out <= SHARD_ROWS:
        return 1
    return 2 * -(-(n_rows + n_held_out) // (2 * SHARD_ROWS))


class LocalRows:
    """Shards in this process."""

    def __init__(self, train: Sample, validation: Sample, n_outputs: int, threads: Threads) -> None:
        count = count_shards(len(train.y), len(validation.y))
        self.threads = threads
        self.shards = [
            Shard(*pieces, n_outputs)
            for pieces in zip(_cut(train, count), _cut(validation, count), strict=True)
        ]

    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        size = AT_ONCE * self.threads.count
        groups = (self.shards[at : at + size] for at in range(0, len(self.shards), size))
        results = (self.threads.map(lambda shard: function(shard, *args), one) for one in groups)
        return reduce(add, chain.from_iterable(results))

    update = sum

    def close(self) -> None:
        self.shards = []


def _cut(sample: Sample, count: int) -> list[Sample]:
    bounds = np.linspace(0, len(sample.y), count + 1).astype(int)
    return [
        sample.take(slice(start, stop)) for start, stop in zip(bounds, bounds[1:], strict=False)
    ]
