"""Folds for new rows that follow the old ones in time.

Shuffled folds would take a few odd days for a change, since they hold out other rows of those days.
"""

import numpy as np

from ...data.schema import Schema
from ...data.table import Table

#: With fewer stretches than this, a fold would lack too much of the rows.
FEWEST = 3


def stretches_of_time(
    old: Schema, table: Table, keep: np.ndarray, least: int, count: int
) -> np.ndarray | None:
    """A group for each row of X, of which the table has those to ``keep``.

    They follow the first date that mostly lies past its old range. None if there is no such date,
    or if it has too few values to give ``least`` stretches, of at most ``count``.
    """
    for j, profile in old.profiles.items():
        if old.features[j].kind != "datetime" or not profile.extremes:
            continue
        if np.mean((x := table.column(j)) > profile.extremes[1]) <= 0.5:
            continue
        ends = np.nanquantile(x, np.arange(1, count) / count, method="lower")
        stretches = np.where(np.isnan(x), np.arange(len(x)) % count, ends.searchsorted(x))
        if len(np.unique(stretches[x == x])) >= least:
            groups = np.zeros(len(keep), dtype=np.intp)
            groups[keep] = stretches
            return groups
    return None
