"""Harrell's concordance, in time n log n."""

import numpy as np

from .._jit import kernel
from ..data.outcomes import lay_out
from .statistics.measures import Measure

#: Scores this close are tied, as in scikit-survival.
TIED = 1e-8
#: What happens at each time, in this order, as time runs backward.
ADD_CENSORED, REMOVE, COMPARE, ADD_EVENT = range(4)


def concordance(outcomes: np.ndarray, scores: np.ndarray, weight: np.ndarray) -> float:
    return measure_concordance(outcomes, scores, weight).value


def measure_concordance(outcomes: np.ndarray, scores: np.ndarray, weight: np.ndarray) -> Measure:
    """The share of comparable pairs in which the earlier event has the higher score, or NaN.

    An event is comparable with the rows of its stratum that are then at risk and have no event at
    that time. A tie counts a half, and a pair weighs the product of its rows' weights.
    """
    influence, kept = np.zeros(len(weight)), weight > 0
    outcomes, scores, weight = (values[kept] for values in (outcomes, scores, weight))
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
    right, total = _count_pairs(actions[order], rows[order], ranks, weight) * weight
    if not total.any():
        return Measure.undefined(len(kept))
    value = float(right.sum() / total.sum())
    influence[kept] = 2 * (right - value * total) / total.sum()
    return Measure(value, influence, (0, 1))


@kernel
def _count_pairs(
    actions: np.ndarray, rows: np.ndarray, ranks: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """For each row: the weight of the others that it is rightly ranked against, and of all."""
    n_rows, n_at_risk = len(weight), 0
    # Fenwick trees, by rank: of the weight at risk, and of the events so far.
    at_risk, events, pairs = np.zeros(n_rows + 1), np.zeros(n_rows + 1), np.zeros((2, n_rows))
    for action, i in zip(actions, rows):  # noqa: B905
        if action != COMPARE:
            sign = -1 if action == REMOVE else 1
            n_at_risk += sign
            _add(at_risk, ranks[0, i], sign * weight[i])
            # A row is compared with the events between its being added and its being removed.
            so_far = _below(events, n_rows)
            lower = (_below(events, ranks[1, i]) + _below(events, ranks[2, i])) / 2
            pairs[0, i] -= sign * (so_far - lower)
            pairs[1, i] -= sign * so_far
        elif n_at_risk:  # or else the tree holds only rounding
            pairs[0, i] += (_below(at_risk, ranks[1, i]) + _below(at_risk, ranks[2, i])) / 2
            pairs[1, i] += _below(at_risk, n_rows)
            _add(events, ranks[0, i], weight[i])
    return pairs


@kernel(inline=True)
def _add(tree: np.ndarray, rank: int, value: float) -> None:
    at = rank + 1
    while at < len(tree):
        tree[at] += value
        at += at & -at


@kernel(inline=True)
def _below(tree: np.ndarray, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total
