"""The best few columns of a least-squares problem, from its Gram matrices alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger


class Output(NamedTuple):
    """One output maximises target·z - z·gram·z / 2, over the rising ``columns`` that it may use."""

    columns: np.ndarray
    gram: np.ndarray
    target: np.ndarray

    def solve(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse Gram matrix of the columns at these places, and their coefficients."""
        inverse = np.linalg.inv(self.gram[chosen[:, None], chosen])
        return inverse, inverse @ self.target[chosen]


class LeastSquares(NamedTuple):
    """All outputs draw on one subset. Except in ``eliminate``, each may use every column."""

    outputs: Sequence[Output]
    signs: np.ndarray  # the sign that a column's coefficient must have, or 0
    costs: np.ndarray  # what having a column in the subset costs

    def merit(self, chosen: np.ndarray) -> float:
        gain = sum(output.target[chosen] @ output.solve(chosen)[1] for output in self.outputs) / 2
        return float(gain - self.costs[chosen].sum())


def improve(problem: LeastSquares, chosen: np.ndarray, size: int, least_gain: float) -> np.ndarray:
    """Swap single columns; then, to get past pairs that only work together, grow and cut back."""
    chosen = exchange(problem, chosen, size, least_gain)
    for extra in (2, size // 2 + 2):
        grown = exchange(problem, chosen, size + extra, least_gain)
        other = exchange(problem, eliminate(problem, grown, size), size, least_gain)
        if problem.merit(other) > problem.merit(chosen) + least_gain:
            chosen = other
    return chosen


def eliminate(problem: LeastSquares, chosen: np.ndarray, size: int) -> np.ndarray:
    """Drop the column that a refit misses least, until ``size`` are left."""
    left = np.zeros(len(problem.costs), dtype=bool)
    left[chosen] = True
    while (count := np.count_nonzero(left)) > size:
        refits = [_Refit(output, left, problem.signs) for output in problem.outputs]
        # Downdates lose accuracy, so the inverses are taken afresh after each third.
        for _ in range(min(count - size, count // 3 + 1)):
            missed = -problem.costs
            for refit in refits:
                missed[refit.columns] += refit.gains(left)
            column = int(np.argmin(np.where(left, missed, np.inf)))
            for refit in refits:
                refit.drop(column)
            left[column] = False
    return chosen[left[chosen]]


class _Refit:
    """An output's least-squares fit to the columns that are left."""

    def __init__(self, output: Output, left: np.ndarray, signs: np.ndarray) -> None:
        places = np.flatnonzero(left[output.columns])
        self.columns = output.columns[places]
        self._inverse, self._coef = output.solve(places)
        self._signs = signs[self.columns]
        self._places = {column: j for j, column in enumerate(self.columns.tolist())}

    def gains(self, left: np.ndarray) -> np.ndarray:
        """What the fit would lose without each column."""
        pivots = np.where(left[self.columns], self._inverse.diagonal(), 1)
        return np.where(self._signs * self._coef < 0, 0, self._coef**2 / pivots / 2)

    def drop(self, column: int) -> None:
        if (j := self._places.get(column)) is not None:
            row = self._inverse[j].copy()
            self._coef -= row * (self._coef[j] / row[j])
            self._inverse = dger(-1 / row[j], row, row, a=self._inverse.T, overwrite_a=True).T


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


def shortlist(problem: LeastSquares, chosen: np.ndarray, count: int) -> np.ndarray:
    """The other columns that would gain most in place of a chosen one, or beside them all.

    Each place has its best, then each its second best, and so on. Of a Gram matrix, this reads only
    the diagonal and the chosen rows.
    """
    gains = _gains(problem, chosen)
    sizes = np.abs(gains[np.isfinite(gains)])
    ranked = np.argsort((gains / -(sizes.max(initial=0) or 1.0)).astype(np.float32), kind="stable")
    columns = dict.fromkeys(ranked[:, :count].T.ravel().tolist())
    return np.sort(np.array([j for j in columns if j not in chosen][:count], dtype=np.intp))


def _gains(problem: LeastSquares, chosen: np.ndarray) -> np.ndarray:
    """What each column gains in place of chosen column j, in row j; in the last row, of none."""
    gains = np.append(problem.costs[chosen], 0.0)[:, None] - problem.costs
    for output in problem.outputs:
        (_, gram, target), (inverse, coef) = output, output.solve(chosen)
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
