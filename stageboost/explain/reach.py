"""What is left of a term's ramps and bells on one feature, where its other factors there hold."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..data.feature import Feature
from ..model.factors import Bump, Factor, HingeFactor
from ..model.factors.base import ANYWHERE

#: The peak is looked for at this many points between each two bends.
POINTS = 129


class Peak(NamedTuple):
    """The most that some factors multiply to, as a share of their full values, and where."""

    height: float = 1.0
    place: float | None = None


def is_idle(factor: Factor, factors: Sequence[Factor]) -> bool:
    """Whether it is a ramp that has levelled off wherever all the factors are not zero."""
    if len(factors) < 2 or not (_is_curve(factor) and factor.trend):
        return False
    (low, high), shape = _support(factors), factor.breakpoints_on(factor.feature)
    levelled = low >= max(shape.bends) if factor.trend > 0 else high <= min(shape.bends)
    return levelled and not shape.extends


def find_peak(factors: Sequence[Factor], feature: Feature) -> Peak:
    """Of one feature's factors. Opposed ramps, or a ramp that a step cuts short, never reach 1."""
    curves = [factor for factor in factors if not factor.indicator]
    if len(factors) < 2 or not curves or not all(map(_is_curve, curves)):
        return Peak()
    low, high = _support(factors)
    if not low < high:
        return Peak()

    def heights(x: np.ndarray) -> np.ndarray:
        return np.prod([f.evaluate(x) / f.full_value([feature]) for f in curves], axis=0)

    bends = [bend for curve in curves for bend in curve.breakpoints_on(curve.feature).bends]
    marks = np.unique(np.clip([*bends, *filter(np.isfinite, (low, high))], low, high))
    if feature.has_levels:
        x = np.arange(len(feature.levels), dtype=float)
        x = x[(low < x) & (x <= high)]
    elif heights(marks).max() >= 1 - 1e-12:
        return Peak()
    else:
        x = np.unique(np.append(marks, [np.linspace(*gap, POINTS) for gap in pairwise(marks)]))
    if not len(x):
        return Peak()
    place = float(x[best := int(heights(x).argmax())])
    if not (feature.has_levels or place in marks):
        place = feature.threshold_between(x[best - 1], x[best + 1])
    height = float(heights(np.array([place]))[0])
    return Peak(height, place) if 0 < height < 1 - 1e-12 else Peak()


def _is_curve(factor: Factor) -> bool:
    return isinstance(factor, HingeFactor | Bump)


def _support(factors: Sequence[Factor]) -> tuple[float, float]:
    lows, highs = zip(*(factor.nonzero_between or ANYWHERE for factor in factors), strict=True)
    return max(lows), min(highs)
