"""A survival model's baseline hazard."""

from typing import NamedTuple

import numpy as np


class Baseline(NamedTuple):
    """The cumulative hazard of a row whose raw score is zero, from each of the rising times on."""

    times: np.ndarray
    hazard: np.ndarray

    def survival(self, raw: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Of shape (rows, times): the chance of no event up to and at each time."""
        hazard = np.append(0.0, self.hazard)[self.times.searchsorted(times, "right")]
        with np.errstate(divide="ignore", over="ignore"):  # in logs, where 0 × ∞ cannot arise
            return np.exp(-np.exp(raw[:, None] + np.log(hazard)))
