"""The best window on a part of a date, from running sums that go twice round its bins.

Trying every pair of ends would cost the square of the bins. So windows of a few widths are tried
everywhere, each end of the best is then moved in turn, and last its edges are softened.
"""

from dataclasses import replace

import numpy as np

from ..._jit import kernel
from ...model.factors import Window
from .scoring import ROWS, Moments, Q, R, Rule, W, squared_score

#: The moves, in steps of its grid, that ``windows_near`` tries on each end and on the ramp.
SHIFTS = (-8, -3, -1, 1, 3, 8)
#: A window must beat the best so far by this factor, so that rounding noise decides no tie.
TIE = 1 + 1e-6


@kernel(inline=True)
def _sharp(rule: Rule, sums: np.ndarray, first: int, stop: int, sign: int, lone: float) -> float:
    """The squared score of the bins from ``first`` to ``stop``."""
    r, w = sums[R, stop] - sums[R, first], sums[W, stop] - sums[W, first]
    q, rows = sums[Q, stop] - sums[Q, first], sums[ROWS, stop] - sums[ROWS, first]
    return squared_score(rule, Moments(r, w, q, min(rows, lone - rows), 1.0), 1.0, sign)


@kernel(allocates=False, helper=True)
def best_sharp_window(rule: Rule, sums: np.ndarray, n_bins: int, sign: int, lone: float) -> tuple:
    """Its squared score, its first bin and its number of bins. It leaves some of the rows out."""
    for k in (R, W, Q, ROWS):
        for c in range(1, n_bins + 1):
            sums[k, n_bins + c] = sums[k, n_bins] + sums[k, c]
    all_rows, best, first, count, width = sums[ROWS, n_bins], 0.0, 0, 0, 1
    while width < n_bins:
        for c in range(0, n_bins, width // 4 + 1):
            score = _sharp(rule, sums, c, c + width, sign, lone)
            if score > TIE * best and sums[ROWS, c + width] - sums[ROWS, c] < all_rows:
                best, first, count = score, c, width
        width += width // 2 + 1
    for turn in range(4 if count else 0):
        fixed = (first + count) % n_bins if turn % 2 else first
        for width in range(1, n_bins):
            c = (fixed - width + n_bins) % n_bins if turn % 2 else fixed
            score = _sharp(rule, sums, c, c + width, sign, lone)
            if score > TIE * best and sums[ROWS, c + width] - sums[ROWS, c] < all_rows:
                best, first, count = score, c, width
    return best, first, count


@kernel(allocates=False, helper=True)
def soft_score(rule: Rule, bins: np.ndarray, places: np.ndarray, shape: tuple, sign: int) -> float:
    """The squared score of a window with a ramp. ``places`` has the mean value in each bin."""
    start, length, ramp, period = shape
    r = w = q = rows = 0.0
    for b in range(len(bins) - 1):
        along = places[b] - start + (period if places[b] < start else 0)
        value = min(max(min(along, length - along) / ramp, 0.0), 1.0)
        r, w, q = r + bins[b, 0] * value, w + bins[b, 1] * value, q + bins[b, 2] * value * value
        rows += bins[b, 3] if value > 0 else 0.0
    return squared_score(rule, Moments(r, w, q, rows, 1.0), 1.0, sign)


@kernel(allocates=False, helper=True)
def best_window(
    rule: Rule, bins: np.ndarray, sums: np.ndarray, grid: tuple, sign: int, soft: bool, lone: float
) -> tuple:
    """Its squared score, start, length and ramp.

    ``grid`` has where each bin starts, the mean value in it, the period, and the step of the ends.
    ``lone`` is the number of rows if a window and its mirror image are one term, and else infinite.
    A sharp one is then as rare as the rarer of the two.
    """
    (edges, places, period, step), n_bins = grid, len(bins) - 1
    best, first, count = best_sharp_window(rule, sums, n_bins, sign, lone)
    stop = (first + count) % n_bins
    start = np.int64(edges[first])
    length, ramp = (np.int64(edges[stop]) - start) % period, 0
    # A soft edge is centred between the values on its two sides.
    rise = places[first] - (places[first] - places[(first - 1) % n_bins]) % period / 2
    fall = places[stop] - (places[stop] - places[(stop - 1) % n_bins]) % period / 2
    width = (fall - rise) % period
    slope = min(width, period - width)
    while soft and count and slope >= 2 * step:
        begin = np.int64(np.floor((rise - slope / 2) / step + 0.501)) * step
        end = np.int64(np.floor((rise + width + slope / 2) / step + 0.501)) * step
        whole = min(end - begin, period)
        part = min(np.int64(slope / step + 0.501), whole // (2 * step)) * step
        score = soft_score(rule, bins, places, (begin % period, whole, part, period), sign)
        if score > TIE * best:
            best, start, length, ramp = score, begin % period, whole, part
        slope /= 2
    return best, start, length, ramp


def windows_near(window: Window, edges: np.ndarray, step: int, soft: bool) -> list[Window]:
    """With one end moved, or both; or with another ramp. A sharp one stays on the ``edges``."""
    start, length, ramp, period = window.start, window.length, window.ramp, window.period
    moves = [(a * shift, b * shift) for shift in SHIFTS for a, b in ((1, 0), (0, 1), (1, 1))]
    if ramp:
        shapes = [(start + a * step, length + (b - a) * step, ramp) for a, b in moves]
    else:
        at = edges.searchsorted([start, (start + length) % period])
        ends = [edges.take(at + move, mode="wrap").astype(int).tolist() for move in moves]
        shapes = [(first, (stop - first) % period, 0) for first, stop in ends]
    for change in (shift * step for shift in SHIFTS if soft):
        shapes.append((start - change, length + 2 * change, ramp + 2 * change))
    return [
        replace(window, start=start % period, length=length, ramp=ramp)
        for start, length, ramp in shapes
        if ramp >= 0 and max(2 * ramp, 1) <= length <= period - (not ramp)
    ]
