"""The best factor to multiply a parent by, from running sums over its histogram.

A cut c leaves c bins on its left. A step lies at one cut; a hinge runs between two.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._simd import key_index, key_value, rank_key

# The kinds of factor. A factor's side is +1 if it is large for high values and -1 for low ones;
# a missing-value factor on side -1 is "is present".
STEP, HINGE, MISSING = range(3)
# The running sums, for a parent p, a residual r, a weight w and a rescaled feature x:
# r·p, w·p, w·p², rows, r·p·x, w·p·x, w·p²·x, w·p²·x², and bins that hold a row.
R, W, Q, ROWS, RX, WX, QX, QXX, FILLED = range(9)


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
    widths: (
        np.ndarray
    )  # of the hinges that level off before the feature ends, as shares of its bins


class Rule(NamedTuple):
    """How a term is scored, from ``Context``."""

    standardize: bool
    min_rows: float
    rarity: float
    corner: float  # ``Context.corner``, or zero for a term of one factor
    unit: float  # scores are in this unit, so that their squares fit a float32


class Parents(NamedTuple):
    """The terms to extend, each with its histogram over the features at ``positions``."""

    histograms: np.ndarray
    positions: np.ndarray
    signs: np.ndarray
    is_constant: np.ndarray


class Best(NamedTuple):
    """The best factor for parent j on feature f.

    ``scores[j, f]`` leaves out the parent's cost. ``found[j, f]`` is the factor's kind, its side,
    its cut, and then a hinge's other cut or a bitset of levels.
    """

    scores: np.ndarray
    found: np.ndarray


class Scratch(NamedTuple):
    """One feature's running sums and, for a category, its levels in order with their keys."""

    sums: np.ndarray
    order: np.ndarray
    keys: np.ndarray


@kernel(inline=True)
def _score(
    rule: Rule, inner: float, mean: float, square: float, rows: float, sign: int, top: float = 1.0
) -> float:
    """The squared score, but for its cost, of a term with these sums; zero if it is barred.

    ``top`` is the largest value that the term can take.
    """
    variance, inner = square - mean * mean, inner * rule.unit
    weight = (variance + rule.corner * top * top) * (rows + rule.rarity)
    share = rows / weight if rule.standardize else 1.0
    allowed = (rows >= rule.min_rows) & (variance > 1e-9 * square) & (inner * sign >= 0)
    return inner * inner * share if allowed else 0.0


@kernel(allocates=False)
def _best_step(
    rule: Rule, sums: np.ndarray, n_bins: int, costs: np.ndarray, side: int, sign: int, most: float
) -> int:
    """The rank key of the best cut, among steps that cover at most ``most`` rows."""
    r, w, q, rows = sums[R], sums[W], sums[Q], sums[ROWS]
    whole = n_bins if side > 0 else 0
    r0, w0, q0, rows0 = r[whole], w[whole], q[whole], rows[whole]
    best = 0
    for c in range(1, n_bins):
        covered = side * (rows0 - rows[c])
        inner, mean, square = side * (r0 - r[c]), side * (w0 - w[c]), side * (q0 - q[c])
        score = _score(rule, inner, mean, square, covered, sign) / (costs[c] * costs[c])
        best = max(best, rank_key(score if covered <= most else 0.0, c))
    return best


@kernel(allocates=False)
def _best_hinge(
    rule: Rule,
    sums: np.ndarray,
    n_bins: int,
    edges: np.ndarray,
    width: int,
    side: int,
    sign: int,
    cost: float,
) -> int:
    """The rank key of the best knot, among hinges that level off ``width`` bins from it."""
    whole = n_bins if side > 0 else 0
    r0, w0, q0 = sums[R, whole], sums[W, whole], sums[Q, whole]
    rows0, filled0 = sums[ROWS, whole], sums[FILLED, whole]
    best = 0
    for c in range(n_bins + 1):
        e = np.uint64(min(max(c + side * width, 0), n_bins))
        knot = edges[c]
        height = side * (edges[e] - knot)
        r, w, q = sums[R, e] - sums[R, c], sums[W, e] - sums[W, c], sums[Q, e] - sums[Q, c]
        inner = sums[RX, e] - sums[RX, c] - knot * r + height * side * (r0 - sums[R, e])
        mean = sums[WX, e] - sums[WX, c] - knot * w + height * side * (w0 - sums[W, e])
        square = sums[QXX, e] - sums[QXX, c] - knot * (2 * (sums[QX, e] - sums[QX, c]) - knot * q)
        square = side * (square + height * height * (q0 - sums[Q, e]))
        score = _score(rule, inner, mean, square, side * (rows0 - sums[ROWS, c]), sign, height)
        # Over one bin, or two of which one lies on the knot, a hinge is only a step.
        bends = side * (filled0 - sums[FILLED, c]) > (1.5 if side > 0 and c > 0 else 2.5)
        best = max(best, rank_key(score / (cost * cost) if bends & (height > 0) else 0.0, c))
    return best


@kernel(allocates=False)
def _order_levels(bins: np.ndarray, by_residual: bool, order: np.ndarray, keys: np.ndarray) -> int:
    """List the levels that hold a row, by rising mean residual, and count them."""
    count = 0
    for b in range(len(bins) - 2):
        if bins[b, 3] > 0:
            key, at = np.float32(bins[b, 0] / bins[b, 1]) if by_residual else 0.0, count
            while at > 0 and keys[at - 1] > key:
                order[at], keys[at] = order[at - 1], keys[at - 1]
                at -= 1
            order[at], keys[at] = b, key
            count += 1
    return count


@kernel(allocates=False)
def scan(layout: Layout, common: Rule, parents: Parents, out: Best, scratch: Scratch) -> None:
    """Find the best factor on each feature for each parent."""
    histograms, positions, signs, is_constant = parents
    (scores, found), (sums, order, keys) = out, scratch
    for j in range(len(histograms)):
        offset, corner = 0, 0.0 if is_constant[j] else common.corner
        rule = Rule(common.standardize, common.min_rows, common.rarity, corner, common.unit)
        for f in range(len(positions)):
            position = positions[f]
            start, stop = layout.starts[position], layout.starts[position + 1]
            categorical, direction = layout.categorical[position], layout.directions[position]
            bins, middle = histograms[j][offset : offset + stop - start], layout.middle[start:stop]
            offset += stop - start
            n_bins = (
                _order_levels(bins, direction == 0, order, keys) if categorical else len(bins) - 1
            )
            r = w = q = rows = rx = wx = qx = qxx = filled = 0.0
            for c in range(n_bins):
                b = np.uint64(order[c] if categorical else c)
                x, dr, dw, dq = middle[b], bins[b, 0], bins[b, 1], bins[b, 2]
                r, w, q, rows = r + dr, w + dw, q + dq, rows + bins[b, 3]
                rx, wx, qx, qxx = rx + dr * x, wx + dw * x, qx + dq * x, qxx + dq * x * x
                filled += bins[b, 3] > 0
                sums[R, c + 1], sums[W, c + 1], sums[Q, c + 1], sums[ROWS, c + 1] = r, w, q, rows
                sums[RX, c + 1], sums[WX, c + 1], sums[QX, c + 1] = rx, wx, qx
                sums[QXX, c + 1], sums[FILLED, c + 1] = qxx, filled
            other, missing = bins[-2], bins[-1]
            outside = missing[3] + (other[3] if categorical else 0.0)
            # Alone, a step and its mirror image are one term: offer the smaller side.
            mirrored = is_constant[j] and not layout.has_missing[position] and outside == 0
            best, kind, best_side, cut, end = 0, STEP, 0, 0, 0
            for side in (1, -1):
                if direction * side * signs[j] < 0:
                    continue
                sign = direction * side or signs[j]
                most = (rows - (side < 0) / 2) / 2 if mirrored else rows + outside - 1
                costs = layout.costs[(side + 1) >> 1][start:stop]
                if categorical and side > 0:
                    costs = costs[stop - start - 2 - n_bins :]
                key = _best_step(rule, sums, n_bins, costs, side, sign, most)
                if key >> 32 > best >> 32:
                    best, kind, best_side, cut = key, STEP, side, key_index(key)
                for share in layout.widths:
                    width = np.int64(share * n_bins)
                    if width < (2 if share == 1 else 4) or layout.hinge_costs[position] == np.inf:
                        break
                    edges, cost = layout.edges[start:stop], layout.hinge_costs[position]
                    key = _best_hinge(rule, sums, n_bins, edges, width, side, sign, cost)
                    if key >> 32 > best >> 32:
                        best, kind, best_side, cut = key, HINGE, side, key_index(key)
                        end = min(max(cut + side * width, 0), n_bins)
            if missing[3] > 0 and rows > 0:
                if categorical:
                    r, w, q, rows = r + other[0], w + other[1], q + other[2], rows + other[3]
                cost = layout.costs[0, stop - 1] ** 2
                absent = _score(rule, missing[0], missing[1], missing[2], missing[3], signs[j])
                present = 0.0 if is_constant[j] else _score(rule, r, w, q, rows, signs[j])
                key = rank_key(max(absent, present) / cost, 0)
                if key >> 32 > best >> 32:
                    best, kind, best_side, cut = key, MISSING, 1 if absent >= present else -1, 0
            for k in range(3, 7):
                found[j, f, k] = 0
            if kind == HINGE:
                # Level off where the parent's rows end, so as not to grow where none has been.
                all_rows = sums[ROWS, n_bins if best_side > 0 else 0]
                while abs(end - cut) > 2 and sums[ROWS, end - best_side] == all_rows:
                    end -= best_side
                found[j, f, 3] = end
            elif kind == STEP and categorical:
                for at in range(cut if best_side > 0 else 0, n_bins if best_side > 0 else cut):
                    found[j, f, 3 + (order[at] >> 6)] |= 1 << (order[at] & 63)
                cut = 0
            elif kind == STEP and best_side:  # cut in the middle of any empty bins
                last = cut
                while last < n_bins - 1 and bins[last, 3] == 0:
                    last += 1
                cut = (cut + last) >> 1
            scores[j, f] = np.sqrt(key_value(best)) / rule.unit
            found[j, f, 0], found[j, f, 1], found[j, f, 2] = kind, best_side, cut
