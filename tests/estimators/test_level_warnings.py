"""Levels that a fit cannot treat as asked are named, and no others are."""

import numpy as np
import pandas as pd
import pytest

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival
from stageboost.learners import Linear, Lookups

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:The unpenalised terms did not"
)
RNG = np.random.default_rng(0)
KIND = np.arange(300) % 3
EVENT = RNG.random(300) < 0.4


@pytest.mark.parametrize(
    ("values", "named"),
    [
        (["taxi", "private", "van"], "use = taxi"),
        (["a baseline", "private", "van"], "use = a baseline"),
        ([None, "private", "van"], "use is missing"),
        ([True, False, False], "use = True"),
        ([1, 0, 0], "use = 1"),
        ([-9, 2, 3], "use = -9"),
    ],
)
@pytest.mark.parametrize("kind", ["poisson", "tweedie", "binary", "classes", "survival"])
@pytest.mark.slow
def test_an_unpenalised_level_with_no_finite_estimate(kind, values, named):
    X, event = pd.DataFrame({"use": values * 100}), EVENT & (KIND > 0)
    settings = {"special_values": [-9] * (-9 in values), "learners": [Linear(penalize=False)]}

    def fit(event):
        if kind == "survival":
            y = pd.DataFrame({"event": event, "time": np.arange(300) % 17 + 1})
            return StageBoostSurvival(**settings).fit(X, y)
        if kind in ("binary", "classes"):
            y = np.where(event, 0, 1 + (kind == "classes") * (np.arange(300) % 2))
            return StageBoostClassifier(**settings).fit(X, y)
        return StageBoostRegressor(loss=kind, **settings).fit(X, 2.0 * event)

    with pytest.warns(UserWarning, match=f"The rows with {named} (have no|lack).* infinite"):
        fit(event)
    assert fit(EVENT).n_terms_


def test_groups_that_rule_out_a_table():
    who = np.arange(300) // 10
    X = pd.DataFrame({"subject": pd.Categorical(who), "room": pd.Categorical(KIND)})
    y = 3 * RNG.normal(size=30)[who] + 9 * KIND + RNG.normal(size=300)
    for groups in who, who // 2:
        with pytest.warns(UserWarning, match="level of 'subject' lies within one of the groups"):
            StageBoostRegressor([Lookups()]).fit(X, y, groups=groups)
    crossed = StageBoostRegressor([Lookups()]).fit(X, y, groups=np.arange(300) % 20)
    assert "lookup(subject)" in crossed.table_spreads_


def test_a_warm_start_that_meets_new_levels():
    X, y = pd.DataFrame({"c": np.array(["a", "b", "new"])[KIND]}), KIND + RNG.normal(size=300)
    model = StageBoostRegressor(alpha=0.01, warm_start=True).fit(X[KIND < 2], y[KIND < 2])
    model.fit(X[KIND < 2], y[KIND < 2])
    with pytest.warns(
        UserWarning, match="'c' of X has levels that the earlier fit lacks, in 33.3%"
    ):
        model.fit(X, y)


def test_strata_draw_no_warning_of_their_levels():
    X = pd.DataFrame({"x": RNG.normal(size=300), "set": [f"{k % 240}" for k in range(300)]})
    y = pd.DataFrame({"event": True, "time": RNG.exponential(np.exp(-X["x"]))})
    model = StageBoostSurvival([Linear(["x"], penalize=False)], strata="set")
    assert model.fit(X, y).coef_[0] > 0.3
    with pytest.warns(UserWarning, match="'set' of X holds numbers as text.* identifier"):
        model.set_params(strata=None).fit(X, y)
