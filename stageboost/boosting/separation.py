"""Unpenalised levels whose estimate is infinite, because their rows lack some outcome."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from ..data.codes import code_numbers, encoded_codes
from ..data.targets import warn
from ..explain.notation import setting_text
from ..learners.base import Context
from ..losses.ordinal import Ordinal
from ..model.terms import Term
from .rows.interface import ShardedRows
from .rows.shard import Shard

#: A warning names so many levels.
NAMED = 5


def warn_of_separation(rows: ShardedRows, context: Context, free_terms: Iterable[Term]) -> None:
    """Call it before the rows are scored, while their y is as it was given."""
    # Where the terms are given, a level may have lost its own, and so share another's estimate.
    if not (context.linked and all(learner.seeks_terms for learner in context.learners)):
        return
    counts = context.loss.link == "log" or context.loss.task == "survival"
    top = len(context.loss.cut_points) if isinstance(context.loss, Ordinal) else 0
    found = []
    for j in sorted({j for term in free_terms for j in term.features}):
        if len(values := _own_values(context, j)):
            outcomes = rows.sum(_count_outcomes, j, values, max(context.n_outputs, top + 1, 2))
            lacking = outcomes[:, 1] == 0 if counts else (outcomes == 0).any(axis=1)
            if top:  # only a level that is wholly at one end has an infinite score
                lacking = ~(outcomes[:, 1:].any(axis=1) & outcomes[:, :-1].any(axis=1))
            lacking &= outcomes.any(axis=1)
            feature = context.schema.features[j]
            found += [setting_text(feature, value) for value in compress(values.tolist(), lacking)]
    if found:
        more = f", and {len(found) - NAMED} more" * (len(found) > NAMED)
        warn(
            f"The rows with {', with '.join(found[:NAMED])}{more} "
            f"{'have no event' if counts else 'lack some class'}. With no penalty their estimate "
            "is infinite, so the fitted one is only where the steps stopped. Merge such a level "
            "with another, or leave the feature to a penalised learner such as Lookups."
        )


def _own_values(context: Context, j: int) -> np.ndarray:
    """The encoded values whose rows can be given any score without moving the other rows."""
    feature, values = context.schema.features[j], context.summaries[j].lower
    if feature.kind == "category":
        return np.append(values[values >= 0], np.nan)
    return np.append(values if len(values) == 2 else [], encoded_codes(len(feature.specials)))


def _count_outcomes(shard: Shard, j: int, values: np.ndarray, n_kinds: int) -> np.ndarray:
    """For each value, its rows of each class; or those without an event, and those with one."""
    x = shard.table.column(j)
    kinds = (shard.y > 0 if n_kinds == 2 else shard.y).astype(np.intp)
    codes = code_numbers(x)
    chosen = (
        x == value if value == value else np.isnan(x) & (codes == code_numbers(value))
        for value in values
    )
    return np.array([np.bincount(kinds[rows], minlength=n_kinds) for rows in chosen])
