"""A row that stands for many observations is evidence for all of them, and no other row is."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival, bootstrap
from stageboost.estimators.state.encoder import Inputs

NOISE = "ignore:No term did better than noise"


def grid(**levels):
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def people(n_rows, seed=0):
    """Individuals in twelve cells, and each one's true log odds."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"dose": rng.integers(0, 4, n_rows), "site": rng.choice([*"abc"], n_rows)})
    return X, 0.5 * X["dose"] - (X["site"] == "b") - 0.5, rng


def tabulate(X, **outcomes):
    table = X.assign(**outcomes).value_counts().reset_index()
    return table[list(X)], table[list(outcomes)], table["count"]


def taken_for_counts(X, y, weight):
    model = StageBoostRegressor()
    sample = model._read_training(Inputs(X, y, weight, None), None, None)[1].sample
    return "observations" in sample.data


@pytest.mark.parametrize("options", [{}, {"n_bags": 4}, {"max_terms": 3}, {"max_interactions": 0}])
def test_a_table_of_counts_gives_about_the_model_of_its_rows(options):
    X, score, rng = people(6000)
    y = rng.random(len(X)) < expit(score)
    cells, outcome, count = tabulate(X, y=y)
    of_table = StageBoostClassifier(**options).fit(cells, outcome["y"], sample_weight=count)
    of_rows = StageBoostClassifier(**options).fit(X, y)
    assert np.std(of_table.raw_score(X) - of_rows.raw_score(X)) < 0.1 * score.std()
    assert np.std(of_table.raw_score(X) - score) < 0.15 * score.std()
    assert of_table.predict_proba(X)[:, 1].mean() == pytest.approx(y.mean(), abs=2e-3)


@pytest.mark.slow
def test_a_table_of_many_classes_or_of_numbers_does_too():
    X, score, rng = people(6000)
    grade = np.digitize(score + rng.logistic(size=len(X)), [-1, 0.5])
    cells, outcome, count = tabulate(X, y=grade)
    for kind in StageBoostClassifier, StageBoostRegressor:
        of_table = kind().fit(cells, outcome["y"], sample_weight=count).raw_score(X)
        of_rows = kind().fit(X, grade).raw_score(X)
        assert np.std(of_table - of_rows) < 0.15 * np.std(of_rows - of_rows.mean(axis=0))


def test_a_life_table_gives_about_the_hazard_ratios_of_its_rows():
    X, score, rng = people(6000)
    years = np.ceil(rng.exponential(4 * np.exp(-score)))
    cells, y, count = tabulate(X, event=years <= 5, time=np.minimum(years, 5))
    model = StageBoostSurvival().fit(cells, y, sample_weight=count)
    assert np.std(model.predict(X) - score) < 0.15 * score.std()


@pytest.mark.filterwarnings(NOISE)
def test_counts_of_pure_noise_give_next_to_nothing():
    spreads = []
    for seed in range(5):
        X, _, rng = people(6000, seed)
        cells, outcome, count = tabulate(X, y=rng.random(len(X)) < 0.4)
        model = StageBoostClassifier().fit(cells, outcome["y"], sample_weight=count)
        spreads.append(model.raw_score(X).std())
    # Cells fitted exactly would spread by 0.09.
    assert np.mean(spreads) < 0.02


@pytest.mark.slow
def test_the_bands_of_a_table_of_counts_are_as_wide_as_those_of_its_rows():
    X, score, rng = people(4000)
    y = rng.random(len(X)) < expit(score)
    cells, outcome, count = tabulate(X, y=y)

    def spread(*rows, **weights):
        refits = bootstrap(StageBoostClassifier(), *rows, n_fits=20, **weights)._refits.models
        table = refits[0].schema.encode(X[:200])
        return np.std([model.raw_scores(table) for model in refits], axis=0).mean()

    assert spread(cells, outcome["y"], sample_weight=count) == pytest.approx(spread(X, y), rel=0.35)


def test_survey_and_class_weights_are_not_counts_even_if_they_are_whole():
    X, score, rng = people(300)
    y = 1.0 * (rng.random(len(X)) < expit(score))
    assert not taken_for_counts(X, y, rng.integers(500, 3000, len(X)))
    assert not taken_for_counts(X.assign(x=rng.random(len(X))), y, rng.integers(1, 9, len(X)))
    cells, outcome, count = tabulate(X, y=y)
    assert not taken_for_counts(cells, outcome["y"], 1 + 99 * outcome["y"])
    assert not taken_for_counts(cells, outcome["y"], count / 7)
    assert taken_for_counts(cells, outcome["y"], count)


def test_weights_that_are_not_counts_matter_only_by_their_ratios():
    X, score, rng = people(600)
    y, weight = score + rng.normal(size=len(X)), rng.integers(1, 5, len(X))
    small, large = (StageBoostRegressor().fit(X, y, weight * unit) for unit in (0.25, 1024))
    assert_allclose(small.predict(X), large.predict(X), atol=1e-9)


def rating_cells(seed, effect=1.0, frailty=0.0):
    rng, X = np.random.default_rng(seed), grid(area="ABC", age="wxyz")
    rate = 0.1 * np.outer([1, 1.5, 0.75], [1.8, 1.2, 1, 0.8]).ravel() ** effect
    years = rng.uniform(2000, 8000, len(X))
    return X, rng.poisson(rate * years * rng.lognormal(0, frailty, len(X))), years


@pytest.mark.parametrize("as_rates", [False, True])
@pytest.mark.parametrize("options", [{}, {"max_interactions": 0}])
def test_a_dozen_poisson_cells_give_about_the_rates_of_a_glm(as_rates, options):
    X, claims, years = rating_cells(1)
    design = sm.add_constant(pd.get_dummies(X, drop_first=True, dtype=float))
    expected = sm.GLM(claims, design, sm.families.Poisson(), exposure=years).fit().predict(design)
    model = StageBoostRegressor(loss="poisson", **options)
    if as_rates:
        found = model.fit(X, claims / years, sample_weight=years).predict(X)
    else:
        found = model.fit(X, claims, offset=np.log(years)).predict(X, offset=0)
    assert_allclose(found, expected, rtol=0.08)
    assert found @ years == pytest.approx(claims.sum(), rel=1e-6)


@pytest.mark.filterwarnings(NOISE)
def test_overdispersed_cells_are_not_fitted_as_exact():
    shares = []
    for seed in range(8):
        X, claims, years = rating_cells(seed, effect=0, frailty=0.3)
        model = StageBoostRegressor(loss="poisson").fit(X, claims, offset=np.log(years))
        shares.append(model.raw_score(X, offset=0).std() / np.log(claims / years).std())
    # A GLM of the main effects alone would keep two thirds of the cells' noise.
    assert np.mean(shares) < 0.3
