"""The last word on the intercept, after the terms have been relaxed, pruned and rounded.

Under a canonical link the gradient is the prediction less the target, so at the best intercept the
training rows' predictions add up to the observed total, as a GLM's do. Tables of levels shrink
most where the means are most unequal, so with them any other loss of a mean is held to it too.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ...data.table import Table
from ...learners.left_out import LeftOut, left_out_terms
from ...losses import LogLoss, Poisson, SquaredError
from ...losses.base import excess_of_mean
from ...losses.intercept import best_shift
from ...losses.likelihood import Multinomial
from ...losses.ordinal import Ordinal, refit_cut_points
from ...model.factors import Factor
from ...model.model import Model
from ..rows.interface import OpenRows
from ..rows.shard import Shard
from .result import Fit

CANONICAL = (SquaredError, Poisson, LogLoss, Multinomial)
#: Tables of levels remember their rows, which can put those rows' total out by a tenth. So it may
#: move the intercept only this far from what suits rows that the tables have not seen.
LEEWAY = 0.01


def balance(result: Fit, open_rows: OpenRows) -> Fit:
    """The fit with the best intercept for its terms as they stand."""
    model, loss = result.model, result.loss
    remembering = {
        f: result.left_out[f] for t in model.terms for f in t.factors if f in result.left_out
    }
    # Such a fit had random effects for stretches of time, which the model lacks.
    smooths_dates = result.covariances is not None and model.schema.calendar_dates
    if isinstance(loss, Ordinal):
        return _with_best_cuts(result, loss, remembering, open_rows)
    if isinstance(loss, CANONICAL):
        excess = loss.gradient
    elif (remembering or smooths_dates) and loss.link == "log":
        excess = partial(excess_of_mean, loss.link)
    else:
        return result
    with closing(open_rows()) as rows:
        rows.update(Shard.add_model, model)
        total = partial(rows.sum, Shard.on_training)
        width = (_mean_error(total) if loss.link == "identity" else 1.0) or 1.0
        shift = best_shift(excess, total, width, len(model.intercept))
        if remembering:
            rows.update(_forget_own_rows, model, remembering)
            unseen = best_shift(excess, total, width, len(model.intercept))
            shift = shift.clip(unseen - LEEWAY * width, unseen + LEEWAY * width)
    return _shifted(result, shift)


def _with_best_cuts(result: Fit, loss: Ordinal, remembering: LeftOut, open_rows: OpenRows) -> Fit:
    """For rows that the tables have not seen, since their own would set the cuts too far apart."""
    with closing(open_rows()) as rows:
        rows.update(Shard.add_model, result.model)
        rows.update(_forget_own_rows, result.model, remembering)
        shift, loss = refit_cut_points(loss, partial(rows.sum, Shard.on_training))
    return _shifted(result, shift, loss.cut_points)._replace(loss=loss)


def _shifted(result: Fit, shift: np.ndarray | float, cut_points: tuple[float, ...] = ()) -> Fit:
    """A model that is a stage of the path stays one."""
    model, path, intercept = result.model, result.path, result.model.intercept + shift
    stages = tuple(
        replace(stage, intercept=intercept, cut_points=cut_points)
        if stage.intercept is model.intercept
        else stage
        for stage in path.stages
    )
    return result._replace(
        model=replace(model, intercept=intercept), path=replace(path, stages=stages)
    )


def _forget_own_rows(shard: Shard, model: Model, left_out: LeftOut) -> None:
    whole: LeftOut = {factor: partial(_whole_values, factor) for factor in left_out}
    both = (left_out_terms(model, one, shard.table, shard.bucket) for one in (left_out, whole))
    for (j, values), (_, seen) in zip(*both, strict=True):
        shard.scores[:, : len(shard.y)] += np.outer(model.coef[:, j], values - seen)


def _whole_values(factor: Factor, table: Table, buckets: np.ndarray) -> np.ndarray:
    return factor.values_on(table)


def _mean_error(total: Callable[..., np.ndarray]) -> float:
    errors, count = total(_errors_and_count)
    return float(errors / count)


def _errors_and_count(y: np.ndarray, weight: np.ndarray, raw: np.ndarray) -> np.ndarray:
    return np.array([np.abs(y - raw[:, 0]).sum(), len(y)])
