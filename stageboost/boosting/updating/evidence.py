"""Whether the new rows show that something has changed.

Held-out rows cannot tell, since they also reward a change that only corrects the old fit's own
shrinkage and noise. But on the old rows no term scored above the old alpha. So unless something has
changed, none will score much above that on the new rows.
"""

import numpy as np

from ...data.sample import Sample
from ...data.table import row_blocks
from ...learners.left_out import LeftOut, left_out_terms
from ...model.model import Model
from .residuals import BLOCK_ROWS, Residuals

#: In standard errors. The best of m terms scores about sqrt(2 log m) by chance, and a search tries
#: some thousands.
CHANCE = 4.0


def is_borne_out(
    change: Model,
    left_out: LeftOut,
    sample: Sample,
    residuals: tuple[Residuals, Residuals],
    old_alpha: float,
) -> bool:
    """The ``residuals`` are those without the change and with it."""
    before, after = residuals
    if 2 * (before.loss - after.loss) < CHANCE**2 * after.dispersion:
        return False
    # A term's score is its inner product with the residual, over its standard deviation.
    error = np.sqrt(after.dispersion * after.curvature.sum(axis=1).mean())
    return bool(
        _standard_scores(change, left_out, sample, before, after.dispersion).max(initial=0)
        > CHANCE + old_alpha / error
    )


def _standard_scores(
    change: Model, left_out: LeftOut, sample: Sample, residuals: Residuals, dispersion: float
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
    return (
        np.abs(inner)
        / np.sqrt(np.where(variance > 0, dispersion * variance, np.inf))
        * (change.coef != 0)
    )
