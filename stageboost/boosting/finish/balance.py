"""The last word on the intercept, after the terms have been relaxed, pruned and rounded.

Under a canonical link the gradient is the prediction less the target, so at the best intercept the
training rows' predictions add up to the observed total, as a GLM's do.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...losses import LogLoss, Loss, Poisson, SquaredError
from ...losses.base import inverse_link
from ...losses.likelihood import Multinomial
from ...model.model import Model
from ..rows.interface import ShardedRows
from ..rows.shard import Shard
from .result import Fit

CANONICAL = (SquaredError, Poisson, LogLoss, Multinomial)
#: The residuals may add up to this share of their sizes.
TOLERANCE = 1e-9
MOST_PASSES = 40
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
        shift = best_shift(rows, loss, len(model.intercept))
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


def best_shift(rows: ShardedRows, loss: Loss, n_outputs: int) -> np.ndarray:
    """Newton's method. A step that does not shrink the slope is halved."""
    shift, step, least = np.zeros(n_outputs), np.zeros(n_outputs), np.inf
    for _ in range(MOST_PASSES):
        slope, size, hessian = rows.sum(_derivatives, loss, shift + step)
        if not np.linalg.norm(slope) < least:
            step /= 2
            continue
        shift, least = shift + step, float(np.linalg.norm(slope))
        if (np.abs(slope) <= TOLERANCE * size).all():
            break
        step = -np.linalg.lstsq(hessian, slope, rcond=1e-12)[0]
    return shift


def _add_scores(shard: Shard, model: Model) -> None:
    shard.scores[:, : len(shard.y)] += model.raw_scores(shard.table).T


def _derivatives(shard: Shard, loss: Loss, shift: np.ndarray) -> tuple[np.ndarray, ...]:
    """In the intercepts: the gradient, the sum of its parts' sizes, and the Hessian."""
    raw, weight = shard.scores[:, : len(shard.y)].T + shift, shard.weight
    with np.errstate(all="ignore"):  # a step that overflows is halved
        if loss.link == "softmax":
            gradient, chances = loss.gradient(shard.y, raw), inverse_link("softmax", raw)
            hessian = np.diag((shares := chances.T * weight).sum(axis=1))
            hessian -= np.einsum("ki,il->kl", shares, chances)  # BLAS would vary with its threads
        else:
            _, gradient, curvature = loss.local_model(shard.y, raw[:, 0])
            gradient, hessian = gradient[:, None], np.full((1, 1), (weight * curvature).sum())
        pulls = gradient.T * weight
        return pulls.sum(axis=1), np.abs(pulls).sum(axis=1), hessian
