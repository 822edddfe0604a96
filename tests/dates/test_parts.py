"""Which parts a date offers, how they are read, and how they are printed."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from stageboost import StageBoostRegressor
from stageboost.data.calendar import WEEKDAYS, CalendarPart
from stageboost.data.clocks import Clock
from stageboost.data.table import table_of
from stageboost.learners import Gaussians, Linear, Lookups, Products, Splines, Stumps
from stageboost.model.factors import Window
from stageboost.model.program import Program
from stageboost.model.terms import Term
from tests.dates.orders import PARTS, by_pandas, fitted, hard_rows, moments, orders, truth


def parts_read(model):
    schema = model._model.schema
    return {schema.parts[j].name for j in model._model.features if j in schema.parts}


@pytest.mark.parametrize(
    "zone", [None, "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu", "Pacific/Apia"]
)
def test_parts_are_those_of_pandas(zone):
    dates = pd.concat([moments(5000, 72_000, zone, "1901-01-01"), hard_rows(zone)["ordered"]])
    dates = dates[dates.dt.year.between(1901, 2099) | (zone is None)].dropna()
    seconds, clock = dates.astype("int64").to_numpy(float), Clock.of(zone or "UTC")
    found = {name: CalendarPart(0, name, clock).compute(seconds) for name in PARTS}
    wanted = by_pandas(dates)
    assert_allclose(found["hour"] / 60, wanted["hour"])
    assert_array_equal(np.take(WEEKDAYS, found["weekday"].astype(int)), wanted["weekday"])
    for name in PARTS[2:]:
        assert_array_equal(found[name] + 1, wanted[name])


@given(st.integers(0, 30), st.integers(1, 30), st.integers(0, 15))
def test_a_window_is_the_same_compiled_stated_and_counted(start, length, ramp):
    ramp, x = min(ramp, length // 2), np.append(np.arange(31.0), np.nan)
    window, along = Window(0, start, length, ramp, 31), (x - start) % 31
    wanted = (np.minimum(along, length - along) / ramp).clip(0, 1) if ramp else along < length
    wanted = np.nan_to_num(wanted.astype(float))
    compiled = Program([Term([window]), Term([window.mirrored()])]).values(table_of({0: x}, 1))
    assert_allclose(compiled[0], wanted, atol=1e-12)
    assert_allclose(window.evaluate(x), wanted, atol=1e-12)
    assert_allclose(compiled.sum(axis=0), x == x, atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_the_first_window_is_the_best_of_all(seed):
    rng, X = np.random.default_rng(seed), pd.DataFrame({"t": moments(1500, 200, seed=seed)})
    halves = (2 * by_pandas(X["t"])["hour"]).astype(int).to_numpy()
    y = ((halves - rng.integers(48)) % 48 < rng.integers(3, 24)) + rng.normal(0, 1, len(X))
    windows = [(halves - first) % 48 < count for first in range(48) for count in range(1, 48)]
    best = max(abs(np.corrcoef(window, y)[0, 1]) for window in windows)
    model = StageBoostRegressor([Stumps()], calendar={"t": ["hour"]}, max_terms=1).fit(X, y)
    assert np.corrcoef(model.predict(X), y)[0, 1] > 0.995 * best


@pytest.mark.parametrize("name", ["naive", "zoned", "trees"])
def test_the_rules_are_what_a_person_would_say(name):
    model = fitted(name)[0]
    effects = model.terms_.set_index("rule")["effect"]
    assert effects["ordered on Sat or Sun"] > 1.6
    assert effects["ordered from 22:00 to 05:00"] > 1
    assert effects["ordered from 20 Dec to 2 Jan"] > 2
    assert effects["ordered from the 28th to the 31st of the month"] > 0.5
    assert effects["ordered from 17:00 to 20:00 and ordered on Sat or Sun"] > 0.5
    assert ("America/New_York" in model.summary()) == (name == "zoned")


def test_a_zoned_date_keeps_its_own_clock_in_whatever_zone_it_comes():
    model, X, _, _ = fitted("zoned")
    wanted = model.predict(X)
    for dates in X["ordered"].dt.tz_convert("Asia/Tokyo"), X["ordered"].map(pd.Timestamp.isoformat):
        assert_array_equal(model.predict(X.assign(ordered=dates)), wanted)


def test_a_clock_that_is_in_doubt_draws_a_warning():
    model, X, y, _ = fitted("naive")
    with pytest.warns(UserWarning, match="no time zone in training and now has one"):
        model.predict(X.assign(ordered=fitted("zoned")[1]["ordered"]))
    mixed = fitted("zoned")[1]["ordered"].map(pd.Timestamp.isoformat)
    with pytest.warns(UserWarning, match="mixes time zones or offsets"):
        StageBoostRegressor(alpha=0.2).fit(X.assign(ordered=mixed), y)


@pytest.mark.parametrize(
    ("step", "count", "offered"),
    [
        ("10min", 100, []),
        ("h", 24 * 5, ["hour"]),
        ("h", 24 * 60, ["hour", "weekday", "day_of_month"]),
        ("D", 365, ["weekday", "day_of_month", "day_of_year"]),
        ("W", 160, ["day_of_month", "day_of_year"]),
        ("MS", 60, ["day_of_year"]),
        ("YS", 60, []),
    ],
)
def test_auto_offers_what_the_resolution_and_the_span_bear_out(step, count, offered):
    dates = pd.date_range("1950-01-01", periods=count, freq=step).as_unit("s")
    seconds = dates.asi8.astype(float)
    assert [n for n in PARTS if CalendarPart(0, n, Clock("UTC")).is_borne_out(seconds)] == offered
    noise = np.random.default_rng(0).normal(size=count)
    model = StageBoostRegressor(alpha=0.04).fit(pd.DataFrame({"t": dates}), noise)
    assert parts_read(model) <= set(offered)


def test_a_stray_date_brings_no_season():
    seconds = np.append(0, 1.6e9 + 86_400 * np.arange(60.0))
    assert not CalendarPart(0, "day_of_year", Clock("UTC")).is_borne_out(seconds)


def test_the_parameter_names_the_parts():
    X, y = orders(800)

    def read(**settings):
        return parts_read(StageBoostRegressor(alpha=0.05, **settings).fit(X, y))

    assert read() == read(learners="wide") == set(PARTS)
    assert read(calendar=False) == read(learners=[Products()]) == set()
    assert read(calendar={"ordered": ["weekday"]}) == read(calendar={0: {"weekday"}}) == {"weekday"}
    named = {"calendar": {"ordered": PARTS}}
    assert read(learners=[Stumps(features=["ordered.hour", "price"])], **named) == {"hour"}
    assert read(learners=[Stumps(features=["price"])], **named) == set()


@pytest.mark.parametrize("learner", [Splines(), Gaussians(), Linear(), Lookups(), Products()])
def test_any_learner_reads_named_parts(learner):
    X, y = orders(800)
    model = StageBoostRegressor([learner], alpha=0.03)
    with_parts = clone(model).set_params(calendar={"ordered": ["hour", "weekday"]}).fit(X, y)
    assert parts_read(with_parts) and with_parts.score(X, y) > model.fit(X, y).score(X, y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"calendar": {"ordered": ["month"]}}, "a list of some of"),
        ({"calendar": {"ordered": "hour"}}, "a list of some of"),
        ({"calendar": {"price": ["hour"]}}, "'price' holds numbers"),
        ({"calendar": {0: ["hour"]}, "monotonic_cst": {"ordered": 1}}, "come round again"),
        ({"monotonic_cst": {"ordered.hour": 1}}, "ordered.hour"),
    ],
)
def test_what_cannot_be_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        StageBoostRegressor(**settings).fit(*orders(100))


def test_a_monotone_date_is_monotone_and_a_cut_one_changes_only_at_its_cuts():
    (X, y), cuts = orders(1000), pd.to_datetime(["2022-01-01", "2023-01-01"])
    rows = X.iloc[[0] * 3000].assign(ordered=moments(3000, 2500, start="2020-01-01").to_numpy())
    rising = StageBoostRegressor(alpha=0.02, monotonic_cst={"ordered": 1}).fit(X, y).predict(rows)
    assert np.diff(rising).min() > -1e-12 and np.ptp(rising) > 1
    cut = StageBoostRegressor(alpha=0.02, cuts={"ordered": cuts}).fit(X, y).predict(rows)
    ends = rows["ordered"] <= cuts[0], rows["ordered"] > cuts[1]
    assert np.ptp(cut[ends[0]]) == np.ptp(cut[ends[1]]) == 0 < np.ptp(cut)


def test_limits_on_features_count_a_date_once_and_bind_its_parts():
    X, y = orders(1000)
    model = StageBoostRegressor(alpha=0.02, max_features_used=1).fit(X, y)
    assert_array_equal(model.feature_importances_, [1, 0, 0])
    assert len(parts_read(model)) > 2
    y = y + 2 * (X["shop"] == "b") * (X["ordered"].dt.hour < 12)
    apart = StageBoostRegressor(alpha=0.02, interaction_cst=[["ordered"]]).fit(X, y).terms_["rule"]
    assert not (apart.str.contains("ordered") & apart.str.contains("shop|price")).any()
    assert apart.str.contains("ordered.* and ordered").any()


def test_a_column_with_a_parts_name_is_kept_apart():
    X, y = orders(600)
    X["ordered.hour"] = X.pop("price")
    model = StageBoostRegressor(alpha=0.03).fit(X, y)
    assert model.effect_table(X, "ordered.hour")["ordered.hour"].max() <= 9
    assert model.effect_table(X, "ordered.hour_")["ordered.hour_"].max() > 20


def test_a_warm_start_keeps_the_parts():
    X, y = orders(1000)
    model = StageBoostRegressor(alpha=0.1, warm_start=True).fit(X, y)
    assert np.corrcoef(model.set_params(alpha=0.02).fit(X, y).predict(X), truth(X))[0, 1] > 0.85
    with pytest.raises(ValueError, match="calendar has changed"):
        model.set_params(calendar={"ordered": ["hour"]}).fit(X, y)
    rising = model.set_params(calendar="auto", monotonic_cst={"ordered": 1}).fit(X, y)
    assert rising.n_terms_ and not parts_read(rising)


def test_a_search_of_windows_claims_no_duality_gap():
    X, y = orders(300)
    model = StageBoostRegressor([Stumps(features=["ordered"])], alpha=0.1)
    assert model.fit(X, y).duality_gap_ is not None
    assert model.set_params(calendar={"ordered": ["hour"]}).fit(X, y).duality_gap_ is None
