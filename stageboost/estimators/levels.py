"""Warnings of levels that a fit cannot treat as the user would expect."""

from collections.abc import Sequence

import numpy as np

from ..data.bins import Summary
from ..data.feature import UNSEEN
from ..data.sample import Sample
from ..data.schema import Schema
from ..data.targets import warn
from ..learners.base import Context


def warn_of_new_levels(schema: Schema, summaries: Sequence[Summary]) -> None:
    """For a warm start, whose terms hold the earlier fit's levels by number."""
    for feature, summary in zip(schema.inputs, summaries, strict=False):
        if feature.kind == "category" and feature.levels and UNSEEN in summary.lower[:1]:
            share = summary.rows[0] / summary.rows.sum()
            warn(
                f"Column {feature.name!r} of X has levels that the earlier fit lacks, in "
                f"{100 * share:.3g}% of its rows. A warm start cannot tell them apart. To give "
                "them effects of their own, fit with warm_start=False."
            )


def warn_of_levels_within_groups(context: Context, sample: Sample) -> None:
    """A row reads a table that was made without its group, so such a table says nothing to it."""
    for j in sorted(context.tabled):
        x = sample.table.column(j)
        places = np.unique([x[x >= 0], sample.data["bucket"][x >= 0]], axis=1)
        if len(np.unique(places[0])) == places.shape[1]:
            warn(
                f"Each level of {context.schema.features[j].name!r} lies within one of the groups, "
                "so Lookups gives it no table: with groups, the model is made for new groups. To "
                "predict further rows of these levels, as a random effect does, leave groups out."
            )
