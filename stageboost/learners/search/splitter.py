"""From histograms to terms: the best ways to multiply some parents by one more factor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.bins import Bins
from ...model.program import Program
from ...model.terms import (
    INTERACTION_COST,
    STEP_COST,
    Factor,
    Hinge,
    Levels,
    Missing,
    Step,
    Term,
    level_set_cost,
)
from ..base import Context, Rows
from .histograms import build_histograms
from .scan import HINGE, MISSING, STEP, Best, Layout, Parents, Rule, Scratch, scan

#: A finished hinge's knot and limit move by at most this share of the distance between them.
ROUNDING = 2e-5
#: A hinge runs to the end of its feature, or levels off after one of these shares of the bins.
WIDTHS = (1.0, 0.4, 0.15)
#: The moves, in bins, that ``near`` tries.
SHIFTS = (-8, -3, -1, 1, 3, 8)


class Scan(NamedTuple):
    """The best factor for each parent on each feature, and the score of their product."""

    parents: Sequence[Term]
    outputs: np.ndarray
    positions: np.ndarray
    scores: np.ndarray
    found: np.ndarray


class Splitter:
    """The steps, level sets and, if asked, hinges on the bins of some features."""

    def __init__(self, context: Context, features: list[int], max_bins: int, hinges: bool) -> None:
        self.context = context
        self.hinges = hinges
        self.bins = Bins(context.summaries, context.schema, features, max_bins)
        self._most_bins = int(np.diff(self.bins.starts).max())
        self._edges = _edges(self.bins)
        self.layout = _lay_out(self.bins, self._edges, context, hinges)
        self._features = np.array(features)
        self._positions = {feature: position for position, feature in enumerate(features)}
        self._factors: dict[tuple, Factor] = {}
        self._tidied: dict[Factor, Factor] = {}

    def scan(
        self, rows: Rows, parents: Sequence[Term], outputs: np.ndarray, positions: np.ndarray
    ) -> Scan:
        context, constraints = self.context, self.context.constraints
        program = Program(parents, scaled=True)
        histograms = rows.sum(build_histograms, self.bins, program, outputs, positions)
        signs = np.array([constraints.sign(parent) or 0 for parent in parents])
        is_constant = np.array([not parent.factors for parent in parents])
        scores = np.empty((len(parents), len(positions)))
        found = np.empty((*scores.shape, 7), dtype=np.int64)
        unit = 1 / (np.abs(histograms[0, :, 0]).max() or 1.0)
        rule = Rule(
            context.standardize, float(context.min_rows), context.rarity, context.corner, unit
        )
        scratch = Scratch(np.zeros((9, self._most_bins)), np.empty(256, np.int64), np.empty(256))
        extended = Parents(histograms, positions, signs, is_constant)
        scan(self.layout, rule, extended, Best(scores, found), scratch)
        if context.standardize:
            scores /= np.array([parent.cost * INTERACTION_COST for parent in parents])[:, None]
        else:
            scores *= np.array([parent.size for parent in parents])[:, None]
        if constraints.limits_interactions:
            for row, parent in zip(scores, parents, strict=True):
                row *= constraints.partners(parent.features)[self._features[positions]]
        return Scan(parents, outputs, positions, scores, found)

    def child(self, scan: Scan, j: int, f: int) -> Term:
        """Parent j times its best factor on the scan's feature f."""
        key = (int(scan.positions[f]), *scan.found[j, f].tolist())
        factor = self._factors.get(key)
        if factor is None:
            factor = self._factors[key] = self._factor(*key)
        return multiply(scan.parents[j], factor)

    def position(self, feature: int) -> int | None:
        return self._positions.get(feature)

    def levels(self, position: int) -> list[int]:
        """The levels that a category's sets are drawn from."""
        start, stop = self.bins.starts[position : position + 2]
        return self.bins.upper[start : stop - 2].astype(int).tolist()

    def mirror(self, factor: Factor) -> Factor | None:
        """The factor that covers the other side, if there is one."""
        position = self._positions[factor.feature]
        if isinstance(factor, Step):
            return Step(factor.feature, factor.threshold, not factor.above)
        if isinstance(factor, Missing):
            return Missing(factor.feature, not factor.missing)
        if isinstance(factor, Levels):
            others = sorted(set(self.levels(position)).difference(factor.codes))
            return Levels(factor.feature, tuple(others), factor.choices) if others else None
        assert isinstance(factor, Hinge)
        if factor.limit not in (self.bins.low[position], self.bins.high[position]):
            return Hinge(factor.feature, factor.limit, factor.knot)
        limit = float((self.bins.low if factor.trend > 0 else self.bins.high)[position])
        return Hinge(factor.feature, factor.knot, limit) if limit != factor.knot else None

    def near(self, factor: Factor) -> list[Factor]:
        """The factor moved by a few bins or levels, mirrored, or turned from step to hinge."""
        position = self._positions[factor.feature]
        near = [self.mirror(factor)]
        if isinstance(factor, Levels) and factor.choices <= 16:
            sets = [sorted({level} ^ set(factor.codes)) for level in self.levels(position)]
            sets = [codes for codes in sets if 0 < len(codes) < factor.choices]
            near += [Levels(factor.feature, tuple(codes), factor.choices) for codes in sets]
        elif isinstance(factor, Step | Hinge):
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
                cuts = [(cut + shift, end) for shift in SHIFTS] + [((cut + end) // 2, None)]
                cuts += [(cut, end + shift) for shift in SHIFTS] + [(cut, None)]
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

    def tidy(self, factor: Factor) -> Factor:
        """A hinge with its knot and limit rounded, by too little to matter.

        This waits for the end of the fit, so that the fit itself does not depend on x's units.
        """
        if not isinstance(factor, Hinge):
            return factor
        if factor not in self._tidied:
            plainest = self.context.schema.features[factor.feature].threshold_between
            slack = ROUNDING * factor.size
            knot, limit = [
                plainest(end - slack, end + slack) if end - slack < end else end
                for end in (factor.knot, factor.limit)
            ]
            self._tidied[factor] = Hinge(factor.feature, knot, limit)
        return self._tidied[factor]

    def _factor(self, position: int, kind: int, side: int, cut: int, *rest: int) -> Factor:
        bins, feature = self.bins, self.bins.features[position]
        if kind == MISSING:
            return Missing(feature, side > 0)
        if bins.categorical[position]:
            levels = self.levels(position)
            codes = [code for b, code in enumerate(levels) if rest[b >> 6] >> (b & 63) & 1]
            return Levels(feature, tuple(codes), len(levels))
        start = bins.starts[position]
        if kind == HINGE:
            return Hinge(feature, self._edges.item(start + cut), self._edges.item(start + rest[0]))
        threshold = self.context.schema.features[feature].threshold_between(
            float(bins.upper[start + cut - 1]), float(bins.lower[start + cut])
        )
        return Step(feature, threshold, side > 0)


def multiply(parent: Term, factor: Factor) -> Term:
    """The product, less any of the parent's factors that the new one implies.

    The new factor must split the parent's rows, so that it is the tighter of two like it.
    """
    kept = [f for f in parent.factors if f.feature != factor.feature or not _implies(factor, f)]
    return Term([*kept, factor])


def _implies(new: Factor, old: Factor) -> bool:
    if isinstance(old, Step):
        return isinstance(new, Step) and new.above == old.above
    return old.indicator


def _edges(bins: Bins) -> np.ndarray:
    """Where hinges bend: at each cut, the largest value on its left, within the clipping bounds."""
    sizes = np.diff(bins.starts)
    low, high = np.repeat(bins.low, sizes), np.repeat(bins.high, sizes)
    return np.minimum(np.fmax(np.roll(bins.upper, 1), low), high)


def _lay_out(bins: Bins, edges: np.ndarray, context: Context, hinges: bool) -> Layout:
    sizes, spans = np.diff(bins.starts), bins.high - bins.low
    low, span = np.repeat(bins.low, sizes), np.repeat(np.where(spans > 0, spans, 1.0), sizes)
    costs, hinge_costs = np.ones((2, len(low))), 1 / span[bins.starts[:-1]]
    if context.standardize:
        costs, hinge_costs = costs * STEP_COST, np.ones(len(spans))
        for position in np.flatnonzero(bins.categorical):
            start, n_levels = bins.starts[position], sizes[position] - 2
            by_size = [level_set_cost(size, n_levels) for size in range(n_levels + 1)]
            costs[:, start : start + n_levels + 1] = by_size, by_size[::-1]
    return Layout(
        bins.starts,
        bins.categorical,
        bins.has_missing,
        context.constraints.directions[bins.features],
        np.where(hinges & (spans > 0), hinge_costs, np.inf),
        np.nan_to_num(bins.rise / span),
        (edges - low) / span,
        costs,
        np.array(WIDTHS),
    )
