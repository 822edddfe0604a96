"""A time zone as plain numbers, so that a model reads the same wall clock wherever it runs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .thresholds import DAY

#: A zone's changes are kept from the start of 1900 to the end of 2099, in seconds since 1970.
FIRST, LAST = -2_208_988_800, 4_102_444_800


@dataclass(frozen=True)
class Clock:
    """The seconds by which a wall clock is ahead of UTC.

    The first of ``offsets`` holds before all ``changes``, and each other from one of those on.
    """

    name: str = field(compare=False)
    changes: tuple[int, ...] = field(default=(), repr=False)
    offsets: tuple[int, ...] = field(default=(0,), repr=False)

    @classmethod
    def of(cls, zone: Any) -> "Clock":
        """From any zone that pandas can convert to. No zone changes twice in two days."""
        probes = np.arange(FIRST, LAST, 2 * DAY)
        offsets = _offsets_in(zone, probes)
        gaps = np.flatnonzero(np.diff(offsets))
        before, after = probes[gaps], probes[gaps + 1]
        while (after - before > 1).any():
            middle = (before + after) // 2
            changed = _offsets_in(zone, middle) != offsets[gaps]
            before, after = np.where(changed, before, middle), np.where(changed, middle, after)
        return cls(str(zone), tuple(after.tolist()), tuple(offsets[[0, *gaps + 1]].tolist()))

    @cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.changes, dtype=float), np.array(self.offsets, dtype=float)

    def wall_time(self, instants: np.ndarray) -> np.ndarray:
        """Whole seconds since 1970 on this clock, from seconds since 1970 in UTC."""
        changes, offsets = self.arrays
        return np.floor(instants) + offsets[changes.searchsorted(instants, "right")]


def _offsets_in(zone: Any, seconds: np.ndarray) -> np.ndarray:
    instants = pd.DatetimeIndex(seconds.astype("M8[s]"), tz="UTC")
    return instants.tz_convert(zone).tz_localize(None).as_unit("s").asi8 - seconds
