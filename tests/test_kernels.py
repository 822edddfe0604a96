"""A quick pass through the kernels, at sizes on either side of their blocks and vector lanes.

CI runs this file a second time with NUMBA_BOUNDSCHECK=1, where a stray index raises.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.learners import (
    Gaussians,
    Linear,
    Products,
    Projections,
    Prototypes,
    Ratios,
    Splines,
    Stumps,
)
from stageboost.solvers import blasso_path, exact_path, iso_lambda_path, lars_path


@pytest.mark.parametrize("n_rows", [7, 63, 64, 65, 513, 8193])
def test_training_and_prediction_kernels_agree(make_people, n_rows):
    X, y = make_people(n_rows)
    model = StageBoostRegressor(alpha=0.05, relax=False).fit(X, y)
    assert_allclose(
        np.mean((y - model.predict(X)) ** 2) / 2, model.path_["train_loss"].iloc[-1], 1e-4
    )
    assert_allclose(model.intercept_ + model.transform(X) @ model.coef_, model.predict(X))
    assert_allclose(model.explain(X, "shapley", background=X[1:]).sum(axis=1), model.predict(X))


@pytest.mark.parametrize(
    "learner",
    [Products(), Stumps(), Linear(), Splines(3), Gaussians(), Prototypes(), Projections()],
    ids=repr,
)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_every_learner_lowers_the_loss(make_people, learner, n_classes):
    X, y = make_people(257)
    labels = y.argsort().argsort() * n_classes // len(y)
    model = StageBoostClassifier([learner], max_terms=4, cv=2).fit(X, labels)
    loss = -np.log(model.predict_proba(X)[np.arange(len(y)), labels]).mean()
    assert loss < 0.9 * np.log(n_classes)


@pytest.mark.parametrize("n_rows", [65, 1025])
def test_kernels_agree_on_ratios_cuts_and_codes(make_people, n_rows):
    X, y = make_people(n_rows)
    X["noise"], y = X["noise"].mask(y > 5, -9), y + 9 * (X["income"] / X["age"] > 0.5)
    options = {"cuts": {"noise": [-1, 0]}, "special_values": [-9], "relax": False}
    model = StageBoostRegressor([Products(), Ratios()], alpha=0.1, **options).fit(X, y)
    loss = np.mean((y - model.predict(X)) ** 2) / 2
    assert_allclose(loss, model.path_["train_loss"].iloc[-1], 1e-4)
    assert model.terms_["rule"].str.contains("income / age").any()


@pytest.mark.parametrize("shape", [(33, 1), (40, 9), (17, 130)])
def test_solvers_reach_the_lasso(shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    y = X[:, :3].sum(axis=1) + rng.normal(size=len(X))
    expected = Lasso(0.1, tol=1e-12, max_iter=100_000).fit(X, y).predict(X)
    for path in lars_path(X, y), exact_path(X, y), iso_lambda_path(X, y, alphas=[0.5, 0.1]):
        assert_allclose(path.predict(X, 0.1), expected, atol=1e-6)
    assert_allclose(
        blasso_path(X, y, step=1e-3, alpha_min=0.1).predict(X, 0.1), expected, atol=0.05
    )


@pytest.mark.parametrize("n_rows", [65, 1025])
def test_kernels_agree_on_smooths(make_people, n_rows):
    X, y = make_people(n_rows)
    model = StageBoostRegressor("smooth").fit(X, y)
    loss = np.mean((y - model.predict(X)) ** 2) / 2
    assert_allclose(loss, model.path_["train_loss"].iloc[-1], 1e-4)
    assert loss < np.var(y) / 4
