"""Orders 3 and up, where optimal knots lie between the data and slide as alpha falls.

Rosset and Zhu's rules still say when a knot joins (g reaches alpha) and leaves (its jump reaches
zero), but the path between those events is curved. So each alpha is solved afresh from a nearby
solution. Adding the peaks of g as knots converges by itself, slowly and leaving clusters; Newton
steps on the knots' places make it fast, and are kept only when they lower the objective.
"""

from collections.abc import Iterator

import numpy as np

from .basis import Spline, fit_at_knots, newton_moves
from .dual import Dual
from .sample import SplineSample

STAGES_PER_DECADE = 10
AIM, PROMISE = 1e-7, 1e-4
_MAX_ROUNDS = 300


class SlidingKnots:
    """Solutions at any alpha for one sample. Everything is in inner units."""

    def __init__(self, sample: SplineSample, order: int) -> None:
        self.sample, self.order = sample, order
        self.dual = Dual(sample, order)
        self.polynomial = fit_at_knots(sample, order, np.empty(0), np.empty(0))
        residual = self._residual(self.polynomial)
        _, heights, gaps = self.dual.peaks(self.dual.expand(residual), 0.0)
        real = np.abs(heights) > PROMISE / 10 * self.dual.scale(self.polynomial, 0.0)[gaps]
        self.alpha_max = float(np.abs(heights[real]).max(initial=0))
        #: Below this, g is mostly rounding error.
        self.alpha_floor = 3 * float(np.median(self.dual.floor))
        if len(sample.x) == order or np.abs(residual).max() < 1e-15:
            self.alpha_max = 0.0

    def stages(self, alpha_min: float) -> Iterator[tuple[float, Spline]]:
        """Solutions on a geometric grid of alphas, down to ``alpha_min`` or to the floor."""
        alpha, spline = max(self.alpha_max, alpha_min), self.polynomial
        end = max(alpha_min, self.alpha_floor)
        yield alpha, spline
        while alpha > end:
            alpha = max(alpha * 10 ** (-1 / STAGES_PER_DECADE), end)
            spline = self.solve(alpha, spline)
            yield alpha, spline

    def solve(self, alpha: float, start: Spline) -> Spline:
        """The optimal spline at ``alpha``, from the one at a nearby alpha."""
        if alpha >= self.alpha_max:
            return self.polynomial
        jumps = start.inner_jumps
        spline = self._settle(alpha, start.inner_knots, jumps, np.sign(jumps))
        best, least, idle, slides = spline, np.inf, 0, 0
        for _ in range(_MAX_ROUNDS):
            residual = self._residual(spline)
            expansion = self.dual.expand(residual)
            places, heights, gaps = self.dual.peaks(expansion, alpha)
            scale = self.dual.scale(spline, alpha)[gaps]
            # The part of a peak that rounding can explain is not worth chasing.
            excess = (np.abs(heights) - alpha - PROMISE / 10 * (scale - alpha)) / scale
            worst = excess.max(initial=0)
            idle = 0 if worst < 0.9 * least else idle + 1
            if worst < least:
                best, least = spline, worst
            if worst <= AIM or idle > (10 if least <= PROMISE / 10 else 60):
                break
            moved = None
            if slides < 5:
                moved = self._slide(alpha, spline, residual, expansion, worst)
            slides = 0 if moved is None else slides + 1
            high = excess > max(AIM, worst / 100)
            spline = moved or self._add(alpha, spline, places[high], np.sign(heights[high]))
        self.dual.check(best, alpha, PROMISE)
        return best

    def _residual(self, spline: Spline) -> np.ndarray:
        return self.sample.y - spline.inner_values(self.sample.x)

    def _settle(
        self, alpha: float, knots: np.ndarray, jumps: np.ndarray, signs: np.ndarray
    ) -> Spline:
        """Move ``jumps`` toward the best ones of these signs, dropping each that reaches zero."""
        while True:
            spline = fit_at_knots(self.sample, self.order, knots, alpha * signs)
            target = spline.inner_jumps
            crossing = np.flatnonzero(signs * target <= 0)
            if len(crossing) == 0:
                return spline
            size = np.abs(jumps[crossing])
            shares = size / (size + np.abs(target[crossing]) + 1e-300)
            jumps = jumps + shares.min() * (target - jumps)
            kept = np.ones(len(knots), dtype=bool)
            kept[crossing[shares == shares.min()]] = False
            knots, jumps, signs = knots[kept], jumps[kept], signs[kept]

    def _add(self, alpha: float, spline: Spline, places: np.ndarray, signs: np.ndarray) -> Spline:
        # Knots in the outer gaps would fit nothing that a knot at the gap's inner end does not.
        places = np.clip(places, self.sample.x[1], self.sample.x[-2])
        knots, first = np.unique(np.concatenate((spline.inner_knots, places)), return_index=True)
        jumps = np.concatenate((spline.inner_jumps, np.zeros(len(places))))[first]
        signs = np.concatenate((np.sign(spline.inner_jumps), signs))[first]
        return self._settle(alpha, knots, jumps, signs)

    def _slide(
        self,
        alpha: float,
        spline: Spline,
        residual: np.ndarray,
        expansion: np.ndarray,
        worst: float,
    ) -> Spline | None:
        """A better spline by a Newton step, unless misplaced knots are not the main trouble."""
        knots, jumps = spline.inner_knots, spline.inner_jumps
        slope, bend = (self.dual.at(expansion, knots, derivative) for derivative in (1, 2))
        # g can be flat or convex at a knot; |g| ≤ alpha then gives the scale of a sensible move.
        reach = np.diff(spline.sequence[self.order - 1 : len(knots) + self.order + 1])
        reach = np.maximum(reach[1:], reach[:-1])
        bend = np.maximum(np.abs(bend), (2 * np.abs(slope) + AIM * alpha / reach) / reach)
        if not (slope**2 / (2 * bend) > 0.05 * worst * alpha).any():
            return None

        # Two knots that climb to the same peak are one knot.
        tops = knots + np.sign(jumps) * slope / bend
        twins = np.diff(tops) < np.diff(knots) / 2
        starts = [(spline, bend)]
        if (twins := twins & (jumps[1:] * jumps[:-1] > 0)).any():
            merged = self._settle_merged(alpha, knots, jumps, twins)
            starts.insert(0, (merged, np.interp(merged.inner_knots, knots, bend)))
        for start, start_bend in starts:
            for trial in self._newton_trials(alpha, start, start_bend):
                change = self._residual(trial) - residual
                gain = alpha * (np.abs(jumps).sum() - np.abs(trial.inner_jumps).sum())
                if gain > self.sample.weight @ (change * (residual + change / 2)):
                    return trial
        return None

    def _newton_trials(self, alpha: float, start: Spline, bend: np.ndarray) -> Iterator[Spline]:
        knots, jumps = start.inner_knots, start.inner_jumps
        if len(knots) == 0:
            return
        new_jumps, moves = newton_moves(self.sample, start, alpha, bend / np.abs(jumps))
        shifts = moves / (np.sign(jumps) * np.maximum(np.abs(jumps), np.abs(new_jumps)))
        for share in (1.0, 0.25):
            moved = np.clip(knots + share * shifts, self.sample.x[1], self.sample.x[-2])
            rising = np.argsort(moved)
            if np.isfinite(moved).all():
                met = np.diff(moved[rising]) <= 1e-3 * np.diff(knots)
                yield self._settle_merged(alpha, moved[rising], jumps[rising], met)

    def _settle_merged(
        self, alpha: float, knots: np.ndarray, jumps: np.ndarray, joined: np.ndarray
    ) -> Spline:
        """Settle after pooling each knot with the next where ``joined`` says so."""
        group = np.concatenate(([0], np.cumsum(~joined)))
        sizes = np.abs(jumps)
        knots = np.bincount(group, sizes * knots) / np.bincount(group, sizes)
        knots, first = np.unique(knots, return_index=True)
        jumps = np.bincount(group, jumps)[first]
        return self._settle(alpha, knots, jumps, np.sign(jumps))
