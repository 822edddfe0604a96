import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso, LinearRegression

from stageboost import StageBoostRegressor
from stageboost.learners import Linear, Stumps


def fit(learners, X, y, **parameters):
    parameters = {"alpha": 1e-3, "relax": False, "standardize": False} | parameters
    return StageBoostRegressor(learners, **parameters).fit(X, y)


def test_unpenalised_covariates_are_least_squares_in_the_users_units():
    random = np.random.default_rng(0)
    X = pd.DataFrame({"x": random.normal(5, 2, 200), "arm": random.choice(list("abc"), 200)})
    y = 3 * X.x + 2 * (X.arm == "b") + random.normal(size=200)
    model = fit([Linear(penalize=False)], X, y, alpha=10.0)
    exact = LinearRegression().fit(pd.get_dummies(X, drop_first=True), y)
    coef = dict(zip(model.terms_["term"], model.coef_, strict=True))
    assert list(coef)[1:] == ["arm = b", "arm = c"]
    np.testing.assert_allclose(list(coef.values()), exact.coef_, atol=1e-5)
    assert model.intercept_ == pytest.approx(exact.intercept_, abs=1e-5)


def test_a_covariate_is_not_shrunk_beside_penalised_terms():
    random = np.random.default_rng(1)
    X = random.normal(size=(300, 2))
    y = 0.1 * X[:, 0] + 2 * (X[:, 1] > 0) + 0.1 * random.normal(size=300)
    model = fit([Linear([0], penalize=False), Stumps([1])], X, y, alpha=0.2)
    assert model.n_terms_ >= 2
    assert np.mean((y - model.predict(X)) * X[:, 0]) == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_wide_sparse_table_gives_the_lasso_and_the_dense_tables_model():
    X = sparse.random(300, 1500, density=0.03, format="csr", rng=0)
    y = X[:, :8] @ np.arange(1.0, 9) + 0.1 * np.random.default_rng(0).normal(size=300)
    model = fit([Linear()], X, y, alpha=3e-3)
    exact = Lasso(3e-3, tol=1e-10).fit(X, y)
    np.testing.assert_allclose(model.predict(X), exact.predict(X), atol=0.01)
    dense = fit([Linear()], X.toarray(), y, alpha=3e-3)
    np.testing.assert_array_equal(dense.predict(X), model.predict(X))


def test_missing_counts_as_about_the_mean_and_the_term_says_so():
    x = np.append(np.linspace(10, 20, 99), np.nan)
    model = fit([Linear()], x[:, None], np.nan_to_num(x, nan=15))
    assert model.terms_["term"].tolist() == ["fill(x0, 15)"]
    np.testing.assert_allclose(model.predict([[np.nan], [15], [40]]), [15, 15, 40], atol=0.01)


def test_a_huge_offset_is_subtracted_in_the_term():
    x = 1e12 + np.linspace(-1, 1, 101)
    model = fit([Linear()], x[:, None], 2 * (x - 1e12), alpha=1e-5)
    assert model.terms_["term"].tolist() == ["(x0 - 1000000000000)"]
    assert model.coef_[0] == pytest.approx(2, abs=1e-3)


def test_refusals():
    X, y = np.arange(20.0)[:, None], np.arange(20.0)
    with pytest.raises(ValueError, match="penalize of Linear"):
        fit([Linear(penalize="no")], X, y)
    with pytest.raises(ValueError, match="monotonic_cst.*unpenalised"):
        fit([Linear(penalize=False)], X, y, monotonic_cst=[1])
