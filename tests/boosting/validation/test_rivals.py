"""The default lets interactions in only where they pay on held-out rows."""

import numpy as np
import pytest

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.learners import Products

X, LATER = np.random.default_rng(0).normal(size=(2, 3000, 10))


def additive(rows):
    return (np.tanh(rows[:, :6]) / np.arange(1, 7) ** 0.5).sum(axis=1) + np.abs(rows[:, 0])


def interactions(model):
    return {term.features for term in model._model.terms if len(term.features) > 1}


@pytest.mark.parametrize("seed", range(3))
def test_an_additive_truth_gives_a_nearly_additive_model_that_is_no_worse(seed):
    y = additive(X) + np.random.default_rng(seed).logistic(size=len(X)) > 1
    default, free = (StageBoostClassifier(one).fit(X, y) for one in ("auto", [Products(4)]))
    assert len(interactions(default)) <= 2 < len(interactions(free))
    errors = [np.std(model.raw_score(LATER) - additive(LATER)) for model in (default, free)]
    assert errors[0] < errors[1]


@pytest.mark.parametrize(("size", "most"), [(0.4, np.inf), (1.5, 8)])
def test_an_interaction_with_no_main_effect_still_enters(size, most):
    """A weak one cannot pay the opening price, so the free run wins. A strong one can."""
    noise = 1.5 * np.random.default_rng(1).normal(size=len(X))
    model = StageBoostRegressor().fit(X, additive(X) + size * np.sign(X[:, 7] * X[:, 8]) + noise)
    assert (7, 8) in interactions(model)
    assert len(interactions(model)) <= most
    assert np.mean(model.predict(LATER) * np.sign(LATER[:, 7] * LATER[:, 8])) > size / 2


def test_many_weak_interactions_that_pay_together_are_kept():
    signs = np.sign(X[:, :8])
    y = (signs > 0).sum(axis=1) ** 2 / 8 + 0.6 * np.random.default_rng(1).normal(size=len(X))
    assert len(interactions(StageBoostRegressor().fit(X, y))) > 10
