"""Fitting a table of words: a random effect for each word, of which a row has several.

The words overlap, so a Newton step takes conjugate gradients where a table of levels has a
division. All the cross-fits are solved side by side. The penalty is lowered for as long as they
predict the rows that they leave out better, and each solution is the start of the next.
"""

from typing import NamedTuple

import numpy as np

from ..base import Rows
from .cross_fits import TINY, Sums, WordGrouping, curvature_times, group_sums, shift_cross_fits

#: Conjugate gradients for each penalty. What they leave undone is only some more shrinkage.
ITERATIONS = 3
#: A step that overshoots is halved, at most so many times.
HALVINGS = 8
#: A word's variance follows its effect when it is alone, which is shrunk by so many rows. No
#: variance is below the second share of the mean one.
STEADYING_ROWS, LEAST_VARIANCE = 3.0, 0.1


class Solution(NamedTuple):
    """``values`` is of shape (outputs, fits, words + 1), and ``gain`` is by output."""

    values: np.ndarray
    gain: np.ndarray
    prior_rows: float


def fit_words(
    rows: Rows, grouping: WordGrouping, n_rows: int, penalties: np.ndarray, noise: float
) -> Solution:
    """The table that best fits the cross-fits' residuals. It leaves their scores as they were.

    The rising ``penalties`` are numbers of average rows. A gain of ``noise`` could be chance.
    """
    own, left_out = (Sums(*one) for one in rows.sum(group_sums, grouping))
    row = np.maximum(own.curvature[..., -1:] / n_rows, TINY)
    precision = row / _variances(own, row)
    precision[..., -1] = 0  # the constant is not penalised
    best = last = Solution(np.zeros(precision.shape), np.zeros(len(precision)), penalties[-1])
    for prior_rows in penalties[::-1]:
        step, own, after = _descend(rows, grouping, own, last.values, prior_rows * precision)
        # The trapezoid rule, from the slopes of the left-out loss at both ends of the step.
        gain = (step * (left_out.residual + after.residual)).sum(axis=(1, 2)) / 2
        last, left_out = Solution(last.values + step, last.gain + gain, prior_rows), after
        if last.gain.sum() > best.gain.sum():
            best = last
        elif not last.gain.sum() > best.gain.sum() - noise:
            break
    rows.update(shift_cross_fits, grouping, -last.values)
    return best._replace(values=_aligned(best.values, own.rows[0, -1]))


def _aligned(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """With other constants: none in the last version, and in the others what gives them its mean.

    The rows read different versions, and any gap between those would be noise to them.
    """
    means = values[..., :-1] @ (counts[:-1] / counts[-1])
    return np.dstack([values[..., :-1], means[:, -1:] - means])


def _variances(sums: Sums, row: np.ndarray) -> np.ndarray:
    """Each word's prior variance, over the mean one.

    Most words say nothing, so those that tell by themselves are shrunk less, as with the naive
    Bayes weights of Wang and Manning (2012). Each cross-fit judges that from its own rows.
    """
    mean = sums.residual[..., -1:] / np.maximum(sums.curvature[..., -1:], TINY)
    alone = np.abs(sums.residual - mean * sums.curvature) / (sums.curvature + STEADYING_ROWS * row)
    usual = np.maximum(alone[..., :-1].mean(axis=2, keepdims=True), TINY)
    return (alone / usual + LEAST_VARIANCE) / (1 + LEAST_VARIANCE)


def _descend(
    rows: Rows, grouping: WordGrouping, sums: Sums, values: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, Sums, Sums]:
    """Take a Newton step. Returns it, and the new sums of the own rows and of those left out."""
    gradient = sums.residual - penalty * values
    step = _solve(rows, grouping, sums.curvature, penalty, gradient)
    for _ in range(HALVINGS):
        with np.errstate(over="ignore", invalid="ignore"):
            own, left_out = (Sums(*one) for one in rows.sum(group_sums, grouping, -step))
            slope = (step * (own.residual - penalty * (values + step))).sum()
        if slope >= -(step * gradient).sum() / 2:
            rows.update(shift_cross_fits, grouping, step)
            return step, own, left_out
        step = step / 2
    own, left_out = (Sums(*one) for one in rows.sum(group_sums, grouping))
    return np.zeros(step.shape), own, left_out


def _solve(
    rows: Rows, grouping: WordGrouping, diagonal: np.ndarray, penalty: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """Roughly, (Hessian + penalty) x = b, for each output and cross-fit."""

    def inner(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.maximum((u * v).sum(axis=2, keepdims=True), TINY)

    scale = np.maximum(diagonal + penalty, TINY)
    x, direction, size = np.zeros(b.shape), b / scale, inner(b, b / scale)
    for _ in range(ITERATIONS):
        bent = rows.sum(curvature_times, grouping, direction) + penalty * direction
        length = size / inner(direction, bent)
        x, b, before = x + length * direction, b - length * bent, size
        size = inner(b, b / scale)
        direction = b / scale + size / before * direction
    return x
