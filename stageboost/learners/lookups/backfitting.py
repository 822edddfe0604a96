"""Fitting the tables: a model with a random effect for each level, solved one table at a time.

A level's value takes up the share H / (H + penalty) of the residual that the other tables leave its
rows, where H is their curvature. Under squared error that is the best linear unbiased predictor.
Under a link it is Bühlmann's credibility, which shrinks the level's mean and not its score, and so
keeps totals right however many rows the table was made from.

The penalty is the one with which the cross-fits best predict the rows that they leave out, so it
suits any loss, weights and groups.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...losses.coupled import CoupledLoss
from ..base import Context
from ..rows import Rows
from .cross_fits import (
    ALL_ROWS,
    TINY,
    Grouping,
    Sums,
    WordGrouping,
    couple_cross_fits,
    group_sums,
    left_out_squares,
    shift_cross_fits,
)
from .words import fit_words

#: The penalties that are tried, as the number of average rows that pull a cell towards zero.
PRIOR_ROWS = 2.0 ** np.arange(-4, 11)


class Estimate(NamedTuple):
    """One grouping's fit. All but ``values``, of shape (outputs, fits, groups), are by output."""

    values: np.ndarray
    #: The penalty, as a number of average rows.
    prior_rows: np.ndarray
    #: By how much the loss of the rows left out falls.
    gain: np.ndarray
    #: The standard deviation of the groups' true effects.
    spread: np.ndarray


class _Groups(NamedTuple):
    """What decides each group's value. Arrays are of shape (outputs, ...)."""

    values: np.ndarray
    residual: np.ndarray
    curvature: np.ndarray
    #: The residual and the curvature that its rows would have without this table.
    pull: np.ndarray
    mass: np.ndarray
    #: The least credibility that it has, if extreme groups are spared.
    earned: np.ndarray

    def credibility(self, penalty: np.ndarray, spare: np.ndarray | bool) -> np.ndarray:
        return np.maximum(self.mass / (self.mass + penalty), self.earned * spare)


class Backfit:
    """The tables of all the cross-fits, as they stand."""

    def __init__(self, rows: Rows, context: Context) -> None:
        self._rows, self._n_rows = rows, context.n_rows
        self._loss, self._linked = context.loss, context.linked
        #: Those whose values are in the cross-fits' scores.
        self.fitted: dict[Grouping, Estimate] = {}

    def together(self, groupings: Sequence[Grouping], sweeps: int) -> None:
        """Fit them jointly, from where they stand.

        The coarser go first, so that a department takes what its teams have in common.
        """
        for sweep in range(sweeps):
            for grouping in sorted(groupings, key=lambda one: one.size):
                before = self.fitted[grouping].values if grouping in self.fitted else 0.0
                if sweep > 1 and not np.any(before):
                    continue
                self.fitted[grouping] = estimate = self.alone(grouping)
                if np.any(change := estimate.values - before):
                    self._rows.update(shift_cross_fits, grouping, change)
            sums = Sums(*self._rows.sum(group_sums, ALL_ROWS)[0])
            self._rows.update(shift_cross_fits, ALL_ROWS, self._step(sums.residual, sums.curvature))
            if isinstance(self._loss, CoupledLoss):
                couple_cross_fits(self._rows, self._loss)

    def words_alone(self, grouping: WordGrouping) -> Estimate:
        """The table that best fits what the cross-fits' scores leave."""
        noise, penalties = float(self.noise().sum()), PRIOR_ROWS[::2]
        values, gain, prior_rows = fit_words(self._rows, grouping, self._n_rows, penalties, noise)
        return Estimate(values, np.full(len(gain), prior_rows), gain, np.zeros(len(gain)))

    def alone(self, grouping: Grouping) -> Estimate:
        """One Newton step from the values that the cross-fits' scores hold."""
        sums, left_out = (Sums(*one) for one in self._rows.sum(group_sums, grouping))
        last = self.fitted.get(grouping)
        values = last.values if last else np.zeros(sums.residual.shape)
        pull, mass = sums.residual + sums.curvature * values, sums.curvature
        if self._linked and not grouping.banded and values.any():
            pull, mass = self._rows.sum(group_sums, grouping, values)[0, :2]
        earned = _earned_credibility(pull, mass, sums)
        groups = _Groups(values, sums.residual, sums.curvature, pull, mass, earned)
        row = np.maximum(mass[:, -1].sum(axis=1) / self._n_rows, TINY)

        tested = (left_out.rows[0] > 0) & (sums.rows[0] > 0)  # no other group bears on the choice
        gain, penalty, spare = self._choose(
            _Groups(*(one[:, tested] for one in groups)),
            Sums(*(one[:, tested] for one in left_out)),
            np.outer(PRIOR_ROWS, row),
        )
        credibility = groups.credibility(penalty[:, None, None], spare[:, None, None])
        new = (values + self._change(groups, credibility)) * (gain > 0)[:, None, None]
        return Estimate(new, penalty / row, gain, _spread(new, new - values, credibility, left_out))

    def _choose(
        self, groups: _Groups, left_out: Sums, penalties: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """By output: the best gain, its penalty, and whether it spares extreme groups."""

        def gain(change: np.ndarray) -> np.ndarray:
            return (change * (left_out.residual - left_out.curvature * change / 2)).sum(axis=1)

        tried = product([False, True] if groups.earned.any() else [False], penalties)
        credibilities = (groups.credibility(penalty[:, None], spare) for spare, penalty in tried)
        gains = np.array([gain(self._change(groups, one)) for one in credibilities])
        spare, best = np.divmod(gains.argmax(axis=0), len(penalties))
        return gains.max(axis=0) - gain(-groups.values), penalties[best, range(len(best))], spare

    def noise(self) -> np.ndarray:
        """For each output, by how much fitting one column of noise would lower the loss."""
        squares, curvature = self._rows.sum(left_out_squares)
        return squares / np.maximum(curvature, TINY) / 2

    def _change(self, groups: _Groups, credibility: np.ndarray) -> np.ndarray:
        return self._step(groups.residual - (1 - credibility) * groups.pull, groups.curvature)

    def _step(self, residual: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """Newton's step. Under a link it would overshoot, so the curvature on the way counts."""
        step = residual / np.maximum(curvature, TINY)
        if not self._linked:
            return step
        # Where classes move together, one's gain is another's loss, which up to doubles each step.
        return np.copysign(np.log1p(np.abs(step)), step) * (2 / 3 if len(step) > 1 else 1)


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
    squares = np.maximum((left_out.curvature * values**2).sum(axis=(1, 2)), TINY)
    slope = 1 + (values * residual).sum(axis=(1, 2)) / squares
    variance = slope * values[:, :-1].var(axis=2).mean(axis=1)
    return np.sqrt(variance.clip(0) / np.maximum(credibility[:, :-1].mean(axis=(1, 2)), TINY))
