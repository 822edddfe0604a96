"""The best change of the intercept, for scores that are otherwise fixed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

#: A loss's gradient, from y and the raw scores.
Gradient = Callable[[np.ndarray, np.ndarray], np.ndarray]
#: Adds up ``function(y, weight, raw)`` over some rows, wherever they are. ``raw`` has the shape
#: (rows, outputs).
Total = Callable[[Callable[..., Any]], Any]


def best_shift(gradient: Gradient, total: Total, width: float, n_outputs: int = 1) -> np.ndarray:
    """What to add to each output's scores, so that their weighted gradients add up to zero.

    ``width`` is about how far off that may be. Several outputs are those of a softmax.
    """
    if n_outputs > 1:
        return _newton(gradient, total, n_outputs)
    return np.array([find_zero(lambda at: total(partial(_slope, gradient, at)), 0.0, width)])


def total_of(y: np.ndarray, weight: np.ndarray, raw: np.ndarray) -> Total:
    """For rows that are at hand."""
    return lambda function: function(y, weight, raw)


def _slope(
    gradient: Gradient, shift: float, y: np.ndarray, weight: np.ndarray, raw: np.ndarray
) -> float:
    with np.errstate(over="ignore"):
        return float((weight * gradient(y, raw[:, 0] + shift).clip(-1e200, 1e200)).sum())


def _newton(gradient: Gradient, total: Total, n_outputs: int) -> np.ndarray:
    """Steps are short, since the loss is flat far away. One that adds to the slope is halved."""
    shift, step, least = np.zeros(n_outputs), np.zeros(n_outputs), np.inf
    for _ in range(100):
        slope, size, hessian = total(partial(_softmax_sums, gradient, shift + step))
        if not np.linalg.norm(slope) < least:
            step /= 2
            continue
        shift, least = shift + step, float(np.linalg.norm(slope))
        if (np.abs(slope) <= 1e-9 * size).all():
            break
        step = -np.linalg.lstsq(hessian, slope, rcond=1e-12)[0]
        step /= max(np.abs(step).max() / 2, 1)
    return shift


def _softmax_sums(
    gradient: Gradient, shift: np.ndarray, y: np.ndarray, weight: np.ndarray, raw: np.ndarray
) -> tuple[np.ndarray, ...]:
    """In the intercepts: the gradient, the sum of its parts' sizes, and the Hessian."""
    with np.errstate(all="ignore"):  # a step that overflows is halved
        chances, parts = softmax(raw + shift, axis=1), gradient(y, raw + shift).T * weight
        hessian = np.diag((shares := chances.T * weight).sum(axis=1))
        hessian -= np.einsum("ki,il->kl", shares, chances)  # BLAS would vary with its threads
        return parts.sum(axis=1), np.abs(parts).sum(axis=1), hessian


def find_zero(slope: Callable[[float], float], start: float, width: float) -> float:
    """Where a rising function crosses zero, searching outward from ``start``."""
    first = slope(start)
    if first == 0:
        return start
    near, direction = start, -np.sign(first)
    for doubling in range(64):
        far = start + direction * width * 2.0**doubling
        if slope(far) * direction >= 0:
            return float(brentq(slope, near, far, xtol=1e-15 * width, rtol=1e-15, maxiter=500))
        near = far
    raise ValueError("loss has no best constant on this y: it falls for ever, or is not finite.")
