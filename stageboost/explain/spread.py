"""A distribution in words, and how well it suits some outcomes."""

from typing import NamedTuple

import numpy as np

from ..model.distributions.distribution import Distributions, Noise

#: The quantiles over which the continuous ranked probability score is summed.
CRPS_LEVELS = (np.arange(50) + 0.5) / 50
SHOWN_LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])


def describe_noise(noise: Noise) -> list[str]:
    z = f"(z - {noise.sag:.3g} × scale)" if noise.sag else "z"
    pairs = zip(SHOWN_LEVELS, noise.shape.quantiles(SHOWN_LEVELS), strict=True)
    listed = ", ".join(f"{level:.0%}: {value:+.3g}" for level, value in pairs)
    return [
        f"A residual is {noise.family.meaning}.",
        f"It is scale × {z}, and z has the quantiles {listed}.",
    ]


class Coverage(NamedTuple):
    """Of an interval in each row. ``missed`` and ``expected`` have a column for each side."""

    width: np.ndarray
    #: Whether y lies below it, and above it.
    missed: np.ndarray
    #: The chances of those. Whole numbers cannot meet a level exactly.
    expected: np.ndarray

    @classmethod
    def of(cls, found: Distributions, y: np.ndarray, level: float) -> "Coverage":
        low, high = found.interval(level).T
        expected = np.column_stack([found.chance_below(low), 1 - found.cdf(high)])
        return cls(high - low, np.column_stack([y < low, y > high]), expected)


def measure_spread(found: Distributions, y: np.ndarray, weight: np.ndarray) -> dict[str, float]:
    """Proper scores (Gneiting and Raftery, 2007). The lower, the better."""

    def pinball(levels: np.ndarray) -> float:
        errors = (y - found.quantiles(levels[[k]])[:, 0] for k in range(len(levels)))
        losses = (np.maximum(p * e, (p - 1) * e) for p, e in zip(levels, errors, strict=True))
        return float(np.average(sum(losses), weights=weight)) / len(levels)

    return {
        "negative log likelihood": -float(np.average(found.log_density(y), weights=weight)),
        "continuous ranked probability score": 2 * pinball(CRPS_LEVELS),
        "interval score at 90%": 40 * pinball(np.array([0.05, 0.95])),
    }


def share_by_tenth(found: Distributions, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Of the outcomes, in each tenth of their own distributions. A count may straddle several."""
    low, high, edges = found.chance_below(y), found.cdf(y), np.arange(1, 10)[:, None] / 10
    below = ((edges - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
    return np.diff(np.average(below, axis=1, weights=weight), prepend=0, append=1)
