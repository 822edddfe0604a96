"""From histograms to terms: the best ways to multiply some parents by one more factor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.bins import Bins
from ..model.terms import (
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
from .base import RARITY, Context, Rows
from .histograms import HINGE, MISSING, STEP, Layout, build_histograms, scan

#: A finished hinge's knot and limit move by at most this share of the distance between them.
ROUNDING = 2e-5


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
        self.layout = _lay_out(self.bins, context, hinges)
        self._features = np.array(features)
        self._positions = {feature: position for position, feature in enumerate(features)}
        self._factors: dict[tuple, Factor] = {}
        self._tidied: dict[Factor, Factor] = {}

    def scan(
        self, rows: Rows, parents: Sequence[Term], outputs: np.ndarray, positions: np.ndarray
    ) -> Scan:
        constraints = self.context.constraints
        histograms = rows.sum(build_histograms, self.bins, parents, outputs, positions)
        signs = np.array([constraints.sign(parent) or 0 for parent in parents])
        is_constant = np.array([not parent.factors for parent in parents])
        scores = np.empty((len(parents), len(positions)))
        found = np.zeros((*scores.shape, 7), dtype=np.int64)
        scan(self.layout, histograms, positions, signs, is_constant, scores, found)
        if self.context.standardize:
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
        position = self.position(factor.feature)
        if position is None:
            return None
        if isinstance(factor, Step):
            return Step(factor.feature, factor.threshold, not factor.above)
        if isinstance(factor, Missing):
            return Missing(factor.feature, not factor.missing)
        if isinstance(factor, Levels):
            others = sorted(set(self.levels(position)).difference(factor.codes))
            return Levels(factor.feature, tuple(others), factor.choices) if others else None
        assert isinstance(factor, Hinge)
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
            upper, side = self.bins.upper[start : stop - 1], factor.trend
            if isinstance(factor, Step):
                kind, last = STEP, np.searchsorted(upper, factor.threshold, "right") - (side < 0)
            else:
                kind, last = HINGE, np.searchsorted(upper, factor.knot) + side
            moves = [(kind, int(last) + shift) for shift in (-8, -3, -1, 1, 3, 8)]
            for kind, last in [*moves, (STEP, int(last)), (HINGE, int(last))]:
                last = min(max(last, 0), len(upper) - 1)
                inside = 0 <= last - side < len(upper)
                bends = self.layout.knots[int(side > 0), start + last] >= 0 and len(upper) > 2
                if inside if kind == STEP else bends:
                    near.append(self._factor(position, kind, side, last))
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
            ends = [
                plainest(end - slack, end + slack) if end - slack < end else end
                for end in (factor.knot, factor.limit)
            ]
            self._tidied[factor] = Hinge(factor.feature, *ends)
        return self._tidied[factor]

    def _factor(self, position: int, kind: int, side: int, last: int, *members: int) -> Factor:
        bins, feature = self.bins, self.bins.features[position]
        if kind == MISSING:
            return Missing(feature, side > 0)
        if bins.categorical[position]:
            levels = self.levels(position)
            codes = [code for b, code in enumerate(levels) if members[b >> 6] >> (b & 63) & 1]
            return Levels(feature, tuple(codes), len(levels))
        last += bins.starts[position]
        if kind == HINGE:
            low, high = float(bins.low[position]), float(bins.high[position])
            if side > 0:
                return Hinge(feature, max(low, float(bins.upper[last - 1])), high)
            knot = float(bins.lower[last + 1])  # NaN past the last bin
            return Hinge(feature, knot if knot < high else high, low)
        below = last - 1 if side > 0 else last
        threshold = self.context.schema.features[feature].threshold_between(
            float(bins.upper[below]), float(bins.lower[below + 1])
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


def _lay_out(bins: Bins, context: Context, hinges: bool) -> Layout:
    sizes = np.diff(bins.starts)
    low, high = np.repeat(bins.low, sizes), np.repeat(bins.high, sizes)
    knots = np.full((2, len(low)), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant has no span, and no hinge
        middle = np.nan_to_num((bins.middle - low) / (high - low))
        if hinges:
            # A hinge bends at the nearest value that it leaves at zero, or at the far bound.
            knots[0] = (np.fmin(np.roll(bins.lower, -1), high) - low) / (high - low)
            knots[1] = (np.fmax(np.roll(bins.upper, 1), low) - low) / (high - low)
            knots[0, knots[0] <= 0] = knots[1, knots[1] >= 1] = np.nan
            knots[:, low == high] = np.nan
    costs, units = np.ones(len(low)), bins.high - bins.low
    if context.standardize:
        costs, units = costs * STEP_COST, np.ones(len(units))
        for position in np.flatnonzero(bins.categorical):
            start, n_levels = bins.starts[position], sizes[position] - 2
            costs[start : start + n_levels] = [
                level_set_cost(size + 1, n_levels) for size in range(n_levels)
            ]
    return Layout(
        bins.starts,
        bins.categorical,
        bins.has_missing,
        context.constraints.directions[bins.features],
        np.ascontiguousarray(units),
        middle,
        knots,
        costs,
        context.standardize,
        float(context.min_rows),
        RARITY,
    )
