import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_predict

from stageboost.estimators.tv_spline import TVSplineRegressor

pytestmark = pytest.mark.filterwarnings("error")
X = np.linspace(0, 1, 120)
TRUTH = np.abs(X - 0.4)
Y = TRUTH + 0.03 * np.random.default_rng(0).normal(size=len(X))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_cross_validation_removes_most_of_the_noise_on_sorted_x(order):
    model = TVSplineRegressor(order, max_knots=60 if order == 1 else 15).fit(X, Y)
    assert np.mean((model.predict(X) - TRUTH) ** 2) < 0.03**2 / (2 if order == 1 else 6)
    assert model.alphas_[-1] < model.alpha_ < model.alphas_[0]
    assert len(model.knots_) == len(model.jumps_) > 0


@pytest.mark.parametrize("order", [2, 3])
def test_cv_losses_are_those_of_separate_fits(order):
    cv, groups = GroupKFold(3), np.arange(len(X)) % 7
    model = TVSplineRegressor(order, cv=cv, max_knots=8).fit(X, Y, groups=groups)
    fixed = TVSplineRegressor(order, alpha=model.alpha_)
    held_out = cross_val_predict(fixed, X[:, None], Y, cv=cv, groups=groups)
    assert model.cv_losses_.min() == pytest.approx(np.mean((Y - held_out) ** 2) / 2, rel=1e-4)


@pytest.mark.slow
def test_containers_give_the_same_model():
    expected = TVSplineRegressor().fit(X, Y).predict(X)
    tables = [pd.DataFrame({"age": X}), pl.DataFrame({"age": X}), pd.Series(X, name="age")]
    for table in [X[:, None], X.tolist(), pd.Series(X), pl.Series("age", X), *tables]:
        np.testing.assert_array_equal(TVSplineRegressor().fit(table, Y).predict(table), expected)
    model = TVSplineRegressor().fit(tables[0], Y)
    assert model.feature_names_in_.tolist() == ["age"]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(pd.DataFrame({"height": X}))


@pytest.mark.parametrize("cv", [5, KFold(4, shuffle=True, random_state=0)])
def test_rows_of_zero_weight_have_no_effect(cv):
    weight = np.append(np.full(len(X), 3.0), [0, 0])
    first, second = (
        TVSplineRegressor(cv=cv).fit(np.append(X, wild), np.append(Y, wild), weight)
        for wild in ([0.5, 0.6], [1e30, np.nan])
    )
    np.testing.assert_array_equal(first.predict(X), second.predict(X))


def test_scikit_learn_conventions():
    model = TVSplineRegressor(max_knots=20)
    with pytest.raises(NotFittedError):
        model.predict(X)
    search = GridSearchCV(model, {"order": [1, 2]}, cv=KFold(3, shuffle=True, random_state=0))
    best = search.fit(X[:, None], Y).best_estimator_
    assert best.order == 2
    assert clone(best).get_params() == best.get_params()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(best)).predict(X), best.predict(X))
    assert not hasattr(best.set_params(alpha=0.01).fit(X, Y), "cv_losses_")


@pytest.mark.parametrize("order", [1, 2, 3])
def test_constant_target_and_few_rows(order):
    model = TVSplineRegressor(order).fit(X[:4], np.full(4, 7.0))
    np.testing.assert_allclose(model.predict([-1, 2]), 7.0)
    assert len(model.knots_) == 0


@pytest.mark.parametrize(
    ("parameters", "data", "message"),
    [
        ({}, (np.c_[X, X], Y), "one feature"),
        ({}, (X, None), "requires y"),
        ({}, (X, Y * np.nan), "y must be finite"),
        ({}, (X[:2], Y[:2]), "No fold"),
        ({}, (X, Y, None, np.arange(len(X))), "groups needs"),
        ({"alpha": "best"}, (X, Y), "alpha must be"),
        ({"cv": 1}, (X, Y), "cv must be"),
        ({"order": 0}, (X, Y), "order must be"),
    ],
)
def test_bad_input(parameters, data, message):
    with pytest.raises(ValueError, match=message):
        TVSplineRegressor(**parameters).fit(*data)
