"""Harrell's concordance, in time n log n."""

import numpy as np

from .._jit import kernel

#: Scores this close are tied, as in scikit-survival.
TIED = 1e-8


def concordance(outcomes: np.ndarray, scores: np.ndarray, weight: np.ndarray) -> float:
    """The share of comparable pairs in which the earlier event has the higher score, or NaN.

    An event is comparable with every later row, and with rows censored at its own time. A tie
    counts a half, and a pair weighs the product of its rows' weights.
    """
    # Latest first and, at one time, the censored first.
    order = np.lexsort((outcomes["event"], -outcomes["time"]))
    outcomes, scores, ranked = outcomes[order], scores[order], np.sort(scores)
    starts = np.flatnonzero(np.append(True, outcomes[1:] != outcomes[:-1]))
    ranks = np.array(
        [
            ranked.searchsorted(scores),
            ranked.searchsorted(scores - TIED),
            ranked.searchsorted(scores + TIED, "right"),
        ]
    )
    bounds, event = np.append(starts, len(order)), outcomes["event"].copy()
    right, total = _count_pairs(bounds, event, ranks, weight[order], np.zeros(len(order) + 1))
    return right / total if total else np.nan


@kernel
def _count_pairs(
    bounds: np.ndarray, event: np.ndarray, ranks: np.ndarray, weight: np.ndarray, tree: np.ndarray
) -> tuple[float, float]:
    """``tree`` is a Fenwick tree of the weight at each rank, over the rows passed so far."""
    right = total = passed = 0.0
    for run in range(len(bounds) - 1):
        for i in range(bounds[run], bounds[run + 1]):
            if event[i]:
                right += weight[i] * (_below(tree, ranks[1, i]) + _below(tree, ranks[2, i])) / 2
                total += weight[i] * passed
        for i in range(bounds[run], bounds[run + 1]):
            passed += weight[i]
            at = ranks[0, i] + 1
            while at < len(tree):
                tree[at] += weight[i]
                at += at & -at
    return right, total


@kernel(inline=True)
def _below(tree: np.ndarray, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total
