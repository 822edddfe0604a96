"""Losses in which the rows affect one another, through sums over the shards."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .base import Loss
from .likelihood import LinkedLoss
from .risk_sets import N_TALLIES, baseline_hazard, tally


class CoupledLoss(LinkedLoss):
    """Given some sums over all rows, it has the value and gradient of an ordinary loss."""

    @abstractmethod
    def pack(self, y: np.ndarray, data: Mapping[str, np.ndarray]) -> np.ndarray:
        """y with the row data that the loss needs. The other methods take this as their y."""

    @abstractmethod
    def part(self, y: np.ndarray, raw: np.ndarray, weight: np.ndarray) -> Any:
        """What one shard brings to the sums."""

    @abstractmethod
    def given(self, parts: list[Any]) -> Loss:
        """The ordinary loss. It holds only at the scores that the parts were taken at."""

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        y = self.pack(y, {}) if y.ndim == 1 else y
        return self.given([self.part(y, raw, np.ones(len(y)))]).local_model(y, raw)


@dataclass(frozen=True)
class Cox(CoupledLoss):
    """Cox's negative log partial likelihood, less its least possible value.

    The distinct times of events are numbered, one stratum after another. A row is at risk at the
    numbers in ("start", |y|], and y is negative if it is censored. It stands for "count" tied rows.
    Given the baseline, this is a Poisson loss whose exposure is the cumulative hazard.
    """

    #: Or "efron". The default is what models of release 0.2 used, which do not say.
    ties: str = "breslow"

    name = "cox"
    task = "survival"

    def __post_init__(self) -> None:
        if self.ties not in ("breslow", "efron"):
            raise ValueError(f"ties must be 'auto', 'efron' or 'breslow'; got {self.ties!r}.")

    def pack(self, y: np.ndarray, data: Mapping[str, np.ndarray]) -> np.ndarray:
        """The columns are the start, the stop and the number of events."""
        start = np.broadcast_to(data.get("start", 0), len(y))
        return np.column_stack([start, np.abs(y), (y > 0) * data.get("count", 1)]).astype(np.int64)

    def part(self, y: np.ndarray, raw: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, ...]:
        # Not yet added up by time: every shard would then cost as much as all the times.
        return y, weight, weight * np.exp(raw)

    def given(self, parts: list[tuple[np.ndarray, ...]]) -> "GivenBaseline":
        tallies = np.zeros((max(y[:, 1].max(initial=0) for y, _, _ in parts) + 1, N_TALLIES))
        for part in parts:
            tally(*part, tallies)
        return GivenBaseline(baseline_hazard(tallies, self.ties == "efron"))


class GivenBaseline(LinkedLoss):
    """Cox's loss, given what ``baseline_hazard`` found. The curvature is at least Cox's."""

    def __init__(self, baseline: np.ndarray) -> None:
        self.jumps, self._high, self._low, self._relief, self._level = baseline

    def local_model(self, y: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, ...]:
        start, stop, event = y[:, 0], y[:, 1], y[:, 2] > 0
        exposure = (self._high[stop] - self._high[start]) + (self._low[stop] - self._low[start])
        expected = (exposure - event * self._relief[stop]) * np.exp(raw)
        return expected - event * (1 + raw + self._level[stop]), expected - event, expected
