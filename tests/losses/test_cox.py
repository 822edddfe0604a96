"""Cox's loss, against its definition."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

from stageboost.data.outcomes import lay_out, row_counts
from stageboost.losses.coupled import Cox


def draw(seed, most_count):
    rng = np.random.default_rng(seed)
    rows = np.empty(30, [("event", bool), ("time", float), ("entry", float), ("stratum", int)])
    rows["event"], rows["time"] = rng.random(30) < 0.7, rng.integers(1, 6, 30)
    rows["entry"], rows["stratum"] = rng.integers(0, rows["time"]), rng.integers(0, 3, 30)
    return rows, rng.normal(size=30), rng.random(30) + 0.1, rng.integers(1, most_count + 1, 30)


def definition(rows, raw, weight, count, ties):
    total = -(weight * raw)[rows["event"]].sum()
    for stratum, time in set(rows[rows["event"]][["stratum", "time"]].tolist()):
        at_risk = (rows["stratum"] == stratum) & (rows["entry"] < time) & (time <= rows["time"])
        ending = at_risk & rows["event"] & (rows["time"] == time)
        gone = np.arange(count[ending].sum()) / count[ending].sum() * (ties == "efron")
        left = weight * (at_risk - np.outer(gone, ending))
        total += weight[ending].sum() * logsumexp(raw[at_risk], axis=1, b=left[:, at_risk]).mean()
    return total


def measure(rows, raw, weight, count, ties):
    """The total loss and its gradient, over two shards."""
    start, stop, _ = lay_out(rows)
    loss = Cox(ties)
    y = loss.pack(np.where(rows["event"], stop, -stop), {"start": start, "count": count})
    parts = [loss.part(y[part], raw[part], weight[part]) for part in (slice(11), slice(11, None))]
    value, gradient, _ = loss.given(parts).local_model(y, raw)
    return weight @ value, weight * gradient


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from([1, 3, 200]), st.sampled_from(["efron", "breslow"]))
def test_value_and_gradient(seed, most_count, ties):
    rows, raw, *rest = draw(seed, most_count)
    value, gradient = measure(rows, raw, *rest, ties)
    change = definition(rows, raw, *rest, ties) - definition(rows, 0 * raw, *rest, ties)
    assert value - measure(rows, 0 * raw, *rest, ties)[0] == pytest.approx(change, abs=1e-8)
    assert value >= 0
    direction = np.random.default_rng(seed).normal(size=30)
    up, down = (definition(rows, raw + h * direction, *rest, ties) for h in (1e-5, -1e-5))
    assert gradient @ direction == pytest.approx((up - down) / 2e-5, abs=1e-6)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_strata_of_very_different_hazards_do_not_disturb_one_another(ties):
    rows, raw, *rest = draw(0, 1)
    shifted = raw + np.array([0, 45, 20])[rows["stratum"]]
    expected, found = (measure(rows, scores, *rest, ties) for scores in (raw, shifted))
    assert found[0] == pytest.approx(expected[0], rel=1e-9)
    assert_allclose(found[1], expected[1], atol=1e-9)


def test_only_weights_in_whole_ratios_count_rows():
    assert_array_equal(row_counts(np.array([34, 51, 1700]) / 7), [2, 3, 100])
    assert_array_equal(row_counts(np.array([977, 1234, 5001]) / 5001), [977, 1234, 5001])
    assert_array_equal(row_counts(np.array([1, np.pi, 2])), [1, 1, 1])
