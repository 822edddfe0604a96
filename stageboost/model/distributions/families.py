"""How each kind of y is measured from its prediction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import stats
from scipy.special import betainc, log_expit

TINY = np.finfo(float).tiny
#: Floats hold every whole number up to this.
MOST_COUNT = 2.0**53


class Family(ABC):
    """A residual rises with y. ``raw`` is the raw score of the prediction, with any offset."""

    name: ClassVar[str]
    #: What a residual is, for a reader.
    meaning: ClassVar[str]

    @abstractmethod
    def residual(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """The largest residual that stands for y. It is -inf below all possible y."""

    @abstractmethod
    def outcome(self, residual: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """The least y whose residual is at least this."""

    def draw_residual(self, y: np.ndarray, raw: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One of the residuals that stand for y."""
        return self.residual(y, raw)


@dataclass(frozen=True)
class Differences(Family):
    name = "differences"
    meaning = "y less the prediction"

    def residual(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return y - raw

    def outcome(self, residual: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return raw + residual


@dataclass(frozen=True)
class Amounts(Family):
    name = "amounts"
    meaning = "the log of y over the prediction"

    @np.errstate(divide="ignore", invalid="ignore")
    def residual(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return np.where(y > 0, np.log(y) - raw, -np.inf)

    @np.errstate(over="ignore")
    def outcome(self, residual: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return np.maximum(np.exp(raw + residual), TINY)


@dataclass(frozen=True)
class Counts(Family):
    """A count stands for all residuals between its own and that of one less.

    These are the randomised quantile residuals of Dunn and Smyth (1996), on the logistic scale.
    """

    #: Of the negative binomial, whose variance is mean + dispersion × mean².
    dispersion: float

    name = "counts"
    meaning = "the log odds of a count below y, under a negative binomial about the prediction"

    @np.errstate(divide="ignore")
    def residual(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        size = 1 / self.dispersion
        count, mean = np.broadcast_arrays(np.floor(y).clip(min=0), np.exp(raw.clip(max=700)))
        above = betainc(count + 1, size, mean / (size + mean))
        at_most, small = 1 - above, above > 0.5
        at_most[small] = betainc(size, count[small] + 1, size / (size + mean[small]))
        logs = np.log([at_most, above])
        for log, nearest in zip(logs, (count, count + 1), strict=True):
            if (lost := log < np.log(TINY)).any():  # such a tail is all but its nearest count
                log[lost] = stats.nbinom.logpmf(nearest[lost], size, size / (size + mean[lost]))
        return np.where(y >= 0, logs[0] - logs[1], -np.inf)

    def outcome(self, residual: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """From the mean, the count is doubled until it is enough, and then found by bisection."""
        too_low, enough = np.full(len(raw), -1.0), np.full(len(raw), MOST_COUNT)
        rows, trial = np.arange(len(raw)), np.floor(np.exp(raw.clip(max=np.log(MOST_COUNT / 2))))
        while len(rows):
            reached = self.residual(trial, raw[rows]) >= residual[rows]
            enough[rows[reached]], too_low[rows[~reached]] = trial[reached], trial[~reached]
            rows = rows[enough[rows] - too_low[rows] > 1]
            gaps = enough[rows] - too_low[rows]
            trial = too_low[rows] + np.where(
                enough[rows] < MOST_COUNT, gaps // 2, np.minimum(gaps // 2, too_low[rows] + 1)
            )
        return enough

    def draw_residual(self, y: np.ndarray, raw: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        ends = np.array([self.residual(y - 1, raw), self.residual(y, raw)])
        shares = np.log(rng.dirichlet([1, 1], len(y))).T
        below, above = (np.logaddexp(*(shares + log_expit(side * ends))) for side in (1, -1))
        return below - above
