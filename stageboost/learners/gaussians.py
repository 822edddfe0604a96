"""Gaussian bumps over one feature or several, with free centres and widths."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._docs import shares_docs
from ..data.bins import Bins
from ..data.feature import Feature
from ..model.factors import Bump
from ..model.terms import Term
from .base import Context, Learner, Round, Search
from .rows import Rows
from .search.bump_fit import NARROWEST, WIDEST, Bumps, Frame, climb, histograms, score
from .search.checks import ordered_features, without_monotone
from .search.extent import measure, plain_near

#: Starts come from histograms of this many bins, tried with bumps over these numbers of bins.
BINS = 32
REACHES = (1, 2, 4, 8)
#: In each round, for each number of features: bumps that are climbed from the histograms ...
STARTS = 4
#: ... and random ones that are tried as parents, since an interaction may have no main effect.
RANDOM_PARENTS = 3
#: Entered terms that are climbed again in a round, in turn.
RESTARTS = 8
#: Bumps that overlap by this much are twins. Noise alone pulls a bump a little in every round, so
#: with ``standardize`` a twin of an entered term must beat it by this many standard errors.
TWINS = 0.6
SIGNIFICANCE = 3.0
#: A finished centre or width moves by at most this share of the width.
ROUNDING = 2e-4

#: A product of bumps: for each of its rising positions in the frame, (position, centre, width).
Shape = tuple[tuple[int, float, float], ...]


@shares_docs
class Gaussians(Learner):
    """Local peaks: products of ``exp(-((x - centre) / width)² / 2)`` over a few features.

    Every centre and width is optimised continuously. The search is local, from several starts in
    each round, so there is no duality gap. A bump is zero where one of its features is missing.

    Parameters
    ----------
    $features
    max_features : int, default 2
        The most features in a term.
    """

    def __init__(self, features: Sequence[str | int] | None = None, max_features: int = 2) -> None:
        self.features = features
        self.max_features = max_features

    def prepare(self, context: Context) -> Search:
        depth = self.check_integer("max_features", 1)
        features = tuple(without_monotone(self, context, ordered_features(self, context)))
        grid = context.cached(("bumps", features), lambda: _lay_grid(context, features))
        depth = min(depth, len(grid.frame.features), context.constraints.max_features)
        return GaussianSearch(context, grid, depth)


class Grid(NamedTuple):
    """Coarse bins of each feature, and bumps over them from which the climbs start."""

    frame: Frame
    edges: np.ndarray  # (features, BINS - 1)
    centres: np.ndarray  # (features, bumps)
    widths: np.ndarray
    values: np.ndarray  # (features, bumps, BINS)


def _lay_grid(context: Context, features: Sequence[int]) -> Grid:
    summaries, schema = context.summaries, context.schema
    extents = {j: e for j in features if (e := measure(summaries[j], schema.features[j]))}
    low, span, middles = np.zeros(len(extents)), np.ones(len(extents)), []
    for f, (j, extent) in enumerate(extents.items()):
        bins = Bins(summaries, schema, [j], BINS)
        ends, middle = (bins.low[0], bins.high[0]), bins.low[0] + bins.rise[:-1]
        if ends[0] == ends[1]:  # nearly all of its values are one
            ends, middle = extent[:2], bins.upper[:-1].clip(*extent[:2])
        low[f], span[f] = ends[0], ends[1] - ends[0]
        middles.append(np.pad((middle - low[f]) / span[f], (0, BINS - len(middle)), "edge"))
    middle = np.reshape(middles, (len(extents), BINS))
    at, reach = np.array([(b, r) for r in REACHES for b in range(r // 2, BINS, r)]).T
    across = middle[:, np.minimum(at + reach, BINS - 1)] - middle[:, np.maximum(at - reach, 0)]
    centres, widths = middle[:, at], (across / 2).clip(NARROWEST, WIDEST)
    values = np.exp(-0.5 * ((middle[:, None] - centres[:, :, None]) / widths[:, :, None]) ** 2)
    frame = Frame(("bumps", tuple(features)), list(extents), low, span)
    # The odd fraction keeps rounding from deciding the bin of a value on an even scale.
    return Grid(frame, middle[:, :-1] + 0.5001 * np.diff(middle), centres, widths, values)


class GaussianSearch(Search):
    """Climbs from the best bumps of a coarse grid, and again from the entered ones."""

    def __init__(self, context: Context, grid: Grid, depth: int) -> None:
        self.context, self.grid, self.frame, self.depth = context, grid, grid.frame, depth
        self._positions = {j: f for f, j in enumerate(self.frame.features)}
        self._random = np.random.default_rng(context.seed)
        self._turn = 0
        #: By output, the standard error of the residual's product with a term of unit spread.
        self._noise = np.empty(0)

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        if not self.depth:
            return []
        outputs = np.abs(state.coef).argmax(axis=0).tolist()
        pairs = zip(map(self._shape, state.terms), outputs, strict=True)
        entered = [(shape, output) for shape, output in pairs if shape]
        turns = range(self._turn, self._turn + min(RESTARTS, len(entered)))
        restarts, self._turn = [entered[turn % len(entered)] for turn in turns], turns.stop
        starts = restarts + self._seeds(rows, restarts)
        if not starts:
            return []
        bumps, before, scores, rarity = climb(rows, self.context, self.frame, self._pack(starts))
        shapes = [
            tuple(axis for axis in zip(*row, strict=True) if axis[0] >= 0)
            for row in zip(*(part.tolist() for part in bumps[:3]), strict=True)
        ]
        costs = np.array([self._cost(len(shape)) for shape in shapes])
        scores = scores / costs
        # All entered terms score about the same.
        entered_score = (before / costs)[: len(restarts)].max(initial=0)
        margins = SIGNIFICANCE * self._noise[bumps.outputs] / costs * self.context.standardize
        clear = scores > np.hypot(entered_score, margins)
        found: list[Shape] = []
        for j in _ranked(scores / rarity, state.alpha):
            others = found if clear[j] else found + [shape for shape, _ in entered]
            if all(_overlap(shapes[j], other) < TWINS for other in others):
                found.append(shapes[j])
        return [self._term(shape) for shape in found[: state.budget]]

    def variants(self, term: Term) -> list[Term]:
        """The term with one centre or width changed a little, or with one factor less."""
        shape, variants = self._shape(term), []
        for a, (f, centre, width) in enumerate(shape):
            moves = [way * step for step in (0.02, 0.06, 0.2) for way in (-1, 1)]
            near = [(f, centre + move * width, width) for move in moves]
            near += [(f, centre, min(max(width * (1 + move), NARROWEST), WIDEST)) for move in moves]
            variants += [(*shape[:a], axis, *shape[a + 1 :]) for axis in near]
            variants += [shape[:a] + shape[a + 1 :]] if len(shape) > 1 else []
        return [self._term(variant) for variant in variants]

    def tidy(self, term: Term) -> Term:
        if not self._shape(term):
            return term
        return Term(self._round(bump) for bump in term.factors if isinstance(bump, Bump))

    def _round(self, bump: Bump) -> Bump:
        feature, slack = self.context.schema.features[bump.feature], ROUNDING * bump.width
        distance = Feature(feature.name, "duration" if feature.is_time else "number")
        centre = plain_near(feature, bump.centre, slack)
        return replace(bump, centre=centre, width=plain_near(distance, bump.width, slack))

    def _seeds(self, rows: Rows, entered: list[tuple[Shape, int]]) -> list[tuple[Shape, int]]:
        """The best bumps of the grid, grown a feature at a time, with one pass for each."""
        seeds = self._extend(rows, [((), k) for k in range(self.context.n_outputs)])
        best = seeds
        for size in range(1, self.depth):
            parents = best + [(shape, k) for shape, k in entered if len(shape) == size]
            parents += [self._random_parent(size) for _ in range(RANDOM_PARENTS)]
            best = self._extend(rows, parents)
            seeds = seeds + best
        return seeds

    def _random_parent(self, size: int) -> tuple[Shape, int]:
        grid, random = self.grid, self._random
        positions = np.sort(random.choice(len(grid.centres), size, replace=False)).tolist()
        # The later bumps of the grid are the wider.
        picks = random.integers(BINS + BINS // 2, grid.centres.shape[1], size)
        shape = tuple(
            (f, grid.centres[f, b], grid.widths[f, b])
            for f, b in zip(positions, picks, strict=True)
        )
        return shape, int(random.integers(self.context.n_outputs))

    def _extend(self, rows: Rows, parents: list[tuple[Shape, int]]) -> list[tuple[Shape, int]]:
        """The best products of a parent and one more bump of the grid."""
        grid, features = self.grid, np.array(self.frame.features)
        packed = self._pack(parents)
        sums, total, noise = rows.sum(histograms, self.frame, grid.edges, packed)
        self._noise = np.sqrt(noise)
        inner, mean, square = sums[:, :, :-1].transpose(3, 1, 2, 0)  # (features, bins, parents)
        inner, mean = grid.values @ (inner - mean * total[packed.outputs]), grid.values @ mean
        scores = np.divide(*score(self.context, inner, mean, grid.values**2 @ square))
        picks = (scores / (scores.max() or 1)).astype(np.float32).argmax(axis=1)
        best = scores.max(axis=1)
        for j, (shape, _) in enumerate(parents):
            used = [axis[0] for axis in shape]
            best[:, j] *= self.context.constraints.partners(features[used].tolist())[features]
            best[used, j] = 0
        children = []
        for f, j in (divmod(at, len(parents)) for at in _ranked(best.ravel(), 0.0)[:STARTS]):
            axis = f, grid.centres[f, picks[f, j]], grid.widths[f, picks[f, j]]
            children.append((tuple(sorted([*parents[j][0], axis])), parents[j][1]))
        return children

    def _pack(self, starts: Sequence[tuple[Shape, int]]) -> Bumps:
        padded = [[*shape, *[(-1, 0.0, 1.0)] * (self.depth - len(shape))] for shape, _ in starts]
        axes, centres, widths = np.array(padded).transpose(2, 0, 1).copy()
        return Bumps(axes.astype(np.int64), centres, widths, np.array([k for _, k in starts]))

    def _cost(self, size: int) -> float:
        return Term(Bump(f, 0, 1) for f in range(size)).cost if self.context.standardize else 1.0

    def _term(self, shape: Shape) -> Term:
        _, features, low, span = self.frame
        return Term(
            Bump(features[f], float(low[f] + centre * span[f]), float(width * span[f]))
            for f, centre, width in shape
        )

    def _shape(self, term: Term) -> Shape:
        """Empty for another learner's term."""
        shape, (_, _, low, span) = [], self.frame
        for bump in term.factors:
            if not isinstance(bump, Bump) or (f := self._positions.get(bump.feature)) is None:
                return ()
            shape.append((f, (bump.centre - low[f]) / span[f], bump.width / span[f]))
        return tuple(sorted(shape)) if len(shape) <= self.depth else ()


def _ranked(scores: np.ndarray, above: float) -> list[int]:
    """Where the scores beat ``above``, the best first. Ties are not left to rounding."""
    wanted = np.flatnonzero(scores > above)
    ranks = np.round(np.log(scores[wanted] / scores.max(initial=0)), 5)
    return wanted[np.argsort(-ranks, kind="stable")].tolist()


def _overlap(first: Shape, second: Shape) -> float:
    """The cosine between two bumps over the same features, on the whole of space."""
    if [axis[0] for axis in first] != [axis[0] for axis in second]:
        return 0.0
    cosine = 1.0
    for (_, centre, width), (_, other_centre, other_width) in zip(first, second, strict=True):
        joint = width**2 + other_width**2
        cosine *= (2 * width * other_width / joint) ** 0.5
        cosine *= np.exp(-((centre - other_centre) ** 2) / (2 * joint))
    return cosine
