"""Fitting the tables: a model with a random effect for each level, solved one table at a time.

A level's value takes up the share H / (H + penalty) of the residual that the other tables leave its
rows, where H is their curvature. Under squared error that is the best linear unbiased predictor.
Under a link it is Bühlmann's credibility, which shrinks the level's mean and not its score, and so
keeps totals right however many rows the table was made from.

The penalty is the one with which the cross-fits best predict the rows that they leave out, so it
suits any loss, weights and groups.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Rows
from .cross_fits import Grouping, Sums, group_sums, left_out_squares, shift_cross_fits

#: The penalties that are tried, as the number of average rows that pull a cell towards zero.
PRIOR_ROWS = 2.0 ** np.arange(-4, 11)
SWEEPS = 4
TINY = 1e-300


class Estimate(NamedTuple):
    """One grouping's fit. All but ``values``, of shape (fits, outputs, groups), are by output."""

    values: np.ndarray
    #: The penalty, as one of ``PRIOR_ROWS``.
    prior_rows: np.ndarray
    #: By how much the loss of the rows left out falls.
    gain: np.ndarray
    #: The standard deviation of the groups' true effects.
    spread: np.ndarray


class Backfit:
    """``linked`` is for a loss whose curvature changes about e-fold with each unit of score."""

    def __init__(self, rows: Rows, n_rows: int, linked: bool) -> None:
        self._rows, self._n_rows, self._linked = rows, n_rows, linked
        #: By the identity of each grouping in the cross-fits' scores: it, and its values there.
        self._held: dict[int, tuple[Grouping, np.ndarray]] = {}

    def together(self, groupings: Sequence[Grouping], sweeps: int = SWEEPS) -> list[Estimate]:
        """Fit them jointly, and leave them in the cross-fits' scores.

        The coarser go first, so that a department takes what its teams have in common.
        """
        order = sorted(range(len(groupings)), key=lambda g: groupings[g].size)
        found: dict[int, Estimate] = {}
        for sweep in range(sweeps):
            for g in order:
                if sweep > 1 and not found[g].values.any():
                    continue
                found[g] = self.alone(grouping := groupings[g])
                before = self._held.get(id(grouping), (None, 0.0))[1]
                if np.any(change := found[g].values - before):
                    self._rows.update(shift_cross_fits, grouping, change)
                    self._held[id(grouping)] = grouping, found[g].values
            self.centre(Grouping.of_all())
        return [found[g] for g in range(len(groupings))]

    def centre(self, everything: Grouping) -> None:
        """Fit what all rows have in common, with no penalty."""
        sums = Sums(*self._rows.sum(group_sums, everything)[0])
        self._rows.update(shift_cross_fits, everything, self._step(sums.residual, sums.curvature))

    def alone(self, grouping: Grouping) -> Estimate:
        """One Newton step from the values that the cross-fits' scores hold."""
        sums, left_out = (Sums(*one) for one in self._rows.sum(group_sums, grouping))
        values = self._held.get(id(grouping), (None, np.zeros(sums.residual.shape)))[1]
        # The residual and the curvature that the rows would have without this table.
        pull, mass = sums.residual + sums.curvature * values, sums.curvature
        if self._linked and not grouping.banded and values.any():
            pull, mass = self._rows.sum(group_sums, grouping, values)[0, :2]

        def shrunk(credibility: np.ndarray) -> np.ndarray:
            return values + self._step(sums.residual - (1 - credibility) * pull, sums.curvature)

        def gain(new: np.ndarray) -> np.ndarray:
            change = new - values
            return (change * (left_out.residual - left_out.curvature * change / 2)).sum(axis=(0, 2))

        row = np.maximum(mass[-1].sum(axis=1, keepdims=True) / self._n_rows, TINY)
        floors = np.stack([np.zeros(mass.shape), _earned_credibility(pull, mass, sums)])
        tried = [(k, f) for f in range(1 + floors.any()) for k in PRIOR_ROWS.tolist()]
        gains = np.array(
            [gain(shrunk(np.maximum(mass / (mass + k * row), floors[f]))) for k, f in tried]
        )
        gains -= gain(np.zeros(values.shape))
        prior_rows, floored = np.array(tried)[gains.argmax(axis=0)].T
        credibility = mass / (mass + prior_rows[:, None] * row)
        credibility = np.maximum(credibility, floors[1] * floored[:, None])
        best = gains.max(axis=0)
        new = shrunk(credibility) * (best > 0)[:, None]
        return Estimate(new, prior_rows, best, _spread(new, new - values, credibility, left_out))

    def noise(self) -> np.ndarray:
        """For each output, by how much fitting one column of noise would lower the loss."""
        squares, curvature = self._rows.sum(left_out_squares)
        return squares / np.maximum(curvature, TINY) / 2

    def _step(self, residual: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """Newton's step. Under a link it would overshoot, so the curvature on the way counts."""
        step = residual / np.maximum(curvature, TINY)
        if not self._linked:
            return step
        # Where classes move together, one's gain is another's loss, and up to doubles each step.
        return np.sign(step) * np.log1p(np.abs(step)) * (2 / 3 if step.shape[1] > 1 else 1)


def _earned_credibility(pull: np.ndarray, mass: np.ndarray, sums: Sums) -> np.ndarray:
    """What each group deserves whatever the others are like: zero, unless it is extreme.

    Chance hardly takes the largest of m squared scores past 2 log m. A group beyond that is shrunk
    as by Breiman's garrote. Its rows must agree, so one wild row earns nothing.
    """
    rows = np.maximum(sums.rows, 1)
    dispersion = sums.squares.sum(axis=2) / np.maximum(sums.curvature.sum(axis=2), TINY)
    variance = np.maximum(sums.squares - sums.residual**2 / rows, dispersion[..., None] * mass)
    chance = 2 * np.log(max(rows.shape[2], 2)) * variance
    evidence = pull**2 * (1 - 1 / rows)
    return 1 - np.divide(chance, evidence, out=np.ones(rows.shape), where=evidence > chance)


def _spread(
    values: np.ndarray, change: np.ndarray, credibility: np.ndarray, left_out: Sums
) -> np.ndarray:
    """A value's covariance with the true effect is its credibility times that effect's variance.

    The rows left out say how the two are related, which corrects for a penalty that is amiss.
    """
    residual = left_out.residual - left_out.curvature * change
    squares = np.maximum((left_out.curvature * values**2).sum(axis=(0, 2)), TINY)
    slope = 1 + (values * residual).sum(axis=(0, 2)) / squares
    variance = slope * values[:-1].var(axis=2).mean(axis=0)
    return np.sqrt(variance.clip(0) / np.maximum(credibility[:-1].mean(axis=(0, 2)), TINY))
