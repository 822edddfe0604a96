import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard
from sklearn import linear_model
from sklearn.datasets import load_diabetes

from stageboost.solvers import lars_path, optimality_violation

pytestmark = pytest.mark.filterwarnings("error::stageboost.solvers.InexactWarning")

X, y = load_diabetes(return_X_y=True)


def correlations(X, y, path, sample_weight, fit_intercept):
    """Each breakpoint's mean products of the columns with the residual, and their noise level."""
    weight = np.ones(len(y)) if sample_weight is None else sample_weight
    weight = weight / weight.sum()
    residuals = y - path.coefs @ X.T - path.intercepts[:, None]
    return (residuals * weight) @ X, 1e-10 * np.sqrt((weight @ X**2) * (weight @ y**2))


@pytest.mark.parametrize("method", ["lasso", "lar"])
def test_agrees_with_scikit_learn(method):
    alphas, _, coefs = linear_model.lars_path(X, y - y.mean(), method=method)
    path = lars_path(X, y, method)
    assert_allclose(path.alphas, alphas, atol=1e-10)
    assert_allclose(path.coefs, coefs.T, atol=1e-7)


def test_lasso_is_optimal_at_and_between_breakpoints(hard_problems):
    for X, y, options in hard_problems(20):
        path = lars_path(X, y, **options)
        assert path.alphas[-1] == 0 and (np.diff(path.alphas) <= 0).all()
        alphas = np.append(path.alphas, (path.alphas[1:] + path.alphas[:-1]) / 2)
        coefs = [path.coef_at(alpha) for alpha in alphas]
        intercepts = [path.intercept_at(alpha) for alpha in alphas]
        assert optimality_violation(X, y, coefs, intercepts, alphas, **options) < 1e-8


@pytest.mark.parametrize("method", ["lasso", "lar", "stagewise"])
def test_only_the_most_correlated_columns_move(hard_problems, method):
    for X, y, options in hard_problems(20):
        path = lars_path(X, y, method, **options)
        products, noise = correlations(X, y, path, **options)
        gap = path.alphas[:, None] - np.abs(products)
        assert path.alphas[-1] == 0 and (gap >= -noise).all()
        moves = np.diff(path.coefs, axis=0)
        assert ((gap[:-1] <= noise) & (gap[1:] <= noise))[moves != 0].all()
        if method == "stagewise":
            assert (np.sign(moves) * products[:-1] >= -noise).all()
        if method == "lasso":
            assert (np.sign(path.coefs) * products >= -noise).all()


def test_stagewise_is_the_limit_of_small_steps():
    path = lars_path(X, y, "stagewise")
    gram, products, coef = X.T @ X / len(y), X.T @ y / len(y), np.zeros(10)
    while np.abs(products).max() > 0.01:
        j = np.argmax(np.abs(products))
        step = 0.05 * np.sign(products[j])
        coef[j] += step
        products -= step * gram[j]
    assert_allclose(path.coef_at(0.01), coef, atol=2)
    assert np.abs(lars_path(X, y).coef_at(0.01) - coef).max() > 20


def test_tied_columns_enter_at_one_breakpoint():
    X = hadamard(8)[:, 1:5]
    path = lars_path(X, X @ [2, -2, 2, 1])
    assert_allclose(path.alphas, [2, 1, 0])
    assert_allclose(path.coefs[1], [1, -1, 1, 0], atol=1e-14)


@pytest.mark.parametrize("alpha_min", [0.123, 100.0])
def test_stops_exactly_at_alpha_min(alpha_min):
    path = lars_path(X, y, alpha_min=alpha_min)
    assert path.alphas[-1] == alpha_min
    assert_allclose(path.coefs[-1], lars_path(X, y).coef_at(alpha_min))


@pytest.mark.parametrize("option", [{"method": "lars"}, {"alpha_min": -1}, {"alpha_min": np.nan}])
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        lars_path(X, y, **option)
