"""Profiles of the training columns: for the fitted model, and for a run's held-out rows."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...data.bins import Summary
from ...data.profile import Profile
from ...data.schema import Schema
from ...learners.base import Context
from .interface import ShardedRows
from .shard import Shard

#: If this share of the rows had a level that is in no level set, the fit has learnt what to make of
#: such a row, and a new level is treated likewise.
LEARNT = 0.02


def profiled_schema(context: Context, features: Collection[int]) -> Schema:
    """The schema with profiles of these features and their sources, if there are summaries."""
    if not context.summaries:
        return context.schema
    wanted = {*features, *context.schema.sources(features)}
    found = {j: _profile(context, j, context.summaries[j]) for j in wanted}
    return context.schema.with_profiles(found)


def find_unseen_values(rows: ShardedRows, context: Context) -> bool:
    """Have held-out rows treat what this run's training rows lack as later rows would.

    Returns whether any holds such a value.
    """
    features, summaries = context.schema.features, context.summaries
    counts = {j: len(f.levels) for j, f in enumerate(features) if f.kind == "category"}
    complete = [j for j, summary in enumerate(summaries) if not summary.blanks]
    blank, *weights = rows.sum(_survey, counts, complete)
    found = {j: _profile(context, j, summaries[j]) for j in blank}
    for j, (train, held_out) in zip(counts, weights, strict=True):
        if held_out[train == 0].any() or j in found:
            codes = np.flatnonzero(train) - 1.0
            own = Summary(codes, codes, train[train > 0], summaries[j].missing)
            found[j] = _profile(context, j, own)
    schema = context.schema.with_profiles(found)
    return bool(schema.profiles and rows.update(Shard.find_unseen_values, schema))


def _survey(shard: Shard, counts: dict[int, int], complete: list[int]) -> tuple:
    """The columns with a first blank; then each category's weights by level, from -1 on."""
    train, held_out = shard.evaluator.tables

    def by_level(x: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
        return np.bincount(x[x == x].astype(np.intp) + 1, weight[x == x], count + 1)

    pairs = (train, shard.weight), (held_out, np.ones(held_out.n_rows))
    weights = [np.array([by_level(t.column(j), w, n) for t, w in pairs]) for j, n in counts.items()]
    return held_out.with_blanks(complete), *weights


def _profile(context: Context, j: int, summary: Summary) -> Profile | None:
    """None if the column had no value, and for a text, in which nothing is averaged out."""
    (values, upper, weight, missing), absent = summary, summary.absent
    blanks = float(summary.blanks / (total := weight.sum() + missing))
    if not len(values) or j in context.schema.texts:
        return None
    if context.schema.features[j].kind != "category":
        specials = () if absent is None else tuple((absent[:-1] / total).tolist())
        extremes = float(values[0]), float(upper[-1])
        profile = Profile.of_numbers(values, weight, blanks)
        return replace(profile, specials=specials, extremes=extremes)
    if not (known := values >= 0).any():
        return None
    whole = context.summaries[j]
    closed = context.set_levels(j).weight.sum() > (1 - LEARNT) * whole.weight.sum()
    # Good and Turing: as many rows will be new as now have a level to themselves.
    rows = summary.rows
    novelty = min(rows[(rows == 1) | ~known].sum() / rows.sum() + 1 / context.n_rows, 1.0)
    shares = weight[known] / weight[known].sum()
    codes = tuple(values[known].tolist())
    return Profile(codes, tuple(shares.tolist()), blanks, bool(closed), float(novelty))
