"""The best factor to multiply a parent by, from running sums over its histogram.

A cut c leaves c bins on its left. A step lies at one cut; a hinge runs between two.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._simd import key_index, key_value, rank_key
from .scoring import FILLED, QX, QXX, ROWS, RX, WX, Moments, Q, R, Rule, W, squared_score
from .windows import best_window

# The kinds of factor. A factor's side is +1 if it is large for high values and -1 for low ones;
# a missing-value factor on side -1 is "is present".
STEP, HINGE, MISSING, WINDOW = range(4)
#: The layout's costs and edges, and the running sums are this much longer than their contents.
PADDING = 16


class Layout(NamedTuple):
    """What a scan needs to know of the bins. x is rescaled to run from 0 to 1."""

    starts: np.ndarray
    categorical: np.ndarray
    has_missing: np.ndarray
    directions: np.ndarray  # of monotonic_cst
    hinge_costs: np.ndarray  # infinite where there are no hinges
    middle: np.ndarray
    edges: np.ndarray  # at a feature's start + c: x at cut c
    costs: np.ndarray  # at a feature's start + k: of a set of k levels, or of a step
    widths: np.ndarray  # of the hinges, as shares of a feature's bins
    #: For each feature: if it wraps round, its period, its step, and whether windows may be soft.
    cycles: np.ndarray
    lower: np.ndarray  # where each bin starts, in the feature's own units
    rise: np.ndarray  # and the mean of its values


class Parents(NamedTuple):
    """The terms to extend, each with its histogram over the features at ``positions``."""

    histograms: np.ndarray
    ranking: np.ndarray  # from ``rank_levels``
    positions: np.ndarray
    signs: np.ndarray
    is_constant: np.ndarray


class Best(NamedTuple):
    """The best factor for parent j on feature f.

    ``scores[j, f]`` leaves out the parent's cost. ``found[j, f]`` is the factor's kind, its side,
    and its cut and a hinge's other cut, or where a set of levels starts and stops in the ranking.
    For a window they are its ramp, its start and its length.
    """

    scores: np.ndarray
    found: np.ndarray


class Shape(NamedTuple):
    """The factors that one pass over the running sums tries."""

    n_bins: int
    side: int
    sign: int  # that the term's coefficient must have, or 0


@kernel(inline=True)
def _whole_vectors(count: int) -> int:
    """Loops run on past their last cut, since a scalar remainder would cost more than all else."""
    return count if count < 4 else (count + PADDING - 1) // PADDING * PADDING


@kernel(allocates=False, helper=True)
def _best_step(rule: Rule, shape: Shape, sums: np.ndarray, costs: np.ndarray, most: float) -> int:
    """The rank key of the best cut, among steps that cover at most ``most`` rows."""
    n_bins, side, sign = shape
    r, w, q, rows = sums[R], sums[W], sums[Q], sums[ROWS]
    whole = n_bins if side > 0 else 0
    r0, w0, q0, rows0 = r[whole], w[whole], q[whole], rows[whole]
    best = 0
    for c in range(_whole_vectors(n_bins)):
        covered = side * (rows0 - rows[c])
        step = Moments(side * (r0 - r[c]), side * (w0 - w[c]), side * (q0 - q[c]), covered, 1.0)
        score = squared_score(rule, step, costs[c], sign)
        best = max(best, rank_key(score if (c > 0) & (c < n_bins) & (covered <= most) else 0.0, c))
    return best


@kernel(inline=True)
def _hinge(shape: Shape, sums: np.ndarray, edges: np.ndarray, c: int, e: int) -> Moments:
    """The hinge from cut c to cut e; or one of no rows, if it would be only a step."""
    n_bins, side, _ = shape
    whole, knot = np.uint64(n_bins if side > 0 else 0), edges[c]
    height = side * (edges[e] - knot)
    r, w, q = sums[R, e] - sums[R, c], sums[W, e] - sums[W, c], sums[Q, e] - sums[Q, c]
    inner = sums[RX, e] - sums[RX, c] - knot * r + height * side * (sums[R, whole] - sums[R, e])
    mean = sums[WX, e] - sums[WX, c] - knot * w + height * side * (sums[W, whole] - sums[W, e])
    square = sums[QXX, e] - sums[QXX, c] - knot * (2 * (sums[QX, e] - sums[QX, c]) - knot * q)
    square = side * (square + height * height * (sums[Q, whole] - sums[Q, e]))
    # It must span two bins, apart from any that lies on the knot.
    filled = side * (sums[FILLED, whole] - sums[FILLED, c])
    bends = (filled > (1.5 if (side > 0) & (c > 0) else 2.5)) & (height > 0)
    return Moments(inner, mean, square, bends * side * (sums[ROWS, whole] - sums[ROWS, c]), height)


@kernel(allocates=False, helper=True)
def _best_hinge(
    rule: Rule, shape: Shape, sums: np.ndarray, edges: np.ndarray, width: int, cost: float
) -> int:
    """The rank key of the best knot, among hinges that level off ``width`` bins from it.

    With the feature's whole width they level off at its end, wherever the knot is.
    """
    (n_bins, side, sign), best = shape, 0
    if width == n_bins:
        end = np.uint64(n_bins if side > 0 else 0)
        for c in range(_whole_vectors(n_bins + 1)):
            score = squared_score(rule, _hinge(shape, sums, edges, np.uint64(c), end), cost, sign)
            best = max(best, rank_key(score if c <= n_bins else 0.0, c))
        return best
    knots, ends = (0, width) if side > 0 else (width, 0)
    for i in range(_whole_vectors(n_bins - width + 1)):
        hinge = _hinge(shape, sums, edges, np.uint64(knots + i), np.uint64(ends + i))
        score = squared_score(rule, hinge, cost, sign)
        best = max(best, rank_key(score if i <= n_bins - width else 0.0, knots + i))
    return best


@kernel(inline=True)
def _sum_for_hinges(bins: np.ndarray, middle: np.ndarray, sums: np.ndarray) -> None:
    rx = wx = qx = qxx = filled = 0.0
    for b in range(len(bins) - 1):
        x, q = middle[b], bins[b, 2]
        rx, wx, qx, qxx = rx + bins[b, 0] * x, wx + bins[b, 1] * x, qx + q * x, qxx + q * x * x
        filled += bins[b, 3] > 0
        sums[RX, b + 1], sums[WX, b + 1], sums[QX, b + 1] = rx, wx, qx
        sums[QXX, b + 1], sums[FILLED, b + 1] = qxx, filled


@kernel(allocates=False)
def scan(
    layout: Layout,
    common: Rule,
    parents: Parents,
    out: Best,
    sums: np.ndarray,
    cycles: np.ndarray | None,
) -> None:
    """Find the best factor on each feature for each parent.

    ``cycles`` are the layout's, or None if no feature wraps round. numba then leaves the search
    for windows out, which would add a tenth to the time of a machine's first fit.
    """
    (histograms, ranking, positions, signs, is_constant), (scores, found) = parents, out
    for j in range(len(histograms)):
        offset, ranked, corner = 0, 0, 0.0 if is_constant[j] else common.corner
        rule = Rule(common.standardize, common.min_rows, common.rarity, corner, common.unit)
        for f in range(len(positions)):
            position = positions[f]
            start, stop = layout.starts[position], layout.starts[position + 1]
            categorical, direction = layout.categorical[position], layout.directions[position]
            bins = histograms[j][offset : offset + stop - start]
            offset += stop - start
            n_bins, first_level = len(bins) - 1, ranked
            if categorical:
                n_bins, ranked = 0, ranked + len(bins) - 2
                for b in range(len(bins) - 2):
                    n_bins += bins[b, 3] > 0
            r = w = q = rows = 0.0
            for c in range(n_bins):
                at = np.uint64(np.int64(ranking[j, first_level + c]) if categorical else c)
                r, w, q = r + bins[at, 0], w + bins[at, 1], q + bins[at, 2]
                rows += bins[at, 3]
                sums[R, c + 1], sums[W, c + 1], sums[Q, c + 1], sums[ROWS, c + 1] = r, w, q, rows
            other, missing = bins[-2], bins[-1]
            outside = missing[3] + (other[3] if categorical else 0.0)
            # Alone, a step and its mirror image are one term: offer the smaller side.
            mirrored = is_constant[j] and not layout.has_missing[position] and outside == 0
            best, kind, best_side, cut, end = 0, STEP, 0, 0, 0
            period = layout.cycles[position, 0]
            if cycles is not None and period:
                _, step, soft = cycles[position]
                grid = layout.lower[start:stop], layout.rise[start:stop], period, step
                lone = rows if mirrored else np.inf
                window = best_window(rule, bins, sums, grid, signs[j], soft > 0, lone)
                score, cut, end, best_side = window
                best, kind = rank_key(score / layout.costs[0, start] ** 2, 0), WINDOW
            for side in (1, -1):
                if direction * side * signs[j] >= 0 and not period:
                    shape = Shape(n_bins, side, direction * side or signs[j])
                    most = (rows - (side < 0) / 2) / 2 if mirrored else rows + outside - 1
                    first = stop - 2 - n_bins if categorical and side > 0 else start
                    key = _best_step(rule, shape, sums, layout.costs[(side + 1) >> 1][first:], most)
                    if key >> 32 > best >> 32:
                        best, best_side, cut = key, side, key_index(key)
            cost = layout.hinge_costs[position]
            if cost < np.inf:
                _sum_for_hinges(bins, layout.middle[start:stop], sums)
                for side in (1, -1):
                    shape = Shape(n_bins, side, direction * side or signs[j])
                    for share in layout.widths:
                        width = np.int64(share * n_bins)
                        if width < (2 if share == 1 else 4) or direction * side * signs[j] < 0:
                            break
                        key = _best_hinge(rule, shape, sums, layout.edges[start:], width, cost)
                        if key >> 32 > best >> 32:
                            best, kind, best_side, cut = key, HINGE, side, key_index(key)
                            end = min(max(cut + side * width, 0), n_bins)
            if missing[3] > 0 and rows > 0:
                if categorical:
                    r, w, q, rows = r + other[0], w + other[1], q + other[2], rows + other[3]
                cost, gap = layout.costs[0, stop - 1], missing
                absent = squared_score(
                    rule, Moments(gap[0], gap[1], gap[2], gap[3], 1.0), cost, signs[j]
                )
                present = squared_score(rule, Moments(r, w, q, rows, 1.0), cost, signs[j])
                present = 0.0 if is_constant[j] else present
                key = rank_key(max(absent, present), 0)
                if key >> 32 > best >> 32:
                    best, kind, best_side, cut = key, MISSING, 1 if absent >= present else -1, 0
            if kind == HINGE:
                # Level off where the parent's rows end, so as not to grow where none has been.
                all_rows = sums[ROWS, n_bins if best_side > 0 else 0]
                while abs(end - cut) > 2 and sums[ROWS, end - best_side] == all_rows:
                    end -= best_side
            elif kind == STEP and categorical:
                cut, end = (cut, n_bins) if best_side > 0 else (0, cut)
                cut, end = first_level + cut, first_level + end
            elif kind == STEP and best_side:  # cut in the middle of any empty bins
                last = cut
                while last < n_bins - 1 and bins[last, 3] == 0:
                    last += 1
                cut = (cut + last) >> 1
            scores[j, f] = np.sqrt(key_value(best)) / rule.unit
            found[j, f, 0], found[j, f, 1], found[j, f, 2] = kind, best_side, cut
            found[j, f, 3] = end
