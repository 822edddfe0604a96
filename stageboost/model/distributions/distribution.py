"""The distribution of y in some rows, given their location and their scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...losses.ordinal import log_chance_between
from .families import Amounts, Counts, Family
from .shapes import Shape


@dataclass(frozen=True)
class Noise:
    """The family's residual is scale × (z - sag × scale), where z is drawn from the shape."""

    family: Family
    shape: Shape
    #: The log of an amount lies below the log of its mean, by more where it varies more.
    sag: float = 0.0
    #: It was learnt from rows that were held out at random.
    shuffled: bool = False


class Distributions(NamedTuple):
    """One for each row."""

    noise: Noise
    #: The location's raw score, with any offset.
    raw: np.ndarray
    scale: np.ndarray

    def take(self, rows: np.ndarray) -> "Distributions":
        return Distributions(self.noise, self.raw[rows], self.scale[rows])

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Of shape (rows, levels)."""
        noise, raw, scale = self
        residuals = (scale * (z - noise.sag * scale) for z in noise.shape.quantiles(levels))
        return np.column_stack([noise.family.outcome(one, raw) for one in residuals])

    def interval(self, level: float) -> np.ndarray:
        return self.quantiles(np.round([(1 - level) / 2, (1 + level) / 2], 15))

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return expit(self._log_odds(y))

    def chance_below(self, y: np.ndarray) -> np.ndarray:
        """Without the chance of y itself, which only a count has."""
        return self.cdf(np.ceil(y) - 1 if isinstance(self.noise.family, Counts) else y)

    @np.errstate(divide="ignore", invalid="ignore")
    def log_density(self, y: np.ndarray) -> np.ndarray:
        """Of a count, it is the log of the probability."""
        if isinstance(self.noise.family, Counts):
            low, high = self._log_odds(y - 1), self._log_odds(y)
            return np.where((y % 1 == 0) & (low < high), log_chance_between(low, high), -np.inf)
        density = self.noise.shape.log_density(self._standardised(y)) - np.log(self.scale)
        if isinstance(self.noise.family, Amounts):
            return np.where(y > 0, density - np.log(y), -np.inf)
        return density

    def _standardised(self, y: np.ndarray) -> np.ndarray:
        return self.noise.family.residual(y, self.raw) / self.scale + self.noise.sag * self.scale

    def _log_odds(self, y: np.ndarray) -> np.ndarray:
        return self.noise.shape.log_odds_below(self._standardised(y))
