"""Find the over-correlated columns of a wide problem without reading them all."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel


class Reach(NamedTuple):
    """Two orthogonal directions, and what is known of each column without reading it."""

    shared: np.ndarray
    reference: np.ndarray
    along_shared: np.ndarray
    along_reference: np.ndarray
    outside: np.ndarray  # the column's length outside shared
    penalty: np.ndarray


class Query(NamedTuple):
    """The solution to screen against, and how far ahead of it to look."""

    residual: np.ndarray
    signs: np.ndarray
    alpha: float
    lead: float


class Scratch(NamedTuple):
    """Work space that every query reuses."""

    rest: np.ndarray  # the residual outside shared
    margins: np.ndarray  # by which each column's bound passes alpha
    found: np.ndarray  # column numbers, filled from the front


class Screen:
    """A safe bound on every correlation, from the last residual that met every column.

    Write the residual as a·shared + b·reference + z, with the three orthogonal. Each column's
    products with the first two are known, and its product with z is at most ‖z‖ times its length
    outside ``shared``. Only columns that this leaves in doubt are read. ``shared`` is the columns'
    leading direction: without it the bound is useless when they are strongly correlated.
    """

    def __init__(self, columns: np.ndarray, penalty: np.ndarray) -> None:
        self.columns = columns
        n_columns, n_rows = columns.shape
        sample = columns[:: max(1, n_columns // 64)]
        shared = sample[np.argmax(np.abs(sample).sum(axis=1))]
        for _ in range(2):
            shared = (sample @ shared) @ sample
        shared = shared / (np.linalg.norm(shared) or 1.0)
        along_shared = columns @ shared
        outside = np.sqrt(np.maximum(1 - along_shared**2, 0) + 1e-12)
        reference, along_reference = np.zeros(n_rows), np.zeros(n_columns)
        self.bound = Reach(shared, reference, along_shared, along_reference, outside, penalty)
        self.scratch = Scratch(np.empty(n_rows), np.empty(n_columns), np.empty(n_columns, np.intp))

    def near(
        self, residual: np.ndarray, signs: np.ndarray, alpha: float, lead: float
    ) -> tuple[np.ndarray, float]:
        """The columns that pass ``alpha`` or soon may, and the largest inactive excess over it.

        ``lead`` says how soon: it is the margin given to a column that shares nothing.
        """
        bound, found, query = self.bound, self.scratch.found, Query(residual, signs, alpha, lead)
        n_doubtful, shared_part, length = _in_doubt(bound, query, self.scratch)
        # Scattered reads cost more than a sweep, and a sweep makes the next bounds tight again.
        if n_doubtful > len(self.columns) // 8:
            np.divide(residual - shared_part * bound.shared, length or 1.0, out=bound.reference)
            np.dot(self.columns, bound.reference, out=bound.along_reference)
            n_doubtful, _, _ = _in_doubt(bound, query, self.scratch)
        count, excess = _keep_near(self.columns, bound, query, found, n_doubtful)
        return found[:count].copy(), excess


@kernel(reorder=True)
def _in_doubt(bound: Reach, query: Query, scratch: Scratch) -> tuple[int, float, float]:
    """List the doubtful columns. Return their count, a, and the length outside ``shared``."""
    shared, reference, along_shared, along_reference, outside, penalty = bound
    residual, _, alpha, lead = query
    rest, margins, found = scratch
    a = b = squares = unknown = drift = 0.0
    for i in range(len(rest)):
        a += shared[i] * residual[i]
    for i in range(len(rest)):
        rest[i] = residual[i] - a * shared[i]
        b += reference[i] * rest[i]
        squares += rest[i] * rest[i]
    for i in range(len(rest)):
        z = rest[i] - b * reference[i]
        unknown += z * z
        drift += z * shared[i]  # zero but for rounding
    unknown, drift = np.sqrt(unknown), abs(drift)
    for j in range(len(margins)):
        estimate = abs(a * along_shared[j] + b * along_reference[j])
        doubt = max(unknown, lead * penalty[j]) * outside[j] + drift
        margins[j] = estimate + doubt - alpha * penalty[j]
    count = 0
    for j in range(len(margins)):
        found[count] = j
        count += margins[j] > 0
    return count, a, np.sqrt(squares)


@kernel(reorder=True)
def _keep_near(
    columns: np.ndarray, bound: Reach, query: Query, found: np.ndarray, n_doubtful: int
) -> tuple[int, float]:
    outside, penalty = bound.outside, bound.penalty
    residual, signs, alpha, lead = query
    count, excess = 0, 0.0
    for k in range(n_doubtful):
        j = found[k]
        correlation = 0.0
        for i in range(len(residual)):
            correlation += columns[j, i] * residual[i]
        found[count] = j
        count += abs(correlation) > (alpha - lead * outside[j]) * penalty[j]
        if signs[j] == 0:
            excess = max(excess, abs(correlation) - alpha * penalty[j])
    return count, excess
