"""The change of intercept after which a model's predictions add up to the observed total."""

from contextlib import closing

import numpy as np

from ..._threads import Threads
from ...boosting.finish.balance import best_shift
from ...boosting.rows.local import LocalRows
from ...data.sample import Sample
from ...losses import Loss
from ...losses.base import find_zero, inverse_link


def balancing_shift(loss: Loss, sample: Sample, raw: np.ndarray) -> np.ndarray:
    """For scores of shape (rows, outputs), offset and all.

    With no link it is the loss's best constant, since a quantile or a median has no total to meet.
    """
    y, weight, n_outputs = sample.y, sample.weight, raw.shape[1]
    if loss.link == "log" and weight @ y == 0:
        raise ValueError("y is all zero, so no intercept can balance its total.")
    if loss.link == "identity":
        return np.array([loss.best_constant(y, weight, raw[:, 0])])
    if loss.link == "softmax":
        rows = sample._replace(offset=raw)
        with closing(LocalRows(rows, rows.take(slice(0)), n_outputs, Threads())) as shards:
            return best_shift(shards, loss, n_outputs)

    def excess(shift: float) -> float:
        with np.errstate(over="ignore"):
            return float(weight @ (inverse_link(loss.link, raw[:, 0] + shift).clip(max=1e200) - y))

    return np.array([find_zero(excess, 0.0, 1.0)])
