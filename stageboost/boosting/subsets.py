"""The best few columns of a least-squares problem, from its Gram matrix alone."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger


class LeastSquares(NamedTuple):
    """Maximise Σ over outputs of target·z - z·gram·z / 2, with z zero outside a subset."""

    gram: np.ndarray
    target: np.ndarray  # (columns, outputs)
    signs: np.ndarray  # the sign that a column's coefficient must have, or 0
    costs: np.ndarray  # what having a column in the subset costs


def improve(problem: LeastSquares, chosen: np.ndarray, size: int, least_gain: float) -> np.ndarray:
    """Swap single columns; then, to get past pairs that only work together, grow and cut back."""
    chosen = exchange(problem, chosen, size, least_gain)
    for extra in (2, size // 2 + 2):
        grown = exchange(problem, chosen, size + extra, least_gain)
        other = exchange(problem, eliminate(problem, grown, size), size, least_gain)
        if _worth(problem, other) > _worth(problem, chosen) + least_gain:
            chosen = other
    return chosen


def _worth(problem: LeastSquares, chosen: np.ndarray) -> float:
    target = problem.target[chosen]
    coef = np.linalg.solve(problem.gram[np.ix_(chosen, chosen)], target)
    return float((target * coef).sum() / 2 - problem.costs[chosen].sum())


def eliminate(problem: LeastSquares, chosen: np.ndarray, size: int) -> np.ndarray:
    """Drop the column that a refit misses least, until ``size`` are left."""
    while len(chosen) > size:
        inverse = np.asfortranarray(np.linalg.inv(problem.gram[np.ix_(chosen, chosen)]))
        coef = inverse @ problem.target[chosen]
        signs, costs = problem.signs[chosen], problem.costs[chosen]
        left = np.ones(len(chosen), dtype=bool)
        # Downdates lose accuracy, so the inverse is taken afresh after each third.
        for _ in range(min(len(chosen) - size, len(chosen) // 3 + 1)):
            worth = (coef**2).sum(axis=1) / np.where(left, inverse.diagonal(), 1) / 2 - costs
            worth[signs * coef[:, 0] < 0] *= 1e-9
            j = np.argmin(np.where(left, worth, np.inf))
            column = inverse[:, j].copy()
            coef -= np.outer(column / column[j], coef[j])
            inverse = dger(-1 / column[j], column, column, a=inverse, overwrite_a=True)
            left[j] = False
        chosen = chosen[left]
    return chosen


def exchange(problem: LeastSquares, chosen: np.ndarray, size: int, least_gain: float) -> np.ndarray:
    """Swap columns for others, or add them up to ``size``, while that gains ``least_gain``."""
    gram, target, signs, costs = problem
    chosen = chosen.copy()
    for _ in range(2 * size):
        inverse = np.linalg.inv(gram[np.ix_(chosen, chosen)])
        coef, shares = inverse @ target[chosen], inverse @ gram[chosen]
        inner = target - gram[chosen].T @ coef
        variance = gram.diagonal() - (shares * gram[chosen]).sum(axis=0)
        # Row j: the same with chosen column j left out. One more row: with none left out.
        leverage = np.vstack([shares / inverse.diagonal()[:, None], np.zeros(len(gram))])
        lost = np.append((coef**2).sum(axis=1) / inverse.diagonal() / 2 - costs[chosen], 0.0)
        inners = inner + leverage[:, :, None] * np.vstack([coef, np.zeros(coef.shape[1])])[:, None]
        variances = variance + leverage**2 * np.append(inverse.diagonal(), 0.0)[:, None]
        gains = (inners**2).sum(axis=2) / np.maximum(variances, 1e-7 * gram.diagonal()) / 2
        gains -= lost[:, None] + costs
        gains[signs * inners[:, :, 0] < 0] = gains[:, chosen] = -np.inf
        if len(chosen) >= size:
            gains[-1] = -np.inf
        best = gains.max()
        if not best > least_gain:
            break
        # Of columns that tie, as twins do, the first; whatever the rounding.
        out, new = divmod(int(np.argmax(gains > best - 1e-4 * least_gain)), len(gram))
        if out == len(chosen):
            chosen = np.append(chosen, new)
        else:
            chosen[out] = new
    return chosen
