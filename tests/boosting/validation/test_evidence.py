"""Validation counts evidence, not rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.boosting.resampling.copies import find_originals
from stageboost.data.sample import Sample
from stageboost.data.training import read_training_table


def noisy(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 5))
    return X, X[:, 0] + (X[:, 1] > 0) + rng.normal(size=n_rows), rng


def originals(X, y, groups=None):
    return find_originals(Sample(read_training_table(X)[1], y, np.ones(len(y)), None), groups)


@pytest.mark.parametrize("cv", ["auto", 3])
@pytest.mark.parametrize(
    "model", [StageBoostRegressor(), StageBoostRegressor(loss="huber"), StageBoostClassifier()]
)
def test_copies_give_the_model_of_the_rows_once_with_weights(model, cv):
    X, y, rng = noisy(400)
    y = y > 0.5 if isinstance(model, StageBoostClassifier) else y
    counts = rng.integers(1, 4, len(y))
    rows = np.append(np.arange(len(y)), rng.permutation(np.repeat(np.arange(len(y)), counts - 1)))
    expected = model.set_params(cv=cv).fit(X, y, counts).raw_score(X)
    assert 0 < model.n_terms_ < 40
    assert_allclose(model.fit(X[rows], y[rows]).raw_score(X), expected, atol=1e-6)


def test_copies_are_found_through_missing_values_but_not_across_groups():
    X, y, _ = noisy(50)
    X[:10, 0] = np.nan
    X, y, rows = np.tile(X, (2, 1)), np.tile(y, 2), np.arange(100)
    assert_array_equal(originals(X, y), rows % 50)
    assert_array_equal(originals(X, y, rows // 50), rows)


def test_rows_that_repeat_by_nature_stay_apart():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (2000, 3)).astype(float)
    y = 1.0 * (rng.random(2000) < expit(X[:, 0] * X[:, 1] - 1.5))
    assert_array_equal(originals(X, y), np.arange(2000))
    found = StageBoostClassifier().fit(X, y).predict_proba(X)[:, 1]
    assert np.abs(found - expit(X[:, 0] * X[:, 1] - 1.5)).mean() < 0.03


def test_a_users_split_that_parts_copies_draws_a_warning():
    X, y, _ = noisy(100)
    with pytest.warns(UserWarning, match="100% of the rows .* repeat one of its training rows"):
        StageBoostRegressor(cv=KFold(2), max_terms=3).fit(np.tile(X, (2, 1)), np.tile(y, 2))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", [StageBoostClassifier(), StageBoostRegressor(loss="poisson")])
@pytest.mark.slow
def test_a_few_dozen_events_are_enough(model, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(45_000, 10))
    y = rng.random(len(X)) < expit(-6.3 + 1.2 * X[:, 0] + X[:, 1])
    assert y[:5000].sum() < 45
    model.fit(X[:5000], 1 * y[:5000])
    assert roc_auc_score(y[5000:], model.raw_score(X[5000:])) > 0.65


@pytest.mark.parametrize("seed", range(3))
def test_a_few_heavy_rows_do_not_drown_out_the_rest(seed):
    X, y, rng = noisy(3000, seed)
    model = StageBoostRegressor().fit(X, y, rng.lognormal(0, 2.5, len(y)))
    assert model.score(*noisy(3000, 99)[:2]) > 0.3


@pytest.mark.parametrize("seed", [0, 3, 5])
def test_a_heavy_tail_buys_no_wild_term(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(10_000, 6))
    mean = np.exp(0.6 * X[:, 0] + 0.5 * (X[:, 1] > 0))
    y = mean * rng.lognormal(-1.125, 1.5, len(X))
    found = StageBoostRegressor().fit(X[:5000], y[:5000]).predict(X[5000:])
    assert found.max() < 2 * mean.max()
    assert np.mean((found - mean[5000:]) ** 2) < mean.var()


def test_a_rare_levels_rows_are_no_copies_for_lacking_an_event():
    rng = np.random.default_rng(0)
    zone, y = rng.integers(0, 2000, 6000).astype(float), 1.0 * (rng.random(6000) < 0.1)
    sample = Sample(read_training_table(zone[:, None])[1], y, np.ones(6000), None)
    assert (find_originals(sample, None) == np.arange(6000)).all()
