"""The path that every linear solver returns."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._docs import shares_docs
from .problem import check_matrix, check_number

Interpolation = Literal["linear", "constant"]


class Path:
    """Linear models in order of falling alpha, as the solvers return them.

    An alpha that stands twice is a jump: both rows are solutions there, and ``coef_at`` gives the
    later one.

    Parameters
    ----------
    alphas : array of shape (models,)
        It never rises.
    coefs : array of shape (models, columns), or None
        A subclass with its own storage passes None, and overrides ``row`` and ``_build_coefs``.
    intercepts : array of shape (models,)
        One for each model.
    interpolation : {"linear", "constant"}, default "linear"
        "linear" joins the rows by lines. With "constant", a row holds from its own alpha down to
        the next row's.
    n_features : int, optional
        The number of columns, if ``coefs`` is None.
    span : tuple of two floats, optional
        The lowest and highest alpha that the path can answer for. By default the first row holds
        for every larger alpha, and nothing is known below the last.

    Notes
    -----
    Each parameter is also an attribute.
    """

    def __init__(
        self,
        alphas: ArrayLike,
        coefs: Any,
        intercepts: ArrayLike,
        interpolation: Interpolation = "linear",
        *,
        n_features: int | None = None,
        span: tuple[float, float] | None = None,
    ) -> None:
        self.alphas = np.asarray(alphas, dtype=float)
        self.intercepts = np.asarray(intercepts, dtype=float)
        self.interpolation = interpolation
        self.n_features: int = coefs.shape[1] if n_features is None else n_features
        self.span = span or (float(self.alphas[-1]), np.inf)
        self._stored = coefs  # dense, or CSR: a wide path is nearly all zeros
        self._coefs: np.ndarray | None = None

    @property
    def coefs(self) -> np.ndarray:
        """The coefficients, of shape (models, columns). They are built on first use."""
        if self._coefs is None:
            self._coefs = self._build_coefs()
        return self._coefs

    def _build_coefs(self) -> np.ndarray:
        return self._stored.toarray() if sparse.issparse(self._stored) else self._stored

    def row(self, index: int) -> np.ndarray:
        """Get one model's coefficients, without building ``coefs``.

        Parameters
        ----------
        index : int
            Its position in ``alphas``.

        Returns
        -------
        ndarray of shape (columns,)
            A copy of ``coefs[index]``.
        """
        stored = self._stored
        if not sparse.issparse(stored):
            return stored[index].copy()
        index = range(len(self))[index]
        entries = slice(*stored.indptr[index : index + 2])  # SciPy's indexing is far slower
        coef = np.zeros(self.n_features)
        coef[stored.indices[entries]] = stored.data[entries]
        return coef

    @shares_docs
    def coef_at(self, alpha: float) -> np.ndarray:
        """Get the coefficients at any alpha.

        Parameters
        ----------
        $path_alpha

        Returns
        -------
        ndarray of shape (columns,)
            The coefficients.
        """
        index, share = self._locate(alpha)
        coef = self.row(index)
        return coef if share == 0 else share * self.row(index + 1) + (1 - share) * coef

    @shares_docs
    def intercept_at(self, alpha: float) -> float:
        """Get the intercept at any alpha.

        Parameters
        ----------
        $path_alpha

        Returns
        -------
        float
            The intercept.
        """
        index, share = self._locate(alpha)
        first = self.intercepts[index]
        return float(first if share == 0 else first + share * (self.intercepts[index + 1] - first))

    @shares_docs
    def predict(self, X: ArrayLike, alpha: float) -> np.ndarray:
        """Score some rows with the model at any alpha.

        Parameters
        ----------
        $matrix $path_alpha

        Returns
        -------
        ndarray of shape (rows,)
            The raw scores.
        """
        matrix = check_matrix(X)
        if matrix.shape[1] != self.n_features:
            raise ValueError(f"X has {matrix.shape[1]} columns; the path has {self.n_features}.")
        return matrix @ self.coef_at(alpha) + self.intercept_at(alpha)

    def _locate(self, alpha: float) -> tuple[int, float]:
        """The last row at or above ``alpha``, and the share of the way to the next."""
        alpha = check_number("alpha", alpha, finite=False)
        low, high = self.span
        if not low <= alpha <= high:
            raise ValueError(f"alpha={alpha} is outside this path, which covers {low} to {high}.")
        index = len(self) - int(np.searchsorted(self.alphas[::-1], alpha)) - 1
        if index < 0 or index == len(self) - 1 or self.interpolation == "constant":
            return max(index, 0), 0.0
        above, below = self.alphas[index : index + 2]
        return index, float((above - alpha) / (above - below))

    def __len__(self) -> int:
        return len(self.alphas)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({len(self)} points, {self.n_features} features, alpha from "
            f"{self.alphas[0]:.4g} to {self.alphas[-1]:.4g}, {self.interpolation} between them)"
        )
