"""Where a feature's values lie, and short numbers to stand for places among them."""

from typing import NamedTuple

import numpy as np

from ...data.bins import Summary
from ...data.feature import Feature


class Extent(NamedTuple):
    """A feature's finite bounds, and its mean and spread with infinite values at those bounds."""

    low: float
    high: float
    mean: float
    spread: float


def measure(summary: Summary, feature: Feature, degree: int = 1) -> Extent | None:
    """The feature's extent, or None if it has fewer than two finite values.

    It is refused if its range to the power ``degree`` is beyond floating point.
    """
    ends = np.concatenate([summary.lower, summary.upper])
    finite = ends[np.isfinite(ends)]
    if not len(finite) or (low := float(finite.min())) == (high := float(finite.max())):
        return None
    span = high - low
    if not abs(np.log10(span)) * degree < 280:
        raise ValueError(
            f"Column {feature.name!r} of X runs from {low:g} to {high:g}, which overflows in a "
            f"term of degree {degree}: rescale it."
        )
    places = (ends.clip(low, high) - low) / span
    weight = np.tile(summary.weight, 2) / (2 * summary.weight.sum())
    mean = (weight * places).sum()
    spread = np.sqrt((weight * (places - mean) ** 2).sum())
    return Extent(low, high, float(low + mean * span), float(spread * span))


def plain_near(feature: Feature, value: float, slack: float) -> float:
    """The plainest of the feature's possible values within ``slack`` of this one."""
    low, high = value - slack, value + slack
    return feature.threshold_between(low, high) if low < value < high else value


def plain_bounds(feature: Feature, extent: Extent, share: float) -> tuple[float, float]:
    """The bounds, each moved outward to a plainer value by at most this share of the range."""
    low, high = extent.low, extent.high
    slack = share * (high - low)
    return (
        feature.threshold_between(low - slack, float(np.nextafter(low, np.inf))),
        feature.threshold_between(high, max(high + slack, float(np.nextafter(high, np.inf)))),
    )
