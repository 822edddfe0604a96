"""The first rows of a shuffled shard, which stand in for all of it in a search."""

from typing import NamedTuple

import numpy as np

from ...data.table import Table, count_share
from ..rows import ShardView


class Excerpt(NamedTuple):
    """Its weights and residuals add up to the whole shard's."""

    table: Table
    weight: np.ndarray
    residual: np.ndarray


def excerpt(shard: ShardView, share: float) -> Excerpt:
    """This share of the rows. A sum over them estimates the same sum over the shard."""
    length = count_share(len(shard.weight), share)
    if length == len(shard.weight):
        return Excerpt(shard.table, shard.weight, shard.residual)
    total = shard.weight.sum()
    factor = total / shard.weight[:length].sum()
    weight, residual = shard.weight[:length] * factor, shard.residual[:, :length] * factor
    # A chance error in the mean residual would count for any term that covers most rows.
    residual += np.outer(shard.residual.sum(axis=1) - residual.sum(axis=1), weight / total)
    return Excerpt(shard.table.take(slice(length)), weight, residual)
