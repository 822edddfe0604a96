"""Giving all irrelevant features about the same chance, as the bound assumes.

A category of many levels fits noise more easily than a number does, and a number more easily than
a flag. Left alone, such a feature would enter most halves. Paths on shuffled rows show how early
each feature enters by chance. Arrays here are ``entry_scores``, of shape (paths, columns).
"""

import numpy as np
from scipy.stats import binom

from ..boosting.policy import DECAY

#: The level of the test that finds a column to enter shuffled rows too often. Any bar costs a weak
#: effect some of its entries, so a column that may just have been lucky gets none.
LEVEL = 0.01


def beats_chance(scores: np.ndarray, shuffled: np.ndarray, chance: float) -> np.ndarray:
    """Which entries count, if an irrelevant column is to have only this chance of one.

    A column that enters shuffled rows more often must pass a score that it passes there only with
    this chance.
    """
    n_paths = len(shuffled)
    too_often = binom.sf(np.count_nonzero(shuffled, axis=0) - 1, n_paths, chance) < LEVEL
    # A further draw is above the k-th largest of n with the chance k / (n + 1).
    k = int(np.clip(chance * (n_paths + 1), 1, n_paths))
    return scores > np.where(too_often, np.sort(shuffled, axis=0)[-k], 0)


def ends_above_noise(scores: np.ndarray, shuffled: np.ndarray, n_taken: int) -> bool:
    """Whether most paths took their last feature before most on shuffled rows even began."""
    last = np.sort(scores, axis=1)[:, -n_taken]
    start = shuffled.max(axis=1) / DECAY  # a path's first feature is found a stage after its start
    return bool(np.median(last) > np.median(start))
