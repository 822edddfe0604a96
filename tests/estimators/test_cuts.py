"""Thresholds and knots at the user's own values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Lasso

from stageboost import StageBoostRegressor, load
from stageboost.explain.effects.lookup import find_breakpoints
from stageboost.learners import (
    Gaussians,
    Linear,
    Lookups,
    Products,
    Prototypes,
    Splines,
    Stumps,
    Trees,
)

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(0, 10, (800, 3)), columns=list("abc"))
X["shop"] = RNG.choice(list("pqrs"), 800)
Y = np.sin(X["a"] / 2) * (1 + (X["b"] > 5) + (X["shop"] == "p")) + RNG.normal(0, 0.2, 800)
ODD = [1 / 3, np.pi, 5.000000001, 7.123456789012, 8.9]


@pytest.mark.parametrize(
    "options",
    [
        {"max_terms": 8},
        {"max_interactions": 2, "n_bags": 2},
        {"learners": "wide"},
        {"learners": [Trees(2), Lookups()], "monotonic_cst": {"b": 1}},
        *({"learners": [Splines(order)]} for order in (1, 2, 4)),
        {"learners": [Stumps(max_bins=2), Gaussians()]},
    ],
    ids=str,
)
def test_breakpoints_lie_only_at_the_cuts(options):
    model = StageBoostRegressor(alpha=0.01, relax=True, cuts={"a": ODD[::-1]}, **options).fit(X, Y)
    for one in model, model.at(stage=-2):
        steps, bends, _ = find_breakpoints(one._model, 0)
        if isinstance(options.get("learners", "auto")[0], Splines):  # they end where the data do
            bends = bends[(bends > X["a"].min()) & (bends < X["a"].max())]
        assert len({*steps, *bends}) > 1 and {*steps, *bends} <= set(ODD)


def test_it_is_the_lasso_on_the_bands_and_merges_those_alike():
    x = RNG.integers(0, 100, 30_000) + (RNG.random(30_000) < 0.7) * RNG.random(30_000)
    y, cuts = (x > 25) + 2.0 * (x > 60) + RNG.normal(size=len(x)), [-5, 10, 25, 35, 60, 80, 500]
    options = {"alpha": 0.01, "standardize": False, "relax": False}
    model = StageBoostRegressor([Stumps()], cuts={0: cuts}, **options).fit(x[:, None], y)
    design = 1.0 * (x[:, None] > cuts)
    lasso = Lasso(0.01, tol=1e-12, max_iter=10_000).fit(design, y)
    assert_allclose(model.predict(x[:, None]), lasso.predict(design), atol=1e-4)
    ends = [band.right for band in model.tables(x[:, None])["x0"]["x0"].dropna()]
    assert ends == [*np.compress(lasso.coef_, cuts), np.inf] and 10 not in ends


@pytest.mark.parametrize("learner", [Products(), Splines()])
def test_hinges_bend_at_the_cuts(learner):
    y = np.interp(X["a"], [2, 5, 8], [0, 3, 1])
    model = StageBoostRegressor([learner], alpha=1e-3, cuts={"a": [2, 5, 8]}).fit(X[["a"]], y)
    assert model.score(X[["a"]], y) > 0.9999


def test_dates_durations_and_ordered_levels(tmp_path):
    days = pd.to_timedelta(X["a"] * 100, "D").dt.round("h")
    sizes = pd.cut(X["b"], 4, labels=["S", "M", "L", "XL"])
    rows = pd.DataFrame(
        {"day": pd.Timestamp("2020-01-01", tz="UTC") + days, "wait": days[::-1].array}
    )
    rows["size"] = sizes
    cuts = {
        "day": [
            pd.Timestamp("2020-07-15 12:00", tz="Europe/Oslo"),
            pd.Timestamp("2021-03-09", tz="UTC"),
        ],
        "wait": np.array([123], "m8[D]"),
        "size": pd.Series(["M"]),
    }
    y = X["a"] + X["b"] + X["a"].to_numpy()[::-1]
    model = StageBoostRegressor([Stumps()], alpha=0.01, cuts=cuts).fit(rows, y)
    tables = model.tables(rows)
    assert [band.left for band in tables["day"]["day"][1:3]] == cuts["day"]
    assert tables["wait"]["wait"][1].left == pd.Timedelta(days=123)
    assert tables["size"]["effect"][:4].diff()[1:].ne(0).tolist() == [False, True, False]
    model.save(tmp_path / "model.json")
    as_text = {**cuts, "day": ["2020-07-15T10:00Z", "2021-03-09"]}
    for again in load(tmp_path / "model.json"), clone(model).set_params(cuts=as_text):
        assert_array_equal(again.fit(rows, y).predict(rows), model.predict(rows))
    with pytest.warns(UserWarning, match="cuts for 'day' has no time zone"):
        model.set_params(cuts={"day": ["2021-03-09"]}).fit(rows, y)


def test_no_cut_leaves_one_band_and_a_line_needs_none():
    model = StageBoostRegressor(alpha=0.01, cuts={"a": [-np.inf, np.inf]}).fit(X, Y)
    assert model.feature_importances_[0] == 0
    line = StageBoostRegressor([Linear()], alpha=0.01, cuts={"a": [5]}).fit(X, Y)
    assert line.feature_importances_[0] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": [1, 2]}, "cuts must be a dict"),
        ({"cuts": {"d": [1]}}, "cuts holds 'd'"),
        ({"cuts": {"a": 5}}, "cuts for 'a' must be a list"),
        ({"cuts": {"a": iter([5])}}, "cuts for 'a' must be a list"),
        ({"cuts": {"a": [1, np.nan]}}, "cuts for 'a' holds nan"),
        ({"cuts": {"a": ["2020-01-01"]}}, "cuts for 'a' must be numbers"),
        ({"cuts": {"a": [1], 0: [2]}}, "one feature twice"),
        ({"cuts": {"shop": ["p"]}}, "cuts cannot hold for 'shop'"),
        ({"cuts": {"a": [1]}, "learners": [Gaussians()]}, "honoured for 'a' by Gaussians"),
        ({"cuts": {"a": [1]}, "learners": [Stumps(), Prototypes(["a", "b"])]}, "'a' by Prototypes"),
    ],
)
def test_bad_cuts_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        StageBoostRegressor(**options).fit(X, Y)


def test_a_warm_start_keeps_the_cuts():
    model = StageBoostRegressor(alpha=0.1, cuts={"a": ODD}, warm_start=True).fit(X, Y)
    assert set(find_breakpoints(model.set_params(alpha=0.05).fit(X, Y)._model, 0)[0]) <= set(ODD)
    with pytest.raises(ValueError, match="cuts or special_values for 'a' have changed"):
        model.set_params(cuts=None).fit(X, Y)
