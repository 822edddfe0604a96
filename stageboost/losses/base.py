"""What a loss is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, softmax

Link = Literal["identity", "log", "logit", "half_logit", "softmax"]
RowMean = Callable[[Callable[[np.ndarray, np.ndarray], np.ndarray]], float]


def inverse_link(link: Link, raw: np.ndarray) -> np.ndarray:
    """Turn raw scores into means or probabilities."""
    if link == "log":
        return np.exp(raw)
    if link == "logit":
        return expit(raw)
    if link == "half_logit":
        return expit(2 * raw)
    if link == "softmax":
        return softmax(raw, axis=-1)
    return raw


class Loss(ABC):
    """A convex loss of the target ``y`` and the raw score, row by row.

    Subclass it and write ``value`` and ``gradient``; the rest is optional. With two classes ``y``
    is 0 or 1. Under the softmax link ``y`` holds class numbers, and scores, gradients and
    curvatures have one column a class.
    """

    task: ClassVar[Literal["regression", "classification", "survival", "any"]] = "any"
    #: How a raw score becomes a prediction. A classifier has probabilities unless "identity".
    link: ClassVar[Link] = "identity"
    #: The curvature is the same at every score, so a quadratic model is exact.
    quadratic: ClassVar[bool] = False
    #: No value is below zero. The duality gap needs this.
    nonnegative: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """What messages call this loss."""
        return type(self).__name__

    @abstractmethod
    def value(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """Each row's loss."""

    @abstractmethod
    def gradient(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """The derivative of each row's loss in its raw score."""

    def curvature(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """The second derivative; by default, central differences of the gradient."""
        width = 1e-4 * (np.abs(raw) + np.abs(y - raw)) + 1e-150
        return (self.gradient(y, raw + width) - self.gradient(y, raw - width)) / (2 * width)

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        """Value, gradient and the curvature that the booster steps with, in one pass."""
        return self.value(y, raw), self.gradient(y, raw), self.curvature(y, raw)

    def smoothed(self, tolerance: float) -> "Loss":
        """A differentiable loss that is at most ``tolerance`` below this one, and never above."""
        return self

    def check_target(self, y: np.ndarray) -> None:
        """Raise ValueError if ``y`` lies outside the loss's domain."""
        return

    def for_target(self, y: np.ndarray, weight: np.ndarray) -> "Loss":
        """This loss, with any parameter that follows the data filled in."""
        return self

    def _estimated(self, mean: RowMean | None) -> "Loss":
        """This loss, with any parameter that follows the fit set to suit the present scores.

        ``mean`` averages a function of y and the raw score. It is None before there are scores.
        """
        return self

    def best_constant(
        self, y: np.ndarray, weight: np.ndarray | None = None, offset: np.ndarray | float = 0.0
    ) -> float:
        """The one raw score that, added to ``offset``, has the least mean loss."""

        def slope(constant: float) -> float:
            raw = np.full(len(y), constant) + offset
            return float(np.average(self.gradient(y, raw), weights=weight))

        if self.link != "identity":
            return find_zero(slope, 0.0, 1.0)
        return find_zero(slope, float(np.mean(y - offset)), float(np.std(y - offset)) or 1.0)


def find_zero(slope: Callable[[float], float], start: float, width: float) -> float:
    """Where a rising function crosses zero, searching outward from ``start``."""
    first = slope(start)
    if first == 0:
        return start
    near, direction = start, -np.sign(first)
    for doubling in range(64):
        far = start + direction * width * 2.0**doubling
        if slope(far) * direction >= 0:
            return float(brentq(slope, near, far, xtol=1e-15 * width, rtol=1e-15, maxiter=500))
        near = far
    raise ValueError("loss has no best constant on this y: it falls for ever, or is not finite.")


def margin_sign(y: np.ndarray) -> np.ndarray:
    """+1 for the positive class and -1 for the other, from labels 0 and 1 or -1 and 1."""
    return np.where(y > 0, 1.0, -1.0)
