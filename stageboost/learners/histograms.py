"""Histograms under a parent term, and the best factor to multiply it by."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._simd import add_four
from ..data.bins import Bins
from ..model.program import BLOCK
from ..model.sparse import SparseTerms, list_nonzeros
from ..model.terms import Term
from .base import Shard

# The kinds of factor that a scan finds. The side is -1 for low values and +1 for high ones; a
# missing factor on side -1 is "is present".
STEP, HINGE, MISSING = range(3)
# Features are taken this many at a time, so that their histograms stay in cache.
_TILE = 128


def build_histograms(
    shard: Shard, bins: Bins, parents: list[Term], outputs: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """Sums of (residual·p, weight·p, weight·p², 1) over the rows where the parent p is not zero.

    The shape is (parents, bins, 4), over the bins of the features at ``positions``.
    """
    codes = shard.cached(bins.key, bins.codes)
    offsets = np.zeros(len(positions) + 1, dtype=np.int64)
    np.cumsum(bins.starts[positions + 1] - bins.starts[positions], out=offsets[1:])
    histograms = aligned_zeros(len(parents) * offsets[-1] * 4).reshape(len(parents), -1, 4)
    sparse = shard.evaluator.mark(parents)
    _accumulate(
        sparse, outputs, shard.residual, shard.weight, codes, positions, offsets, histograms
    )
    return histograms


def aligned_zeros(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no bin straddles two."""
    memory = np.zeros(size + 8)
    first = -(memory.ctypes.data // 8) % 8
    return memory[first : first + size]


@kernel
def _accumulate(
    parents: SparseTerms,
    outputs: np.ndarray,
    residual: np.ndarray,
    weight: np.ndarray,
    codes: np.ndarray,
    positions: np.ndarray,
    offsets: np.ndarray,
    histograms: np.ndarray,
) -> None:
    rows = np.empty(BLOCK + 64, dtype=np.int64)
    values, scratch = np.empty(BLOCK + 64), np.empty(BLOCK + 64)
    for j in range(len(outputs)):
        histogram, target = histograms[j], residual[outputs[j]]
        for start in range(0, len(codes), BLOCK):
            stop = min(start + BLOCK, len(codes))
            count = list_nonzeros(parents, j, start, stop, rows, values, scratch)
            for first in range(0, len(positions), _TILE):
                last = min(first + _TILE, len(positions))
                for i in range(count):
                    row, p = np.uint64(start + rows[i]), values[i]
                    sums = (target[row] * p, weight[row] * p, weight[row] * p * p, 1.0)
                    for f in range(np.uint64(first), np.uint64(last)):
                        add_four(histogram, offsets[f] + codes[row, np.uint64(positions[f])], sums)


class Layout(NamedTuple):
    """What a scan needs to know of the bins. x is rescaled to run from 0 to 1."""

    starts: np.ndarray
    categorical: np.ndarray
    has_missing: np.ndarray
    directions: np.ndarray  # of monotonic_cst
    units: np.ndarray  # of the rescaled x, where coefficients are penalised raw; otherwise 1
    middle: np.ndarray
    knots: np.ndarray  # (2, bins): where a hinge that ends at this bin bends, by side; or NaN
    costs: np.ndarray  # at a feature's start + k: of a set of k + 1 levels, or of a step
    standardize: bool
    min_rows: float
    rarity: float


@kernel(inline=True)
def _score(layout: Layout, sums: tuple, cost: float, sign: int, best: float) -> float:
    """The squared score of a term with these sums if that is clearly above ``best``, else 0."""
    inner, mean, square, count = sums
    variance = square - mean * mean
    top, bottom = inner * inner, cost * cost
    if layout.standardize:
        top, bottom = top * count, bottom * variance * (count + layout.rarity)
    # Clearly: a tie goes to the first, whatever the rounding.
    if top > best * bottom * (1 + 1e-7):  # noqa: SIM102
        if count >= layout.min_rows and variance > 1e-9 * square and inner * sign >= 0:
            return top / bottom
    return 0.0


@kernel
def scan(
    layout: Layout,
    histograms: np.ndarray,
    positions: np.ndarray,
    signs: np.ndarray,
    is_constant: np.ndarray,
    scores: np.ndarray,
    found: np.ndarray,
) -> None:
    """Find the best factor on each feature for each parent, with running sums from both sides.

    ``scores`` leaves out the parent's cost. ``found[j, f]`` becomes the factor's kind, its side,
    the last bin that it covers, and for a level set a bitset of its bins.
    """
    order = np.empty(256, dtype=np.int64)
    keys = np.empty(256)
    for j in range(len(histograms)):
        offset = 0
        for f in range(len(positions)):
            position = positions[f]
            start, categorical = layout.starts[position], layout.categorical[position]
            size = layout.starts[position + 1] - start
            bins = histograms[j, offset : offset + size]
            offset += size
            direction, total = layout.directions[position], 0.0
            for b in range(size):
                total += bins[b, 3]
            n_bins = size - 1
            if categorical:  # its levels become ordered bins, sorted by their mean residual
                n_bins = 0
                for b in range(size - 2):
                    if bins[b, 3] > 0:
                        key = b if direction else np.float32(bins[b, 0] / bins[b, 1])
                        at = n_bins
                        while at > 0 and keys[at - 1] > key:
                            order[at], keys[at] = order[at - 1], keys[at - 1]
                            at -= 1
                        order[at], keys[at] = b, key
                        n_bins += 1
            # Alone, a step and its mirror image are one term: offer the smaller side.
            mirrored = is_constant[j] and not layout.has_missing[position]
            mirrored = mirrored and not (categorical and bins[size - 2, 3] > 0)
            best, kind, best_side, best_at = 0.0, 0, 0, 0
            for side in (1, -1):
                sign = direction * side
                if sign * signs[j] < 0:
                    continue
                sign = sign or signs[j]
                knots = layout.knots[(side + 1) >> 1][start : start + size]
                most = total - 1 if not mirrored else total / 2 - (0.25 if side < 0 else 0)
                r = w = q = count = rx = wx = qx = qxx = 0.0
                for k in range(n_bins):
                    at = k if side < 0 else n_bins - 1 - k
                    b = np.uint64(order[at] if categorical else at)
                    if bins[b, 3] == 0:
                        continue
                    x, knot, earlier = layout.middle[start + np.int64(b)], knots[b], count
                    r, w, q = r + bins[b, 0], w + bins[b, 1], q + bins[b, 2]
                    rx, wx, qx = rx + bins[b, 0] * x, wx + bins[b, 1] * x, qx + bins[b, 2] * x
                    qxx += bins[b, 2] * x * x
                    count += bins[b, 3]
                    if count <= most and (categorical or k < n_bins - 1):
                        score = _score(
                            layout, (r, w, q, count), layout.costs[start + k], sign, best
                        )
                        if score > 0:
                            best, kind, best_side, best_at = score, STEP, side, at
                    if knot == knot and earlier > 0:  # over one bin a hinge is only a step
                        square = qxx - knot * (2 * qx - knot * q)
                        sums = (side * (rx - knot * r), wx - knot * w, square, count)
                        score = _score(layout, sums, 1 / layout.units[position], sign, best)
                        if score > 0:
                            best, kind, best_side, best_at = score, HINGE, side, at
            if 0 < bins[size - 1, 3] < total:
                r = w = q = count = 0.0
                for b in range(size - 1):
                    r, w, q, count = (
                        r + bins[b, 0],
                        w + bins[b, 1],
                        q + bins[b, 2],
                        count + bins[b, 3],
                    )
                last = bins[size - 1]
                for side in (1, -1):
                    sums = (last[0], last[1], last[2], last[3]) if side > 0 else (r, w, q, count)
                    score = _score(layout, sums, layout.costs[start + size - 1], signs[j], best)
                    if score > 0 and (side > 0 or not is_constant[j]):
                        best, kind, best_side, best_at = score, MISSING, side, 0
            if best > 0 and kind == STEP and categorical:
                first, stop = (0, best_at + 1) if best_side < 0 else (best_at, n_bins)
                for at in range(first, stop):
                    found[j, f, 3 + (order[at] >> 6)] |= 1 << (order[at] & 63)
            elif best > 0 and kind == STEP:  # cut in the middle of any empty bins
                gap, at = 0, best_at - best_side
                while 0 < at < n_bins - 1 and bins[at, 3] == 0:
                    gap, at = gap + 1, at - best_side
                best_at -= best_side * (gap >> 1)
            scores[j, f] = np.sqrt(best)
            found[j, f, 0], found[j, f, 1], found[j, f, 2] = kind, best_side, best_at
