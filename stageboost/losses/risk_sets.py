"""Sums over the rows that are at risk at each time, in one pass over the rows and one over time.

A row is added where it ends and taken off where it starts, so a running sum takes large hazards
from one another. Each such sum is therefore held in two floats, the second for the rounding of the
first, which is exact enough for hazards that differ by e⁵⁰.
"""

import numpy as np

from .._jit import kernel

#: At each time: the change of the hazard at risk, in two floats; the events' weight, hazard, count.
N_TALLIES = 5
#: Of more tied events than this, Efron's sum over the others is taken as an integral.
MOST_SUMMED = 64


@kernel(inline=True)
def _add(high: float, low: float, value: float) -> tuple[float, float]:
    """Knuth's two-sum."""
    total = high + value
    back = total - high
    return total, low + ((high - (total - back)) + (value - back))


@kernel
def tally(y: np.ndarray, weight: np.ndarray, hazard: np.ndarray, tallies: np.ndarray) -> None:
    """Add some rows to the tallies. ``hazard`` is weighted, and y is as ``Cox.pack`` makes it."""
    for i in range(len(y)):
        start, stop, count = y[i, 0], y[i, 1], y[i, 2]
        if start < stop:
            for at, change in (stop, hazard[i]), (start, -hazard[i]):
                tallies[at, 0], tallies[at, 1] = _add(tallies[at, 0], tallies[at, 1], change)
        if count:
            tallies[stop, 2] += weight[i]
            tallies[stop, 3] += hazard[i]
            tallies[stop, 4] += count


@kernel
def baseline_hazard(tallies: np.ndarray, efron: bool) -> np.ndarray:
    """Five rows, with a column for each time.

    They are the hazard's jump; its running sum, in two floats; the part of the jump that an event
    at that time is spared, as it leaves before some of its ties; and what that event's loss is
    measured from.
    """
    out = np.zeros((5, len(tallies)))
    high = low = 0.0
    for at in range(len(tallies) - 1, 0, -1):
        high, low = _add(high, low + tallies[at, 1], tallies[at, 0])
        high, low = _add(high, 0.0, low)
        weight, leaving, count = tallies[at, 2], tallies[at, 3], tallies[at, 4]
        if count:
            at_risk = max(high, leaving)
            out[0, at], out[4, at] = weight / at_risk, np.log(weight / at_risk)
            if efron and count > 1:
                share = max(leaving / at_risk, 1e-200)
                mean_log, mean_inverse = _efron_means(share, count)
                out[3, at] = out[0, at] * min((mean_inverse - 1) / share, mean_inverse)
                out[0, at] *= mean_inverse
                out[4, at] += _efron_means(1.0, count)[0] - mean_log
    high = low = 0.0
    for at in range(len(tallies)):
        high, low = _add(high, low, out[0, at])
        out[1, at], out[2, at] = high, low
    return out


@kernel
def _efron_means(share: float, count: float) -> tuple[float, float]:
    """Of log(u) and of 1/u, where u = 1 - share·k/count is what is left at risk after k events."""
    drop, first = share / count, max(count - MOST_SUMMED, 0.0)
    logs = inverses = 0.0
    for k in range(int(first), int(count)):
        logs += np.log1p(-drop * k)
        inverses += 1 / (1 - drop * k)
    if first:  # the midpoint rule, with Euler and Maclaurin's first correction
        for k_end, sign in (first - 0.5, 1.0), (-0.5, -1.0):
            left, log_left = 1 - drop * k_end, np.log1p(-drop * k_end)
            logs += sign * (drop / (24 * left) - left * log_left / drop - k_end)
            inverses -= sign * (log_left / drop + drop / (24 * left**2))
    return logs / count, inverses / count
