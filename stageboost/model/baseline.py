"""A survival model's baseline hazard, and a row's curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..data.outcomes import check_times


class Baseline(NamedTuple):
    """The cumulative hazard of a row whose raw score is ``centre``, from each rising time on."""

    times: np.ndarray
    hazard: np.ndarray
    centre: float = 0.0

    def cumulative_hazard(self, raw: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Of shape (rows, times)."""
        hazard = np.append(0.0, self.hazard)[self.times.searchsorted(times, "right")]
        with np.errstate(divide="ignore", over="ignore"):  # in logs, where 0 × ∞ cannot arise
            return np.exp((raw - self.centre)[:, None] + np.log(hazard))

    def continued(self, other: "Baseline") -> "Baseline":
        """After its last event it rises as the other does, in the proportion that it had so far."""
        if not len(self.times):
            return other
        passed = int(other.times.searchsorted(self.times[-1], "right"))
        if not passed:
            return self
        later = other.hazard[passed:] * self.hazard[-1] / other.hazard[passed - 1]
        times = np.append(self.times, other.times[passed:])
        return Baseline(times, np.append(self.hazard, later), self.centre)


class RowBaselines(NamedTuple):
    """The strata's baselines, and the position among them of each row's."""

    baselines: Sequence[Baseline]
    strata: np.ndarray

    def cumulative_hazard(self, raw: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Of shape (rows, times)."""
        out = np.empty((len(raw), len(times)))
        for baseline, rows in self._by_stratum():
            out[rows] = baseline.cumulative_hazard(raw[rows], times)
        return out

    def _by_stratum(self) -> Iterator[tuple[Baseline, np.ndarray]]:
        order = self.strata.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.strata[order])) + 1):
            yield self.baselines[self.strata[rows[0]]], rows

    def own_hazard(self, raw: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Each row's cumulative hazard at a time of its own."""
        out = np.empty(len(raw))
        for baseline, rows in self._by_stratum():
            (hazard,) = baseline.cumulative_hazard(np.array([baseline.centre]), times[rows])
            out[rows] = hazard * np.exp(raw[rows] - baseline.centre)
        return out

    def expected_events(self, raw: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """Each row's cumulative hazard while it was at risk."""
        expected = self.own_hazard(raw, outcomes["time"])
        late = "entry" in (outcomes.dtype.names or ())
        return expected - self.own_hazard(raw, outcomes["entry"]) if late else expected

    def survival(self, raw: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Of shape (rows, times): the chance of no event up to and at each time."""
        return np.exp(-self.cumulative_hazard(raw, times))

    def take(self, rows: np.ndarray) -> "RowBaselines":
        return self._replace(strata=self.strata[rows])


@dataclass(frozen=True, eq=False, repr=False)
class StepFunction:
    """One row's survival or cumulative hazard, as scikit-survival's tools expect it.

    Call it with a time or an array of times. It takes the values ``y`` from the times ``x`` on.
    """

    baseline: Baseline
    raw: float
    survival: bool

    #: scikit-survival's functions are a·y + b, and are defined on a domain.
    a, b, domain = 1.0, 0.0, (0.0, np.inf)

    @property
    def x(self) -> np.ndarray:
        return self.baseline.times.copy()

    @property
    def y(self) -> np.ndarray:
        return self(self.baseline.times)

    def __call__(self, times: Any) -> Any:
        hazard = self.baseline.cumulative_hazard(np.array([self.raw]), check_times(times))[0]
        values = np.exp(-hazard) if self.survival else hazard
        return values if np.ndim(times) else float(values[0])

    def __repr__(self) -> str:
        kind = "survival" if self.survival else "cumulative hazard"
        return f"<{kind} function with {len(self.baseline.times)} steps>"
