"""How many ordinary rows a table is worth.

Rare events, a heavy tail and uneven weights all leave a few rows with most of the pull on the
model, and then a term's score on pure noise is far from normal. By the Berry-Esseen theorem, how
far depends on the number of rows over the squared third moment of their standardised pulls. That
ratio measures all three causes, under any loss.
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
#: pulls still hold the signal, which is often skewed.
ORDINARY = 16 / np.pi


def weigh_rows(rows: ShardedRows, recipe: Recipe) -> float:
    """The share of an ordinary row that each of these is worth, before any term is fitted."""
    check_exposure(rows, recipe.loss)
    scores = Scores(rows, recipe.loss, recipe.context.n_outputs)
    Descent(Pool(scores, recipe.context, [])).start()
    worth, square = 1.0, scores.residual_square()
    if scores.has_residual and 0 < square < np.inf:
        count, cubes = rows.sum(_cubed_pulls, np.sqrt(square))
        worth = min(1.0, ORDINARY / (count * cubes**2))
    return worth


def _cubed_pulls(shard: Shard, scale: float) -> tuple[int, float]:
    pulls = np.linalg.norm(shard.residual / scale, axis=0)
    return len(pulls), float((pulls**3).sum())
