"""The solvers' shared input checks, weights and centring."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..losses import Loss
from ..losses.piecewise import PiecewiseLoss


@dataclass(frozen=True)
class Problem:
    """Checked float64 data, less the rows of zero weight. ``X`` may be the caller's: never write.

    ``weight`` sums to one, so the mean loss is ``weight @ losses``.
    """

    X: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    fit_intercept: bool

    def centre(self, values: np.ndarray) -> tuple[np.ndarray, Any]:
        """A copy of ``values`` less their weighted mean, and that mean (0 without an intercept)."""
        if not self.fit_intercept:
            return values.copy(), np.zeros(values.shape[1:])
        # Taking off one row first loses nothing to a huge offset, and makes a constant exactly 0.
        origin = values[np.argmax(self.weight)]
        centred = values - origin
        mean = self.weight @ centred
        centred -= mean
        return centred, origin + mean

    def median(self) -> float:
        """The lower weighted median of y, whichever way the weights were rounded."""
        return float(np.quantile(self.y, 0.5 - 1e-12, weights=self.weight, method="inverted_cdf"))


def check_problem(
    X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None, fit_intercept: bool = True
) -> Problem:
    """Check a solver's data. Rows of zero weight are dropped, whatever they hold."""
    if not isinstance(fit_intercept, bool | np.bool_):
        raise ValueError(f"fit_intercept must be True or False; got {fit_intercept!r}.")
    matrix = check_matrix(X, finite=False)
    if 0 in matrix.shape:
        raise ValueError(f"X needs at least one row and one column; its shape is {matrix.shape}.")
    target = check_vector("y", y, len(matrix), finite=False)
    weight = check_weights(sample_weight, len(matrix))
    kept = weight > 0
    check_finite("X", matrix, kept)
    check_finite("y", target, kept)
    if not kept.all():
        matrix, target, weight = matrix[kept], target[kept], weight[kept]
    return Problem(matrix, target, weight, bool(fit_intercept))


def check_matrix(X: Any, finite: bool = True) -> np.ndarray:
    """``X`` as a dense two-dimensional float64 array, which may be the caller's own."""
    matrix = _as_floats("X", X.toarray() if sparse.issparse(X) else X)
    if matrix.ndim != 2:
        raise ValueError(f"X must have two dimensions; its shape is {matrix.shape}.")
    if finite:
        check_finite("X", matrix)
    return matrix


def check_vector(
    name: str, values: Any, length: int | None = None, finite: bool = True
) -> np.ndarray:
    """A fresh one-dimensional float64 array."""
    vector = _as_floats(name, values)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise ValueError(f"{name} must have one dimension; its shape is {vector.shape}.")
    if length is not None and len(vector) != length:
        raise ValueError(f"{name} has {len(vector)} values where {length} are needed.")
    if finite:
        check_finite(name, vector)
    return vector.copy()


def check_weights(sample_weight: ArrayLike | None, n_rows: int) -> np.ndarray:
    """Weights that sum to one, zeros kept."""
    if sample_weight is None:
        return np.full(n_rows, 1 / n_rows)
    weight = check_vector("sample_weight", sample_weight, n_rows)
    if (weight < 0).any():
        raise ValueError(f"sample_weight must not be negative; it holds {weight.min()}.")
    if not weight.any():
        raise ValueError("sample_weight is zero for every row.")
    weight /= weight.max()  # or the sum could overflow
    return weight / weight.sum()


def check_finite(name: str, values: np.ndarray, rows: np.ndarray | None = None) -> None:
    """Raise at the first NaN or infinity, among the rows of the mask ``rows`` if it is given."""
    finite = np.isfinite(values)
    if finite.all():
        return
    if rows is not None:
        finite[~rows] = True
    for place in np.argwhere(~finite)[:1]:
        kind = "NaN" if np.isnan(values[tuple(place)]) else "infinity"
        raise ValueError(f"{name} must be finite, but holds {kind} at {place.tolist()}.")


def check_number(name: str, value: Any, *, positive: bool = False, finite: bool = True) -> float:
    """A number that is at least zero, or above it if ``positive``."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if is_number else np.nan
    if not (number > 0 if positive else number >= 0) or (finite and number == np.inf):
        bound = "above 0" if positive else "of at least 0"
        raise ValueError(f"{name} must be a {'finite ' * finite}number {bound}; got {value!r}.")
    return number


def check_count(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least ``least``."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_option(name: str, value: object, options: Sequence[str]) -> None:
    """Raise unless ``value`` is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {list(options)}; got {value!r}.")


def check_labels(y: np.ndarray) -> None:
    """Raise unless ``y`` holds two classes, as 0 and 1 or as -1 and 1."""
    labels = np.unique(y).tolist()
    if len(labels) == 1:
        raise ValueError(f"y holds only one class, {labels[0]}; this loss needs two.")
    if labels not in ([0, 1], [-1, 1]):
        raise ValueError(f"y must hold 0 and 1, or -1 and 1, for this loss; it holds {labels[:5]}.")


def loss_for_problem(loss: Loss, problem: Problem, sample_weight: ArrayLike | None) -> Loss:
    """Check ``y`` against the loss, and fill in any parameter that follows the data."""
    if takes_labels(loss):
        check_labels(problem.y)
    else:
        loss.check_target(problem.y)
    if sample_weight is None:
        return loss.for_target(problem.y, np.ones(len(problem.y)))
    # Whole weights sum exactly, so their median is that of repeated rows; their shares do not.
    weight = check_vector("sample_weight", sample_weight)
    weight = weight[weight > 0]
    whole = len(weight) == len(problem.y) and weight.max() < 2**40
    return loss.for_target(problem.y, weight if whole else problem.weight)


def takes_labels(loss: Loss) -> bool:
    """Whether ``y`` holds classes under this loss."""
    return loss.margin if isinstance(loss, PiecewiseLoss) else loss.task == "classification"


def _as_floats(name: str, values: Any) -> np.ndarray:
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
        array = np.asarray(array)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its dtype is {array.dtype}")
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers, none missing: {error}.") from error
