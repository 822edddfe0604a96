"""How much more the counts in a table of cells vary than Poisson's law says."""

import numpy as np
from scipy import stats

from ...data.hashing import hash_rows
from ...data.schema import Schema
from ...data.table import Table
from .copies import count_equal

#: The chance that a test takes a table for one of another kind.
LEVEL = 0.001
#: With so many residual degrees of freedom, a table can test its interactions on whole cells.
AMPLE = 30


def estimate_dispersion(
    table: Table, schema: Schema, events: np.ndarray, log_exposure: np.ndarray
) -> float:
    """The variance over the mean about a model of main effects, and at least one.

    That model is a weighted regression of the log rates (Grizzle, Starmer and Koch, 1969). The
    result is infinite where the rows are not a grid of cells, or had better be held out whole.
    """
    if (design := _main_effects(table, schema)) is None:
        return np.inf
    scale = np.sqrt(events + 0.5)
    design *= scale[:, None]
    projector = np.eye(len(events)) - design @ np.linalg.pinv(design, rcond=1e-10)
    residual = projector @ (scale * (np.log(events + 0.5) - log_exposure))
    freedom = round(projector.trace())
    if freedom == 0:  # as with one cell for each level; there is only the law to go by
        return 1.0
    # Overdispersion is in all cells. One that stands out from the rest is an interaction.
    while freedom > 2:
        drops = residual**2 / np.maximum(projector.diagonal(), 1e-9)
        cell, rest = drops.argmax(), (residual @ residual - drops.max()) / (freedom - 1)
        if drops[cell] <= max(rest, 1) * stats.f.isf(0.05 / len(events), 1, freedom - 1):
            break
        column, freedom = projector[cell] / projector[cell, cell], freedom - 1
        residual -= column * residual[cell]
        projector -= np.outer(column, projector[cell])
    square = float(residual @ residual)
    if freedom >= AMPLE and square > stats.chi2.isf(LEVEL, freedom):
        return np.inf  # the excess may be interactions, which only other cells can bear out
    return max(square / freedom, 1.0)


def _main_effects(table: Table, schema: Schema) -> np.ndarray | None:
    """A column for each value of each feature; None unless the rows are the cells of a grid."""
    if count_equal(hash_rows(table)).max() > 1:
        return None
    codes = {j: np.unique(table.column(j), return_inverse=True)[1] for j in range(table.n_features)}
    codes = {j: own for j, own in codes.items() if own.any()}
    if len(codes) == 1:
        ((j, own),) = codes.items()
        if schema.features[j].kind != "category":  # neighbours along a number should be alike
            codes[j] = own // 2
    elif not codes or any(count_equal(own).mean() < 2 for own in codes.values()):
        return None
    return np.hstack([np.eye(own.max() + 1)[own] for own in codes.values()])
