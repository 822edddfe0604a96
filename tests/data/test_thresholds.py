import math
import sys
from fractions import Fraction

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from stageboost.data.schema import Feature

quick = settings(derandomize=True, max_examples=300, deadline=None)
NUMBER, DATE, DURATION = (Feature("x", kind) for kind in ("number", "datetime", "duration"))


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (41, 42, 41),
        (39, 42, 40),
        (0.31, 0.69, 0.5),
        (0.1, 0.2, 0.1),
        (-3, 8, 0),
        (-3, 0, -2),
        (1e12 + 0.123, 1e12 + 0.139, 1e12 + 0.13),
        (0.1 + 0.2, math.nextafter(0.1 + 0.2, 1), 0.1 + 0.2),
        (7.25, math.inf, 10),
        (-math.inf, 7.25, 0),
        (-math.inf, math.inf, 0),
    ],
)
def test_numbers(low, high, expected):
    assert NUMBER.threshold_between(low, high) == expected


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        ("2013-05-05", "2024-02-02", "2020-01-01"),
        ("2021-12-30", "2022-03-02", "2022-01-01"),
        ("2021-01-02", "2021-02-20", "2021-02-01"),
        ("2021-01-31", "2021-02-01", "2021-01-31"),
        ("2021-01-05 23:10", "2021-01-06 09:00", "2021-01-06"),
        ("1961-01-05 07:10", "1961-01-05 08:20", "1961-01-05 08:00"),
        ("2021-01-05 07:10:01", "2021-01-05 07:11:30", "2021-01-05 07:11"),
        ("2021-01-05 07:10:01.21", "2021-01-05 07:10:01.33", "2021-01-05 07:10:01.3"),
    ],
)
def test_dates(low, high, expected):
    low, high, expected = (pd.Timestamp(text).timestamp() for text in (low, high, expected))
    assert DATE.threshold_between(low, high) == expected


def test_durations():
    gaps = [(80_000, 90_000), (-7300, -7100), (100, 130), (0.011, 0.025)]
    assert [DURATION.threshold_between(*gap) for gap in gaps] == [86_400, -7200, 120, 0.02]


@quick
@given(st.floats(allow_nan=False) | st.floats(-1e11, 1e11), st.floats(allow_nan=False) | st.none())
def test_every_threshold_is_finite_and_splits_its_gap(first, second):
    low, high = sorted([first, math.nextafter(first, 0.5) if second is None else second])
    assume(low < high and high > -sys.float_info.max)
    for feature in (NUMBER, DATE, DURATION):
        threshold = feature.threshold_between(low, high)
        assert math.isfinite(threshold) and low <= threshold < high


@quick
@given(st.integers(-(10**6), 10**6), st.integers(1, 3000), st.integers(-12, 12))
def test_no_coarser_decimal_fits(start, width, exponent):
    low, high = (float(f"{digits}e{exponent}") for digits in (start, start + width))
    threshold = Fraction(repr(NUMBER.threshold_between(low, high))) / Fraction(10) ** exponent
    for grid in (10**power for power in range(8)):
        if -(-start // grid) * grid < start + width:
            assert threshold % grid == 0
