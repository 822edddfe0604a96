"""Problems in unit scale, where one set of tolerances suits every column and every y."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, qr, solve_triangular

from ..._jit import kernel
from ..path import Interpolation, Path
from ..problem import Problem


@dataclass(frozen=True)
class Units:
    """How a solver's coefficients and alphas relate to the caller's."""

    x_mean: np.ndarray
    x_scale: np.ndarray
    y_origin: float
    y_scale: float
    #: The caller's alpha for each unit of the solver's.
    alpha_scale: float

    @property
    def penalty(self) -> np.ndarray:
        """Each unit column's weight in the L1 norm; the largest column's is one."""
        return self.x_scale.max() / self.x_scale

    def path(
        self,
        alphas: np.ndarray,
        rows: "Trace",
        interpolation: Interpolation = "linear",
        span: tuple[float, float] | None = None,
    ) -> Path:
        """The caller's path, from the caller's ``alphas`` and the solver's ``rows``."""
        features = np.concatenate(rows.features)
        values = np.concatenate(rows.values) * (self.y_scale / self.x_scale[features])
        if not (np.isfinite(values).all() and np.isfinite(alphas).all()):
            raise ValueError("The scales of X and y put this path beyond float64: rescale them.")
        starts = np.cumsum([0, *map(len, rows.features)])
        coefs = sparse.csr_array((values, features, starts), (len(alphas), len(self.x_scale)))
        intercepts = self.y_origin + (self.y_scale * np.array(rows.levels) - coefs @ self.x_mean)
        return Path(alphas, coefs, intercepts, interpolation, span=span)

    def path_down_to(
        self, alpha_min: float, rows: "Trace", interpolation: Interpolation = "linear"
    ) -> Path:
        """The same for a homotopy, whose last row is at ``alpha_min`` to the last bit."""
        alphas = np.maximum(np.array(rows.alphas) * self.alpha_scale, alpha_min)
        alphas[-1] = alpha_min
        return self.path(alphas, rows, interpolation)


class Trace:
    """A path as it is found, in the solver's units. A level is the centred columns' intercept."""

    def __init__(self) -> None:
        self.alphas: list[float] = []
        self.features: list[np.ndarray] = []
        self.values: list[np.ndarray] = []
        self.levels: list[float] = []

    def add(self, alpha: float, coef: np.ndarray, level: float = 0.0) -> None:
        features = (coef != 0).nonzero()[0]
        self.add_sparse(alpha, features, coef[features], level)

    def add_sparse(
        self, alpha: float, features: np.ndarray, values: np.ndarray, level: float = 0.0
    ) -> None:
        self.alphas.append(alpha)
        self.features.append(features)
        self.values.append(values)
        self.levels.append(level)

    def pop(self) -> None:
        del self.alphas[-1], self.features[-1], self.values[-1], self.levels[-1]


def unit_columns(problem: Problem, X: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns of ``X`` as rows: centred, times √weight, of length one. Also means and scales.

    A constant column becomes zeros, and borrows the largest scale.
    """
    # Taking off one row first loses nothing to a huge offset, and makes a constant exactly 0.
    origin = X[np.argmax(problem.weight)] * problem.fit_intercept
    columns = np.subtract(X.T, origin[:, None], order="C")
    mean, scale = np.zeros((2, len(columns)))
    _normalise(columns, problem.weight, np.sqrt(problem.weight), problem.fit_intercept, mean, scale)
    scale[scale == 0] = scale.max() or 1.0
    return columns, origin + mean, scale


def unit_least_squares(problem: Problem) -> tuple[np.ndarray, np.ndarray, Units]:
    """Columns and target such that the loss is ½‖target − coef @ columns‖², up to a constant."""
    columns, x_mean, x_scale = unit_columns(problem, problem.X)
    (target,), (y_mean,), (y_scale,) = unit_columns(problem, problem.y[:, None])
    if columns.shape[1] > len(columns) + 1:
        columns, target = _compress(columns, target)
    units = Units(x_mean, x_scale, y_mean, y_scale, alpha_scale(x_scale, y_scale))
    return columns, target, units


def alpha_scale(x_scale: np.ndarray, gradient_scale: float) -> float:
    """The largest alpha that data of these scales could need."""
    largest = float(x_scale.max())
    scale = largest * float(gradient_scale)
    if not 1e-290 < scale < 1e290 or largest / float(x_scale.min()) > 1e140:
        raise ValueError("The scales of X and y put alpha beyond float64: rescale them.")
    return scale


def _compress(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rotate a tall problem into p rows with the same inner products, so steps are free of n."""
    upper, failed = lapack.dpotrf((columns @ columns.T).T, overwrite_a=True)
    # A Gram matrix is ten times quicker than reflections, but blurs near dependence.
    if not failed and upper.diagonal().min() > 1e-2:
        rotated = solve_triangular(upper, columns @ target, trans="T", check_finite=False)
        return np.ascontiguousarray(upper.T), rotated
    stacked = np.vstack([columns, target]).T
    upper = qr(stacked, mode="raw", overwrite_a=True, check_finite=False)[1][: len(columns)]
    return upper[:, :-1].T.copy(), upper[:, -1].copy()


@kernel(reorder=True)
def _normalise(
    columns: np.ndarray,
    weight: np.ndarray,
    root: np.ndarray,
    centre: bool,
    means: np.ndarray,
    scales: np.ndarray,
) -> None:
    n_rows = len(weight)
    for j in range(len(columns)):
        mean = size = 0.0
        for i in range(n_rows):
            mean += weight[i] * columns[j, i]
            size += root[i] * abs(columns[j, i])
        if size < 1e-300:
            for i in range(n_rows):
                columns[j, i] = 0.0
            continue
        means[j] = mean = mean if centre else 0.0
        shrink, squares = 1 / size, 0.0  # first to a size whose square cannot overflow
        for i in range(n_rows):
            columns[j, i] = (columns[j, i] - mean) * root[i] * shrink
        for i in range(n_rows):
            squares += columns[j, i] * columns[j, i]
        scales[j] = size * np.sqrt(squares)
        shrink = 1 / np.sqrt(squares)
        for i in range(n_rows):
            columns[j, i] *= shrink
