"""What happened in each row beside what a model expected, to be added up by group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.table import Rows
from ..data.text.corpus import Texts
from .scale import Scale


class Totals(NamedTuple):
    """Weighted sums over each group of rows. The last three are of shape (groups, outputs)."""

    weight: np.ndarray
    exposure: np.ndarray | None = None
    actual: np.ndarray | None = None
    expected: np.ndarray | None = None
    #: The standard error of actual less expected.
    error: np.ndarray | None = None

    def take(self, groups: np.ndarray) -> "Totals":
        return Totals._make(None if sums is None else sums[groups] for sums in self)

    def of_outputs(self, outputs: list[int]) -> "Totals":
        own = (None if sums is None else sums[:, outputs] for sums in self[2:])
        return Totals(self.weight, self.exposure, *own)


class Observed(NamedTuple):
    """``actual`` and ``expected`` are of shape (rows, outputs), or None if there is no y."""

    scale: Scale
    weight: np.ndarray
    #: The time at risk, or whatever else an offset is the logarithm of.
    exposure: np.ndarray | None = None
    actual: np.ndarray | None = None
    expected: np.ndarray | None = None
    #: They are whether a class occurred, and its probability.
    chances: bool = False
    #: How fast ``expected`` moves with the score, where the scale does not say.
    slope: np.ndarray | None = None

    def totals(self, groups: np.ndarray, count: int, rows: Rows = slice(None)) -> Totals:
        """``groups`` has a number below ``count`` for each of the ``rows``, which may repeat."""

        def sums(values: np.ndarray) -> np.ndarray:
            return _sums(groups, values[rows], count)

        w = self.weight[:, None]
        weight = sums(w)[:, 0]
        exposure = None if self.exposure is None else sums(w * self.exposure[:, None])[:, 0]
        if self.actual is None or self.expected is None:
            return Totals(weight, exposure)
        residual, slope = self._residuals()
        # A group with no event would have no spread of its own.
        squares = (w * residual) ** 2, self._variances(residual, slope)
        error = np.sqrt(np.maximum(*map(sums, squares)))
        return Totals(weight, exposure, sums(w * self.actual), sums(w * self.expected), error)

    def word_totals(self, texts: Texts, words: Sequence[int] | np.ndarray) -> Totals:
        """Over the rows that hold each of these words."""
        holds = texts.by_row(words).tocoo()
        return self.totals(holds.col, len(words), holds.row)

    def own_shifts(self, rows: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
        """What each group of these rows would add to its scores, and the standard error of that.

        It is one Newton step of the quasi-likelihood (Wedderburn, 1974).
        """
        (residual, slope), w = self._residuals(), self.weight[:, None]
        if not (self.scale.ratio or self.chances):  # a median, say, leaves a mean
            residual = residual - np.average(residual, axis=0, weights=self.weight)
        variance = self._variances(residual, slope)
        pull, mass, noise = (
            _sums(groups, z[rows], count) for z in (w * residual, w * slope, variance)
        )
        shifts = np.array([pull, np.sqrt(noise)]) / np.maximum(mass, 1e-300)
        if self.scale.ratio or self.chances:  # a long step overshoots, as exp grows steeper
            size = np.abs(shifts[0])
            shifts[0] = np.sign(shifts[0]) * (size.clip(max=1) + np.log(size.clip(min=1)))
        return shifts / self.scale.power

    def _residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """With how fast the expected value moves with the score."""
        assert self.actual is not None and self.expected is not None
        slope = self.expected if self.scale.ratio else np.ones(self.expected.shape)
        slope = self.expected * (1 - self.expected) if self.chances else slope
        return self.actual - self.expected, slope if self.slope is None else self.slope

    def _variances(self, residual: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Of each row's weighted residual."""
        squares = self.weight**2
        dispersion = squares @ residual**2 / np.maximum(squares @ slope, 1e-300)
        return squares[:, None] * slope * dispersion


def _sums(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.column_stack([np.bincount(groups, column, count) for column in values.T])
