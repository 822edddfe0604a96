"""The exact path of order 2, at a cost per event that grows with log n rather than n.

A knot walks from data point to data point, two events a move, so a long path has about as many
events as rows, and a pass over the rows for each would be quadratic. Instead a binary tree holds
the moments of every aligned block of rows. They give the fit in the hat basis, carry g (see
``dual``) across a block in one jump, and bound it inside, so that only blocks where |g| may
reach alpha are opened. Between events the fit and g are ``fixed + alpha × moving``.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from .sample import SplineSample

# A block's moments Σw, Σw·d, Σw·d², Σw·y and Σw·y·d, with d measured from its first point,
W, WD, WDD, WY, WYD = range(5)
# its least-squares line, and the range about its chord of the g that this line would leave.
LEVEL, SLOPE, LOW, HIGH = range(5, 9)
_ROUNDING = 8 * np.finfo(float).eps
_TIE = 1 - 1e-12


class Chain(NamedTuple):
    """The knots from left to right, with room for more. The ends of the data count as knots."""

    points: np.ndarray  # each one's place in x
    signs: np.ndarray  # of its jump, and zero at the ends
    moments: np.ndarray  # of the segment to its right
    values: np.ndarray  # the fit there: fixed, moving, and work space


def follow_hinges(
    sample: SplineSample, alpha_min: float, max_knots: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, bool]:
    """Each event's alpha, point and change of sign; the last alpha; whether rounding stopped it."""
    x, n = sample.x, len(sample.x)
    leaves = 1 << (n - 2).bit_length()
    tree = np.zeros((2 * leaves, 9))
    _build_tree(x, sample.y, sample.weight, tree)
    capacity = min(max_knots, n) + 3
    points, signs = np.zeros(capacity, dtype=np.int64), np.zeros(capacity)
    moments, values = np.zeros((capacity, 5)), np.zeros((capacity, 3))
    chain = Chain(points, signs, moments, values)
    points[1], count = n - 1, 2
    _sum_segment(x, tree, 0, n - 1, moments[0])

    events: list[tuple[float, int, float]] = []
    alpha, stride, ties = float(x[-1] - x[0]), 1.0, 0
    while ties <= 100 + 20 * n:
        _solve_hats(x, sample.y[-1], sample.weight[-1], chain, count)
        # The nearer the lowest alpha searched, the fewer blocks are opened.
        point, lowest = -1, alpha
        while point < 0 and lowest > alpha_min:
            lowest = max(alpha * (1 - stride), alpha_min)
            found, point, place, sign = _next_event(x, tree, chain, count, alpha, lowest)
            stride *= 8 if point < 0 else 1
        if point < 0 or (sign and count - 2 == max_knots):
            alpha, ties = alpha_min if point < 0 else found, 0
            break
        stride = max(stride / 2, 4 * (1 - found / alpha), 1e-9)
        alpha, ties = found, ties + 1 if found == alpha else 0
        events.append((alpha, point, sign or -signs[place]))
        for array in (points, signs, moments):
            if sign:
                array[place + 1 : count + 1] = array[place:count]
            else:
                array[place : count - 1] = array[place + 1 : count]
        count += 1 if sign else -1
        if sign:
            points[place], signs[place] = point, sign
            _sum_segment(x, tree, point, points[place + 1], moments[place])
        _sum_segment(x, tree, points[place - 1], points[place], moments[place - 1])
    alphas, where, changes = np.array(events).reshape(-1, 3).T
    return alphas.copy(), where.astype(np.int64), changes.copy(), alpha, ties > 0


@kernel
def _absorb(total: np.ndarray, block: np.ndarray, shift: float) -> None:
    total[W] += block[W]
    total[WD] += block[WD] + shift * block[W]
    total[WDD] += block[WDD] + shift * (2 * block[WD] + shift * block[W])
    total[WY] += block[WY]
    total[WYD] += block[WYD] + shift * block[WY]


@kernel
def _build_tree(x: np.ndarray, y: np.ndarray, weight: np.ndarray, tree: np.ndarray) -> None:
    """Block ``(leaves + start) >> height`` holds the 2^height points from ``start``."""
    leaves, last = len(tree) // 2, len(x) - 1
    for i in range(last):
        tree[leaves + i, W], tree[leaves + i, WY] = weight[i], weight[i] * y[i]
    height = 1
    while 1 << height <= last:
        size = 1 << height
        for start in range(0, last - size + 1, size):
            index, stop = (leaves + start) >> height, start + size
            block = tree[index]
            _absorb(block, tree[2 * index], 0.0)
            _absorb(block, tree[2 * index + 1], x[start + size // 2] - x[start])
            centre = block[WD] / block[W]
            spread = block[WDD] - centre * block[WD]
            if spread > 1e-10 * block[WDD]:
                block[SLOPE] = (block[WYD] - centre * block[WY]) / spread
            block[LEVEL] = block[WY] / block[W] - block[SLOPE] * centre
            chord = 0.0
            for _ in range(2):  # the first pass finds the chord, the second measures from it
                g, rate, block[LOW], block[HIGH] = 0.0, -chord, 0.0, 0.0
                for i in range(start, stop):
                    rate += weight[i] * (y[i] - block[LEVEL] - block[SLOPE] * (x[i] - x[start]))
                    g += rate * (x[i + 1] - x[i])
                    block[LOW], block[HIGH] = min(block[LOW], g), max(block[HIGH], g)
                chord = g / (x[stop] - x[start])
        height += 1


@kernel
def _tallest(start: int, stop: int, height: int) -> int:
    """The height of the largest block at ``start`` that ends by ``stop``, searching from a hint."""
    while start & ((2 << height) - 1) == 0 and start + (2 << height) <= stop:
        height += 1
    while start + (1 << height) > stop:
        height -= 1
    return height


@kernel
def _sum_segment(x: np.ndarray, tree: np.ndarray, start: int, stop: int, total: np.ndarray) -> None:
    total[:] = 0.0
    at, height = start, np.int64(0)
    while at < stop:
        height = _tallest(at, stop, height)
        _absorb(total, tree[(len(tree) // 2 + at) >> height], x[at] - x[start])
        at += 1 << height


@kernel
def _solve_hats(x: np.ndarray, last_y: float, last_weight: float, chain: Chain, count: int) -> None:
    """Put the fit's fixed and moving value at each knot in ``values[:, :2]`` (tridiagonal)."""
    points, signs, moments, values = chain
    last = count - 1
    pivot, fixed, moving = 0.0, 0.0, 0.0
    for j in range(last):
        length = x[points[j + 1]] - x[points[j]]
        near, far = moments[j, WD] / length, moments[j, WDD] / length / length
        tail, turn = moments[j, WYD] / length, (signs[j + 1] - signs[j]) / length
        pivot += moments[j, W] - 2 * near + far
        values[j, 0] = (fixed + moments[j, WY] - tail) / pivot
        values[j, 1] = (moving - turn) / pivot
        values[j, 2] = (near - far) / pivot
        pivot = far - (near - far) * values[j, 2]
        fixed = tail - (near - far) * values[j, 0]
        moving = turn - (near - far) * values[j, 1]
    values[last, 0] = (fixed + last_weight * last_y) / (pivot + last_weight)
    values[last, 1] = moving / (pivot + last_weight)
    for j in range(last - 1, -1, -1):
        values[j, 0] -= values[j, 2] * values[j + 1, 0]
        values[j, 1] -= values[j, 2] * values[j + 1, 1]


@kernel
def _next_event(
    x: np.ndarray, tree: np.ndarray, chain: Chain, count: int, alpha: float, best: float
) -> tuple[float, int, int, float]:
    """The first event above ``best``: alpha, point (-1 for none), place among the knots, new sign.

    Of several events at the present alpha the leftmost is taken. That is Murty's rule for a
    complementarity problem, which cannot cycle. Fixed parts end in 0, moving ones in 1.
    """
    points, signs, moments, values = chain
    leaves, point, place, sign = len(tree) // 2, -1, 0, 0.0
    before0, before1, before_noise = 0.0, 0.0, 0.0
    for j in range(count - 1):
        start, stop = points[j], points[j + 1]
        length = x[stop] - x[start]
        value0, value1 = values[j, 0], values[j, 1]
        slope0, slope1 = (values[j + 1, 0] - value0) / length, (values[j + 1, 1] - value1) / length
        noise = _ROUNDING * (1 + abs(value0) + abs(values[j + 1, 0]))

        jump0, jump1 = signs[j] * (slope0 - before0), signs[j] * (slope1 - before1)
        if jump0 < -(noise / length + before_noise):
            when = -jump0 / jump1 if jump1 > 0 else alpha
            if when >= alpha * _TIE:
                return alpha, start, j, 0.0
            if when > best:
                best, point, place, sign = when, start, j, 0.0
        before0, before1, before_noise = slope0, slope1, noise / length

        # g is known at both ends of the segment, which fixes its rate at the start.
        mass = moments[j, W] - moments[j, WD] / length
        lever = moments[j, WD] - moments[j, WDD] / length
        g0, g1 = 0.0, signs[j]
        rate0 = value0 * mass + slope0 * lever - (moments[j, WY] - moments[j, WYD] / length)
        rate1 = value1 * mass + slope1 * lever + (signs[j + 1] - signs[j]) / length
        noise *= moments[j, W] * length
        at, height = start, _tallest(start, stop, np.int64(0))
        while at < stop:
            block, end = (leaves + at) >> height, at + (1 << height)
            width, offset = x[end] - x[at], x[at] - x[start]
            fit0, fit1 = value0 + slope0 * offset, value1 + slope1 * offset
            w, wd, wdd = tree[block, W], tree[block, WD], tree[block, WDD]
            push0, push1 = tree[block, WY] - fit0 * w - slope0 * wd, -fit1 * w - slope1 * wd
            end0 = g0 + (rate0 + push0) * width - (tree[block, WYD] - fit0 * wd - slope0 * wdd)
            end1 = g1 + (rate1 + push1) * width + fit1 * wd + slope1 * wdd
            if height > 0:
                first = tree[block, LEVEL] - fit0 - best * fit1
                last = first + (tree[block, SLOPE] - slope0 - best * slope1) * width
                bow = wd - wdd / width  # the most that a residual of 1 bends g from its chord
                left, right = g0 + best * g1, end0 + best * end1
                top = max(left, right) + tree[block, HIGH] - bow * min(first, last, 0.0)
                bottom = min(left, right) + tree[block, LOW] - bow * max(first, last, 0.0)
                if top > best or bottom < -best:
                    height -= 1
                    continue
            g0, g1, rate0, rate1, at = end0, end1, rate0 + push0, rate1 + push1, end
            if at == stop:
                break
            side = 1.0 if g0 > 0 else -1.0
            if abs(g0) > noise and side * (g0 + best * g1) > best:
                when = abs(g0) / (1 - side * g1) if side * g1 < 1 else alpha
                if when >= alpha * _TIE:
                    return alpha, at, j + 1, side
                if when > best:
                    best, point, place, sign = when, at, j + 1, side
            height = _tallest(at, stop, height)
    return best, point, place, sign
