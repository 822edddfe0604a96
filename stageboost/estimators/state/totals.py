"""The change of intercept after which a model's predictions add up to the observed total."""

from functools import partial

import numpy as np

from ...data.sample import Sample
from ...losses import Loss
from ...losses.base import Link, excess_of_mean
from ...losses.intercept import best_shift, total_of


def balancing_shift(loss: Loss, sample: Sample, raw: np.ndarray) -> np.ndarray:
    """For scores of shape (rows, outputs), offset and all.

    With no link it is the loss's best constant, since a quantile or a median has no total to meet.
    """
    y, weight, n_outputs = sample.y, sample.weight, raw.shape[1]
    if loss.link == "log" and weight @ y == 0:
        raise ValueError("y is all zero, so no intercept can balance its total.")
    if loss.link == "identity":
        return np.array([loss.best_constant(y, weight, raw[:, 0])])
    excess = loss.gradient if n_outputs > 1 else partial(excess_of_mean, loss.link)
    return best_shift(excess, total_of(y, weight, raw), 1.0, n_outputs)


def shift_to_mean(link: Link, weight: np.ndarray, raw: np.ndarray, mean: float) -> np.ndarray:
    """For scores of shape (rows, 1), after which the predictions have this mean."""
    if link == "identity":
        return mean - np.average(raw, axis=0, weights=weight)
    rows = total_of(np.full(len(raw), mean), weight, raw)
    return best_shift(partial(excess_of_mean, link), rows, 1.0)
