"""Orders 1 and 2, whose knots are data points and whose paths are exactly piecewise linear.

A path is stored as its events, each a knot joining or leaving, and any solution is refitted from
the knots alive at its alpha. So memory is linear in the rows and the events.
"""

import heapq
import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .basis import Spline, fit_at_knots, knot_sequence
from .dual import Dual
from .homotopy import follow_hinges
from .sample import SplineSample

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Events:
    """At ``alphas[e]`` the sign of the jump at data point ``points[e]`` moves by ``changes[e]``."""

    sample: SplineSample
    order: int
    alphas: np.ndarray
    points: np.ndarray
    changes: np.ndarray
    end: float

    def breakpoints(self) -> np.ndarray:
        return np.unique(np.append(self.alphas, self.end))[::-1]

    def solve(self, alpha: float) -> Spline:
        # A knot that joins or leaves at this very alpha has no jump, give or take rounding.
        before, after = (
            np.bincount(self.points[:stop], self.changes[:stop], len(self.sample.x))
            for stop in np.searchsorted(-self.alphas, -alpha * np.array([1 + 1e-14, 1 - 1e-14]))
        )
        points = np.flatnonzero(before * after > 0)
        while True:
            signs = before[points]
            if self.order == 1:
                spline = _fit_steps(self.sample, points, alpha * signs)
            else:
                spline = fit_at_knots(self.sample, 2, self.sample.x[points], alpha * signs)
            # Ties can also leave a knot with no jump for a whole stretch of the path.
            real = signs * spline.inner_jumps > _ROUNDING
            if real.all():
                Dual(self.sample, self.order).check(spline, alpha)
                return spline
            points = points[real]


def trace_events(sample: SplineSample, order: int, alpha_min: float, max_knots: int) -> Events:
    """Every event above ``alpha_min``, or until one more knot would exceed ``max_knots``."""
    if order == 1:
        alphas, signs = _fuse_steps(sample)
        points = np.argsort(-alphas, kind="stable")
        points = points[alphas[points] > alpha_min]
        end = alphas[points[max_knots]] if len(points) > max_knots else alpha_min
        points = points[alphas[points] > end]
        return Events(sample, 1, alphas[points], points, signs[points], float(end))
    alphas, points, changes, end, stuck = follow_hinges(sample, alpha_min, max_knots)
    if stuck:
        warnings.warn(
            f"The spline path ends early, at alpha={end * sample.units.alpha_unit(2):.3g}: "
            "rounding cannot tell its next events apart.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return Events(sample, 2, alphas, points, changes, end)


def _fit_steps(sample: SplineSample, points: np.ndarray, pull: np.ndarray) -> Spline:
    starts = np.append(0, points + 1)
    totals = np.add.reduceat(sample.weight * sample.y, starts) + np.diff(pull, prepend=0, append=0)
    levels = totals / np.add.reduceat(sample.weight, starts)
    sequence = knot_sequence(sample, 1, sample.x[points])
    return Spline(1, sample.units, sequence, levels, np.diff(levels))


def _fuse_steps(sample: SplineSample) -> tuple[np.ndarray, np.ndarray]:
    """The alpha below which each gap holds a step, and the step's sign.

    Steps never leave as alpha falls, and never change sign. So the whole path comes from the other
    end in O(n log n): start at the data and fuse the neighbouring levels that meet first.
    """
    n = len(sample.x)
    steps = np.diff(sample.y)
    signs = np.where(np.abs(steps) > _ROUNDING, np.sign(steps), 0.0)
    # A run of fused points is known by its first; its level is (total + alpha·pull) / mass.
    mass, total = sample.weight.tolist(), (sample.weight * sample.y).tolist()
    pull, sign = np.diff(signs, prepend=0, append=0).tolist(), signs.tolist()
    previous, following = list(range(-1, n)), list(range(1, n + 1))
    due, fused = [np.inf] * n, [False] * n

    def meeting(right: int, now: float) -> float:
        left, direction = previous[right], sign[right - 1]
        height = direction * (total[right] / mass[right] - total[left] / mass[left])
        closing = direction * (pull[left] / mass[left] - pull[right] / mass[right])
        if height - now * closing <= _ROUNDING:
            return now
        return height / closing if closing > 0 else np.inf

    due[1:] = [meeting(right, 0.0) for right in range(1, n)]
    queue = [(due[right], right) for right in range(1, n)]
    heapq.heapify(queue)
    while queue:
        now, right = heapq.heappop(queue)
        if fused[right] or now != due[right]:
            continue
        left, beyond = previous[right], following[right]
        fused[right], following[left], previous[beyond] = True, beyond, left
        mass[left] += mass[right]
        total[left] += total[right]
        pull[left] += pull[right]
        for neighbour in (left, beyond):
            if 0 < neighbour < n:
                due[neighbour] = meeting(neighbour, now)
                heapq.heappush(queue, (due[neighbour], neighbour))
    return np.array(due[1:]), signs
