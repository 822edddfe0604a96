"""Rows that are copies of one another, as after a bad join, a bootstrap or oversampling.

A copy is no new evidence, and a held-out copy of a training row rewards a model for memorising.
But in a table of a few discrete columns, separate observations are often equal. So equal rows count
as copies only where the frequencies of their values make a chance repeat unlikely.
"""

import numpy as np
import pandas as pd

from ...data.hashing import hash_columns, hash_rows
from ...data.sample import Sample

#: Equal rows are copies if chance would give a row fewer equals than this.
UNLIKELY = 0.5
#: A column is discrete if it has at least this many rows for each of its values.
DISCRETE = 10


class Repeats:
    """Which rows have the same features, target and offset."""

    def __init__(self, sample: Sample) -> None:
        self._sample, self._features = sample, hash_rows(sample.table)
        rest = [sample.y] if sample.offset is None else [sample.y, *sample.offset.T]
        rest += [sample.data["start"]] if "start" in sample.data else []
        #: Equal for equal rows.
        self.hashes = self._features + hash_columns(np.array(rest), sample.table.n_features)
        #: How often each row occurs.
        self.equal = count_equal(self.hashes)

    @property
    def other_outcomes(self) -> np.ndarray:
        """How many rows have each row's features, but are not equal to it."""
        return count_equal(self._features) - self.equal

    def unlikely(self, n_rows: int) -> np.ndarray:
        """The rows that would hardly recur by chance among ``n_rows`` that are drawn like these."""
        # Rows with these features and another y prove that the features recur.
        others = self.other_outcomes
        share = self._share(self._sample.y) if others.any() else 1.0
        proven = (others > 0) & (others * share >= UNLIKELY * (1 - share))
        if others.any():
            proven |= self._agree_by_chance(others, share)
        expected = np.where(proven, 0.0, n_rows * share)
        for feature in range(self._sample.table.n_features):
            if expected.max() < UNLIKELY:
                break
            expected *= self._share(self._sample.table.column(feature))
        return ~proven & (expected < UNLIKELY)

    def _agree_by_chance(self, others: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        """Whether, over all rows with its y, equal features bring that y mostly by chance.

        Judged by themselves, a postcode's three rows with no claim would pass for copies, and
        would not if one had a claim. Which rows were merged would then give y away.
        """
        outcomes = pd.factorize(self._sample.y)[0]
        mates = np.maximum(others + self.equal - 1, 1)
        differ, agree = (
            np.bincount(outcomes, n / mates)[outcomes] for n in (others, self.equal - 1)
        )
        return differ * share > UNLIKELY * agree * (1 - share)

    def _share(self, column: np.ndarray) -> np.ndarray:
        """How common each row's value is. Unless it is discrete, equal rows do not vouch for it."""
        counts = count_equal(column)
        discrete = (1 / counts).sum() * DISCRETE <= len(column) + 0.5
        return (counts if discrete else counts - self.equal) / len(column)


def find_originals(sample: Sample, groups: np.ndarray | None) -> np.ndarray:
    """The position of the first copy of each row, which may be its own. Groups are kept apart."""
    positions, repeats = np.arange(len(sample.y)), Repeats(sample)
    if repeats.equal.max() == 1:
        return positions
    codes = pd.factorize(repeats.hashes)[0]
    if groups is not None:
        codes = pd.factorize(codes + len(codes) * pd.factorize(groups)[0])[0]
    firsts = np.unique(codes, return_index=True)[1]
    return np.where(repeats.unlikely(len(codes)), firsts[codes], positions)


def merge_copies(sample: Sample, originals: np.ndarray) -> tuple[Sample, np.ndarray]:
    """One row for all its copies, with their whole weight; and those rows' positions."""
    kept = np.flatnonzero(originals == np.arange(len(originals)))
    if len(kept) == len(originals):
        return sample, kept
    weight = np.bincount(originals, sample.weight)[kept]
    merged = sample.take(kept)._replace(weight=weight / weight.max())
    if "count" in sample.data:
        merged = merged.with_data(count=np.bincount(originals, sample.data["count"])[kept])
    return merged, kept


def count_equal(values: np.ndarray) -> np.ndarray:
    """How often each value occurs."""
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    return np.bincount(codes)[codes]
