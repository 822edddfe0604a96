"""The one narrow interface to the rows, and its implementation on this machine's threads."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import Any, Protocol

import numpy as np

from ..learners.base import Rows
from .shard import Sample, Shard

#: Fewer rows than this are one shard; more are at least two, of at most SHARD_ROWS each.
SPLIT_ROWS = 6000
SHARD_ROWS = 65536


class ShardedRows(Rows, Protocol):
    """All of a run's rows, as the booster sees them."""

    def update(self, function: Callable[..., Any], *args: Any) -> Any:
        """Like ``sum``, for a function that changes the shards."""

    def close(self) -> None:
        """Free the shards."""


def add(left: Any, right: Any) -> Any:
    """Combine two shards' results: None stays None, tuples add part by part, lists are joined."""
    if isinstance(left, tuple):
        return tuple(map(add, left, right))
    return None if left is None else left + right


class Threads:
    """``map`` on a few threads, of which the caller's is one. Close it when done."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._executor = ThreadPoolExecutor(count - 1) if count > 1 else None

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        if self._executor is None or len(items) == 1:
            return map(function, items)
        results = [None] * len(items)
        waiting = list(enumerate(items))[::-1]

        def work() -> None:
            try:
                while waiting:
                    try:
                        index, item = waiting.pop()
                    except IndexError:  # another thread took the last
                        return
                    results[index] = function(item)
            finally:
                waiting.clear()  # after an error or Ctrl-C, nobody starts another

        helpers = [self._executor.submit(work) for _ in range(min(self.count, len(items)) - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return results

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)


def count_shards(n_rows: int) -> int:
    """It depends on the rows alone, so that the number of threads never changes the model."""
    if n_rows < SPLIT_ROWS:
        return 1
    return 2 * -(-n_rows // (2 * SHARD_ROWS))


class LocalRows:
    """Shards in this process."""

    def __init__(self, train: Sample, validation: Sample, n_outputs: int, threads: Threads) -> None:
        count = count_shards(len(train.y))
        self.threads = threads
        self.shards = [
            Shard(*pieces, n_outputs)
            for pieces in zip(_cut(train, count), _cut(validation, count), strict=True)
        ]

    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        return reduce(add, self.threads.map(lambda shard: function(shard, *args), self.shards))

    update = sum

    def close(self) -> None:
        self.shards = []


def _cut(sample: Sample, count: int) -> list[Sample]:
    bounds = np.linspace(0, len(sample.y), count + 1).astype(int)
    return [
        sample.take(slice(start, stop)) for start, stop in zip(bounds, bounds[1:], strict=False)
    ]
