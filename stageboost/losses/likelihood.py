"""Smooth losses with a link. Deviances are halved."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammaln, xlog1py, xlogy

from .base import Loss, RowMean, margin_sign
from .piecewise import check_between


class LinkedLoss(Loss):
    """A loss whose value and derivatives share their exponentials."""

    nonnegative = True

    @abstractmethod
    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        raise NotImplementedError

    def value(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return self.local_model(y, raw)[0]

    def gradient(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return self.local_model(y, raw)[1]

    def curvature(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return self.local_model(y, raw)[2]


@dataclass(frozen=True)
class LogLoss(LinkedLoss):
    """The logistic loss, log(1 + exp(-r)) of the margin r. The raw score is the log odds."""

    name = "log_loss"
    task = "classification"
    link = "logit"

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        against = 1.0 - 2.0 * (y > 0)  # arithmetic, for np.where mispredicts on mixed classes
        deficit = against * raw
        odds = np.exp(-np.abs(deficit))
        likelier = 1 / (1 + odds)
        wrong = np.maximum(odds, deficit >= 0) * likelier
        return np.log1p(odds) + np.maximum(deficit, 0), against * wrong, odds * likelier**2


@dataclass(frozen=True)
class Multinomial(LinkedLoss):
    """The log loss of a softmax over one score a class. The curvature is the Hessian's diagonal."""

    name = "multinomial"
    task = "classification"
    link = "softmax"

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        observed = np.arange(len(y)), y.astype(np.intp)
        shifted = raw - raw.max(axis=1, keepdims=True)
        probability = np.exp(shifted)
        total = probability.sum(axis=1)
        probability /= total[:, None]
        curvature = probability * (1 - probability)
        probability[observed] -= 1
        return np.log(total) - shifted[observed], probability, curvature


@dataclass(frozen=True)
class Exponential(LinkedLoss):
    """exp(-r) of the margin r, AdaBoost's loss. The raw score is half the log odds."""

    name = "exponential"
    task = "classification"
    link = "half_logit"

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        sign = margin_sign(y)
        value = np.exp(-sign * raw)
        return value, -sign * value, value


class MeanLoss(LinkedLoss):
    """A loss for the logarithm of a mean that cannot be negative."""

    task = "regression"
    link = "log"

    def check_target(self, y: np.ndarray) -> None:
        if (y < 0).any():
            raise ValueError(f"loss={self.name!r} needs y >= 0, but y holds negative {y.min()}.")

    def for_target(self, y: np.ndarray, weight: np.ndarray) -> Loss:
        if not (y > 0).any():
            raise ValueError(f"loss={self.name!r} needs some y above zero, but y is all zero.")
        return self


@dataclass(frozen=True)
class Poisson(MeanLoss):
    """Half of Poisson's deviance, μ - y + y·log(y/μ), for counts. The raw score is log(μ).

    Pass the log of the exposure as the offset.
    """

    name = "poisson"

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        mean = np.exp(raw)
        return mean - y + xlogy(y, y) - y * raw, mean - y, mean


@dataclass(frozen=True)
class Gamma(MeanLoss):
    """Half of the gamma deviance, y/μ - 1 - log(y/μ), for positive amounts such as claim sizes."""

    name = "gamma"

    def check_target(self, y: np.ndarray) -> None:
        if (y <= 0).any():
            raise ValueError(f"loss='gamma' needs positive y, but y holds {y.min()}.")

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        log_ratio = np.log(y) - raw
        ratio = np.exp(log_ratio)
        return ratio - 1 - log_ratio, 1 - ratio, ratio


@dataclass(frozen=True)
class Tweedie(MeanLoss):
    """Half of Tweedie's deviance, for amounts that are often zero, such as a policy's claim cost.

    Parameters
    ----------
    power : float, default 1.5
        The variance grows as the mean to this power, which lies between Poisson's 1 and gamma's 2.
    """

    power: float = 1.5

    name = "tweedie"

    def __post_init__(self) -> None:
        check_between("Tweedie's power", self.power, 1, 2)

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        low, high = 1 - self.power, 2 - self.power
        falling, rising = y * np.exp(low * raw), np.exp(high * raw)
        value = y**high / (low * high) - falling / low + rising / high
        return value, rising - falling, high * rising - low * falling


#: An estimated dispersion lies between these. At the first, the loss is all but Poisson's.
DISPERSIONS = (1e-6, 1e4)


@dataclass(frozen=True)
class NegativeBinomial(MeanLoss):
    """The loss for counts that vary more than Poisson's: by μ + ``dispersion``·μ².

    The value is the negative log likelihood less that of a perfect Poisson fit, so that it also
    compares dispersions.

    Parameters
    ----------
    dispersion : float, optional
        Above zero. By default a booster estimates it, and ``loss_.dispersion`` has the estimate.
    """

    dispersion: float | None = None

    name = "negative_binomial"

    def __post_init__(self) -> None:
        if self.dispersion is not None:
            check_between("NegativeBinomial's dispersion", self.dispersion, 0, np.inf)

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        if self.dispersion is None:
            raise ValueError("Only a booster estimates NegativeBinomial's dispersion: give it one.")
        size, mean = 1 / self.dispersion, np.exp(raw)
        excess = 1 + mean / size
        # Grouped so that nothing as large as y·log(y) is taken from its like, which on counts of
        # billions would leave more rounding than a step gains.
        spare = np.log1p(y / size)
        value = y * np.logaddexp(0, np.log(size) - raw) - xlog1py(y, size / np.maximum(y, 1e-200))
        value += size * (np.log1p(mean / size) - spare)
        value += spare / 2 - _stirling_error(y + size) + _stirling_error(size)
        return value, (mean - y) / excess, mean * (1 + y / size) / excess**2

    def with_estimate(self, mean: RowMean | None) -> Loss:
        if self.dispersion is not None:
            return self
        if mean is None:
            return NegativeBinomial(1.0)

        @cache
        def slope(log_dispersion: float) -> float:
            return mean(partial(_dispersion_slope, np.exp(-log_dispersion)))

        low, high = np.log(DISPERSIONS)
        if slope(low) >= 0 or slope(high) <= 0:
            return NegativeBinomial(DISPERSIONS[0] if slope(low) >= 0 else DISPERSIONS[1])
        return NegativeBinomial(float(np.exp(brentq(slope, low, high, xtol=1e-7))))


def _stirling_error(z: np.ndarray | float) -> np.ndarray:
    """log Γ(z) less Stirling's formula for it."""
    small, inverse = np.minimum(z, 50.0), 1 / np.maximum(z, 50.0)
    direct = gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2
    series = inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
    return np.where(small < 50, direct, series)


def _dispersion_slope(size: float, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """The loss's derivative in the log of the dispersion, which is 1 / ``size``."""
    mean = np.exp(raw)
    gain = digamma(y + size) - digamma(size) - np.log1p(mean / size) + (mean - y) / (size + mean)
    return size * gain
