"""The distribution of a residual over its scale, as the log odds of lying below each value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import log_expit, logit, ndtr, ndtri

#: So many rows lie beyond each of the outermost knots, or a tenth of the rows if that is fewer.
TAIL_ROWS = 5
#: Tied residuals would have no density, so knots lie at least this far apart.
LEAST_GAP = 1e-6
#: About the largest asinh of a float.
REACH = 709.0


@dataclass(frozen=True)
class Shape:
    """A rising curve through the ``log_odds`` at some ``knots``, which are values of asinh(z).

    Beyond the knots it is straight, so the tails fall as a power of z, as those of Student's t do.
    """

    knots: tuple[float, ...]
    log_odds: tuple[float, ...]

    @classmethod
    def of(cls, z: np.ndarray, weight: np.ndarray, count: float) -> "Shape":
        """Through the quantiles of some residuals, which are worth ``count`` equal rows."""
        order = np.argsort(z, kind="stable")
        shares = weight[order] / weight.sum()
        # A new row falls below the i-th of n with the chance i / (n + 1).
        below = (count * (shares.cumsum() - shares / 2) + 0.5) / (count + 1)
        tail = np.clip(0.1, 1 / (count + 2), TAIL_ROWS / (count + 1))
        levels = ndtr(ndtri(tail) * np.linspace(1, -1, 2 * round(count**0.25) + 1))
        knots = np.interp(levels, below, np.arcsinh(z[order]))
        apart = LEAST_GAP * (np.arange(len(knots)) - len(knots) // 2)
        return cls(tuple((knots + apart).tolist()), tuple(logit(levels).tolist()))

    @cached_property
    def _curve(self) -> CubicHermiteSpline:
        """A knot's slope is the harmonic mean of its neighbours', so the curve cannot turn."""
        knots, heights = np.array(self.knots), np.array(self.log_odds)
        rises = np.diff(heights) / np.diff(knots)
        knots = np.r_[knots[0] - 1, knots, knots[-1] + 1]
        heights = np.r_[heights[0] - rises[0], heights, heights[-1] + rises[-1]]
        runs = 1 / np.pad(rises, 2, "edge")
        return CubicHermiteSpline(knots, heights, 2 / (runs[:-1] + runs[1:]))

    def __getstate__(self) -> dict:
        return {"knots": self.knots, "log_odds": self.log_odds}

    def log_odds_below(self, z: np.ndarray) -> np.ndarray:
        return np.where(np.isinf(z), z, self._curve(np.arcsinh(z).clip(-REACH, REACH)))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        odds, slope = (self._curve(np.arcsinh(z).clip(-REACH, REACH), k) for k in (0, 1))
        return log_expit(odds) + log_expit(-odds) + np.log(slope) - np.log(np.hypot(1, z))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """By bisection, which cannot put two of them out of order."""
        found, wanted = np.zeros(len(levels)), logit(levels)
        for step in REACH * 0.5 ** np.arange(1, 70):
            found += np.where(self._curve(found) < wanted, step, -step)
        return np.sinh(found)
