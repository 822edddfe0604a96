"""Which rows are held out."""

import reprlib
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, check_cv

Split = tuple[np.ndarray, np.ndarray]
N_FOLDS = 5
#: Folds are used until this many rows have been held out.
ENOUGH_HELD_OUT = 500


def make_splits(
    cv: Any, X: Any, y: np.ndarray, keep: np.ndarray, groups: Any, classes: bool, seed: int
) -> list[Split]:
    """Each fold's training and held-out rows, as positions among the rows of X that ``keep`` marks.

    ``y`` is of those rows alone; ``groups`` and a splitter's row numbers are of all of X.
    """
    n_rows, kept = len(keep), np.flatnonzero(keep)
    if groups is not None:
        if np.shape(groups) != (n_rows,):
            raise ValueError(f"groups must have shape ({n_rows},); got {np.shape(groups)}.")
        if pd.isna(groups := np.asarray(groups)).any():
            raise ValueError("groups holds a missing value.")
    if isinstance(cv, str):
        n_used = count_used_folds(len(y))
        if groups is None:
            return _deal(y, classes, seed)[:n_used]
        n_groups = len(pd.unique(groups[kept]))
        if n_groups < 2:
            raise ValueError("groups must hold at least two groups, so that one can be held out.")
        splitter = GroupKFold(min(N_FOLDS, n_groups), shuffle=True, random_state=seed)
        return list(splitter.split(y, y, groups[kept]))[:n_used]
    if isinstance(cv, Integral):
        kind = GroupKFold if groups is not None else StratifiedKFold if classes else KFold
        splitter = kind(int(cv), shuffle=True, random_state=seed)
        return _split(cv, splitter, y, y, None if groups is None else groups[kept])
    positions, all_y = np.full(n_rows, -1), np.full(n_rows, y[0])
    positions[kept], all_y[kept] = np.arange(len(kept)), y
    splits = []
    for split in _split(cv, cv, X, all_y, groups):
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


def count_used_folds(n_rows: int) -> int:
    """How many of its folds cv="auto" runs."""
    return min(N_FOLDS, -(-ENOUGH_HELD_OUT * N_FOLDS // n_rows))


def deal_folds(y: np.ndarray, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """Each row's fold, dealt in the order of y, so that every fold has its share of each part."""
    order = rng.permutation(len(y))
    order = order[np.argsort(y[order], kind="stable")]
    hands = rng.permuted(np.tile(np.arange(n_folds), (len(y) // n_folds + 1, 1)), axis=1)
    fold = np.empty(len(y), dtype=int)
    fold[order] = hands.ravel()[: len(y)]
    return fold


def _split(cv: Any, splitter: Any, X: Any, y: np.ndarray, groups: Any) -> list[Split]:
    try:
        return list(check_cv(splitter).split(X, y, groups))
    except (TypeError, ValueError) as error:  # scikit-learn's messages do not name the argument
        raise ValueError(f"cv={reprlib.repr(cv)} cannot split these rows: {error}") from error


def _deal(y: np.ndarray, classes: bool, seed: int) -> list[Split]:
    fold = deal_folds(y, N_FOLDS, np.random.default_rng(seed))
    if classes:  # a class's only row is always needed for training
        fold[np.bincount(y.astype(int))[y.astype(int)] == 1] = -1
    splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(N_FOLDS)]
    return [(train, test) for train, test in splits if len(train) and len(test)]
