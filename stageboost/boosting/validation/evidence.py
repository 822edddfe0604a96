"""The effective number of rows.

Rare events, a heavy tail and uneven weights all leave a few rows with most of the influence, and
then a term's score on pure noise is far from normal. By the Berry-Esseen theorem, how far depends
on the number of rows over the squared third moment of their standardised gradients. That ratio
measures all three causes, under any loss.
"""

import numpy as np

from ..descent import Descent
from ..pool import Pool
from ..recipe import Recipe
from ..rows.interface import ShardedRows
from ..rows.scores import Scores
from ..rows.shard import Shard
from .exposure import check_exposure

#: The most that the squared third moment of ordinary rows is. Normal noise has half this, but the
#: gradients still hold the signal, which is often skewed.
ORDINARY = 16 / np.pi


def count_effective_rows(rows: ShardedRows, recipe: Recipe) -> float:
    """How many ordinary rows these amount to before any term is fitted, up to their number."""
    check_exposure(rows, recipe.loss)
    scores = Scores(rows, recipe.loss, recipe.context.n_outputs)
    Descent(Pool(scores, recipe.context, [])).start()
    n_rows, square = recipe.context.n_rows, scores.residual_square()
    if scores.has_residual and 0 < square < np.inf:
        return min(n_rows, ORDINARY / rows.sum(_cubed_gradients, np.sqrt(square)) ** 2)
    return n_rows


def _cubed_gradients(shard: Shard, scale: float) -> float:
    sizes = np.linalg.norm(shard.residual / scale, axis=0)
    return float((sizes**3 / shard.data.get("observations", 1.0) ** 2).sum())
