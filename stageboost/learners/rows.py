"""The training rows, as a learner may read them."""

from collections.abc import Callable, Hashable
from typing import Any, Protocol

import numpy as np

from ..data.table import Table
from ..losses import Loss
from ..losses.coupled import CoupledLoss
from ..model.sparse import Evaluator

#: Rows are divided into this many parts, which share out evenly into five sets for cross-fitting,
#: or eight for bags. A row's part is its ``bucket`` modulo this.
BUCKET_PARTS = 40


class ShardView(Protocol):
    """Some of the training rows, as a learner sees them."""

    table: Table
    #: Row weights. They add up to one over all shards.
    weight: np.ndarray
    #: Minus the gradient, times the weight, of shape (outputs, rows).
    residual: np.ndarray
    evaluator: Evaluator

    @property
    def bucket(self) -> np.ndarray:
        """A random whole number a row, which its copies and group share."""

    def cached(self, key: Hashable, build: Callable[[Table], Any]) -> Any:
        """``build(table)``, computed once for each key."""

    def forget(self, key: Hashable) -> None:
        """Let go of what is cached."""

    def derivatives(self, shift: np.ndarray, given: Loss | None = None) -> np.ndarray:
        """The residual and the curvature as they would be with ``shift`` added to the scores."""

    def loss_part(self, shift: np.ndarray, loss: CoupledLoss) -> Any:
        """With ``shift`` added, the shard's part of the sums from which ``given`` is made."""


class Rows(Protocol):
    """All training rows, wherever they are."""

    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        """Add up ``function(shard, *args)`` over the shards, in a fixed order.

        Arrays and numbers add, tuples add part by part, and lists are joined.
        """

    def update(self, function: Callable[..., Any], *args: Any) -> Any:
        """Like ``sum``, for a function that changes the shards."""
