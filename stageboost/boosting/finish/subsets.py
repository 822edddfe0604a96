"""The best few columns of a least-squares problem, from its Gram matrices alone."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger


class LeastSquares(NamedTuple):
    """Maximise the sum over outputs of target·z - z·gram·z / 2, with z zero outside one subset."""

    gram: np.ndarray  # (outputs, columns, columns)
    target: np.ndarray  # (outputs, columns)
    signs: np.ndarray  # the sign that a column's coefficient must have, or 0
    costs: np.ndarray  # what having a column in the subset costs

    def solve(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverses of a subset's Gram matrices, and its coefficients."""
        inverse = np.linalg.inv(self.gram[:, chosen[:, None], chosen])
        return inverse, (inverse @ self.target[:, chosen, None])[:, :, 0]

    def worth(self, chosen: np.ndarray) -> float:
        gain = (self.target[:, chosen] * self.solve(chosen)[1]).sum() / 2
        return float(gain - self.costs[chosen].sum())


def improve(problem: LeastSquares, chosen: np.ndarray, size: int, least_gain: float) -> np.ndarray:
    """Swap single columns; then, to get past pairs that only work together, grow and cut back."""
    chosen = exchange(problem, chosen, size, least_gain)
    for extra in (2, size // 2 + 2):
        grown = exchange(problem, chosen, size + extra, least_gain)
        other = exchange(problem, eliminate(problem, grown, size), size, least_gain)
        if problem.worth(other) > problem.worth(chosen) + least_gain:
            chosen = other
    return chosen


def eliminate(problem: LeastSquares, chosen: np.ndarray, size: int) -> np.ndarray:
    """Drop the column that a refit misses least, until ``size`` are left."""
    while len(chosen) > size:
        inverses, coef = problem.solve(chosen)
        signs, costs = problem.signs[chosen], problem.costs[chosen]
        left = np.ones(len(chosen), dtype=bool)
        # Downdates lose accuracy, so the inverse is taken afresh after each third.
        for _ in range(min(len(chosen) - size, len(chosen) // 3 + 1)):
            gain = (coef**2 / np.where(left, inverses.diagonal(0, 1, 2), 1)).sum(axis=0) / 2
            gain[signs * coef[0] < 0] = 0
            j = np.argmin(np.where(left, gain - costs, np.inf))
            for inverse, row in zip(inverses, coef, strict=True):
                column = inverse[j].copy()
                row -= column * (row[j] / column[j])
                inverse[:] = dger(-1 / column[j], column, column, a=inverse.T, overwrite_a=True).T
            left[j] = False
        chosen = chosen[left]
    return chosen


def exchange(problem: LeastSquares, chosen: np.ndarray, size: int, least_gain: float) -> np.ndarray:
    """Swap columns for others, or add them up to ``size``, while that gains ``least_gain``."""
    chosen = chosen.copy()
    for _ in range(2 * size):
        gains = _gains(problem, chosen)
        if len(chosen) >= size:
            gains[-1] = -np.inf
        best = gains.max()
        if not best > least_gain:
            break
        # Of columns that tie, as twins do, the first; whatever the rounding.
        out, new = divmod(int(np.argmax(gains >= best - 1e-4 * least_gain)), gains.shape[1])
        if out == len(chosen):
            chosen = np.append(chosen, new)
        else:
            chosen[out] = new
    return chosen


def _gains(problem: LeastSquares, chosen: np.ndarray) -> np.ndarray:
    """What each column gains in place of chosen column j, in row j; in the last row, of none."""
    gains = np.append(problem.costs[chosen], 0.0)[:, None] - problem.costs
    for gram, target, inverse, coef in zip(*problem[:2], *problem.solve(chosen), strict=True):
        rows, pivots = gram[chosen], inverse.diagonal()
        shares = np.vstack([inverse @ rows, np.zeros(len(gram))])
        variance = gram.diagonal() - np.einsum("ij,ij->j", shares[:-1], rows)
        ratios = np.append(coef / pivots, 0.0)[:, None]
        inner = target - coef @ rows + shares * ratios
        variance = variance + shares**2 / np.append(pivots, 1.0)[:, None]
        variance[:, chosen] = np.inf
        gains += (inner**2 / variance - ratios * np.append(coef, 0.0)[:, None]) / 2
        gains[problem.signs * inner < 0] = -np.inf
    gains[:, chosen] = -np.inf
    return gains
