"""Measures of fit, each with its rows' influence, from which its interval follows."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats

from .likelihoods import Likelihood, RowLikelihood, pseudo_inverse
from .units import Units

#: By name: a measure's value, and the ends of its interval.
Figures = Mapping[str, tuple[float, float, float]]


class Measure(NamedTuple):
    value: float
    #: For each row: how fast the value moves with the log of its weight.
    influence: np.ndarray
    #: What it can be. An interval is cut off there.
    bounds: tuple[float, float] = (-inf, inf)
    #: Its interval is even on the scale of logs.
    is_ratio: bool = False

    @classmethod
    def undefined(cls, n_rows: int) -> "Measure":
        return cls(np.nan, np.zeros(n_rows))

    def times(self, factor: float, plus: float = 0.0) -> "Measure":
        low, high = sorted(factor * end + plus for end in self.bounds)
        return Measure(factor * self.value + plus, factor * self.influence, (low, high))

    def interval(self, units: Units, level: float) -> tuple[float, float]:
        """Rows that show no spread, such as those with no event, give none."""
        reach = stats.norm.ppf((1 + level) / 2) * units.standard_error(self.influence)
        if not reach > 1e-12 * abs(self.value):
            return np.nan, np.nan
        ends = np.array([-reach, reach])
        ends = self.value * np.exp(ends / self.value) if self.is_ratio else self.value + ends
        low, high = ends.clip(*self.bounds).tolist()
        return low, high


def with_intervals(measures: Mapping[str, Measure], units: Units, level: float) -> Figures:
    return {name: (float(m.value), *m.interval(units, level)) for name, m in measures.items()}


def figures_frame(figures: Figures, level: float, time: float | None) -> pd.DataFrame:
    names = pd.Index(list(figures), name="measure")
    frame = pd.DataFrame(list(figures.values()), names, ["value", "low", "high"])
    frame.attrs.update(level=level, time=time)
    return frame


def mean(values: np.ndarray, weight: np.ndarray, most: float = inf) -> Measure:
    """Of values from 0 to ``most``."""
    shares = weight / weight.sum()
    value = float(shares @ values)
    return Measure(value, shares * (values - value), (0, most))


def root(square: Measure) -> Measure:
    value = square.value**0.5
    return Measure(value, square.influence / (2 * value or 1), square.bounds)


def ratio(above: Measure, below: Measure) -> Measure:
    if not below.value > 0:
        return Measure.undefined(len(below.influence))
    value = above.value / below.value
    return Measure(value, (above.influence - value * below.influence) / below.value, (0, inf), True)


def actual_over_expected(actual: np.ndarray, expected: np.ndarray, weight: np.ndarray) -> Measure:
    return ratio(mean(actual, weight), mean(expected, weight))


def r_squared(y: np.ndarray, predicted: np.ndarray, weight: np.ndarray) -> Measure:
    centre = np.average(y, weights=weight)
    left = ratio(mean((y - predicted) ** 2, weight), mean((y - centre) ** 2, weight))
    return left.times(-1, plus=1)


def area(scores: np.ndarray, high: np.ndarray, low: np.ndarray) -> Measure:
    """The chance that a row drawn by ``high`` outscores one drawn by ``low``. A tie is a half.

    Of two classes this is the AUC, and its variance is DeLong's (1988).
    """
    if not (high.any() and low.any()):
        return Measure.undefined(len(scores))
    ranks, high, low = _ranks(scores), high / high.sum(), low / low.sum()
    highs, lows = np.bincount(ranks, high), np.bincount(ranks, low)
    beats, beaten = (lows.cumsum() - lows / 2)[ranks], (1 - highs.cumsum() + highs / 2)[ranks]
    value = float(high @ beats)
    return Measure(value, high * (beats - value) + low * (beaten - value), (0, 1))


def kolmogorov_smirnov(scores: np.ndarray, high: np.ndarray, low: np.ndarray) -> Measure:
    """The widest gap between two distributions of the score. Its place is taken as given."""
    if not (high.any() and low.any()):
        return Measure.undefined(len(scores))
    ranks = _ranks(scores)
    gaps = np.bincount(ranks, low / low.sum() - high / high.sum()).cumsum()
    at = np.abs(gaps).argmax()
    influence = mean(ranks <= at, low).influence - mean(ranks <= at, high).influence
    return Measure(float(abs(gaps[at])), influence, (0, 1))


def _ranks(scores: np.ndarray) -> np.ndarray:
    return np.unique(scores, return_inverse=True)[1]


def calibration(likelihood: Likelihood, raw: np.ndarray, offset: np.ndarray) -> dict[str, Measure]:
    """The factor on the score, less its offset, that would suit the rows best.

    Unless a baseline stands for the intercept, there is also the best shift of the score as it is
    (Van Calster and others, 2019).
    """
    score, ones = raw - offset, np.ones(len(raw))
    slope = Measure.undefined(len(raw))
    has_intercept = isinstance(likelihood, RowLikelihood)
    if np.ptp(score) > 1e-9 * np.abs(raw).max():
        columns = [score - score.mean()] + [ones] * has_intercept
        slope = _first_coefficient(likelihood, raw, columns).times(1, plus=1)
    if not has_intercept:
        return {"calibration_slope": slope}
    shift = _first_coefficient(likelihood, raw, [ones])
    return {"calibration_slope": slope, "calibration_intercept": shift}


def _first_coefficient(
    likelihood: Likelihood, raw: np.ndarray, columns: list[np.ndarray]
) -> Measure:
    design = sparse.csr_array(np.column_stack(columns))
    if np.isnan(coef := likelihood.refit(raw, design)).any():
        return Measure.undefined(len(raw))
    here = likelihood.at(raw + design @ coef)
    influence = here.scores(design) @ pseudo_inverse(here.information(design))[0]
    return Measure(float(coef[0]), influence)
