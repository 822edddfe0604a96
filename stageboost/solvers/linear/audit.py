"""The check that each linear solver makes of its own path.

Correlations are computed afresh from the recorded coefficients, so nothing that a solver has
updated or decided is trusted. The work is in the solver's units, where a tall least-squares problem
has only p rows, and takes many points of the path in one matrix product.
"""

from collections.abc import Callable

import numpy as np

from ..exactness import warn_if_inexact
from .design import Trace, Units

_EPSILON = np.finfo(float).eps
# Points of the path checked at once: enough for a matrix product to run at full speed.
_BLOCK = 64


class Audit:
    """The recorded ``rows`` of a path, held to the conditions of an L1 penalty.

    ``coefs`` has a column for each feature in ``used``: those that some row holds.
    """

    def __init__(self, rows: Trace, units: Units, alpha_max: float) -> None:
        self.units = units
        self.alphas, self.levels = np.array(rows.alphas), np.array(rows.levels)
        self.used, places = np.unique(np.concatenate(rows.features), return_inverse=True)
        points = np.repeat(np.arange(len(self.alphas)), [len(row) for row in rows.features])
        self.coefs = np.zeros((len(self.alphas), len(self.used)))
        self.coefs[points, places] = np.concatenate(rows.values)
        self.penalty = units.penalty
        # What each column's breach is measured against, as in ``optimality_violation``.
        self.unit = np.clip(alpha_max * self.penalty, 1e-4, 1.0)

    def signs(self) -> np.ndarray:
        """The signs of ``coefs``, less those too small to change their row's largest."""
        sizes = np.abs(self.coefs)
        largest = sizes.max(axis=1, keepdims=True, initial=0.0)
        return np.sign(self.coefs) * (sizes > 4 * _EPSILON * largest)

    def signs_beside(self) -> np.ndarray:
        """The signs of ``coefs`` at each row and on the two pieces that meet there."""
        signs = self.signs()
        return signs_at_ends(np.sign(signs[:-1] + signs[1:]), signs)

    def check(
        self,
        columns: np.ndarray,
        pull: Callable[[np.ndarray], np.ndarray],
        signs: np.ndarray,
        *,
        signed: bool = True,
        penalised: bool = True,
        bounded: np.ndarray | slice = slice(None),
        intercept: bool = False,
    ) -> None:
        """Warn unless each correlation is alpha times its entry of ``signs``, where that is not 0.

        ``pull`` turns scores into the loss's negative gradient. If not ``signed``, either sign will
        do, and if not ``penalised`` the correlation must be zero. The correlations of the columns
        ``bounded`` must lie within ±alpha, and that of an ``intercept`` must be zero.
        """
        used, others = columns[self.used], columns[bounded]
        breaches = np.empty(len(self.alphas))
        for start in range(0, len(breaches), _BLOCK):
            block = slice(start, start + _BLOCK)
            alphas = self.alphas[block, None] * penalised
            pulls = pull(self.coefs[block] @ used + self.levels[block, None])

            held = pulls @ used.T
            along = held * signs[block] if signed else np.abs(held)
            missed = np.abs(along - alphas * self.penalty[self.used]) * (signs[block] != 0)
            excess = np.abs(pulls @ others.T)
            excess -= alphas * self.penalty[bounded]
            excess /= self.unit[bounded]
            worst = [
                (missed / self.unit[self.used]).max(axis=1, initial=0.0),
                excess.max(axis=1, initial=0.0),
                np.abs(pulls.sum(axis=1)) * intercept,
            ]
            breaches[block] = np.max(worst, axis=0)
        row = int(np.argmax(breaches))
        size = np.abs(self.coefs[row]).sum()
        report(breaches[row], self.alphas[row] * self.units.alpha_scale, size)


def signs_at_ends(pieces: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Give each row the signs of the pieces before and after it, where it has none of its own."""
    signs = own.copy()
    for ends in signs[:-1], signs[1:]:
        np.copyto(ends, pieces, where=ends == 0)
    return signs


def report(violation: float, alpha: float, size: float = 0.0) -> None:
    """Warn of a path's worst violation. ``size`` is the L1 norm there, in the solver's units."""
    # Rounding the coefficients moves a correlation by about this, and a breach is measured against
    # as little as 1e-4.
    if _EPSILON * size > 1e-4 * violation:
        cause = (
            "The coefficients are so large there that rounding them breaks it: columns are nearly "
            "dependent, or the loss's quadratic pieces are very narrow. Stop at a larger alpha."
        )
    else:
        cause = (
            "Rounding misjudged a tie, or a column that nearly lies in the span of others. Remove "
            "columns that nearly repeat others, or stop at a larger alpha."
        )
    warn_if_inexact(violation, alpha, cause)
