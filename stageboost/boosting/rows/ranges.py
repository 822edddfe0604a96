"""Keeping a run's hinges within the range of its own training rows.

Knots come from the whole table, and a fitted hinge levels off where that ends. A fold in time order
ends sooner, and would carry the slope of its last few days far into its held-out rows.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...data.table import batches, sample_rows
from ...learners.base import Context
from ...model.factors import Factor, HingeFactor
from ...model.terms import Term
from .interface import ShardedRows
from .shard import Shard

#: A range is read from so many of a shard's rows.
SAMPLED = 1000
#: It falls short if this share of the table lies beyond it, and so many rows: more than by chance.
BEYOND, BEYOND_ROWS = 0.02, 10

Ranges = Mapping[int, tuple[float, float]]


def find_short_ranges(rows: ShardedRows, context: Context) -> Ranges:
    """The training rows' range in each column where it falls short of the table's."""
    schema, summaries = context.schema, context.summaries
    features = [
        j
        for j, feature in enumerate(schema.inputs[: len(summaries)])
        if feature.kind not in ("category", "text") and j not in schema.cut
    ]
    ends = np.array(rows.sum(_ends, features))
    lows, highs = np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])
    least, short = max(BEYOND, BEYOND_ROWS / context.n_rows), {}
    for j, low, high in zip(features, lows.tolist(), highs.tolist(), strict=True):
        lower, upper, weight, missing = summaries[j]
        if weight[(upper < low) | (lower > high)].sum() > least * (weight.sum() + missing):
            short[j] = low, high
    return short


def _ends(shard: Shard, features: Sequence[int]) -> list[np.ndarray]:
    table = sample_rows(shard.table, SAMPLED)
    ends = [np.empty((2, 0))]
    for batch in batches(features, table.n_rows):
        x = table.columns(batch)
        ends.append(np.array([end.reduce(x, axis=1, initial=np.nan) for end in (np.fmin, np.fmax)]))
    return [np.hstack(ends)]


def within(ranges: Ranges, terms: Iterable[Term]) -> Iterator[Term]:
    """The terms with their hinges cut to the ranges, less any that has nothing left of one."""
    for term in terms:
        factors = [_cut(factor, ranges) for factor in term.factors]
        if all(factor.size for factor in factors):
            yield Term(factors)


def _cut(factor: Factor, ranges: Ranges) -> Factor:
    if not isinstance(factor, HingeFactor) or factor.degree > 1 or factor.extend:
        return factor
    if factor.feature not in ranges:
        return factor
    knot, limit = np.clip([factor.knot, factor.limit], *ranges[factor.feature]).tolist()
    return HingeFactor(factor.feature, knot, limit)
