"""The last word on the intercept, after the terms have been relaxed, pruned and rounded.

Under a canonical link the gradient is the prediction less the target, so at the best intercept the
training rows' predictions add up to the observed total, as a GLM's do.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ...losses import LogLoss, Poisson, SquaredError
from ...losses.intercept import best_shift
from ...losses.likelihood import Multinomial
from ...model.model import Model
from ..rows.interface import ShardedRows
from ..rows.shard import Shard
from .result import Fit

CANONICAL = (SquaredError, Poisson, LogLoss, Multinomial)
#: Tables of levels remember their rows, and under a link that inflates those rows' predictions. A
#: shift beyond this is due to that, and would put the total of later rows out by as much.
MEMORY = 0.05


def balance(result: Fit, open_rows: Callable[[], ShardedRows]) -> Fit:
    """The fit with the best intercept for its terms as they stand."""
    model, path, loss = result.model, result.path, result.loss
    if not isinstance(loss, CANONICAL):
        return result
    with closing(open_rows()) as rows:
        rows.update(_add_scores, model)
        total = partial(rows.sum, Shard.on_training)
        width = total(_mean_error) if loss.link == "identity" else 1.0
        shift = best_shift(loss.gradient, total, width or 1.0, len(model.intercept))
    remembers = any(f in result.left_out for term in model.terms for f in term.factors)
    if remembers and loss.link != "identity" and np.abs(shift).max() > MEMORY:
        return result
    intercept = model.intercept + shift
    # A model that is a stage of the path stays one.
    stages = tuple(
        replace(stage, intercept=intercept) if stage.intercept is model.intercept else stage
        for stage in path.stages
    )
    return result._replace(
        model=replace(model, intercept=intercept), path=replace(path, stages=stages)
    )


def _add_scores(shard: Shard, model: Model) -> None:
    shard.scores[:, : len(shard.y)] += model.raw_scores(shard.table).T


def _mean_error(y: np.ndarray, weight: np.ndarray, raw: np.ndarray) -> float:
    return float(np.abs(y - raw[:, 0]).sum() / max(len(y), 1))
