"""Effects and ratios against a reference, as a paper would print them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from stageboost import (
    StageBoostClassifier,
    StageBoostRegressor,
    StageBoostSurvival,
    bootstrap,
    load,
)
from stageboost.learners import Linear, Stumps, Trees

RNG = np.random.default_rng(0)
SIZES = pd.CategoricalDtype(["small", "medium", "large"])
X = pd.DataFrame(
    {
        "grade": RNG.integers(2, 5, 1500),
        "size": pd.Series(RNG.choice(SIZES.categories, 1500), dtype=SIZES),
        "dose": RNG.uniform(100, 900, 1500),
    }
)
SCORE = (0.4 * X["grade"] + 0.5 * X["size"].cat.codes + X["dose"] / 1000 - 2.2).to_numpy()
Y = 1 * (RNG.logistic(size=1500) < SCORE)


def test_odds_ratios_and_their_bands_are_a_logistic_regressions(tmp_path):
    model = StageBoostClassifier([Linear(penalize=False)], alpha=0.1).fit(X, Y)
    theirs = smf.logit("y ~ grade + size + dose", X.assign(y=Y)).fit(disp=False)
    effects = model.terms_.set_index("rule")["effect"]
    rules = ["size = medium", "size = large", "grade (per unit)", "dose (per unit)"]
    assert_allclose(effects[rules], theirs.params[1:], rtol=1e-4)
    assert f"×{np.exp(theirs.params['dose']):.6g}"[:6] in str(model)
    model.save(tmp_path / "model.json")
    fits = bootstrap(load(tmp_path / "model.json"), X, Y, n_fits=40)
    sizes = fits.effect_table(X, "size", reference="small")[:3]
    assert sizes["size"].tolist() == list(SIZES.categories)
    expected = np.exp(np.column_stack([theirs.params, theirs.conf_int(0.1)]))
    ratios = ["ratio", "ratio_low", "ratio_high"]
    assert_allclose(sizes[ratios], [[1, 1, 1], *expected[1:3]], rtol=0.06)
    grades = fits.effect_table(X, "grade", reference=2).dropna()
    assert grades["grade"].tolist() == [2, 3, 4]
    assert_allclose(grades[ratios][:2], [[1, 1, 1], expected[3]], rtol=0.04)


def test_a_hazard_ratio_has_its_band_and_any_reference_has_a_row():
    y = pd.DataFrame({"event": True, "time": RNG.exponential(np.exp(-SCORE))})
    fits = bootstrap(StageBoostSurvival([Linear(penalize=False)], alpha=0.1), X, y, n_fits=3)
    table = fits.effect_table(X, "dose", reference=333.3).set_index("dose")
    assert table.loc[333.3].tolist() == [0, 0, 0, 1, 1, 1]
    assert_allclose(table["hazard_ratio_high"], np.exp(table["high"]))


def test_an_interaction_is_a_difference_of_differences():
    y = SCORE + (X["grade"] > 2) * (X["size"] == "large")
    model = StageBoostRegressor([Trees(2)], alpha=1e-3).fit(X[["grade", "size"]], y)
    table = model.effect_table(X, ["grade", "size"], reference=(2, "small")).dropna()
    corners = [table, table.assign(grade=2), table.assign(size="small")]
    both, first, second = (model.predict(rows) for rows in corners)
    assert_allclose(table["effect"], both - first - second + both[0], atol=1e-12)
    assert table["effect"].max() > 0.9 and "ratio" not in table


@pytest.mark.slow
def test_a_steps_rows_are_values_that_could_occur():
    rows = X.assign(visits=RNG.poisson(1.5, 1500), days=RNG.integers(0, 300, 1500))
    y = (rows["visits"] > 0) + 1.0 * (rows["days"] > 100) + (rows["dose"] > 500)
    model = StageBoostRegressor([Stumps()], max_terms=3).fit(rows, y)
    found = {
        name: model.effect_table(rows, name)[name].dropna() for name in ["visits", "days", "dose"]
    }
    assert found["visits"].tolist() == sorted(set(rows["visits"]))
    assert found["days"].tolist() == [0, 100, 101, 299]
    assert 0 < found["dose"][2] - found["dose"][1] < 1e-3 and len(str(found["dose"][2])) < 10


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.slow
def test_bands_hold_the_effects_of_rare_levels(link):
    held = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        codes = np.repeat(np.arange(30), [150] * 3 + [1, 3, 8] * 9)
        truth = rng.normal(0, 0.7, 30)
        rows, truth = pd.DataFrame({"branch": pd.Categorical(codes)}), truth - truth[0]
        y = rng.poisson(4 * np.exp(truth[codes])) if link == "log" else rng.normal(truth[codes])
        model = StageBoostRegressor(
            [Stumps()], loss="poisson" if link == "log" else "squared_error"
        )
        fits = bootstrap(model.set_params(alpha=0.05), rows, y, n_fits=8)
        table = fits.effect_table(rows, "branch", reference=0)[3:30]
        held += ((table["low"] <= truth[3:]) & (truth[3:] <= table["high"])).tolist()
        assert np.median(table["high"] - table["low"]) < 3
    assert np.mean(held) > 0.83


@pytest.mark.parametrize(
    ("features", "reference", "message"),
    [
        ("size", "huge", "'huge', which is no value of 'size'"),
        ("grade", "two", "reference for 'grade' must be numbers"),
        ("grade", np.inf, "no value of 'grade'"),
        (["grade", "size"], 2, "one value for each feature"),
    ],
)
def test_a_bad_reference_is_named(features, reference, message):
    model = StageBoostRegressor([Stumps()], alpha=0.1).fit(X, SCORE)
    with pytest.raises(ValueError, match=message):
        model.effect_table(X, features, reference=reference)
