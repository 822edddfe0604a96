"""Rows with the raw scores of models that never saw them."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...boosting.resampling.buckets import Split
from ...boosting.resampling.splits import Assigned
from ...data.sample import Sample


class HeldOut(NamedTuple):
    sample: Sample
    #: With the offset.
    raw: np.ndarray
    #: Rows with one number here must stay together, if some of these are held out in turn.
    units: np.ndarray | None = None
    #: The share of the rows that those models had, where they differ from the fit's in that alone.
    trained_on: float = 1.0

    @classmethod
    def of_folds(
        cls,
        rows: Assigned,
        splits: Sequence[Split],
        scores: Sequence[np.ndarray],
        splits_given: bool,
    ) -> "HeldOut":
        """``scores`` are of the first splits. A row that several hold out has the last one's."""
        n_rows = len(rows.sample.y)
        raw, numbers = np.empty(n_rows), np.full(n_rows, -1)
        for number, ((_, held_out), own) in enumerate(zip(splits, scores, strict=False)):
            raw[held_out], numbers[held_out] = own, number
        # Whatever the user's splits keep together, such as a stretch of time, stays together.
        units = numbers if splits_given and len(splits) > 1 else rows.units
        scored = np.flatnonzero(numbers >= 0)
        found = cls(rows.sample.take(scored), raw[scored], None if units is None else units[scored])
        shuffled = splits and not splits_given and not rows.grouped
        return found._replace(trained_on=1 - 1 / max(len(splits), 2)) if shuffled else found

    @property
    def shuffled(self) -> bool:
        return self.trained_on < 1

    @property
    def effective_rows(self) -> float:
        """As many rows of equal weight would say as much (Kish's effective sample size)."""
        weight = self.sample.weight
        return weight.sum() ** 2 / (weight**2 / self.sample.data.get("observations", 1)).sum()


def count_splits(rows: Assigned, splits: Sequence[Split], wanted: int, splits_given: bool) -> int:
    """How many it takes to hold out so many rows, or groups. The user's own splits all count."""
    if splits_given:
        return len(splits)
    size = len(rows.units) / (rows.units.max() + 1) if rows.units is not None else 1
    totals = accumulate(len(held_out) for _, held_out in splits)
    return min(1 + sum(total < wanted * size for total in totals), len(splits))
