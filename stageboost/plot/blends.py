"""A blend's exact mean over all rows, when some of its features are set to given values.

Its sum is a piece that depends on the point plus a piece that depends on the row. With the rows
sorted by theirs, each point's mean is read from running totals, so the cost is not points × rows.
"""

from collections.abc import Mapping

import numpy as np

from ..data.table import Table
from ..model.blends import LARGEST_PART, REACH, Blend, Projection


def blend_means(
    blend: Blend, table: Table, grid: Mapping[int, np.ndarray], weights: np.ndarray
) -> np.ndarray:
    """At each point of the grid, the mean over the table's rows of weight × blend."""
    power = 1 if isinstance(blend, Projection) else 2
    of_point, of_row = np.zeros(len(next(iter(grid.values())))), np.zeros(table.n_rows)
    for k, j in enumerate(blend.columns):
        if j in grid:
            of_point += _part(blend, k, grid[j]) ** power
        else:
            of_row += _part(blend, k, table.column(j)) ** power
    order = np.argsort(of_row)
    of_row, weights = of_row[order], weights[order] / table.n_rows
    if isinstance(blend, Projection):
        return _ramp_totals(blend.start + of_point, of_row, weights)
    within_reach = np.searchsorted(of_row, REACH - of_point)
    return np.exp(-of_point / 2) * _running(weights * np.exp(-of_row / 2))[within_reach]


def _ramp_totals(of_point: np.ndarray, of_row: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows before ``foot`` give 0, those from ``top`` on give 1, and those between their sum."""
    foot, top = np.searchsorted(of_row, -of_point), np.searchsorted(of_row, 1 - of_point)
    mass, moment = _running(weights), _running(weights * of_row)
    slope = of_point * (mass[top] - mass[foot]) + moment[top] - moment[foot]
    return slope + mass[-1] - mass[top]


def _part(blend: Blend, k: int, x: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):  # the clip takes care of it
        part = (np.where(np.isnan(x), blend.fills[k], x) - blend.centres[k]) / blend.scales[k]
    return np.clip(part, -LARGEST_PART, LARGEST_PART)


def _running(values: np.ndarray) -> np.ndarray:
    """Item i is the sum of the first i values."""
    return np.concatenate([[0.0], np.cumsum(values)])
