"""Harrell's concordance, in time n log n."""

import numpy as np

from .._jit import kernel
from ..data.outcomes import lay_out

#: Scores this close are tied, as in scikit-survival.
TIED = 1e-8
#: What happens at each time, in this order, as time runs backward.
ADD_CENSORED, REMOVE, COMPARE, ADD_EVENT = range(4)


def concordance(outcomes: np.ndarray, scores: np.ndarray, weight: np.ndarray) -> float:
    """The share of comparable pairs in which the earlier event has the higher score, or NaN.

    An event is comparable with the rows of its stratum that are then at risk and have no event at
    that time. A tie counts a half, and a pair weighs the product of its rows' weights.
    """
    outcomes, scores, weight = (values[weight > 0] for values in (outcomes, scores, weight))
    start, stop, _ = lay_out(outcomes)
    event, everyone, ranked = outcomes["event"], np.arange(len(scores)), np.sort(scores)
    rows = np.concatenate([everyone, everyone, everyone[event]])
    times = np.concatenate([stop, start, stop[event]])
    adding = np.where(event, ADD_EVENT, ADD_CENSORED)
    actions = np.append(adding, np.repeat([REMOVE, COMPARE], [len(event), event.sum()]))
    order = np.argsort(actions - 4 * times)
    ranks = np.array(
        [
            ranked.searchsorted(scores),
            ranked.searchsorted(scores - TIED),
            ranked.searchsorted(scores + TIED, "right"),
        ]
    )
    right, total = _count_pairs(actions[order], rows[order], ranks, weight)
    return right / total if total else np.nan


@kernel
def _count_pairs(
    actions: np.ndarray, rows: np.ndarray, ranks: np.ndarray, weight: np.ndarray
) -> tuple[float, float]:
    tree = np.zeros(len(weight) + 1)  # a Fenwick tree of the weight at risk, by rank
    right, total, n_at_risk = 0.0, 0.0, 0
    for action, i in zip(actions, rows):  # noqa: B905
        if action != COMPARE:
            sign, at = -1 if action == REMOVE else 1, ranks[0, i] + 1
            n_at_risk += sign
            while at < len(tree):
                tree[at] += sign * weight[i]
                at += at & -at
        elif n_at_risk:  # or else the tree holds only rounding
            right += weight[i] * (_below(tree, ranks[1, i]) + _below(tree, ranks[2, i])) / 2
            total += weight[i] * _below(tree, len(weight))
    return right, total


@kernel(inline=True)
def _below(tree: np.ndarray, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total
