"""The one narrow interface to the rows, which threads and Dask both implement."""

from collections.abc import Callable
from typing import Any, Protocol

from ...learners.rows import Rows


class ShardedRows(Rows, Protocol):
    """All of a run's rows, as the booster sees them."""

    def close(self) -> None:
        """Free the shards."""


def add(left: Any, right: Any) -> Any:
    """Combine two shards' results: None stays None, tuples add part by part, lists are joined."""
    if isinstance(left, tuple):
        return tuple(map(add, left, right))
    return None if left is None else left + right


OpenRows = Callable[[], ShardedRows]
