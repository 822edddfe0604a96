import re

import numpy as np
import pandas as pd
import pytest

from stageboost import StageBoostRegressor
from stageboost.learners import Gaussians, Trees

# Height, then the centre and width on each of two features.
PLANTED = np.array(
    [[2, 0.25, 0.08, 0.3, 0.12], [-1.5, 0.7, 0.12, 0.7, 0.07], [1.5, 0.75, 0.06, 0.2, 0.06]]
)


def bumps(X):
    distances = (X[:, None, :2] - PLANTED[:, 1::2]) / PLANTED[:, 2::2]
    return np.exp(-0.5 * (distances**2).sum(axis=2)) @ PLANTED[:, 0]


def draw(seed, n_features=2):
    random = np.random.default_rng(seed)
    X = random.random((2000, n_features))
    return X, bumps(X) + 0.3 * random.normal(size=len(X))


def error(model, truth=bumps):
    X = np.random.default_rng(99).random((4000, model.n_features_in_))
    return np.sqrt(np.mean((model.predict(X) - truth(X)) ** 2))


@pytest.mark.parametrize("max_terms", [None, 10])
@pytest.mark.slow
def test_three_planted_bumps_take_few_terms_and_beat_trees(max_terms):
    X, y = draw(0)
    model = StageBoostRegressor([Gaussians()], max_terms=max_terms).fit(X, y)
    # Without max_terms, the five folds each offer their own near twin of a bump.
    assert model.n_terms_ <= (max_terms or 3 * 5 + 5)
    assert error(model) < 0.6 * error(StageBoostRegressor([Trees()]).fit(X, y))


def test_centres_and_widths_are_recovered_among_idle_features():
    model = StageBoostRegressor([Gaussians()], alpha=0.02, max_terms=3, relax=True)
    model.fit(*draw(1, n_features=5))
    pattern = r"x0 - ([\d.]+)\) / ([\d.]+)\).*x1 - ([\d.]+)\) / ([\d.]+)\)"
    shapes = [re.search(pattern, term).groups() for term in model.terms_["term"]]
    np.testing.assert_allclose(np.array(shapes, float), PLANTED[:, 1:], atol=0.015)
    np.testing.assert_allclose(model.coef_, PLANTED[:, 0], rtol=0.15)


def test_a_bump_over_three_features():
    def ball(X):
        return 3 * np.exp(-0.5 * (((X[:, 1:] - [0.3, 0.5, 0.6]) / 0.15) ** 2).sum(axis=1))

    X = np.random.default_rng(2).random((1500, 4))
    model = StageBoostRegressor([Gaussians(max_features=3)], alpha=0.05, max_terms=1, relax=True)
    assert error(model.fit(X, ball(X)), ball) < 0.01


def test_a_group_of_interaction_cst_is_searched():
    X, y = draw(3, n_features=3)
    together, apart = (
        StageBoostRegressor([Gaussians()], alpha=0.03, interaction_cst=groups).fit(X, y)
        for groups in ([[0, 1]], [[0, 2]])
    )
    assert not any("x0" in term and "x1" in term for term in apart.terms_["term"])
    assert error(together) < 0.5 * error(apart)


def test_refusals():
    X, y = pd.DataFrame({"x": np.arange(10.0), "kind": list("ab") * 5}), np.arange(10.0)
    with pytest.raises(ValueError, match="max_features of Gaussians"):
        StageBoostRegressor([Gaussians(max_features=0)]).fit(X, y)
    with pytest.raises(ValueError, match="monotonic_cst cannot be honoured for 'x' by Gaussians"):
        StageBoostRegressor([Gaussians()], monotonic_cst={"x": 1}).fit(X, y)
    with pytest.raises(ValueError, match="only categories"):
        StageBoostRegressor([Gaussians()]).fit(X[["kind"]], y)
