"""Which rows are held out."""

import reprlib
import warnings
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.model_selection import check_cv

from ...data.sample import Sample
from .copies import find_originals, merge_copies

Split = tuple[np.ndarray, np.ndarray]
N_FOLDS = 5
#: Folds are used until the held-out rows are worth this many ordinary ones. The second number
#: halves the chance in alpha, for a model that is to be much the same under another seed.
ENOUGH_HELD_OUT, STEADY_HELD_OUT = 500, 2000
#: A user's split draws a warning if this share of its held-out rows are copies of training rows.
LEAKY = 0.1
#: It fits a byte, and splits evenly into five parts or eight.
HANDS = 120


def make_splits(
    cv: Any, X: Any, sample: Sample, keep: np.ndarray, groups: Any, classes: bool, seed: int
) -> tuple[Sample, list[Split]]:
    """The rows to fit, and each fold's training and held-out rows as positions among them.

    ``sample`` has the rows of X that ``keep`` marks; ``groups`` and a splitter's row numbers are
    of all of X. Unless the splits are the user's own, copies of a row become one row.
    """
    groups = None if groups is None else check_groups(groups, len(keep))
    if not isinstance(cv, str | Integral):
        splits = _given_splits(cv, X, sample.y, keep, groups)
        _warn_of_copies(find_originals(sample, None), splits)
        return sample, splits
    groups = None if groups is None else groups[keep]
    sample, kept = merge_copies(sample, find_originals(sample, groups))
    units = _units(None if groups is None else groups[kept], sample.data.get("bundle"))
    n_folds = N_FOLDS if isinstance(cv, str) else int(cv)
    n_units = len(kept) if units is None else units.max() + 1
    if units is not None and n_units < 2:
        raise ValueError("groups must hold at least two groups, so that one can be held out.")
    if n_units < n_folds and not isinstance(cv, str):
        kind = "distinct rows" if units is None else "groups"
        raise ValueError(f"cv={cv} cannot split these rows: there are only {n_units} {kind}.")
    fold = deal_folds(sample, classes, n_folds, np.random.default_rng(seed), units)
    if classes and units is None:  # a class's only row is always needed for training
        codes = sample.y.astype(int)
        fold[np.bincount(codes)[codes] == 1] = -1
    positions = np.arange(len(fold), dtype=np.int32 if len(fold) < 2**31 else np.int64)
    splits = [(positions[fold != k], positions[fold == k]) for k in range(n_folds)]
    return sample, [(train, test) for train, test in splits if len(train) and len(test)]


def deal_rows(
    sample: Sample, keep: np.ndarray, groups: Any, classes: bool, seed: int
) -> np.ndarray:
    """For bags and cross-fitting: a hand from 0 to ``HANDS`` for each row of X; -1 if not kept.

    A row shares it with its copies, or with the rest of its group. The last hand is in every bag.
    """
    if groups is None:
        units = pd.factorize(find_originals(sample, None))[0]
    else:
        units = pd.factorize(check_groups(groups, len(keep))[keep])[0]
    hands = np.random.default_rng([seed, 1]).permutation(units.max() + 1) % HANDS
    hands[units[needed_rows(sample.y, classes)]] = HANDS
    deal = np.full(len(keep), -1, dtype=np.int8)
    deal[keep] = hands[units]
    return deal


def needed_rows(y: np.ndarray, classes: bool) -> np.ndarray:
    """A row of each class; or of the largest y, which is an event or a count if there is any."""
    return np.unique(y, return_index=True)[1] if classes else np.array([y.argmax()])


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


def count_used_folds(evidence: float, steady: bool = False) -> int:
    """How many of its folds cv="auto" runs, on rows that are worth this many ordinary ones."""
    enough = STEADY_HELD_OUT if steady else ENOUGH_HELD_OUT
    return int(min(N_FOLDS, np.ceil(enough * N_FOLDS / evidence)))


def deal_folds(
    sample: Sample,
    classes: bool,
    n_folds: int,
    rng: np.random.Generator,
    units: np.ndarray | None = None,
) -> np.ndarray:
    """Each row's fold, dealt in order, so that every fold has its share of each part.

    The order is by class and then by weight, or by how hard a row pulls on the mean of y. Rows
    with one number in ``units``, which counts from zero, are dealt as one row.
    """
    y, weight = sample.y, sample.weight
    if units is not None:
        totals, weight = np.bincount(units, weight * y), np.bincount(units, weight)
        y = totals / weight
    keys = [weight, y] if classes else [y, weight * (y - np.average(y, weights=weight))]
    order = rng.permutation(len(y))
    order = order[np.lexsort([key[order] for key in keys])]
    hands = rng.permuted(np.tile(np.arange(n_folds), (len(y) // n_folds + 1, 1)), axis=1)
    fold = np.empty(len(y), dtype=int)
    fold[order] = hands.ravel()[: len(y)]
    return fold if units is None else fold[units]


def _given_splits(cv: Any, X: Any, y: np.ndarray, keep: np.ndarray, groups: Any) -> list[Split]:
    positions, all_y = np.full(len(keep), -1), np.full(len(keep), y[0])
    positions[keep], all_y[keep] = np.arange(len(y)), y
    try:
        given = list(check_cv(cv).split(X, all_y, groups))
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
