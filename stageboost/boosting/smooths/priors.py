"""A block's penalty, stated as a normal prior on its coefficients, and the choice among them.

A spline's coefficients are correlated as a Matérn process is at their centres. Its order says which
derivative is penalised: the second, as in a cubic smoothing spline; the third; or all of them. Its
length is the distance beyond which the curve may do anything. Both are chosen with the variance,
by the marginal likelihood. Any other block has independent coefficients, as a random effect does.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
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
STRAIGHT, CUBIC, QUINTIC, GAUSSIAN = range(-1, 3)
#: The lengths, as shares of the feature's range. A search starts at half the range, and for a curve
#: also at a sixteenth.
LENGTHS, HALF, SIXTEENTH = 8 * 2 ** (-np.arange(23) / 2), 8, 14
#: In log marginal likelihood: what a curve costs more than a straight line; and each of the lengths
#: below half the range more than the one before, since noise more easily passes for short waves.
BEND_COST, SHORT_COST = 1.5, 0.5
#: A surface that gains less than this under one order is tried under no other.
HOPELESS = 2.0
#: A surface that is refined to more coefficients keeps its shape, as each trial would take long.
MOST_SEARCHED = 500
#: Distances may be measured in ranks, if a feature's ranks are this far from its values somewhere.
SKEWED = 0.2
#: The variances that are tried, as the ratio of signal to noise along the best-known direction.
SIGNALS = 10 ** np.arange(-2, 14, 0.1)
#: A direction with less than this share of the largest variance is rounding noise.
DUST = 1e-13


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


def cautious(prior: Prior) -> Prior:
    """Where to start the search for the roughest order's best prior, which bands are made under.

    The rows seldom rule that order out, and a band should allow for what it allows.
    """
    return replace(prior, shapes=tuple(s for s in prior.shapes if s.order == CUBIC) or prior.shapes)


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

    def search(first: Shape, *others: Shape) -> list[Shape]:
        is_curve = len(block.splines) == 1
        if is_curve and not start:
            first = max(first, first._replace(lengths=(SIXTEENTH,)), key=merit)
        first = climb(first)
        if not is_curve and scaled(first)[0] + _cost(block, first) < HOPELESS:
            return [first, *others]
        # The first order's lengths may be a better start for the others than their own are.
        starts = (max(one, first._replace(order=one.order), key=merit) for one in others)
        return sorted([first, *map(climb, starts)], key=merit, reverse=True)

    shapes = list(start.shapes) if start else _first_shapes(block)
    shapes = search(*shapes) if block.size <= MOST_SEARCHED else shapes
    (gain, variance), root = scaled(shapes[0]), unit_root(block, shapes[0])
    return Prior(root * np.sqrt(variance), gain, _cost(block, shapes[0]), tuple(shapes))


def best_variance(gram: np.ndarray, inner: np.ndarray) -> tuple[float, float]:
    """For independent coefficients: the most that the log marginal likelihood rises, and where."""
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
        places = basis.ranks if ranked and order != STRAIGHT else _places(basis)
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
    if shape.order == STRAIGHT:
        return block.cost
    shortness = sum(max(length - HALF, 0) for length in shape.lengths)
    return block.cost + BEND_COST * _may_be_straight(block) + SHORT_COST * shortness


def _may_be_straight(block: Block) -> bool:
    return len(block.splines) == 1 and not block.splines[0].splines.cyclic


def _first_shapes(block: Block) -> list[Shape]:
    if not (count := len(block.splines)):
        return [Shape()]
    # A curve with all its derivatives small cannot be flat in one place and rise in another.
    monotone = any(basis.direction for basis in block.splines)
    orders = [QUINTIC, CUBIC] + [GAUSSIAN] * (not monotone) + [STRAIGHT] * _may_be_straight(block)
    return [Shape(order, (HALF,) * count, (False,) * count) for order in orders]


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
