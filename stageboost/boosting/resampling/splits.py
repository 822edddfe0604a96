"""From the training rows and the user's ``cv`` and ``groups`` to the rows that a fit resamples."""

import reprlib
import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.model_selection import check_cv

from ...data.hashing import mix
from ...data.sample import Sample
from ...data.schema import Schema
from ...learners.rows import BUCKET_PARTS
from ...losses import Loss
from .buckets import Split, assign_buckets, fold_split, never_hold_out
from .copies import Repeats, count_equal, find_originals, merge_copies
from .counts import split_counts

N_FOLDS = 5
#: A user's split draws a warning if this share of its held-out rows are copies of training rows.
LEAKY = 0.1


@dataclass(frozen=True)
class Assigned:
    """The rows of a fit, each in its bucket."""

    sample: Sample
    #: For each row of X: the row of ``sample`` that stands for it, or -1 if it has no weight.
    positions: np.ndarray
    #: Rows with one number here are held out together. None if each row is by itself.
    units: np.ndarray | None
    #: The user gave groups.
    grouped: bool = False

    @property
    def buckets(self) -> np.ndarray:
        """Of the rows of X, or -1."""
        return np.where(self.positions < 0, -1, self.sample.data["bucket"][self.positions])

    @property
    def evidence(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row of X: the number of its unit, and how many rows of ``sample`` it became."""
        if self.units is not None:
            return self.units[self.positions], np.ones(len(self.positions))
        firsts, places = np.unique(self.positions, return_inverse=True)
        return self.positions, np.diff(firsts, append=len(self.sample.y))[places]

    def reweighted(self, rng: np.random.Generator) -> Sample:
        """For a bootstrap: each unit or observation gets an exponential weight.

        That varies as much as resampling does, but loses no rare level or class.
        """
        sample = self.sample
        if self.units is None:
            counts = sample.data.get("observations", np.ones(len(sample.y)))
            factors = rng.gamma(counts) / counts
        else:
            factors = rng.exponential(size=self.units.max() + 1)[self.units]
        return sample._replace(weight=sample.weight * factors)


@dataclass(frozen=True)
class Resampling:
    """How one fit assigns its rows. ``cv`` is as the user gave it."""

    cv: Any
    schema: Schema
    loss: Loss
    classes: bool
    seed: int

    @property
    def n_folds(self) -> int:
        """With the user's own splits, the buckets serve only bags and cross-fitting."""
        return int(self.cv) if isinstance(self.cv, Integral) else N_FOLDS

    @property
    def splits_given(self) -> bool:
        return not isinstance(self.cv, str | Integral)

    def assign(self, sample: Sample, weight: np.ndarray, groups: Any, merge: bool) -> Assigned:
        """``sample`` has the rows of X whose ``weight`` is not zero. ``groups`` are of all of X.

        Unless the splits are the user's own, a row that stands for many observations becomes
        several, and with ``merge`` copies of a row become one. Otherwise they share a bucket.
        """
        keep, rng = weight > 0, np.random.default_rng(self.seed)
        groups = None if groups is None else check_groups(groups, len(keep))[keep]
        positions, grouped = np.full(len(keep), -1), groups is not None
        divisible = not (grouped or self.splits_given)
        if divisible and (pieces := self._split_counts(sample, weight[keep], rng, len(sample.y))):
            positions[keep] = np.unique(pieces[1], return_index=True)[1]
            return Assigned(self._keeping_lone_classes(pieces[0]), positions, None)
        originals = find_originals(sample, groups)
        if self.splits_given or not merge:
            positions[keep] = np.arange(len(originals))
            has_copies = (originals != positions[keep]).any()
            groups = originals if groups is None and has_copies else groups
        else:
            sample, kept = merge_copies(sample, originals)
            positions[keep] = kept.searchsorted(originals)
            groups = None if groups is None else groups[kept]
        units = _units(groups, sample.data.get("bundle"))
        buckets = assign_buckets(sample, self.classes, self.n_folds, rng, units)
        sample = sample.with_data(bucket=buckets)
        if units is None:
            sample = self._keeping_lone_classes(sample)
        return Assigned(sample, positions, units, grouped)

    def assign_partition(
        self, sample: Sample, weight: np.ndarray, number: int, n_rows: int, kept_classes: list[int]
    ) -> tuple[Sample, np.ndarray]:
        """One partition of ``n_rows`` rows in its buckets, and the row that each came from.

        Partitions are assigned apart, so they might all put a rare class into the same fold. Each
        class has one partition that never holds out a row of it: this is that of ``kept_classes``.
        """
        rng = np.random.default_rng([self.seed, number])
        if pieces := self._split_counts(sample, weight, rng, n_rows):
            sample, source = pieces
        else:
            buckets = assign_buckets(sample, self.classes, self.n_folds, rng)
            # A row's copies may be in any partition, so their values must decide their bucket.
            repeats = Repeats(sample)
            rare = repeats.unlikely(n_rows)
            hashes = mix(repeats.hashes[rare] + np.uint64(self.seed))
            buckets[rare] = hashes % np.uint64(self.n_folds * BUCKET_PARTS)
            sample, source = sample.with_data(bucket=buckets), np.arange(len(buckets))
        firsts = np.array([np.argmax(sample.y == code) for code in kept_classes], dtype=int)
        never_hold_out(sample.data["bucket"], firsts, self.n_folds)
        return sample, source

    def splits(self, rows: Assigned, X: Any, groups: Any) -> list[Split]:
        """Each fold's training and held-out rows."""
        sample = rows.sample
        if self.splits_given:
            splits = _given_splits(self.cv, X, sample.y, rows.positions, groups)
            _warn_of_copies(find_originals(sample, None), splits)
            return splits
        n_units = len(sample.y) if rows.units is None else rows.units.max() + 1
        if rows.units is not None and n_units < 2:
            raise ValueError("groups must hold at least two groups, so that one can be held out.")
        if n_units < self.n_folds and not isinstance(self.cv, str):
            kind = "distinct rows" if rows.units is None else "groups"
            raise ValueError(
                f"cv={self.cv} cannot split these rows: there are only {n_units} {kind}."
            )
        splits = [fold_split(sample, fold) for fold in range(self.n_folds)]
        return [(train, test) for train, test in splits if len(train) and len(test)]

    def _split_counts(
        self, sample: Sample, weight: np.ndarray, rng: np.random.Generator, n_rows: int
    ) -> tuple[Sample, np.ndarray] | None:
        return split_counts(sample, weight, self.schema, self.loss, self.n_folds, n_rows, rng)

    def _keeping_lone_classes(self, sample: Sample) -> Sample:
        """A class's only row is always needed for training."""
        if self.classes:
            never_hold_out(sample.data["bucket"], count_equal(sample.y) == 1, self.n_folds)
        return sample


def _units(groups: np.ndarray | None, bundles: np.ndarray | None) -> np.ndarray | None:
    """A number that the rows of a group share; and those of a bundle, if that leaves enough."""
    codes = [pd.factorize(labels)[0] for labels in (groups, bundles) if labels is not None]
    if len(codes) < 2:
        return codes[0] if codes else None
    n_rows = len(codes[0])
    links = sparse.coo_array((np.ones(n_rows), (codes[0], codes[1] + n_rows)), (2 * n_rows,) * 2)
    joined = pd.factorize(connected_components(links.tocsr(), directed=False)[1][codes[0]])[0]
    return joined if joined.max() + 1 >= N_FOLDS else codes[0]


def check_groups(groups: Any, n_rows: int) -> np.ndarray:
    if np.shape(groups) != (n_rows,):
        raise ValueError(f"groups must have shape {(n_rows,)}; got {np.shape(groups)}.")
    if pd.isna(groups := np.asarray(groups)).any():
        raise ValueError("groups holds a missing value.")
    return groups


def _given_splits(
    cv: Any, X: Any, y: np.ndarray, positions: np.ndarray, groups: Any
) -> list[Split]:
    groups = None if groups is None else np.asarray(groups)
    try:
        given = list(check_cv(cv).split(X, y[positions.clip(0)], groups))
    except (TypeError, ValueError) as error:  # scikit-learn's messages do not name the argument
        raise ValueError(f"cv={reprlib.repr(cv)} cannot split these rows: {error}") from error
    splits = []
    for split in given:
        try:
            train, test = (rows[rows >= 0] for rows in (positions[part] for part in split))
        except IndexError as error:
            raise ValueError(f"cv gave a split that is not of X's rows: {error}") from None
        if not len(train) or not len(test):
            raise ValueError("cv gave a split with no training or no held-out row of any weight.")
        splits.append((train, test))
    if not splits:
        raise ValueError("cv gave no split. A generator is used up by one fit: pass a list.")
    return splits


def _warn_of_copies(originals: np.ndarray, splits: list[Split]) -> None:
    share = max(np.isin(originals[test], originals[train]).mean() for train, test in splits)
    if share > LEAKY:
        warnings.warn(
            f"{share:.0%} of the rows that a split of cv holds out repeat one of its training "
            "rows, so the model may memorise noise. Drop the duplicates, or let cv be 'auto' or "
            "a number.",
            UserWarning,
            stacklevel=2,
        )
