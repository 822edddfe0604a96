"""Fitting the tables: a model with a random effect for each level, solved one table at a time.

Each table is a ridge fit to what the others leave. Its penalty is the one with which the cross-fits
best predict the rows that they leave out, so it suits any loss, weights and groups.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Rows
from .cross_fits import Grouping, group_sums, left_out_squares, shift_cross_fits

#: The penalties that are tried, as the number of average rows that pull a cell towards zero.
PRIOR_ROWS = 2.0 ** np.arange(-4, 11)
SWEEPS = 4


class Estimate(NamedTuple):
    """One grouping's fit. Arrays have the shape (fits, outputs, groups)."""

    values: np.ndarray
    #: How far each value was shrunk: 0 for a cell with no end of rows, and 1 for one with none.
    shrinkage: np.ndarray
    #: For each output, by how much the loss of the rows left out falls.
    gain: np.ndarray


class Backfit:
    """``linked`` is for a loss whose curvature changes about e-fold with each unit of score."""

    def __init__(self, rows: Rows, n_rows: int, linked: bool) -> None:
        self._rows, self._n_rows, self._linked = rows, n_rows, linked

    def together(self, groupings: Sequence[Grouping]) -> list[Estimate]:
        """Fit them jointly, and leave them in the cross-fits' scores.

        The coarser go first, so that a department takes what its teams have in common.
        """
        everything = Grouping((), np.zeros(1))
        order = sorted(range(len(groupings)), key=lambda g: groupings[g].size)
        found: dict[int, Estimate] = {}
        for sweep in range(SWEEPS):
            for g in order:
                if sweep > 1 and not found[g].values.any():
                    continue
                before = found[g].values if sweep else 0.0
                found[g] = self.alone(groupings[g], before)
                if np.any(change := found[g].values - before):
                    self._rows.update(shift_cross_fits, groupings[g], change)
            residual, curvature = self._rows.sum(group_sums, everything)[0]
            self._rows.update(shift_cross_fits, everything, self._step(residual, curvature, 1e-300))
        return [found[g] for g in range(len(groupings))]

    def alone(self, grouping: Grouping, values: np.ndarray | float = 0.0) -> Estimate:
        """One Newton step from the ``values`` that the cross-fits' scores hold."""
        (residual, curvature), left_out = self._rows.sum(group_sums, grouping)
        values = np.broadcast_to(values, residual.shape)
        row = np.maximum(curvature[-1].sum(axis=1, keepdims=True) / self._n_rows, 1e-300)

        def shrunk(penalty: np.ndarray) -> np.ndarray:
            return values + self._step(residual - penalty * values, curvature, penalty)

        def gain(new: np.ndarray) -> np.ndarray:
            change = new - values
            return (change * (left_out[0] - left_out[1] * change / 2)).sum(axis=(0, 2))

        gains = np.array([gain(shrunk(prior * row)) for prior in PRIOR_ROWS])
        gains -= gain(np.zeros(values.shape))
        penalty, best = PRIOR_ROWS[gains.argmax(axis=0), None] * row, gains.max(axis=0)
        return Estimate(
            shrunk(penalty) * (best > 0)[:, None], penalty / (curvature + penalty), best
        )

    def noise(self) -> np.ndarray:
        """For each output, by how much fitting one column of noise would lower the loss."""
        squares, curvature = self._rows.sum(left_out_squares)
        return squares / np.maximum(curvature, 1e-300) / 2

    def _step(
        self, residual: np.ndarray, curvature: np.ndarray, penalty: np.ndarray | float
    ) -> np.ndarray:
        """Newton's step. Under a link it would overshoot, so the curvature on the way counts."""
        stiffness = curvature + penalty
        if self._linked:
            stiffness = stiffness + np.abs(residual) / 2 * curvature / stiffness
        return residual / stiffness
