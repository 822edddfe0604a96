"""The exact changes of loss and penalty that moves from the present coefficients would make.

Coordinates are counted in steps. A loss's columns are scaled to match, and may end with one more
than the penalty sees: the intercept's.
"""

from collections.abc import Callable

import numpy as np

from ...losses import Loss
from .gram import GramRows
from .penalties import Bridge, Penalty
from .squares import SquaredErrorSteps

LossFunction = Callable[[np.ndarray, np.ndarray], np.ndarray | float]
ROUNDING = 64 * np.finfo(float).eps
_BLOCK = 1 << 14  # scores evaluated at once: few calls, yet within the cache


class LossOfScores:
    """The mean loss of each row of a matrix of scores."""

    def __init__(self, loss: Loss | LossFunction, y: np.ndarray, weight: np.ndarray) -> None:
        self.function = loss.value if isinstance(loss, Loss) else loss
        # The package's own losses take many score vectors at once; a user's may not.
        self.broadcasts = type(loss).__module__.startswith(Loss.__module__.rpartition(".")[0])
        self.y, self.weight = y, weight

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            if self.broadcasts:
                return self.function(self.y, scores) @ self.weight
            values = np.array([self.function(self.y, raw) for raw in scores], dtype=float)
        if values.shape == scores.shape:
            values = values @ self.weight
        elif values.ndim != 1 or np.ptp(self.weight) > 0:
            raise ValueError(
                "loss(y, raw) must return one value a row, or without sample_weight their mean; "
                f"it returned shape {values.shape[1:]} for {len(self.y)} rows."
            )
        if np.isnan(values).any():
            raise ValueError("loss returned NaN. Return infinity for scores outside its domain.")
        return values


class AnyLoss:
    """Differences of the mean loss, at O(n) a candidate."""

    def __init__(self, mean_loss: LossOfScores, columns: np.ndarray, constant: float) -> None:
        self.mean_loss, self.columns, self.constant = mean_loss, columns, constant

    def move_to(self, counts: np.ndarray) -> None:
        # Afresh, so that rounding cannot pile up and let a cycle of steps look like descent.
        used = np.flatnonzero(counts)
        self.raw = self.constant + counts[used] @ self.columns[used]
        self.value = float(self.mean_loss(self.raw[None].copy())[0])
        if not np.isfinite(self.value):
            raise ValueError("loss must be finite for the empty model.")

    def singles(self) -> np.ndarray:
        values = np.empty((2, len(self.columns)))
        size = max(1, _BLOCK // len(self.raw))
        for first in range(0, len(self.columns), size):
            block = self.columns[first : first + size]
            scores = np.concatenate((self.raw + block, self.raw - block))
            values[:, first : first + size] = self.mean_loss(scores).reshape(2, -1)
        return values - self.value

    def changes(self, among: np.ndarray, moves: np.ndarray) -> np.ndarray:
        return self.mean_loss(self.raw + moves @ self.columns[among]) - self.value


class SquaredLoss:
    """Differences of the squared error from Gram rows, free of n."""

    def __init__(self, problem: SquaredErrorSteps, step: float) -> None:
        self.gram = GramRows(step * problem.columns)
        self.inner = self.gram.columns @ problem.target
        self.counts = np.zeros(len(self.inner))
        self.columns = self.gram.columns
        self.value = 0.0  # nothing is subtracted from it, so it adds no rounding

    def move_to(self, counts: np.ndarray) -> None:
        moved = np.flatnonzero(counts != self.counts)
        self.inner -= (counts - self.counts)[moved] @ self.gram.take(moved)
        self.counts = counts.copy()

    def singles(self) -> np.ndarray:
        return self.gram.diagonal / 2 - np.array([[1], [-1]]) * self.inner

    def changes(self, among: np.ndarray, moves: np.ndarray) -> np.ndarray:
        pulled = moves @ self.gram.take(among)[:, among] / 2 - self.inner[among]
        return np.einsum("ij,ij->i", pulled, moves)


class Objective:
    """A loss and a penalty at one point of the lattice. ``penalized`` has an entry a coordinate."""

    def __init__(
        self,
        loss: AnyLoss | SquaredLoss,
        penalty: Penalty,
        penalized: np.ndarray,
        n_features: int,
        step: float,
    ) -> None:
        self.loss, self.penalty, self.penalized = loss, penalty, penalized
        self.n_features, self.step = n_features, step
        self.counts = np.zeros(len(penalized), dtype=np.int64)
        # Under a norm, a column of zeros is best left at zero. A user's penalty may want it moved.
        self.useful = loss.columns.any(axis=1) | (not isinstance(penalty, Bridge))
        self.move(self.counts.copy())

    def move(self, move: np.ndarray) -> None:
        self.counts += move
        self.loss.move_to(self.counts)
        self.size = float(self.penalty.values(self._coefs(self.counts[None]))[0])
        if not np.isfinite(self.size):
            raise ValueError("penalty must be finite for the empty model.")

    def singles(self) -> tuple[np.ndarray, np.ndarray]:
        """The changes of loss and penalty for each step up, followed by each step down."""
        sizes = np.full((2, len(self.counts)), self.size)
        sizes[:, : self.n_features] = self.penalty.neighbours(self._coefs(self.counts), self.step)
        sizes[:, ~self.penalized] = self.size
        return self.loss.singles().ravel(), self._rises(sizes.ravel())

    def changes(self, among: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes of loss and penalty for each row of ``moves``, on coordinates ``among``."""
        points = np.repeat(self.counts[None].astype(float), len(moves), axis=0)
        points[:, among] += moves
        sizes = self.penalty.values(self._coefs(points))
        return self.loss.changes(among, moves), self._rises(sizes)

    def _coefs(self, counts: np.ndarray) -> np.ndarray:
        return (self.step * counts * self.penalized)[..., : self.n_features]

    def _rises(self, sizes: np.ndarray) -> np.ndarray:
        rises = sizes - self.size
        return np.where(np.abs(rises) <= ROUNDING * abs(self.size), 0.0, rises)
