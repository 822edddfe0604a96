"""Bins as a scan needs them: where hinges may bend, and what each kind of factor costs."""

import numpy as np

from ...data.bins import Bins
from ...model.factors.conditions import STEP_COST, level_set_cost
from ..base import Context
from .scan import PADDING, Layout

#: A hinge runs to the end of its feature, or levels off after one of these shares of the bins.
WIDTHS = (1.0, 0.3, 0.08)


def hinge_edges(bins: Bins) -> np.ndarray:
    """Where hinges bend: at each cut, the largest value on its left, within the clipping bounds."""
    sizes = np.diff(bins.starts)
    low, high = np.repeat(bins.low, sizes), np.repeat(bins.high, sizes)
    return np.minimum(np.fmax(np.roll(bins.upper, 1), low), high)


def lay_out(bins: Bins, edges: np.ndarray, context: Context, hinges: bool, fine: bool) -> Layout:
    sizes, spans = np.diff(bins.starts), bins.high - bins.low
    low, span = np.repeat(bins.low, sizes), np.repeat(np.where(spans > 0, spans, 1.0), sizes)
    costs, hinge_costs = np.ones((2, len(low))), 1 / span[bins.starts[:-1]]
    if context.standardize:
        costs, hinge_costs = costs * STEP_COST, np.ones(len(spans))
        for position in np.flatnonzero(bins.categorical):
            start, n_levels = bins.starts[position], sizes[position] - 2
            by_size = [level_set_cost(size, n_levels) for size in range(n_levels + 1)]
            costs[:, start : start + n_levels + 1] = by_size, by_size[::-1]
    cycles = np.zeros((len(spans), 3), dtype=np.int64)
    for row, j in zip(cycles, bins.features, strict=True):
        if cycle := context.schema.features[j].cycle:
            row[:] = cycle.period, cycle.step, hinges and fine
    return Layout(
        bins.starts,
        bins.categorical,
        bins.has_missing,
        context.constraints.directions[bins.features],
        np.where(hinges & (spans > 0) & (cycles[:, 0] == 0), hinge_costs, np.inf),
        np.nan_to_num(bins.rise / span),
        np.pad((edges - low) / span, (0, PADDING)),
        np.pad(costs, ((0, 0), (0, PADDING)), constant_values=1),
        np.array(WIDTHS),
        cycles,
        bins.lower,
        bins.rise,
    )
