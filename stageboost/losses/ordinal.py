"""Proportional odds (McCullagh, 1980): one score, and a cut point between each two classes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import log_expit, logit

from .intercept import Total
from .likelihood import LinkedLoss, LogLoss

#: Each class has one more row, of this share of all the weight. So the cut points stay finite and
#: apart where a fold lacks a class.
PRIOR_SHARE = 1e-9
#: A Newton step that promises less than this is the last. It leaves about the square of that.
LAST_GAIN = 1e-9
MOST_STEPS = 200


@np.errstate(divide="ignore")
def log_chance_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """log(expit(high) - expit(low)), which stays exact far into either tail."""
    return log_expit(high) + log_expit(-low) + np.log(-np.expm1(low - high))


@dataclass(frozen=True)
class Ordinal(LinkedLoss):
    """The log odds of a class above the k-th are the raw score less the k-th cut point.

    y holds the classes' positions. A fitted model's first cut point is 0, so that with two classes
    this is the logistic loss.
    """

    cut_points: tuple[float, ...] = ()

    name = "ordinal"
    task = "classification"
    link = "logit"

    @classmethod
    def of_totals(cls, totals: np.ndarray) -> "Ordinal":
        """For a score of 0, from each class's weight."""
        shares = totals / totals.sum() + PRIOR_SHARE
        return cls(tuple(logit(shares.cumsum()[:-1] / shares.sum()).tolist()))

    @property
    def edges(self) -> np.ndarray:
        """Class k lies between the k-th of these and the next."""
        if not self.cut_points:
            raise ValueError(
                "loss='ordinal' is only for StageBoostClassifier, which finds its cuts."
            )
        return np.array([-np.inf, *self.cut_points, np.inf])

    def chances(self, raw: np.ndarray) -> np.ndarray:
        """Of shape (rows, classes)."""
        edges = self.edges - raw[:, None]
        return np.exp(log_chance_between(edges[:, :-1], edges[:, 1:]))

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        codes = y.astype(np.intp)
        value, gradient, curvature = map(np.add, *self._sides(codes, raw))
        return value - np.log(-np.expm1(-np.diff(self.edges)))[codes], gradient, curvature

    def _sides(self, codes: np.ndarray, raw: np.ndarray) -> tuple[tuple[np.ndarray, ...], ...]:
        """The loss is two logistic ones, above a class's lower cut and below its upper one.

        The rest of it depends only on the gap between those cuts.
        """
        edges, logistic = self.edges, LogLoss().local_model
        return logistic(np.ones(1), raw - edges[codes]), logistic(
            np.zeros(1), raw - edges[codes + 1]
        )

    def moved(self, shift: float) -> "Ordinal":
        return Ordinal(tuple(cut + shift for cut in self.cut_points))

    def fitted(self, total: Total, centre: float) -> "Ordinal":
        """With the best cut points for some scores, by Newton's method from these.

        ``centre`` is the mean score. Steps are short, since the loss is flat far away.
        """
        best, least, step = np.array(self.cut_points), np.inf, np.zeros(len(self.cut_points))
        for _ in range(MOST_STEPS):
            value, slope, hessian = Ordinal(tuple((best + step).tolist()))._in_cuts(total, centre)
            if not np.isfinite(value):  # the scores have overflowed, and will be taken back
                break
            if value > least:
                step /= 2
                continue
            best, least, step = best + step, value, solve_banded((1, 1), hessian, -slope)
            gain, narrowing = -slope @ step, (-np.diff(step) / np.diff(best)).max(initial=0)
            step /= max(1, np.abs(step).max() / (2 + np.ptp(best)), narrowing / 0.9)
            if gain < LAST_GAIN:
                best += step
                break
        return Ordinal(tuple(best.tolist()))

    def _in_cuts(self, total: Total, centre: float) -> tuple[float, np.ndarray, np.ndarray]:
        """The mean loss, its gradient in the cut points, and the three bands of its Hessian."""
        sums, classes = total(partial(_class_sums, self)), np.arange(len(self.cut_points) + 1)
        prior = _class_sums(
            self, classes, np.ones(len(classes)), np.full((len(classes), 1), centre)
        )
        weight, *sides = sums / sums[0].sum() + PRIOR_SHARE * prior
        values, (lower, upper), (lower_bend, upper_bend) = np.reshape(sides, (2, 3, -1)).swapaxes(
            0, 1
        )
        closed, open_share = np.exp(-np.diff(self.edges)), -np.expm1(-np.diff(self.edges))
        push, bend = weight * closed / open_share, weight * closed / open_share**2
        slope = (push - lower)[1:] - (push + upper)[:-1]
        # The last term keeps it from being singular, where the scores separate two classes.
        diagonal = (bend + lower_bend)[1:] + (bend + upper_bend)[:-1] + 1e-3 * PRIOR_SHARE
        hessian = np.array([-bend[:-1], diagonal, -bend[1:]])
        return values.sum() - weight @ np.log(open_share), slope, hessian


def _class_sums(loss: Ordinal, y: np.ndarray, weight: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """By class: its weight, and then each side's value, gradient and curvature."""
    codes, count = y.astype(np.intp), len(loss.cut_points) + 1
    with np.errstate(invalid="ignore"):
        lower, upper = loss._sides(codes, raw[:, 0])
        return np.array([np.bincount(codes, weight * x, count) for x in (1, *lower, *upper)])


def refit_cut_points(loss: Ordinal, total: Total) -> tuple[float, Ordinal]:
    """What to add to some scores, and the cut points that then suit them best, from 0 on."""
    weight, score = total(_weight_and_score)
    found = loss.fitted(total, score / weight)
    return -found.cut_points[0], found.moved(-found.cut_points[0])


def _weight_and_score(y: np.ndarray, weight: np.ndarray, raw: np.ndarray) -> np.ndarray:
    return np.array([weight.sum(), (weight * raw[:, 0]).sum()])
