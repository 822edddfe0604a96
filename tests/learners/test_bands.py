"""Bands that can be published: a least share of the rows, and round cuts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stageboost import StageBoostClassifier, StageBoostRegressor, load
from stageboost.boosting.finish import rounding
from stageboost.learners import Stumps, Trees

N = 3000
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "income": RNG.lognormal(8.5, 0.6, N).round(),
        "late": RNG.poisson(0.3, N),
        "ratio": np.where(RNG.random(N) < 0.1, np.nan, RNG.beta(1, 4, N)),
        "opened": np.datetime64("2020-01-01") + RNG.integers(0, 10**8, N).astype("m8[s]"),
    }
)
TRUTH = np.log(X["income"]) - X["late"] * (1 + (X["income"] < 4000)) + 2 * X["ratio"].fillna(0)
TRUTH += np.sin(X["opened"].dt.hour / 4)
Y = (TRUTH + RNG.normal(size=N)).to_numpy()


def bands(model, name, weight=None):
    frame = model.tables(X, sample_weight=weight)[name]
    return frame[[isinstance(cell, pd.Interval) for cell in frame[name]]]


def cuts(model, name):
    return np.array([band.right for band in bands(model, name)[name]][:-1])


@pytest.mark.parametrize(
    "options",
    [
        {"max_interactions": 0},
        {"max_interactions": 2, "alpha": 0.002},
        pytest.param({"max_interactions": 1, "n_bags": 3}, marks=pytest.mark.slow),
        pytest.param({"max_interactions": 1, "max_terms": 12}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.slow
def test_every_band_has_its_share(options):
    weight = np.where(X["income"] > 6000, 0.3, 1.0)
    model = StageBoostRegressor([Trees(2, min_share=0.06)], calendar={"opened": ["hour"]})
    model.set_params(**options).fit(X, Y, weight)
    tables = model.tables(X)
    assert {"income", "late", "opened.hour"} <= set(tables)
    for name in (key for key in tables if isinstance(key, str)):
        assert bands(model, name, weight)["weight"].min() >= 0.06 * weight.sum()
    assert cuts(model, "late").tolist() == [0] and not (cuts(model, "income") % 100).any()
    free = StageBoostRegressor([Trees(2)], alpha=0.002, max_interactions=0).fit(X, Y, weight)
    assert bands(free, "income", weight)["weight"].min() < 0.01 * weight.sum()


@pytest.mark.parametrize("min_share", [None, 0.05])
def test_a_real_step_keeps_its_place_and_own_cuts_come_first(min_share):
    y = 5.0 * (X["income"] > 5371) + X["ratio"].fillna(0) * 9 + RNG.normal(0, 0.3, N)
    options = {"max_interactions": 0, "cuts": {"ratio": [0.333, 0.777]}}
    model = StageBoostRegressor([Stumps(min_share=min_share)], **options).fit(X, y)
    misplaced = [
        np.sum((X["income"] > cut) != (X["income"] > 5371)) for cut in cuts(model, "income")
    ]
    assert min(misplaced) <= (5 if min_share else 0) and 0.333 in cuts(model, "ratio")


@pytest.mark.slow
def test_cuts_are_rounded_where_that_costs_next_to_nothing(monkeypatch):
    model = StageBoostRegressor([Stumps()], max_interactions=0)
    rounded = pickle.loads(pickle.dumps(model.fit(X, Y)))
    monkeypatch.setattr(rounding, "CHEAP", 0.0)
    exact = model.fit(X, Y)
    assert (
        np.mean(cuts(exact, "income") % 100 == 0)
        < 0.2
        < 0.6
        < np.mean(cuts(rounded, "income") % 100 == 0)
    )
    losses = [1 + np.var(one.predict(X) - TRUTH) for one in (exact, rounded)]
    assert losses[1] < 1.01 * losses[0] and rounded.predict(X).mean() == pytest.approx(Y.mean())
    assert_allclose(rounded._model.support, (rounded.transform(X) != 0).mean(axis=0), rtol=1e-6)


def test_it_is_saved_and_old_learners_have_none(tmp_path):
    model = StageBoostClassifier([Stumps(min_share=0.1)], alpha=0.01).fit(X, np.digitize(Y, [8, 9]))
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").learners[0].min_share == 0.1
    old = Trees()
    del old.min_share
    assert pickle.loads(pickle.dumps(old)).get_params()["min_share"] is None


@pytest.mark.parametrize("min_share", [0, 5, -0.1, "5%", True, np.nan])
def test_a_bad_share_is_refused(min_share):
    with pytest.raises(ValueError, match="min_share of Stumps must be None, or a number above 0"):
        StageBoostRegressor([Stumps(min_share=min_share)]).fit(X, Y)
