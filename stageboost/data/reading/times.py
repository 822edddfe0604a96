"""Dates and durations as seconds, from arrays, Python objects and ISO 8601 text."""

import datetime
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
#: The spellings of ISO 8601 that every supported database reads too.
ISO_DATE = re.compile(
    r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d(:?\d\d)?)?)?)?", re.ASCII
)
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def count_seconds(values: np.ndarray) -> np.ndarray:
    """The nearest float to each exact count of seconds, so that the unit makes no difference."""
    unit = np.datetime_data(values.dtype)[0]
    if unit not in TICKS_PER_SECOND:
        unit = "ns" if unit in ("ps", "fs", "as") else "s"
    ticks = values.astype(f"{values.dtype.kind}8[{unit}]", copy=False).view(np.int64)
    rate = TICKS_PER_SECOND[unit]
    seconds = ticks / rate
    inexact = np.abs(ticks) > 2**53  # these were rounded once already, on becoming floats
    if inexact.any():
        whole = ticks // rate
        seconds = np.where(inexact, whole + (ticks - whole * rate) / rate, seconds)
    seconds[np.isnat(values)] = np.nan
    return seconds


def period_seconds(periods: pd.arrays.PeriodArray) -> np.ndarray:
    """When each period starts."""
    return count_seconds(periods.asfreq("us", "start").asi8.view("M8[us]"))


def object_seconds(values: Iterable[object]) -> np.ndarray:
    """Each keeps its own unit, since nanoseconds reach only from the year 1677 to 2262."""
    scalars = [_as_numpy(value) for value in values]
    dtypes, seconds = [scalar.dtype for scalar in scalars], np.empty(len(scalars))
    for dtype in set(dtypes):
        at = [i for i, other in enumerate(dtypes) if other == dtype]
        seconds[at] = count_seconds(np.array([scalars[i] for i in at], dtype=dtype))
    return seconds


def _as_numpy(value: object) -> np.datetime64 | np.timedelta64:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return value
    if isinstance(value, pd.Period):
        return np.datetime64(value.asfreq("us", "start").ordinal, "us")
    if isinstance(value, pd.Timedelta):
        return value.asm8
    if isinstance(value, datetime.timedelta):
        return np.timedelta64(value)
    if isinstance(value, datetime.time):
        clock = pd.Timedelta(value.replace(tzinfo=None).isoformat())
        return (clock - (value.utcoffset() or datetime.timedelta())).asm8
    return pd.Timestamp(value).asm8


def parse_iso(text: object) -> tuple[float, datetime.tzinfo | None] | None:
    """Its seconds, NaN for a blank, and any zone. None if it is no such date."""
    if not isinstance(text, str):
        return None
    if not (text := text.strip(" ")):
        return np.nan, None
    if not ISO_DATE.fullmatch(text):
        return None
    try:
        moment = datetime.datetime.fromisoformat(text if len(text) > 7 else f"{text}-01")
    except ValueError:
        return None
    zone = moment.tzinfo
    return (moment.replace(tzinfo=zone or datetime.UTC) - EPOCH).total_seconds(), zone
