"""Where a curve breaks: the steps, hinges and bumps that the smooths cannot stand in for.

A scan scores every one on fine bins of a feature, with the model's blocks integrated out. So a jump
is found even though a curve has already bent towards it.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from ...data.bins import Bins
from ...data.table import table_of
from ...data.thresholds import plain_number
from ...learners.base import Context
from ...learners.search.extent import measure, plain_bounds, plain_near
from ...learners.smooths.bases import BinBasis, Block
from ...model.factors import Bump, Factor, HingeFactor, Step, Window
from ...model.program import Program
from ...model.terms import Term
from ..rows.shard import Shard
from .evidence import VAGUE, Evidence
from .sums import nonzeros, totals, working

#: A break is placed among so many bins of its feature.
BINS = 2048
#: A feature needs so many values for a break to differ from a curve.
LEAST_VALUES = 8
#: It has at most so many, as more would not be read. A date has fewer, which are to be its lasting
#: changes and not the quirks of some days.
MOST_BREAKS, MOST_ON_DATES = 12, 3
#: The first scan tries so many knots. It tries bumps as wide as each of these shares of the bins,
#: which count as zero from so many widths away.
KNOTS, WIDTHS, REACH = 64, 2.0 ** -np.arange(6, 11), 4
#: The best is then moved in so many rounds, each with steps of half the length.
ZOOMS = 6
#: The noise about a break is measured over at least so many rows.
NEIGHBOURS = 60
#: The lengths of a stretch of a cycle, in bins.
STRETCHES = (1, 2, 3, 4, 6, 8, 11, 16)


class Found(NamedTuple):
    factor: Factor
    #: The noise where it lies over the average noise, if that is more than one.
    noise: float
    #: The narrower a bump, the more places it was the best of. This is the log of that ratio.
    cost: float


class Scan:
    """One feature's bins under a model. A candidate is a row of its values in the bins."""

    def __init__(
        self, evidence: Evidence, block: Block, least_rows: int, moments: np.ndarray
    ) -> None:
        self._taken, self._dispersion = evidence.whitened_cross(block).T, evidence.dispersion
        self._moments, self._least_rows = moments, least_rows
        self._rows, self._mass = moments[0], moments[1] / evidence.dispersion
        self._inner = (
            evidence.sums.inner(block) / evidence.dispersion - self._taken @ evidence.whitened_pull
        )

    def gains(
        self, total: Callable[[np.ndarray], np.ndarray], squares: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Given what sums an array over the bins, times each candidate or times its square."""
        whole, rows = squares(self._mass), squares(self._rows)
        left = whole * (1 + 1 / VAGUE) - (total(self._taken) ** 2).sum(axis=1)
        allowed = (np.minimum(rows, self._rows.sum() - rows) >= self._least_rows) & (left > 0)
        scores = np.divide(
            total(self._inner) ** 2, left, out=np.ones(len(left)), where=allowed
        ).clip(1)
        return (scores - 1 - np.log(scores)) / 2

    def of(self, candidates: np.ndarray | sparse.csr_array) -> np.ndarray:
        return self.gains(candidates.__matmul__, (candidates * candidates).__matmul__)

    def of_steps(self) -> np.ndarray:
        """One after each bin but the last."""

        def total(values: np.ndarray) -> np.ndarray:
            return values.cumsum(axis=0)[:-1]

        return self.gains(total, total)

    def found(self, factor: Factor, values: np.ndarray) -> Found:
        """Where the noise is greater than elsewhere, chance makes larger breaks.

        So it is measured on the rows that bear on this one, from their residuals once it is in.
        """
        taken = values @ self._taken
        own = values - np.divide(
            self._taken @ taken, self._mass, out=values.copy(), where=self._mass > 0
        )
        change = own * (values @ self._inner) / max(values**2 @ self._mass - taken @ taken, 1e-300)
        _, mass, squares, cross, mass_squares = self._moments
        after = squares - 2 * change * cross + change**2 * mass_squares
        # A few rows say little of their own noise, so their neighbours are asked too.
        size = int(np.ceil(NEIGHBOURS * len(own) / self._rows.sum()))
        weights = np.array([own**2, uniform_filter1d(own**2, size).clip(0)])
        noise = (weights @ after / np.maximum(weights @ mass * self._dispersion, 1e-300)).max()
        share = values**2 @ self._rows / self._rows.sum()
        cost = float(np.log(WIDTHS[0] / max(share, 1e-300))) if isinstance(factor, Bump) else 0.0
        return Found(factor, max(float(noise), 1.0), max(cost, 0.0))


class Breaks:
    """The search on one ordered feature."""

    def __init__(self, context: Context, j: int) -> None:
        self._context, self._j, self._feature = context, j, context.schema.features[j]
        self._is_date = j in context.schema.calendar_dates
        self.most = MOST_ON_DATES if self._is_date else MOST_BREAKS
        bins = Bins(context.summaries, context.schema, [j], BINS)
        self._lower, self._upper = bins.lower[:-1], bins.upper[:-1]
        self._block = Block((BinBasis(j, self._upper, BINS),))
        extent = measure(context.summaries[j], self._feature)
        self._ends = plain_bounds(self._feature, extent, 1e-3) if extent else (0.0, 0.0)
        self._x = (
            self._lower
            if self._feature.cycle
            else (self._lower / 2 + self._upper / 2).clip(*self._ends)
        )

    @classmethod
    def of(cls, context: Context, j: int) -> "Breaks":
        """All outputs share one."""
        return context.cached(("breaks", j), lambda: cls(context, j))

    def best(self, evidence: Evidence) -> list[Found]:
        """Of each kind."""
        if len(self._x) < LEAST_VALUES or self._ends[0] == self._ends[1]:
            return []
        moments = evidence.sums.rows.sum(_moments, self._block)
        scan = Scan(evidence, self._block, max(self._context.penalty.min_rows, 3), moments)
        return [
            scan.found(factor, factor.evaluate(self._x) / factor.size)
            for factor in self._factors(scan)
        ]

    def _factors(self, scan: Scan) -> Iterator[Factor]:
        if self._feature.cycle:
            windows, values = self._windows
            yield windows[_best(scan.of(values))]
            return
        at = _best(scan.of_steps())
        yield Step(self._j, self._feature.cut_between(self._upper[at], self._lower[at + 1]), True)
        # The residuals of neighbouring days go together, which would pass for bumps and bends.
        if not self._is_date:
            yield self._hinge(scan)
            if not self._context.constraints.directions[self._j]:
                yield self._bump(scan)

    def _place(self, positions: np.ndarray) -> np.ndarray:
        """The feature's values at these numbers of bins, which need not be whole."""
        return np.interp(positions, np.arange(len(self._x)), self._x)

    def _hinge(self, scan: Scan) -> Factor:
        (low, high), gap = self._ends, (len(self._x) - 1) / KNOTS
        positions = gap * np.arange(1, KNOTS)
        for zoom in range(ZOOMS + 1):
            knots = self._place(positions)[:, None]
            # The side with fewer rows: the curve makes up the difference, which is a line.
            distances = np.where(
                positions[:, None] < len(self._x) / 2, knots - self._x, self._x - knots
            )
            best = positions[
                _best(
                    scan.of(distances.clip(0) / distances.max(axis=1, keepdims=True).clip(1e-300))
                )
            ]
            positions = best + gap / 2 ** (zoom + 1) * np.array([0, -1, 1])
        knot, near = self._place(np.array([best, best + gap / 2**ZOOMS]))
        knot = plain_near(self._feature, float(knot), float(near - knot))
        return HingeFactor(self._j, knot, low if best < len(self._x) / 2 else high)

    def _bump(self, scan: Scan) -> Factor:
        shapes, values = self._bumps
        centre, width = shapes[_best(scan.of(values))]
        shifts, stretches = np.mgrid[-1:2, -1:2].reshape(2, -1)
        for zoom in range(1, ZOOMS + 1):
            centres, widths = (
                centre + width * shifts / 2**zoom,
                width * 2.0 ** (stretches / 2**zoom),
            )
            best = _best(scan.of(_bell(self._x, centres[:, None], widths[:, None])))
            centre, width = centres[best], widths[best]
        slack = float(width) / 2**ZOOMS
        width = plain_number(float(width) - slack, float(width) + slack)
        return Bump(self._j, plain_near(self._feature, float(centre), slack), width)

    @cached_property
    def _bumps(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Centres and widths, a width apart, and their values."""
        shapes, count = [], len(self._x)
        for span in np.unique((count * WIDTHS).clip(1)):
            positions = np.arange(0, count - 1 + span / 2, span)
            widths = (self._place(positions + span) - self._place(positions - span)) / 2
            shapes += list(zip(self._place(positions), widths, strict=True))
        found = np.array([shape for shape in shapes if shape[1] > 0])
        centres, widths = found.T
        first, stop = self._x.searchsorted([centres - REACH * widths, centres + REACH * widths])
        rows = np.arange(len(found)).repeat(stop - first)
        bins = np.concatenate(list(map(np.arange, first, stop)))
        values = _bell(self._x[bins], centres[rows], widths[rows])
        return found, sparse.csr_array((values, (rows, bins)), shape=(len(found), count))

    @cached_property
    def _windows(self) -> tuple[list[Factor], sparse.csr_array]:
        assert self._feature.cycle
        period, starts = self._feature.cycle.period, self._lower.astype(int)
        lengths = (
            (np.roll(starts, -n) - starts) % period for n in STRETCHES if 2 * n <= len(starts)
        )
        windows: list[Factor] = [
            Window(self._j, start, length, 0, period)
            for own in lengths
            for start, length in zip(starts.tolist(), own.tolist(), strict=True)
        ]
        values = Program([Term([w]) for w in windows]).values(
            table_of({self._j: self._x}, self._j + 1)
        )
        return windows, sparse.csr_array(values)


def _bell(x: np.ndarray, centre: np.ndarray, width: np.ndarray) -> np.ndarray:
    return np.exp(-(((x - centre) / width).clip(-30, 30) ** 2) / 2)


def _best(gains: np.ndarray) -> int:
    """Rounded, so that rounding noise cannot decide a tie."""
    return int(gains.astype(np.float32).argmax())


def _moments(shard: Shard, block: Block) -> np.ndarray:
    """By bin: the rows, Σ h, Σ r², Σ r·h and Σ h²."""
    arrays, listed = working(shard), nonzeros(shard, block)
    mass, count = arrays["curvature"], shard.data.get("observations", np.ones(len(shard.y)))
    parts = 1.0 * count, mass, arrays["squares"], arrays["residual"] * mass / count, mass**2 / count
    return np.array([totals(listed, part, block.size) for part in parts])
