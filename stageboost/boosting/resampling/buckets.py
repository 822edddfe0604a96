"""The one assignment of rows, which serves folds, bags and cross-fitting.

Each row gets a *bucket*: its fold's number times ``BUCKET_PARTS``, plus its *part*. A fold holds
out its own rows, a bag leaves out some of the parts, and a table of levels is cross-fitted over
parts. So the training rows of every fold have all the parts.
"""

import numpy as np

from ...data.sample import Sample
from ...learners.rows import BUCKET_PARTS

#: Training and held-out rows, by position.
Split = tuple[np.ndarray, np.ndarray]


def assign_buckets(
    sample: Sample,
    classes: bool,
    n_folds: int,
    rng: np.random.Generator,
    units: np.ndarray | None = None,
) -> np.ndarray:
    """Each row's bucket, stratified so that every fold and part has its share of the rare rows.

    The strata are by class and then by weight, or by how far a row moves the mean of y. Rows with
    one number in ``units``, which counts from zero, share a bucket.
    """
    y, weight = sample.y, sample.weight
    if units is not None:
        totals, weight = np.bincount(units, weight * y), np.bincount(units, weight)
        y = totals / weight
    keys = [weight, y] if classes else [y, weight * (y - np.average(y, weights=weight))]
    order = rng.permutation(len(y))
    order = order[np.lexsort([key[order] for key in keys])]
    # Neighbours in that order form a stratum, which has one row of each fold.
    strata = np.arange(len(y) // n_folds + 1)
    folds = rng.permuted(np.tile(np.arange(n_folds), (len(strata), 1)), axis=1)
    parts = (strata[:, None] + folds + rng.integers(BUCKET_PARTS)) % BUCKET_PARTS
    buckets = np.empty(len(y), dtype=np.int32)
    buckets[order] = (folds * BUCKET_PARTS + parts).ravel()[: len(y)]
    return buckets if units is None else buckets[units]


def never_hold_out(buckets: np.ndarray, rows: np.ndarray, n_folds: int) -> None:
    """Move these rows to a fold that is never run."""
    buckets[rows] = buckets[rows] % BUCKET_PARTS + n_folds * BUCKET_PARTS


def fold_sizes(sample: Sample, n_folds: int) -> np.ndarray:
    """How many rows each fold holds out, and then how many none does."""
    return np.bincount(sample.data["bucket"] // BUCKET_PARTS, minlength=n_folds + 1)


def fold_split(sample: Sample, fold: int) -> Split:
    held_out = sample.data["bucket"] // BUCKET_PARTS == fold
    positions = np.arange(len(held_out), dtype=np.int32 if len(held_out) < 2**31 else np.int64)
    return positions[~held_out], positions[held_out]


def bag_split(sample: Sample, parts: np.ndarray, classes: bool) -> Split:
    """The rows in the parts that this mask marks, and no held-out row."""
    buckets = sample.data["bucket"]
    kept = parts[buckets % BUCKET_PARTS]
    # A bag that would lack a class, or any event, also gets the first bucket that has one.
    kinds = sample.y if classes else sample.y > 0
    for kind in np.setdiff1d(kinds, kinds[kept]):
        kept |= buckets == buckets[np.argmax(kinds == kind)]
    return np.flatnonzero(kept), np.arange(0)
