"""Predictions after the last training date, and validation in time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit

from stageboost import StageBoostRegressor
from stageboost.learners import Products
from tests.dates.orders import orders

DAY = np.arange(900)
PAST, LATER = DAY < 730, DAY >= 730
X = pd.DataFrame({"day": pd.date_range("2022-01-01", periods=len(DAY))})
WEEK = 2.0 * (X["day"].dt.day_of_week >= 5).to_numpy()


def noisy(mean, seed=0):
    return mean + np.random.default_rng(seed).normal(0, 0.3, len(mean))


def errors(truth, quirk=0.0, seed=0, **settings):
    y = noisy(truth + quirk, seed)
    model = StageBoostRegressor(**settings).fit(X[PAST], y[PAST])
    return model.predict(X[LATER]) - truth[LATER]


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_trend_goes_on(seed):
    truth = WEEK + DAY / 100 + np.sin(2 * np.pi * DAY / 365.25)
    assert abs(errors(truth, seed=seed).mean()) < 0.15  # a level that stays is off by 0.85
    assert errors(truth, seed=seed, calendar=False).mean() < -0.85


@pytest.mark.parametrize("days", [3, 8, 20])
def test_a_quirk_of_the_last_days_fades(days):
    assert abs(errors(WEEK, 4.0 * (730 - days <= DAY))[40:].mean()) < 0.15


def test_a_lasting_change_stays_and_is_no_trend():
    assert abs(errors(WEEK + 3.0 * (DAY >= 600)).mean()) < 0.2


def test_each_shop_keeps_its_own_trend_and_loses_its_own_quirk():
    rows = pd.concat([X.assign(shop=shop) for shop in "abc"], ignore_index=True)
    shop, day = rows["shop"].to_numpy(), np.tile(DAY, 3)
    truth = np.tile(WEEK, 3) + (shop == "a") * day / 100
    y = noisy(truth + 5.0 * (shop == "b") * (day >= 720))
    error = StageBoostRegressor().fit(rows[day < 730], y[day < 730]).predict(rows) - truth
    assert pd.Series(error[day >= 770]).groupby(shop[day >= 770]).mean().abs().max() < 0.5


def test_later_counts_add_up():
    rng, mean = np.random.default_rng(0), np.exp(1 + WEEK / 4 + DAY / 1000)
    exposure = rng.uniform(5, 20, len(DAY))
    y, offset = rng.poisson(mean * exposure), np.log(exposure)
    model = StageBoostRegressor(loss="poisson").fit(X[PAST], y[PAST], offset=offset[PAST])
    total = model.predict(X[LATER], offset[LATER]).sum()
    assert total == pytest.approx((mean * exposure)[LATER].sum(), rel=0.07)


@pytest.mark.slow
def test_later_terms_touch_no_training_row_and_can_be_dropped():
    y = noisy(WEEK + DAY / 100 + 4.0 * (DAY >= 720))[PAST]
    model = StageBoostRegressor(max_interactions=0).fit(X[PAST], y)
    later = model.terms_.index[model.terms_["support"] == 0].tolist()
    assert len(later) == 2 and not model.transform(X[PAST])[:, later].any()
    for dropped in [later[0]], [later[1]], later:
        smaller = model.drop_terms(dropped, X[PAST], y)
        assert_allclose(smaller.predict(X[PAST]), model.predict(X[PAST]), atol=0.15)
        for one in smaller, smaller.drop_terms([10], X[PAST], y):
            assert (one.terms_["support"] == 0).sum() == 2 - len(dropped)
    assert StageBoostRegressor(max_terms=3).fit(X[PAST], y).n_terms_ <= 3


def test_a_monotone_feature_stays_monotone_on_later_rows():
    size = np.random.default_rng(0).uniform(0, 1, len(DAY))
    rows, y = X.assign(size=size), noisy(size * (8 - DAY / 100))
    model = StageBoostRegressor(monotonic_cst={"size": 1}).fit(rows[PAST], y[PAST])
    far = pd.DataFrame({"day": pd.date_range("2023-12-01", periods=300, freq="3D")})
    curves = [model.predict(far.assign(size=value)) for value in np.linspace(0, 1, 30)]
    assert np.diff(curves, axis=0).min() > -1e-12


@pytest.mark.slow
def test_shuffled_rows_lose_nothing_by_the_parts():
    rows, y = orders(2000)
    y, train = y + 2 * np.sin(np.arange(len(y)) / 40), np.arange(len(y)) % 4 > 0
    models = (StageBoostRegressor(calendar=calendar) for calendar in ("auto", False))
    new, old = (m.fit(rows[train], y[train]).score(rows[~train], y[~train]) for m in models)
    assert new > 0.85 > old


@pytest.mark.parametrize("as_number", [False, True])
def test_a_fold_does_not_carry_a_slope_past_its_own_rows(as_number):
    """The second fold's training rows end in a steep climb, which then stops."""
    rng, rows = np.random.default_rng(0), X.assign(day=DAY) if as_number else X
    rows = rows.assign(x=rng.normal(size=len(DAY)))
    y = noisy(rows["x"].to_numpy() + (DAY - 570).clip(0, 30) / 10)
    split = [(DAY[:600], DAY[600:])]
    model = StageBoostRegressor([Products()], cv=split).fit(rows, y)
    assert model.path_["validation_loss"].min() < 0.3 and model.score(rows, y) > 0.9


@pytest.mark.parametrize("n_splits", [2, 3, 5])
def test_an_early_fold_that_lacks_a_season_does_not_outvote_the_rest(n_splits):
    """Demand falls with warmth in the first fold's cold months, and soars with it after them."""
    first = len(DAY) // (n_splits + 1)
    rng = np.random.default_rng(0)
    warmth = np.where(first > DAY, rng.uniform(0, 10, len(DAY)), rng.uniform(0, 12, len(DAY)))
    warmth[first : 2 * first] += 8
    rows = X.assign(warmth=warmth)
    y = noisy(WEEK + np.abs(warmth - 10))
    y[first : 2 * first] += 8
    model = StageBoostRegressor(cv=TimeSeriesSplit(n_splits)).fit(rows, y)
    assert model.score(rows, y) > 0.6


def test_a_trend_that_the_rows_do_not_keep_up_is_not_carried_on():
    """A strong penalty fits a straight line to a rise that ended long ago."""
    y = noisy(WEEK + DAY.clip(max=500) / 100 - (DAY - 500).clip(0) / 400)[PAST]
    model = StageBoostRegressor(alpha=0.3).fit(X[PAST], y)
    days = pd.DataFrame({"day": pd.to_datetime(["2022-06-01", "2024-02-07", "2024-10-02"])})
    early, soon, late = model.predict(days)
    assert soon - early > 2 and late == pytest.approx(soon)


def test_a_quirk_does_not_pass_for_a_season_that_is_new_this_year():
    y = noisy(WEEK + 4.0 * (DAY >= 720))[PAST]
    model = StageBoostRegressor().fit(X[PAST], y)
    assert np.abs(model.predict(X) - WEEK)[760:].max() < 0.6
