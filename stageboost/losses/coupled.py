"""Losses in which the rows affect one another, through sums that can be taken shard by shard."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .base import Loss
from .likelihood import LinkedLoss


class CoupledLoss(LinkedLoss):
    """Given some sums over all rows, it has the value and gradient of an ordinary loss."""

    @abstractmethod
    def sums(self, y: np.ndarray, raw: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """One shard's part."""

    @abstractmethod
    def given(self, parts: list[np.ndarray]) -> Loss:
        """The ordinary loss. It holds only at the scores that the sums were taken at."""

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        return self.given([self.sums(y, raw, np.ones(len(y)))]).local_model(y, raw)


@dataclass(frozen=True)
class Cox(CoupledLoss):
    """Cox's negative log partial likelihood with Breslow's ties, less its least possible value.

    ``y`` counts the distinct times of events up to the row's own time, and is negative if the row
    is censored. Given Breslow's baseline, this is a Poisson loss whose exposure is the cumulative
    hazard.
    """

    name = "cox"
    task = "survival"

    def sums(self, y: np.ndarray, raw: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """At each count, the weight of the events and the hazard of the rows that end there."""
        counts = np.abs(y).astype(np.intp)
        return np.array([np.bincount(counts, weight * z, 1) for z in (y > 0, np.exp(raw))])

    def given(self, parts: list[np.ndarray]) -> "GivenBaseline":
        events, hazard = totals = np.zeros((2, max(part.shape[1] for part in parts)))
        for part in parts:
            totals[:, : part.shape[1]] += part
        at_risk = hazard[::-1].cumsum()[::-1]
        return GivenBaseline(
            np.divide(events, at_risk, out=np.zeros(len(events)), where=events > 0)
        )


class GivenBaseline(LinkedLoss):
    """``jumps`` is the baseline hazard at each count. The curvature is at least Cox's."""

    def __init__(self, jumps: np.ndarray) -> None:
        self.cumulative = jumps.cumsum()
        self._log_jumps = np.log(jumps, out=np.zeros(len(jumps)), where=jumps > 0)

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        counts, event = np.abs(y).astype(np.intp), y > 0
        expected = self.cumulative[counts] * np.exp(raw)
        value = expected - event * (1 + raw + self._log_jumps[counts])
        return value, expected - event, expected
