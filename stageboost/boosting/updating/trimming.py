"""From the old model plus a Lasso to a model that is no larger than it need be.

A Lasso on the change never brings an old coefficient to exactly zero, and knows nothing of the
whole model's signs and size. Those are settled here by backward elimination, as least squares on
the scores. Only terms that have changed make up for one that goes, so the others stay as they were.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from ...data.sample import Sample
from ...data.table import row_blocks
from ...model.model import Model
from ...model.sums import table_key
from ..finish.pruning import RIDGE
from .residuals import BLOCK_ROWS, Residuals

#: The terms' covariances are measured on at most so many rows.
MOST_ROWS = 20_000
#: A term's change is undone if the others can make up for it to within this χ², which is what
#: Akaike's criterion charges for a coefficient.
NEEDLESS = 2.0
#: An old term is removed if the change leaves less than the first share of its coefficient, and
#: that remnant is within this χ² of nothing: two standard errors, about what a Lasso shrinks by.
LEFT, REMNANT = 0.5, 4.0
#: Less than this share of the change's sum of squares is rounding.
DUST = 1e-10


class Limits(NamedTuple):
    #: For each term: the sign that its coefficient must have, or 0; and whether it may go.
    signs: np.ndarray
    removable: np.ndarray
    most_terms: int


def trim(
    model: Model, before: np.ndarray, limits: Limits, sample: Sample, residuals: Residuals
) -> Model:
    """``before`` has the old coefficients. A term that goes is left in its place, with none."""
    coef = model.coef.copy()
    changed = np.flatnonzero((coef != before).any(axis=0))
    keys = [table_key(term, own) or at for at, (term, own, *_) in enumerate(model.entries())]

    def is_too_large() -> bool:
        return len({keys[at] for at in np.flatnonzero(coef.any(axis=0))}) > limits.most_terms

    refit = _Refit(model, changed, sample, residuals)
    # Where y has no noise, the fit's own tolerance takes its place.
    noise = max(residuals.dispersion, DUST * refit.costs(coef - before).sum())
    while True:
        present = coef.any(axis=0) & limits.removable
        wrong = (limits.signs * coef < 0).any(axis=0)
        refuted = refit.moves & ((coef * before).sum(axis=0) < LEFT * (before**2).sum(axis=0))
        to_remove = np.where(present, refit.costs(coef), np.inf)
        to_restore = np.where(refit.moves, refit.costs(coef - before), np.inf)
        to_restore /= np.count_nonzero(coef - before, axis=0).clip(1)
        if wrong.any():
            refit.pin(coef, _least(-to_remove, wrong), 0.0)
        elif to_restore.min() < NEEDLESS * noise:
            at = int(to_restore.argmin())
            refit.pin(coef, at, before[:, at])
        elif (gone := refuted & (to_remove < REMNANT * noise)).any():
            refit.pin(coef, _least(to_remove, gone), 0.0)
        elif is_too_large() and present.any():
            refit.pin(coef, _least(to_remove, present), 0.0)
        else:
            break
    return replace(model, coef=coef, intercept=model.intercept + (model.coef - coef) @ refit.means)


def _least(values: np.ndarray, among: np.ndarray) -> int:
    return int(np.flatnonzero(among)[values[among].argmin()])


def usual_spreads(model: Model) -> np.ndarray:
    """The terms' own. One for later dates has none, and counts as a step half way along them."""
    sizes = np.array([term.size for term in model.terms])
    return np.where(model.support > 0, model.spread, sizes / 2)


class _Refit:
    """The regression of every term on those that may still move."""

    def __init__(
        self, model: Model, changed: np.ndarray, sample: Sample, residuals: Residuals
    ) -> None:
        weight = residuals.curvature.mean(axis=0)
        self.means, variances, covariances = _moments(model, changed, sample, weight)
        # What a term varied on the old rows, and does not on these, no other can make up for.
        variances = np.maximum(variances, usual_spreads(model) ** 2).clip(1e-300) * (1 + RIDGE)
        covariances[range(len(changed)), changed] = variances[changed]
        self._scales = np.sqrt(variances * weight.sum())
        correlations = covariances / np.sqrt(variances) / np.sqrt(variances[changed, None])
        self._changed, self._inverse = changed, np.linalg.inv(correlations[:, changed])
        self._slopes = self._inverse @ correlations
        self._left_over = (1 - (self._slopes * correlations).sum(axis=0)).clip(RIDGE / 2)
        self.moves = np.isin(range(len(variances)), changed)

    def costs(self, shifts: np.ndarray) -> np.ndarray:
        """Twice the rise in the loss, if each term in turn were shifted and the others refitted."""
        left_over, moving = self._left_over.copy(), self.moves[self._changed]
        left_over[self.moves] = 1 / self._inverse.diagonal()[moving]
        return ((shifts * self._scales) ** 2).sum(axis=0) * left_over

    def pin(self, coef: np.ndarray, at: int, value: np.ndarray | float) -> None:
        """Set a term's coefficients for good, and refit those that may still move."""
        if self.moves[at]:
            self._stop(at)
        moving = self.moves[self._changed]
        others, lost = self._changed[moving], (coef[:, at] - value) * self._scales[at]
        coef[:, others] += np.outer(lost, self._slopes[moving, at] / self._scales[others])
        coef[:, at] = value

    def _stop(self, at: int) -> None:
        k = int(self._changed.searchsorted(at))
        column, row = self._inverse[k].copy(), self._slopes[k].copy()
        self._left_over += row**2 / column[k]
        self._slopes = dger(-1 / column[k], row, column, a=self._slopes.T, overwrite_a=True).T
        self._inverse = dger(-1 / column[k], column, column, a=self._inverse.T, overwrite_a=True).T
        self.moves[at] = False


def _moments(
    model: Model, changed: np.ndarray, sample: Sample, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each term's mean and variance, and its covariance with each of those that have changed."""
    rows = np.sort(np.random.default_rng(0).permutation(len(weight))[:MOST_ROWS])
    weight, count = weight[rows] / weight[rows].sum(), len(model.terms)
    means, squares, products = np.zeros(count), np.zeros(count), np.zeros((len(changed), count))
    for block, table in row_blocks(sample.table.take(rows), BLOCK_ROWS):
        values = model.term_values(table) - model.mean
        weighted = values * weight[block, None]
        means += weighted.sum(axis=0)
        squares += (weighted * values).sum(axis=0)
        products += weighted[:, changed].T @ values
    return means + model.mean, squares - means**2, products - np.outer(means[changed], means)
