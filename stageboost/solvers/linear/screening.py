"""Find the over-correlated columns of a wide problem without reading them all."""

import numpy as np

from ..._jit import kernel


class Screen:
    """A safe bound on every correlation, from the last residual that met every column.

    Write the residual as a·shared + b·reference + z, with the three orthogonal. Each column's
    products with the first two are known, and its product with z is at most ‖z‖ times its length
    outside ``shared``. Only columns that this leaves in doubt are read. ``shared`` is the columns'
    leading direction: without it the bound is useless when they are strongly correlated.
    """

    def __init__(self, columns: np.ndarray, penalty: np.ndarray) -> None:
        self.columns, self.penalty = columns, penalty
        sample = columns[:: max(1, len(columns) // 64)]
        shared = sample[np.argmax(np.abs(sample).sum(axis=1))]
        for _ in range(2):
            shared = (sample @ shared) @ sample
        self.shared = shared / (np.linalg.norm(shared) or 1.0)
        self.along_shared = columns @ self.shared
        self.outside = np.sqrt(np.maximum(1 - self.along_shared**2, 0) + 1e-12)
        self.reference = np.zeros(columns.shape[1])
        self.along_reference = np.zeros(len(columns))
        self._rest = np.empty(columns.shape[1])
        self._margins = np.empty(len(columns))
        self._found = np.empty(len(columns), dtype=np.intp)

    def near(
        self, residual: np.ndarray, signs: np.ndarray, alpha: float, lead: float
    ) -> tuple[np.ndarray, float]:
        """The columns that pass ``alpha`` or soon may, and the largest inactive excess over it.

        ``lead`` says how soon: it is the margin given to a column that shares nothing.
        """
        n_doubtful, shared_part, length = _in_doubt(
            residual, self.shared, self.reference, self.along_shared, self.along_reference,
            self.outside, self.penalty, alpha, lead, self._rest, self._margins, self._found,
        )  # fmt: skip
        # Scattered reads cost more than a sweep, and a sweep makes the next bounds tight again.
        if n_doubtful > len(self.columns) // 8:
            np.divide(residual - shared_part * self.shared, length or 1.0, out=self.reference)
            np.dot(self.columns, self.reference, out=self.along_reference)
            n_doubtful, _, _ = _in_doubt(
                residual, self.shared, self.reference, self.along_shared, self.along_reference,
                self.outside, self.penalty, alpha, lead, self._rest, self._margins, self._found,
            )  # fmt: skip
        count, excess = _keep_near(
            self.columns, self.penalty, self.outside, residual, signs, alpha, lead, self._found,
            n_doubtful,
        )  # fmt: skip
        return self._found[:count].copy(), excess


@kernel(reorder=True)
def _in_doubt(
    residual: np.ndarray,
    shared: np.ndarray,
    reference: np.ndarray,
    along_shared: np.ndarray,
    along_reference: np.ndarray,
    outside: np.ndarray,
    penalty: np.ndarray,
    alpha: float,
    lead: float,
    rest: np.ndarray,
    margins: np.ndarray,
    found: np.ndarray,
) -> tuple[int, float, float]:
    """List the doubtful columns. Return their count, a, and the length outside ``shared``."""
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
    columns: np.ndarray,
    penalty: np.ndarray,
    outside: np.ndarray,
    residual: np.ndarray,
    signs: np.ndarray,
    alpha: float,
    lead: float,
    found: np.ndarray,
    n_doubtful: int,
) -> tuple[int, float]:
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
