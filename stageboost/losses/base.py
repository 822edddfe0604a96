"""What a loss is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np
from scipy.special import expit, softmax

from .._docs import shares_docs
from .intercept import best_shift, total_of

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
    """The base class of a convex loss of the target ``y`` and the raw score, row by row.

    Subclass it and write ``value`` and ``gradient``; the rest is optional. With two classes ``y``
    is 0 or 1. Under the softmax link ``y`` holds class numbers, and scores, gradients and
    curvatures have one column a class.

    Attributes
    ----------
    task : {"any", "regression", "classification"}, default "any"
        The estimators that accept it.
    link : {"identity", "log", "logit", "half_logit", "softmax"}, default "identity"
        How a raw score becomes a prediction. A classifier has probabilities unless "identity".
    quadratic : bool, default False
        Whether the curvature is the same at every score, so that a quadratic model is exact.
    nonnegative : bool, default False
        Whether no value is below zero. The duality gap needs this.

    Examples
    --------
    >>> import numpy as np
    >>> from stageboost.losses import Loss
    >>> class Quartic(Loss):
    ...     def value(self, y, raw):
    ...         return (raw - y) ** 4
    ...
    ...     def gradient(self, y, raw):
    ...         return 4 * (raw - y) ** 3
    >>> round(Quartic().best_constant(np.array([0.0] * 8 + [3.0])), 6)
    1.0
    """

    task: ClassVar[Literal["regression", "classification", "survival", "any"]] = "any"
    link: ClassVar[Link] = "identity"
    quadratic: ClassVar[bool] = False
    nonnegative: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """What messages call this loss."""
        return type(self).__name__

    @abstractmethod
    @shares_docs
    def value(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """Compute the loss.

        Parameters
        ----------
        $y_and_raw

        Returns
        -------
        ndarray of shape (rows,)
            Each row's loss.
        """

    @abstractmethod
    @shares_docs
    def gradient(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """Compute the loss's derivative in the raw score.

        Parameters
        ----------
        $y_and_raw

        Returns
        -------
        ndarray of shape (rows,)
            Each row's derivative.
        """

    @shares_docs
    def curvature(self, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """Compute the second derivative; by default, from central differences of the gradient.

        Parameters
        ----------
        $y_and_raw

        Returns
        -------
        ndarray of shape (rows,)
            Each row's second derivative.
        """
        width = 1e-4 * (np.abs(raw) + np.abs(y - raw)) + 1e-150
        return (self.gradient(y, raw + width) - self.gradient(y, raw - width)) / (2 * width)

    @shares_docs
    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        """Compute all that a step needs, in one pass.

        Parameters
        ----------
        $y_and_raw

        Returns
        -------
        tuple of three ndarray
            Each row's value, its gradient, and the curvature that the booster steps with.
        """
        return self.value(y, raw), self.gradient(y, raw), self.curvature(y, raw)

    def smoothed(self, tolerance: float) -> "Loss":
        """Round off any corner of the loss, where steps could stall.

        Parameters
        ----------
        tolerance : float
            How far below this loss the result may lie. It never lies above.

        Returns
        -------
        Loss
            A differentiable loss; by default, this one.
        """
        return self

    @shares_docs
    def check_target(self, y: np.ndarray) -> None:
        """Refuse a target that lies outside the loss's domain.

        Parameters
        ----------
        $response

        Raises
        ------
        ValueError
            If it does. By default, any target is accepted.
        """
        return

    @shares_docs
    def for_target(self, y: np.ndarray, weight: np.ndarray) -> "Loss":
        """Fill in any parameter that follows the data, such as Huber's ``delta``.

        Parameters
        ----------
        $response
        weight : ndarray of shape (rows,)
            The rows' weights.

        Returns
        -------
        Loss
            The loss to fit with; by default, this one.
        """
        return self

    def with_estimate(self, mean: RowMean | None) -> "Loss":
        """This loss, with any parameter that follows the fit set to suit the present scores.

        ``mean`` averages a function of y and the raw score. It is None before there are scores.

        :meta private:
        """
        return self

    @shares_docs
    def best_constant(
        self, y: np.ndarray, weight: np.ndarray | None = None, offset: np.ndarray | float = 0.0
    ) -> float:
        """Find the intercept of a model with no terms.

        Parameters
        ----------
        $response
        weight : ndarray of shape (rows,), optional
            The rows' weights.
        offset : ndarray of shape (rows,) or float, default 0
            What is added to the constant.

        Returns
        -------
        float
            The raw score with the least mean loss.
        """
        start, width = 0.0, 1.0
        if self.link == "identity":
            start, width = float(np.mean(y - offset)), float(np.std(y - offset)) or 1.0
        raw = np.full(len(y), start) + offset
        rows = total_of(y, np.ones(len(y)) if weight is None else np.asarray(weight), raw[:, None])
        return start + float(best_shift(self.gradient, rows, width)[0])


def margin_sign(y: np.ndarray) -> np.ndarray:
    """+1 for the positive class and -1 for the other, from labels 0 and 1 or -1 and 1."""
    return np.where(y > 0, 1.0, -1.0)


def excess_of_mean(link: Link, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """In the place of a gradient, it makes ``best_shift`` meet the observed total."""
    return inverse_link(link, raw) - y
