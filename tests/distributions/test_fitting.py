"""What a distribution learns, from every kind of input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import ShuffleSplit, TimeSeriesSplit

from stageboost import StageBoostDistribution, StageBoostRegressor
from stageboost.learners import Linear, Stumps
from stageboost.losses import Quantile
from tests.text.listings import listings

from .samples import LOSSES, coverage, fitted, sample

pytestmark = pytest.mark.filterwarnings("error")


def line(n_rows, seed, growth=1.5):
    rng = np.random.default_rng(seed)
    X = rng.random((n_rows, 3))
    return X, 3 * X[:, 0] + np.exp(growth * X[:, 1]) * rng.normal(size=n_rows) / 4


@pytest.mark.parametrize("kind", LOSSES)
@pytest.mark.slow
def test_it_comes_near_the_true_distribution(kind):
    model, (X, y, offset, truth) = fitted(kind), sample(kind, 20_000, seed=1)
    best = (truth.logpmf if kind == "counts" else truth.logpdf)(y)
    # The true counts change their skew with their spread, which one shape cannot.
    most = 0.07 if kind == "counts" else 0.04
    assert 0 < np.mean(best - model.predict_log_density(X, y, offset)) < most
    assert model.scale_.feature_importances_[2] > 0.7
    low, high = model.predict_interval(X, 0.8, offset).T
    true_low, true_high = truth.interval(0.8)
    for side, true_side in (y < low, y < true_low), (y > high, y > true_high):
        assert np.abs(pd.Series(1.0 * side - true_side).groupby(X["kind"]).mean()).max() < 0.035
    means = model.predict_quantiles(X[:2000], (np.arange(100) + 0.5) / 100, offset[:2000])
    assert_allclose(means.mean(), truth.mean()[:2000].mean(), rtol=0.04)


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"alpha": 0.01},
        {"loss": "huber", "max_terms": 6},
        {"loss": Quantile(0.8), "learners": [Stumps()]},
        {"learners": "smooth"},
        {"learners": [Linear(penalize=False)]},
        {"max_interactions": 0, "monotonic_cst": [1, -1, 0], "cv": 3},
        {"n_bags": 2, "max_features_used": 1},
        {"cv": ShuffleSplit(3, test_size=0.4, random_state=0), "method": "stagewise"},
    ],
)
@pytest.mark.slow
def test_the_location_is_the_regressor_and_the_intervals_hold(parameters):
    (X, y), (fresh, truth) = line(1000, 0), line(10_000, 1)
    model = StageBoostDistribution(**parameters).fit(X, y)
    regressor = StageBoostRegressor(**parameters).fit(X, y)
    assert_array_equal(model.predict(fresh), regressor.predict(fresh))
    assert type(model.location_) is StageBoostRegressor
    assert vars(model.location_).keys() == vars(regressor).keys()
    covered = coverage(model, fresh, truth)
    for half in fresh[:, 1] < 0.5, fresh[:, 1] > 0.5:
        assert 0.85 < covered[half].mean() < 0.945


@pytest.mark.parametrize("learners", ["auto", "smooth", [Linear(penalize=False)]])
@pytest.mark.slow
def test_even_noise_gets_a_constant_scale(learners):
    for seed in range(3):
        model = StageBoostDistribution(learners).fit(*line(400, seed, growth=0))
        assert model.scale_.n_terms_ == 0
        assert_allclose(model.scale_.predict(np.zeros((1, 3))), 0.25 * np.sqrt(2 / np.pi), rtol=0.2)
    assert "is a constant" in str(model)


def test_one_wild_outcome_does_not_hide_the_spread():
    X, y = line(1000, 0)
    y[7] = 1e5
    model = StageBoostDistribution([Stumps()], loss="absolute_error").fit(X, y)
    low, high = model.scale_.predict([[0.5, 0.1, 0.5], [0.5, 0.9, 0.5]])
    assert high > 1.8 * low


def test_weights_decide_whose_noise_counts():
    X, y = line(3000, 0, growth=0)
    loud = np.arange(3000) % 2 == 0
    y += loud * np.random.default_rng(1).normal(size=3000)
    for weight, spread in (loud + 1e-4, np.hypot(1, 0.25)), (1.0 * ~loud, 0.25):
        model = StageBoostDistribution([Linear()]).fit(X, y, weight)
        assert_allclose(np.diff(model.predict_interval(X)).mean(), 3.29 * spread, rtol=0.08)


@pytest.mark.slow
def test_with_groups_the_intervals_are_for_new_groups():
    def clinics(seed):
        rng = np.random.default_rng(seed)
        group = np.arange(200).repeat(8)
        X = np.c_[rng.random(200)[group], rng.normal(size=1600)]
        return X, X[:, 1] + rng.normal(size=200)[group] + rng.normal(0, 0.1, 1600), group

    (X, y, groups), (fresh, truth, _) = clinics(0), clinics(1)
    model = StageBoostDistribution()
    assert coverage(model.fit(X, y), fresh, truth).mean() < 0.75
    assert 0.84 < coverage(model.fit(X, y, groups=groups), fresh, truth).mean() < 0.95
    assert model.scale_.n_terms_ == 0


def test_a_forecast_is_wider_at_weekends():
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=1500)
    X, weekend = pd.DataFrame({"day": days}), days.day_of_week >= 5
    y = 10 + 5 * weekend + np.where(weekend, 3, 1) * rng.normal(size=1500)
    model = StageBoostDistribution(cv=TimeSeriesSplit(3)).fit(X[:1000], y[:1000])
    assert "weekday" in model.scale_.terms_["term"].iloc[0]
    covered = coverage(model, X[1000:], y[1000:])
    assert 0.84 < covered[weekend[1000:]].mean() < 0.96
    assert 0.85 < covered[~weekend[1000:]].mean() < 0.95
    shuffled = StageBoostDistribution(max_terms=2).fit(X[:300], y[:300])
    shuffled.predict_interval(X[:301])
    with pytest.warns(UserWarning, match="later than any 'day'.*shuffled rows"):
        shuffled.predict_interval(X[300:])


@pytest.mark.slow
def test_a_word_can_widen_the_interval():
    X, y, _ = listings(1200)
    unsure = X["title"].str.contains("ruin", case=False, na=False).to_numpy()
    y = y + unsure * np.random.default_rng(0).normal(0, 4, len(y))
    model = StageBoostDistribution(text_features="auto").fit(X, y)
    widths = np.diff(model.predict_interval(X))[:, 0]
    assert np.median(widths[unsure]) > 2 * np.median(widths[~unsure])


def test_a_validation_set_calibrates_the_intervals():
    (X, y), (X_val, y_val), (fresh, truth) = line(500, 0), line(1000, 1), line(5000, 2)
    model = StageBoostDistribution().fit(X, y, X_val=X_val, y_val=y_val + 1)
    assert 0.87 < coverage(model, fresh, truth + 1).mean() < 0.93


def test_cells_of_counts_are_judged_whole():
    """The location's folds share out each cell's events, which would hide its own luck."""
    rng, (a, b) = np.random.default_rng(0), np.indices((12, 12)).reshape(2, -1)
    X, mean = pd.DataFrame({"a": a, "b": b}).astype("category"), 50 + 5.0 * a
    model = StageBoostDistribution(loss="poisson").fit(X, rng.poisson(mean))
    fresh = pd.concat([X] * 50), rng.poisson(np.tile(mean, 50))
    assert 0.87 < coverage(model, *fresh).mean() < 0.96


def test_counts_are_whole_and_follow_the_offset():
    model, (X, *_) = fitted("counts"), sample("counts", 200, seed=1)
    once, tenfold = (model.predict_quantiles(X, [0.5, 0.9], np.log(k)) for k in (10, 100))
    assert (once % 1 == 0).all()
    assert_allclose(tenfold, 10 * once, rtol=0.05)
    assert not model.predict_interval(X, offset=-np.inf).any()
    assert not model.predict_log_density(X, 0, offset=-np.inf).any()
    with pytest.warns(UserWarning, match="fitted with an offset"):
        model.predict_interval(X)


def test_a_new_level_and_a_first_blank_are_averaged_out():
    model = fitted("numbers")
    rows = pd.DataFrame({"age": [30, 30, 30, None], "noise": 0.0})
    with pytest.warns(UserWarning, match="training never had"):
        found = model.predict_interval(rows.assign(kind=["calm", "new", "wild", "calm"]), offset=0)
    calm, new, wild, _ = np.diff(found)[:, 0]
    assert calm < new < wild and found[0, 0] < found[3, 0]


@pytest.mark.filterwarnings("ignore:No term did better")
@pytest.mark.parametrize("y", [np.zeros(60), np.full(60, 1e9), np.arange(60) % 2 * 5.0])
def test_a_target_without_noise_gets_tight_intervals(y):
    X = np.arange(60)[:, None] % 2
    assert_allclose(StageBoostDistribution().fit(X, y).predict_interval(X).T, [y, y], atol=1e-4)


@pytest.mark.slow
def test_a_warm_start_goes_on_and_a_failed_fit_changes_nothing():
    X, y = line(300, 0)
    model = StageBoostDistribution([Stumps()], alpha=0.1, warm_start=True).fit(X, y)
    first, before = model.location_, model.predict_interval(X)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(X, y * np.nan)
    assert_array_equal(model.predict_interval(X), before)
    model.set_params(alpha=0.03).fit(X, y)
    assert first.alpha_ == 0.1 and 0.1 in model.location_.path_["alpha"].tolist()
    assert np.diff(model.predict_interval(X)).mean() < np.diff(before).mean()


@pytest.mark.parametrize("bad", [0, 1, 90, -0.1, np.nan, "0.9", True, None, [], [[0.5]], {0.5}])
def test_a_level_outside_zero_to_one_is_refused_by_name(bad):
    model, (X, *_) = fitted("numbers"), sample("numbers", 5)
    with pytest.raises(ValueError, match="level must be a number between 0 and 1"):
        model.predict_interval(X, bad, 0)
    for given in bad, [0.5, bad]:
        with pytest.raises(ValueError, match="quantiles must be a number between 0 and 1"):
            model.predict_quantiles(X, given, 0)


@pytest.mark.filterwarnings("ignore:No term did better")
def test_what_it_cannot_do_is_refused_by_name():
    X, y = line(50, 0)
    with pytest.raises(ValueError, match="cannot use loss='tweedie'"):
        StageBoostDistribution(loss="tweedie").fit(X, y**2)
    with pytest.raises(ValueError, match="whole numbers, but y holds.*offset"):
        StageBoostDistribution(loss="poisson").fit(X, y**2)
    with pytest.raises(ValueError, match="is for classification"):
        StageBoostDistribution(loss="log_loss").fit(X, y)
    with pytest.raises(TypeError, match="does not run on Dask"):
        StageBoostDistribution().fit(pytest.importorskip("dask.array").from_array(X), y)
    with pytest.raises(ValueError, match="1 sample"):
        StageBoostDistribution().fit(X[:1], y[:1])
    with pytest.warns(UserWarning, match="too few to calibrate"):
        StageBoostDistribution().fit(X[:8], y[:8])
    with pytest.raises(NotFittedError):
        clone(fitted("numbers")).predict_interval(X)
    with pytest.raises(ValueError, match="y has length 2"):
        fitted("numbers").predict_cdf(sample("numbers", 5)[0], [1, 2], 0)


@pytest.mark.parametrize("learners", ["auto", "smooth", [Stumps()], [Linear(), Stumps(["day"])]])
@pytest.mark.slow
def test_a_forecast_does_not_take_a_calm_spell_to_last(learners):
    rng, X = np.random.default_rng(0), pd.DataFrame({"day": pd.date_range("2020", periods=600)})
    y = 9 * (np.arange(600) > 200) + np.repeat([2, 0.3], [450, 150]) * rng.normal(size=600)
    model = StageBoostDistribution(learners, calendar=False)
    assert model.fit(X, y).scale_.n_terms_ > 0
    named = isinstance(learners, list) and learners[-1].features
    assert bool(model.fit(X, y, groups=np.arange(600) // 24).scale_.n_terms_) == bool(named)
