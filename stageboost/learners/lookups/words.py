"""Fitting a table of words: a random effect for each word, of which a row has several.

The words overlap, so a Newton step takes conjugate gradients where a table of levels has a
division. All the cross-fits are solved side by side. The penalty is lowered for as long as they
predict the rows that they leave out better, and each solution is the start of the next.
"""

from typing import NamedTuple

import numpy as np

from ..rows import Rows
from .cross_fits import TINY, WordGrouping, WordSums, curvature_times, word_sums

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
    """The table that best fits the cross-fits' residuals, which it leaves as they are.

    The rising ``penalties`` are numbers of average rows. A gain of ``noise`` could be chance.
    """
    sums = first = WordSums(*rows.update(word_sums, grouping, None))
    row = np.maximum(sums.curvature[..., -1:] / n_rows, TINY)
    precision = row / _variances(sums, row)
    precision[..., -1] = 0  # the constant is not penalised
    best = last = Solution(np.zeros(precision.shape), np.zeros(len(precision)), penalties[-1])
    for prior_rows in penalties[::-1]:
        if not (found := _descend(rows, grouping, sums, last.values, prior_rows * precision)):
            break
        step, before, sums = found[0], sums, found[1]
        # The trapezoid rule, from the slopes of the left-out loss at both ends of the step.
        gain = (step * (before.left_out + sums.left_out)).sum(axis=(1, 2)) / 2
        last = Solution(last.values + step, last.gain + gain, prior_rows)
        if last.gain.sum() > best.gain.sum():
            best = last
        elif not last.gain.sum() > best.gain.sum() - noise:
            break
    return best._replace(values=_aligned(best.values, first.curvature[:, -1:]))


def _aligned(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """With other constants: none in the last version, and in the others what gives them its mean.

    The rows read different versions, and any gap between those would be noise to them.
    """
    means = (values * weight)[..., :-1].sum(axis=2) / np.maximum(weight[..., -1], TINY)
    return np.dstack([values[..., :-1], means[:, -1:] - means])


def _variances(sums: WordSums, row: np.ndarray) -> np.ndarray:
    """Each word's prior variance, over the mean one.

    Most words say nothing, so those that tell by themselves are shrunk less, as with the naive
    Bayes weights of Wang and Manning (2012). Each cross-fit judges that from its own rows.
    """
    mean = sums.residual[..., -1:] / np.maximum(sums.curvature[..., -1:], TINY)
    alone = np.abs(sums.residual - mean * sums.curvature) / (sums.curvature + STEADYING_ROWS * row)
    usual = np.maximum(alone[..., :-1].mean(axis=2, keepdims=True), TINY)
    return (alone / usual + LEAST_VARIANCE) / (1 + LEAST_VARIANCE)


def _descend(
    rows: Rows, grouping: WordGrouping, sums: WordSums, values: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, WordSums] | None:
    """A Newton step from these values and the sums after it, unless none lowers the objective."""
    gradient = sums.residual - penalty * values
    step = _solve(rows, grouping, sums.curvature, penalty, gradient)
    for _ in range(HALVINGS):
        with np.errstate(over="ignore", invalid="ignore"):
            after = WordSums(*rows.update(word_sums, grouping, values + step))
            slope = (step * (after.residual - penalty * (values + step))).sum()
        if slope >= -(step * gradient).sum() / 2:
            return step, after
        step = step / 2
    return None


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
