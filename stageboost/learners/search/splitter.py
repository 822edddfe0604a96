"""From histograms to terms: the best ways to multiply some parents by one more factor."""

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import pairwise
from math import prod
from random import Random
from typing import NamedTuple

import numpy as np

from ...data.bins import FINE_BINS, Bins
from ...model.factors import Factor, HingeFactor, Levels, Missing, Special, Step, Window
from ...model.program import Program
from ...model.terms import INTERACTION_COST, Term
from ..base import Context
from ..codes import absence_tests
from ..dates import counts_days, is_longer_side
from ..rows import Rows
from .histograms import build_histograms
from .layout import hinge_edges, lay_out
from .levels import rank_levels
from .scan import HINGE, MISSING, PADDING, STEP, WINDOW, Best, Parents, scan
from .scoring import Rule
from .windows import windows_near

#: Parents are taken so many at a time that their histograms have about this many bins.
BATCH_BINS = 2**18
#: Between more cuts than this, the slope within a band hardly matters.
FEW_CUTS = 16
#: The moves, in bins, that ``near`` tries on a step; and on a hinge, whose short moves are left to
#: its gradient.
SHIFTS, JUMPS = (-8, -3, -1, 1, 3, 8), (-24, -8, 8, 24)


class Scan(NamedTuple):
    """The best factor for each parent on each feature, and the score of their product."""

    parents: Sequence[Term]
    positions: np.ndarray
    scores: np.ndarray
    found: np.ndarray
    ranking: np.ndarray


class Splitter:
    """The steps, level sets and, if asked, hinges on the bins of some features."""

    def __init__(
        self,
        context: Context,
        features: list[int],
        max_bins: int,
        hinges: bool,
        cuts: Mapping[int, tuple[float, ...]] = {},
    ) -> None:
        self.context = context
        self.hinges = hinges
        summaries = list(context.summaries)
        for j in {*context.tabled, *context.schema.categories_of_texts.values()}:
            summaries[j] = context.set_levels(j)
        self.bins = Bins(summaries, context.schema, features, max_bins, cuts)
        self._most_bins = 2 * int(np.diff(self.bins.starts).max()) + PADDING
        self._edges = hinge_edges(self.bins)
        self.layout = lay_out(self.bins, self._edges, context, hinges, max_bins >= FINE_BINS)
        self.features = np.array(features)
        self._positions = {feature: position for position, feature in enumerate(features)}
        self._factors: dict[tuple, Factor] = {}
        #: A part of a date is absent where the date is, so tests for that are made on the date.
        self._tested = [part.date if (part := context.schema.parts.get(j)) else j for j in features]
        self._absences = [absence_tests(context, j) for j in self._tested]
        #: Terms that a scan cannot find: it knows only each bin's mean, and not a trend's price.
        self.ramps = _band_ramps(context, features) + _trends(context, self.bins) if hinges else []

    def under(self, context: Context) -> "Splitter":
        """On the same bins, for a run that may weigh rare terms otherwise."""
        other = copy(self)
        other.context = context
        return other

    def scan(
        self,
        rows: Rows,
        parents: Sequence[Term],
        outputs: np.ndarray,
        positions: np.ndarray,
        share: float = 1.0,
    ) -> Scan:
        """On the features at ``positions``, and on this share of the rows."""
        context, constraints = self.context, self.context.constraints
        size = 1 + BATCH_BINS // int(np.diff(self.bins.starts)[positions].sum())
        batches = [
            self._scan_batch(
                rows, parents[at : at + size], outputs[at : at + size], positions, share
            )
            for at in range(0, len(parents), size)
        ]
        scores, found, ranking = map(np.concatenate, zip(*batches, strict=True))
        if context.standardize:
            cost, length = np.array([(parent.cost, len(parent.factors)) for parent in parents]).T
            scores /= (INTERACTION_COST * cost * context.penalty.length_cost(length + 1))[:, None]
            if context.penalty.dates.spans:
                scores /= self._date_costs(parents, positions, found)
        else:
            scores *= np.array([parent.size for parent in parents])[:, None]
        if (cyclic := self.layout.cycles[positions, 0] > 0).any():
            for row, parent in zip(scores, parents, strict=True):  # one window on a part is enough
                row[cyclic & np.equal.outer(parent.features, self.features[positions]).any(0)] = 0
        if constraints.limited_by:
            features = self.features[positions]
            for row, parent in zip(scores, parents, strict=True):
                row *= constraints.partners(parent.features)[features]
                if constraints.tabular and parent.factors:
                    # A product of hinges on one feature would curve between its table's rows.
                    row[np.equal.outer(parent.features, features).any(axis=0)] = 0
        return Scan(parents, positions, scores, found, ranking)

    def _date_costs(
        self, parents: Sequence[Term], positions: np.ndarray, found: np.ndarray
    ) -> np.ndarray:
        """``DateCosts.of_term`` of what a scan found, without making the terms."""
        dates, features = self.context.penalty.dates, self.features[positions].tolist()
        priced = [at for at, j in enumerate(features) if j in dates.spans or j in dates.turns]
        costs = np.empty(found.shape[:2])
        for parent, row, best in zip(parents, costs, found[:, priced].tolist(), strict=True):
            own, names_days = dates.read(parent)
            row[:] = prod(own.values())
            for at, (kind, _, cut, end) in zip(priced, best, strict=True):
                j, position = features[at], positions[at]
                if kind != MISSING and (parent.factors or j in dates.spans):
                    edges = self._edges[self.bins.starts[position] :]
                    cost = dates.along(j, abs(edges[end] - edges[cut]) if kind == HINGE else 0)
                    both = own | {j: max(cost, own.get(j, 1.0))}
                    days = names_days or counts_days(self.layout.cycles[position, 0])
                    row[at] = np.inf if days and dates.is_stretch(both) else prod(both.values())
        return costs

    def _scan_batch(
        self,
        rows: Rows,
        parents: Sequence[Term],
        outputs: np.ndarray,
        positions: np.ndarray,
        share: float,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        context, program = self.context, Program(parents, scaled=True)
        histograms = rows.sum(build_histograms, self.bins, program, outputs, positions, share)
        signs = np.array([context.constraints.sign(parent) or 0 for parent in parents])
        is_constant = np.array([not parent.factors for parent in parents])
        ranking = rank_levels(self.layout, histograms, positions, context)
        unit = 1 / (np.abs(histograms[0, :, 0]).max() or 1.0)
        penalty = context.penalty
        rule = Rule(
            penalty.standardize, float(penalty.min_rows), penalty.rarity, penalty.corner, unit
        )
        shape = len(parents), len(positions)
        best = Best(np.empty(shape), np.empty((*shape, 4), dtype=np.int64))
        extended = Parents(histograms, ranking, positions, signs, is_constant)
        cycles = self.layout.cycles if self.layout.cycles[:, 0].any() else None
        scan(self.layout, rule, extended, best, np.zeros((9, self._most_bins)), cycles)
        return *best, ranking

    def children(self, scan: Scan, parents: np.ndarray, features: np.ndarray) -> list[Term]:
        """These parents of a scan, each times its best factor on one of the scan's features."""
        children = []
        found = scan.positions[features].tolist(), scan.found[parents, features].tolist()
        for j, position, (kind, side, cut, end) in zip(parents.tolist(), *found, strict=True):
            if kind == STEP and self.bins.categorical[position]:
                factors = [self._level_set(position, np.sort(scan.ranking[j, cut:end]))]
            elif kind == MISSING and side > 0 and self._absences[position]:
                # The bin holds all the codes and blanks. Together they are the other side's mirror.
                factors = [*self._absences[position], self._factor(position, kind, -1, cut)]
            else:
                factors = [self._factor(position, kind, side, cut, end)]
            children += [multiply(scan.parents[j], factor) for factor in factors]
        return list(map(self._shorter_side, children))

    def _shorter_side(self, term: Term) -> Term:
        longer = is_longer_side(term, self.context.schema, self.context.summaries)
        other = longer and self.mirror(term.factors[0])
        return Term([other]) if other else term

    def step_or_hinge(self, scan: Scan, parent: int, feature: int) -> Step | HingeFactor | None:
        """A parent's best factor on an ordered feature, unless that is a test for missing."""
        factor = self._factor(int(scan.positions[feature]), *scan.found[parent, feature].tolist())
        return factor if isinstance(factor, Step | HingeFactor) else None

    def position(self, feature: int) -> int | None:
        return self._positions.get(feature)

    def makes(self, factor: Factor) -> bool:
        """Whether the factor is of a kind and on a feature that a scan can find."""
        if isinstance(factor, HingeFactor):
            ours = self.hinges and factor.degree == 1 and not factor.extend
        else:
            ours = isinstance(factor, (Step, Levels, Missing, Special, Window))
        return ours and factor.feature in self._positions

    def knots(self, factor: Factor) -> np.ndarray | None:
        """The rising values at which a hinge that a scan can find may bend."""
        if not (isinstance(factor, HingeFactor) and self.makes(factor)):
            return None
        position = self._positions[factor.feature]
        return np.unique(self._edges[slice(*self.bins.starts[position : position + 2])])

    def levels(self, position: int) -> list[int]:
        """The levels that a category's sets are drawn from."""
        start, stop = self.bins.starts[position : position + 2]
        return self.bins.upper[start : stop - 2].astype(int).tolist()

    def half(self, position: int, random: Random) -> Factor | None:
        """A factor that covers about half of a feature's bins, if it has two."""
        categorical = self.bins.categorical[position]
        count = int(self.bins.starts[position + 1] - self.bins.starts[position] - 1 - categorical)
        if count < 2:
            return None
        if categorical:
            return self._level_set(position, np.sort(random.sample(range(count), count // 2)))
        cut = round(count * random.uniform(0.3, 0.7))
        if self.layout.cycles[position, 0]:
            first = random.randrange(count)
            return self._sharp_window(position, first, first + cut)
        return self._factor(position, STEP, random.choice((-1, 1)), cut)

    def code(self, position: int, random: Random) -> Factor | None:
        """The test for one of a feature's special values, if it has any."""
        return random.choice(tests) if (tests := self._absences[position]) else None

    def mirror(self, factor: Factor) -> Factor | None:
        """The factor that covers the other side, if there is one."""
        if not self.makes(factor) or isinstance(factor, Special):
            return None
        position = self._positions[factor.feature]
        if isinstance(factor, Step):
            return Step(factor.feature, factor.threshold, not factor.above)
        if isinstance(factor, Window):
            return factor.mirrored()
        if isinstance(factor, Missing):
            return Missing(factor.feature, not factor.missing)
        if isinstance(factor, Levels):
            others = sorted(set(self.levels(position)).difference(factor.codes))
            return Levels(factor.feature, tuple(others), factor.choices) if others else None
        assert isinstance(factor, HingeFactor)
        if factor.limit not in (self.bins.low[position], self.bins.high[position]):
            return HingeFactor(factor.feature, factor.limit, factor.knot)
        limit = float((self.bins.low if factor.trend > 0 else self.bins.high)[position])
        return HingeFactor(factor.feature, factor.knot, limit) if limit != factor.knot else None

    def nearest(self, factor: Factor) -> Factor:
        """A factor from finer bins, moved onto these."""
        if isinstance(factor, Window):
            position = self._positions[factor.feature]
            ends = factor.start + np.array([factor.ramp / 2, factor.length - factor.ramp / 2])
            first, stop = self._starts(position).searchsorted(ends % factor.period, "right") - 1
            return self._sharp_window(position, first, stop + (stop == first))
        if not isinstance(factor, Step | HingeFactor):
            return factor
        position, side = self._positions[factor.feature], factor.trend
        start, stop = self.bins.starts[position : position + 2]
        ends = [factor.threshold] if isinstance(factor, Step) else [factor.knot, factor.limit]
        with np.errstate(invalid="ignore", over="ignore"):
            cuts = [int(np.abs(self._edges[start:stop] - end).argmin()) for end in ends]
        if self._edges[start + cuts[0]] != self._edges[start + cuts[-1]]:
            return self._factor(position, HINGE, side, *cuts)
        if isinstance(factor, Step):
            cuts = [int(np.searchsorted(self.bins.upper[start : stop - 1], ends[0], "right"))]
        return self._factor(position, STEP, side, min(max(cuts[0], 1), int(stop - start) - 2))

    def near(self, factor: Factor) -> list[Factor]:
        """The factor moved by a few bins or levels, mirrored, or turned between step and hinge."""
        if not self.makes(factor):
            return []
        position = self._positions[factor.feature]
        near = [self.mirror(factor)]
        if isinstance(factor, Levels) and factor.choices <= 16:
            sets = [sorted({level} ^ set(factor.codes)) for level in self.levels(position)]
            sets = [codes for codes in sets if 0 < len(codes) < factor.choices]
            near += [Levels(factor.feature, tuple(codes), factor.choices) for codes in sets]
        elif isinstance(factor, Window):
            _, step, soft = self.layout.cycles[position].tolist()
            near += windows_near(factor, self._starts(position), step, bool(soft))
        elif isinstance(factor, Step | HingeFactor):
            start, stop = self.bins.starts[position : position + 2]
            n_bins, side = int(stop - start - 1), factor.trend
            edges = self._edges[start:stop]
            if isinstance(factor, Step):
                cut = int(
                    np.searchsorted(self.bins.upper[start : stop - 1], factor.threshold, "right")
                )
                cuts = [(cut + shift, None) for shift in SHIFTS] + [(cut, n_bins * (side > 0))]
                cuts += [(cut - side * half, cut + side * half) for half in (2, 6)]
            else:
                cut, end = np.searchsorted(edges, [factor.knot, factor.limit]).tolist()
                cuts = [(cut + jump, end) for jump in JUMPS] + [((cut + end) // 2, None)]
                cuts += [(cut, end + jump) for jump in JUMPS] + [(cut, None)]
            for cut, end in cuts:
                if end is None:
                    if 0 < cut < n_bins:
                        near.append(self._factor(position, STEP, side, cut))
                elif self.hinges:
                    cut, end = min(max(cut, 0), n_bins), min(max(end, 0), n_bins)
                    if (
                        side * (edges[end] - edges[cut]) > 0
                        and max(cut, end) - max(min(cut, end), 1) > 1
                    ):
                        near.append(self._factor(position, HINGE, side, cut, end))
        return [other for other in near if other is not None and other != factor]

    def _starts(self, position: int) -> np.ndarray:
        """Where a feature's bins start."""
        return self.bins.lower[self.bins.starts[position] : self.bins.starts[position + 1] - 1]

    def _sharp_window(self, position: int, first: int, stop: int) -> Factor:
        """From one bin up to another, counted round the cycle."""
        start, end = self._starts(position).take([first, stop], mode="wrap").astype(int).tolist()
        period = int(self.layout.cycles[position, 0])
        return self._factor(position, WINDOW, 0, start, (end - start) % period)

    def _level_set(self, position: int, bins: np.ndarray) -> Factor:
        start, stop = self.bins.starts[position : position + 2].tolist()
        codes = self.bins.upper[start + bins].astype(int).tolist()
        return Levels(self.bins.features[position], tuple(codes), stop - start - 2)

    def _factor(self, position: int, kind: int, side: int, cut: int, end: int = 0) -> Factor:
        """Each is made once, for it keeps its compiled form."""
        key = position, kind, side, cut, end
        if key not in self._factors:
            self._factors[key] = self._new_factor(*key)
        return self._factors[key]

    def _new_factor(self, position: int, kind: int, side: int, cut: int, end: int) -> Factor:
        bins, feature, start = self.bins, self.bins.features[position], self.bins.starts[position]
        if kind == MISSING:
            return Missing(self._tested[position], side > 0)
        if kind == WINDOW:
            return Window(feature, cut, end, side, int(self.layout.cycles[position, 0]))
        if kind == HINGE:
            return HingeFactor(
                feature, self._edges.item(start + cut), self._edges.item(start + end)
            )
        threshold = self.context.schema.features[feature].cut_between(
            float(bins.upper[start + cut - 1]), float(bins.lower[start + cut])
        )
        return Step(feature, threshold, side > 0)


def multiply(parent: Term, factor: Factor) -> Term:
    """The product, less any of the parent's factors that the new one implies.

    The new factor must split the parent's rows, so that it is the tighter of two like it.
    """
    kept = [f for f in parent.factors if f.features != factor.features or not _implies(factor, f)]
    return Term([*kept, factor])


def _implies(new: Factor, old: Factor) -> bool:
    if isinstance(old, Step):
        return isinstance(new, Step) and new.above == old.above
    return old.indicator


def _band_ramps(context: Context, features: list[int]) -> list[Term]:
    """A hinge across each band between a feature's cuts, unless they are too narrow to need one."""
    cuts = {j: context.schema.features[j].cuts or () for j in features}
    wide = {j: own for j, own in cuts.items() if len(own) <= FEW_CUTS}
    return [Term([HingeFactor(j, *band)]) for j, own in wide.items() for band in pairwise(own)]


def _trends(context: Context, bins: Bins) -> list[Term]:
    """A hinge across the whole of each date."""
    ends = zip(bins.features, bins.low.tolist(), bins.high.tolist(), strict=True)
    dates = context.penalty.dates.spans.keys() - context.schema.cut
    return [Term([HingeFactor(j, low, high)]) for j, low, high in ends if j in dates and low < high]
