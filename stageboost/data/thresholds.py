"""The plainest value between two neighbours, at which to cut."""

import math
import sys
from datetime import date

import numpy as np

LARGEST = sys.float_info.max
DAY = 86_400
EPOCH = date(1970, 1, 1).toordinal()


def plain_number(low: float, high: float) -> float:
    """The shortest decimal t with low <= t < high; of several, the most central."""
    low, high = _finite(low, high)
    if low <= 0 < high:
        return 0.0
    if low < high:
        middle = low + (high - low) / 2
        # A grid wider than the gap has at most one point in it, and holds every coarser grid.
        coarsest = -math.floor(math.log10(high - low)) - 1
        for digits in range(coarsest, coarsest + 3):
            for near in (middle, low):
                try:
                    threshold = round(near, digits)
                except OverflowError:
                    continue
                if low <= threshold < high:
                    return threshold
    return low


def narrow_gap(low: float, high: float) -> tuple[float, float]:
    """The gap between two values, less what a change between float32 and float64 could cross.

    If nothing would be left, the values are too close for a float32, and the gap stays as it is.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        ends = np.array([low, high], dtype=np.float32)
        margins = [abs(gap) if math.isfinite(gap) else 0.0 for gap in np.spacing(ends).tolist()]
    # A value such as 40 or 2.5 is the same in both types, so the cut may lie on it.
    exact = float(ends[0]) == low == float(str(ends[0]))
    start, stop = low if exact else low + margins[0], high - margins[1]
    return (start, stop) if start < stop else (low, high)


def plain_duration(low: float, high: float) -> float:
    """The roundest count of days, hours, minutes or seconds in the gap, in seconds."""
    low, high = _finite(low, high)
    for unit in (DAY, 3600, 60):
        first, stop = math.ceil(low / unit), math.ceil(high / unit)
        if first < stop:
            threshold = plain_number(first, stop) * unit
            if low <= threshold < high:
                return threshold
    return plain_number(low, high)


def plain_date(low: float, high: float) -> float:
    """The start of a year, month, day, hour or minute in the gap, in seconds since 1970."""
    low, high = _finite(low, high)
    if max(-low, high) > 2.0**53:  # far beyond any calendar
        return plain_number(low, high)
    first, stop = math.ceil(low / DAY), math.ceil(high / DAY)
    if first >= stop:
        midnight = (first - 1) * DAY
        threshold = midnight + plain_duration(low - midnight, high - midnight)
        on_the_second = threshold.is_integer() and low <= threshold < high
        return threshold if on_the_second else plain_number(low, high)
    day = (first + stop - 1) // 2
    if first + EPOCH > 1 and stop + EPOCH <= date.max.toordinal():
        before, last = date.fromordinal(first - 1 + EPOCH), date.fromordinal(stop - 1 + EPOCH)
        if before.year < last.year:
            year = int(plain_number(before.year + 1, last.year + 1))
            day = date(year, 1, 1).toordinal() - EPOCH
        elif before.month < last.month:
            day = date(last.year, (before.month + 1 + last.month) // 2, 1).toordinal() - EPOCH
    threshold = float(day) * DAY
    return threshold if low <= threshold < high else plain_number(low, high)


def _finite(low: float, high: float) -> tuple[float, float]:
    """The gap, with an infinite end brought to within sight of the other."""
    low, high = float(low), float(high)
    if low == -math.inf:
        low = min(high - max(abs(high), 1.0), 0.0) if high < math.inf else 0.0
    if high == math.inf:
        high = low + max(abs(low), 1.0)
    return min(max(low, -LARGEST), LARGEST), max(min(high, LARGEST), -LARGEST)
