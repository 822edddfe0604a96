"""A block's penalty, stated as a normal prior on its coefficients, and the choice among them.

A spline's coefficients are correlated as a Matérn process is at their centres. Its order says which
derivative is penalised: the second, as in a cubic smoothing spline; the third; or all of them. Its
length is the distance beyond which the curve may do anything. Both are chosen with the variance,
by the marginal likelihood. Any other block has independent coefficients, as a random effect does.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ...learners.smooths.bases import Block, SplineBasis

#: A correlation at each distance, for the orders 3/2, 5/2 and infinity.
CORRELATIONS: tuple[Callable[[np.ndarray], np.ndarray], ...] = (
    lambda d: (1 + 3**0.5 * d) * np.exp(-(3**0.5) * d),
    lambda d: (1 + 5**0.5 * d + 5 / 3 * d**2) * np.exp(-(5**0.5) * d),
    lambda d: np.exp(-(d**2) / 2),
)
STRAIGHT = -1
#: The lengths, as shares of the feature's range. The search starts at the one of this number.
LENGTHS, FIRST_LENGTH, SHORT_LENGTH = 8 * 2 ** (-np.arange(23) / 2), 8, 14
#: A surface that gains less than this under one order is tried under no other.
HOPELESS = 2.0
#: A curve must raise the log marginal likelihood by this much more than a straight line.
BEND_COST = 1.5
#: Distances may be measured in ranks, if a feature's ranks are this far from its values somewhere.
SKEWED = 0.2
#: The variances that are tried, as the ratio of signal to noise along the best-known direction.
SIGNALS = 10 ** np.arange(-2, 14, 0.1)
#: A direction with less than this share of the largest variance is rounding noise.
DUST = 1e-13
FREE, SHORT, ORDER, MIX = 8, 0.0, (0, 0, 0, 0), 0


class Shape(NamedTuple):
    """All of a prior but its variance. For each spline: a length's number, and whether by rank."""

    order: int = STRAIGHT
    lengths: tuple[int, ...] = ()
    ranked: tuple[bool, ...] = ()


@dataclass(frozen=True, eq=False)
class Prior:
    """The coefficients are ``root`` times independent standard normals."""

    root: np.ndarray
    #: By how much the block raised the log marginal likelihood, less its costs.
    gain: float = 0.0
    cost: float = 0.0
    #: The best shape of each order, from which the next search starts. Its own is the first.
    shapes: tuple[Shape, ...] = ()

    @property
    def straight(self) -> bool:
        return bool(self.shapes) and self.shapes[0].order == STRAIGHT


def best_prior(block: Block, gram: np.ndarray, inner: np.ndarray, start: Prior | None) -> Prior:
    """For a block of this information and score, from which all other blocks are integrated out."""

    @cache
    def scaled(shape: Shape) -> tuple[float, float]:
        root = unit_root(block, shape)
        gain, variance = best_variance(root.T @ gram @ root, inner @ root)
        return gain - _cost(block, shape), variance

    def climb(shape: Shape) -> Shape:
        # Rounded, so that rounding noise cannot decide a tie.
        while (best := max([shape, *_near(block, shape)], key=merit)) != shape:
            shape = best
        return shape

    def merit(shape: Shape) -> float:
        return round(scaled(shape)[0], 2)

    shapes = list(start.shapes) if start else _first_shapes(block)
    if start is None and len(block.splines) == 1:  # a quick wave shows only at a short length
        shapes = [max(one, one._replace(lengths=(SHORT_LENGTH,)), key=merit) for one in shapes]
    shapes[0] = first = climb(shapes[0])
    if scaled(first)[0] + _cost(block, first) > HOPELESS or len(block.splines) == 1:
        near = [one if start else max(one, first._replace(order=one.order), key=merit) for one in shapes]
        shapes = sorted(map(climb, near), key=merit, reverse=True)
    (gain, variance), root = scaled(shapes[0]), unit_root(block, shapes[0])
    if MIX and shapes[0].order != STRAIGHT and len(block.splines) == 1:
        some = [s for s in shapes if s.order != STRAIGHT]
        if MIX > 1:
            some = list(dict.fromkeys(n for s in some for n in [s, *_near(block, s)]))
        w = np.exp([scaled(s)[0] - gain for s in some])
        w /= w.sum()
        parts = np.hstack(
            [unit_root(block, s) * np.sqrt(scaled(s)[1] * x) for s, x in zip(some, w)]
        )
        u, d, _ = np.linalg.svd(parts, full_matrices=False)
        root, variance = (u * d)[:, d > 1e-7 * d[0]], 1.0
    return Prior(root * np.sqrt(variance), gain, _cost(block, shapes[0]), tuple(shapes))


def best_variance(gram: np.ndarray, inner: np.ndarray) -> tuple[float, float]:
    """For independent coefficients: the most that the log marginal likelihood rises, and at what."""
    information, axes = np.linalg.eigh(gram)
    if not (most := information[-1]) > 0:
        return 0.0, 0.0
    known = information > DUST * most
    squares = (inner @ axes[:, known]) ** 2 / information[known]
    signal = np.outer(SIGNALS, information[known] / most)
    gains = (squares * signal / (1 + signal) - np.log1p(signal)).sum(axis=1) / 2
    return float(gains.max()), float(SIGNALS[gains.argmax()] / most)


def unit_root(block: Block, shape: Shape) -> np.ndarray:
    """A matrix whose product with its transpose is the covariance, up to the variance."""
    if not (splines := block.splines):
        return np.eye(block.size)
    axes = zip(splines, shape.lengths, shape.ranked, strict=True)
    roots = [_axis_root(basis, shape.order, length, ranked) for basis, length, ranked in axes]
    root = reduce(np.kron, roots)
    if block.centred:
        root = root - root[-1]  # that of blanks, which is the mean
    sizes = (root**2).sum(axis=0)
    return root[:, sizes > DUST * sizes.max()]


def _axis_root(basis: SplineBasis, order: int, length: int, ranked: bool) -> np.ndarray:
    if (key := (order, length, ranked)) not in basis.kernels:
        places = basis.ranks if ranked else _places(basis)
        if order == STRAIGHT:
            root = np.column_stack([np.ones(len(places)), places - basis.means @ places])
        else:
            distances = np.abs(places[:, None] - places)
            if basis.splines.cyclic:  # along the chord
                distances = np.sin(np.pi * distances) / np.pi
            variances, axes = np.linalg.eigh(CORRELATIONS[order](distances / LENGTHS[length]))
            kept = variances > DUST * variances[-1]
            root = axes[:, kept] * np.sqrt(variances[kept])
        basis.kernels[key] = np.vstack([root, basis.means @ root])
    return basis.kernels[key]


def _places(basis: SplineBasis) -> np.ndarray:
    first, *_, last = basis.splines.knots
    return (basis.splines.centres - first) / (last - first)


def _cost(block: Block, shape: Shape) -> float:
    bends = shape.order != STRAIGHT and _may_be_straight(block)
    short = sum(max(n - FREE, 0) for n in shape.lengths) * (shape.order != STRAIGHT)
    return block.cost + BEND_COST * bends + SHORT * short + ORDER[shape.order] * len(shape.lengths)


def _may_be_straight(block: Block) -> bool:
    return len(block.splines) == 1 and not block.splines[0].splines.cyclic


def _first_shapes(block: Block) -> list[Shape]:
    if not (count := len(block.splines)):
        return [Shape()]
    # A curve with all its derivatives small cannot be flat in one place and rise in another.
    monotone = any(basis.direction for basis in block.splines)
    orders = [1, 0] + [2] * (not monotone) + [STRAIGHT] * _may_be_straight(block)
    return [Shape(order, (FIRST_LENGTH,) * count, (False,) * count) for order in orders]


def _near(block: Block, shape: Shape) -> Iterator[Shape]:
    if shape.order == STRAIGHT:
        return
    for at, basis in enumerate(block.splines):
        for step in (-1, 1):
            if 0 <= (length := shape.lengths[at] + step) < len(LENGTHS):
                yield shape._replace(
                    lengths=(*shape.lengths[:at], length, *shape.lengths[at + 1 :])
                )
        if not basis.splines.cyclic and np.abs(basis.ranks - _places(basis)).max() > SKEWED:
            ranked = *shape.ranked[:at], not shape.ranked[at], *shape.ranked[at + 1 :]
            yield shape._replace(ranked=ranked)
