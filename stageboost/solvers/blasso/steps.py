"""A BLasso path, stored as its steps."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..path import Path


@dataclass(frozen=True)
class StepLog:
    """What a run did. Coefficients are counted in steps, so that they leave at exactly zero."""

    start: np.ndarray  # (q,) counts before the first move
    moves: sparse.csr_array  # (moves, q) changes of the counts
    alphas: np.ndarray  # (moves,) the alpha at which each was made
    n_backward: int
    finished: bool


class StepPath(Path):
    """The path of ``blasso_path``, with one row for each step.

    Row t of ``coefs`` is ``step`` times the sum of the first t + 1 rows of ``moves``.

    Attributes
    ----------
    step : float
        The step size ε.
    moves : sparse array of shape (models, columns)
        Whole numbers; after row 0, one ±1 for each ordinary step.
    n_steps, n_backward : int
        How many moves the run made, and how many of them were backward steps.
    """

    def __init__(
        self,
        alphas: np.ndarray,
        moves: sparse.csr_array,
        intercepts: np.ndarray,
        step: float,
        walk: StepLog,
        span: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(alphas, None, intercepts, "constant", n_features=moves.shape[1], span=span)
        self.moves, self.step = moves, step
        self.n_steps, self.n_backward = len(walk.alphas), walk.n_backward

    def row(self, index: int) -> np.ndarray:
        stop = self.moves.indptr[range(len(self))[index] + 1]
        columns, amounts = self.moves.indices[:stop], self.moves.data[:stop]
        return self.step * np.bincount(columns, amounts, self.n_features)

    def _build_coefs(self) -> np.ndarray:
        coefs = self.moves.astype(float).toarray()
        np.cumsum(coefs, axis=0, out=coefs)
        coefs *= self.step
        return coefs


def falling_rows(walk: StepLog, alpha_min: float) -> tuple[np.ndarray, sparse.csr_array]:
    """The alphas and moves of a walk from the empty model."""
    rows = [sparse.csr_array(walk.start[None]), walk.moves]
    alphas = np.append(walk.alphas[0] if len(walk.alphas) else alpha_min, walk.alphas)
    if walk.finished and alphas[-1] > alpha_min:
        rows.append(sparse.csr_array((1, len(walk.start)), dtype=np.int64))
        alphas = np.append(alphas, alpha_min)
    return alphas, sparse.vstack(rows, format="csr")


def reversed_rows(walk: StepLog, highest: float) -> tuple[np.ndarray, sparse.csr_array]:
    """The alphas and moves, in falling order, of a walk that began at alpha = 0.

    A point holds from the alpha at which it was reached up to the one at which it was left.
    """
    last = walk.start + walk.moves.sum(axis=0)
    rest = sparse.csr_array((1, len(last)), dtype=np.int64)
    moves = sparse.vstack([sparse.csr_array(last[None]), -walk.moves[::-1], rest], format="csr")
    return np.concatenate(([highest], walk.alphas[::-1], [0.0])), moves
