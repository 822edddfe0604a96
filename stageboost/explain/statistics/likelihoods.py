"""Small unpenalised regressions that start from a model's scores.

A design is a sparse matrix with a column for each coefficient.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from ..._jit import kernel
from ...losses import Loss

MOST_STEPS = 60
#: Newton's method ends when a step would lower the total loss by this share of one row's.
LAST_GAIN = 1e-5
#: A Hessian costs as much as many steps, so it is kept while each gains at most this of the last.
STILL_GOOD = 0.2


class Expansion:
    """A total loss at some raw scores, and its derivatives there."""

    def __init__(self, value: float, residual: np.ndarray, curvature: np.ndarray) -> None:
        """For each row, times its weight: minus its gradient, and its curvature."""
        self.value, self.residual, self.curvature = value, residual, curvature

    def information(self, design: sparse.csr_array) -> np.ndarray:
        """The Hessian in the coefficients."""
        return gram(design, self.curvature)

    def scores(self, design: sparse.csr_array) -> Any:
        """Of shape (rows, coefficients): each row's part in minus the gradient."""
        return times_rows(self.residual, design)


class Likelihood(ABC):
    """A total loss, as a function of the rows' raw scores."""

    weight: np.ndarray

    @abstractmethod
    def at(self, raw: np.ndarray) -> Expansion:
        raise NotImplementedError

    def refit(self, raw: np.ndarray, design: sparse.csr_array, ridge: float = 0.0) -> np.ndarray:
        """The coefficients that are best added to the scores; NaN if there are none."""
        coef, here, gain = np.zeros(design.shape[1]), self.at(raw), np.inf
        value, solve = here.value, None
        for _ in range(MOST_STEPS):
            slope = here.residual @ design - ridge * coef
            if not (np.isfinite(value) and np.isfinite(slope).all()):
                break
            if not (ridge and solve) or slope @ solve(slope) > STILL_GOOD * gain:
                try:
                    solve = _solver(here.information(design), ridge)
                except ValueError:  # the curvature has overflowed, or is lost in rounding
                    break
            step = solve(slope)
            if (gain := slope @ step) <= LAST_GAIN * abs(value) / len(raw):
                return coef + step
            for _ in range(MOST_STEPS):
                with np.errstate(all="ignore"):  # a step that overflows is halved
                    here = self.at(raw + design @ (coef + step))
                if (tried := here.value + ridge * np.sum((coef + step) ** 2) / 2) < value:
                    break
                step /= 2
            else:  # only rounding is left
                return coef
            coef, value = coef + step, tried
        return coef * np.nan


def _solver(hessian: np.ndarray, ridge: float) -> Callable[[np.ndarray], np.ndarray]:
    if not ridge:
        return partial(np.matmul, pseudo_inverse(hessian))
    # Beside a vast curvature the ridge would be lost in rounding.
    diagonal = np.maximum(ridge, 1e-9 * np.abs(hessian.diagonal()))
    return partial(cho_solve, cho_factor(hessian + np.diag(diagonal)))


class RowLikelihood(Likelihood):
    """A sum over the rows."""

    def __init__(self, loss: Loss, y: np.ndarray, weight: np.ndarray) -> None:
        self.loss, self.y, self.weight = loss, y, weight

    def at(self, raw: np.ndarray) -> Expansion:
        value, gradient, curvature = self.loss.local_model(self.y, raw)
        weight = self.weight
        return Expansion(float(weight @ value), -weight * gradient, weight * curvature)


def times_rows(factors: np.ndarray, design: sparse.csr_array) -> sparse.csr_array:
    """Each row times its factor."""
    values = design.data * factors.repeat(np.diff(design.indptr))
    return sparse.csr_array((values, design.indices, design.indptr), shape=design.shape)


def pseudo_inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a symmetric matrix, whatever the units of its columns."""
    root = inverse_root(matrix)[0]
    return root @ root.T


def inverse_root(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R, where R R' inverts a symmetric matrix; and the directions that the matrix is flat in."""
    scale = np.sqrt(np.diag(matrix).clip(0))
    scale = 1 / np.where(scale > 0, scale, 1.0)[:, None]
    values, vectors = np.linalg.eigh(scale * matrix * scale.T)
    kept = values > 1e-10 * values.max(initial=1.0)
    return scale * vectors[:, kept] / np.sqrt(values[kept]), scale * vectors[:, ~kept]


def gram(design: Any, weight: np.ndarray | None = None) -> np.ndarray:
    """design' diag(weight) design. SciPy would build it as a sparse matrix, many times slower."""
    weight = np.ones(design.shape[0]) if weight is None else weight
    if not sparse.issparse(design):
        rooted = design if (weight == 1).all() else np.sqrt(weight)[:, None] * design
        return rooted.T @ rooted
    design, half = sparse.csr_array(design), np.zeros((design.shape[1],) * 2)
    starts, columns = design.indptr.astype(np.uint64), design.indices.astype(np.uint32)
    _add_half_gram(starts, columns, design.data, weight, half)
    return half + half.T


@kernel(allocates=False)
def _add_half_gram(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, weight: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(weight)):
        for a in range(starts[row], starts[row + 1]):
            line, first = out[columns[a]], weight[row] * values[a]
            line[columns[a]] += first * values[a] / 2
            for b in range(a + np.uint64(1), starts[row + 1]):
                line[columns[b]] += first * values[b]
