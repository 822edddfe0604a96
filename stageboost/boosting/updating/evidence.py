"""Whether the new rows show that something has changed.

Held-out rows cannot tell, since they also reward a change that only corrects the old fit's own
shrinkage and noise. But on the old rows no term scored above the old alpha. So unless something has
changed, none will score much above that on the new rows.
"""

from typing import NamedTuple

import numpy as np

from ...data.sample import Sample
from ...data.table import row_blocks
from ...learners.left_out import LeftOut, left_out_terms
from ...model.model import Model
from ...model.sums import difference
from ..recipe import Recipe
from .residuals import BLOCK_ROWS, Residuals

#: In standard errors. The best of m terms scores about sqrt(2 log m) by chance, and a search tries
#: some thousands.
CHANCE = 4.0
#: An alpha is seldom less than about so many standard errors of a score on its own rows.
ALPHA_IN_ERRORS = 2.0


class Origin(NamedTuple):
    """The model as it was before any update."""

    #: Its terms, or those of its largest change if they are more.
    size: int
    #: Its alpha, or 0 if that is not on the scale of a standardised term's score.
    alpha: float
    #: Its training rows, or 1 if they are not known.
    n_rows: int


def is_borne_out(
    start: Model, whole: Model, left_out: LeftOut, sample: Sample, recipe: Recipe, origin: Origin
) -> bool:
    """Whether the change from ``start`` to ``whole`` is."""
    before, after = (Residuals(model, sample, recipe) for model in (start, whole))
    change = difference(whole, start)
    # Under a budget, the terms that had to make room may have been worth as much.
    if not 2 * (before.loss - after.loss) > CHANCE**2 * before.dispersion > 0:
        return False
    # All in standard errors of a score on the new rows. Both sets of rows have their noise.
    shrinkage = origin.alpha / np.sqrt(before.dispersion * before.curvature.sum(axis=1).mean())
    old_error = min(shrinkage / ALPHA_IN_ERRORS, np.sqrt(len(sample.y) / origin.n_rows))
    bar = shrinkage + CHANCE * np.hypot(1, old_error)
    return bool(_standard_scores(change, left_out, sample, before).max(initial=0) > bar)


def _standard_scores(
    change: Model, left_out: LeftOut, sample: Sample, residuals: Residuals
) -> np.ndarray:
    """Of shape (outputs, terms), in standard errors. A table is read without each row's own y."""
    inner, first, second = np.zeros((3, *change.coef.shape))
    for rows, table in row_blocks(sample.table, BLOCK_ROWS):
        values = change.term_values(table)
        for at, own in left_out_terms(change, left_out, table, sample.data["bucket"][rows]):
            values[:, at] = own
        values -= change.mean
        inner += residuals.residual[:, rows] @ values
        first += residuals.curvature[:, rows] @ values
        second += residuals.curvature[:, rows] @ values**2
    variance = second - first**2 / residuals.curvature.sum(axis=1, keepdims=True)
    tested = (variance > 0) & (change.coef != 0)
    return np.abs(inner) / np.sqrt(np.where(tested, residuals.dispersion * variance, np.inf))
