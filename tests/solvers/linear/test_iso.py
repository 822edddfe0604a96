import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes

from stageboost.solvers import iso_lambda_path, iso_norm_path, lars_path, optimality_violation

pytestmark = pytest.mark.filterwarnings("error::stageboost.solvers.InexactWarning")

X, y = load_diabetes(return_X_y=True)


def violation(X, y, path, **options):
    return optimality_violation(X, y, path.coefs, path.intercepts, path.alphas, **options)


def test_both_descents_are_optimal_from_any_start(hard_problems):
    rng = np.random.default_rng(0)
    for case, (X, y, options) in enumerate(hard_problems(20)):
        # Breakpoints are the hardest levels to ask for: each is a tie.
        exact, stride = lars_path(X, y, **options), 1 + case % 7
        start = rng.normal(size=X.shape[1]) if case % 2 else None
        alphas = np.append(exact.alphas[::stride], 0)
        path = iso_lambda_path(X, y, alphas, coef_init=start, **options)
        assert violation(X, y, path, **options) < 1e-8

        norms = np.abs(exact.coefs).sum(axis=1)
        bounds = np.sort(np.append(norms[case % 3 :: stride], 2 * norms[-1]))
        path = iso_norm_path(X, y, bounds, coef_init=start, **options)
        assert violation(X, y, path, **options) < 1e-8
        unused = bounds - np.abs(path.coefs).sum(axis=1)
        assert (unused >= -1e-8 * norms[-1]).all()
        assert (unused <= 1e-8 * norms[-1])[path.alphas > 0].all()


@pytest.mark.parametrize("kind", ["independent", "correlated", "binary", "scaled", "repeated"])
@pytest.mark.parametrize("count", [3, 60])
def test_screening_misses_no_column(kind, count):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(25, 900))
    X = {
        "independent": X,
        "correlated": 0.2 * X + rng.normal(size=(25, 1)),
        "binary": X > 1,
        "scaled": X * 10.0 ** rng.integers(-3, 3, size=900),
        "repeated": np.tile(X[:, :30], 30),
    }[kind]
    y = X[:, :5] @ rng.normal(size=5) + rng.normal(size=25)
    exact = lars_path(X, y)
    path = iso_lambda_path(X, y, np.append(exact.alphas[0] * np.geomspace(1, 1e-4, count), 0))
    assert violation(X, y, path) < 1e-10
    for alpha in path.alphas:
        assert_allclose(path.predict(X, alpha), exact.predict(X, alpha), atol=1e-7)
    norms = np.linspace(0, np.abs(exact.coefs[-1]).sum(), count)
    assert violation(X, y, iso_norm_path(X, y, norms)) < 1e-10


def test_norms_find_the_homotopys_breakpoints():
    exact = lars_path(X, y)
    path = iso_norm_path(X, y, np.abs(exact.coefs).sum(axis=1)[::-1])
    assert_allclose(path.alphas, exact.alphas, atol=1e-10)
    assert_allclose(path.coefs, exact.coefs, atol=1e-7)


def test_norms_within_rounding_of_where_a_tiny_column_enters(hard_problem):
    X, y, options = hard_problem("mixed_scales", 209)
    for norm in np.abs(lars_path(X, y, **options).coefs[1:]).sum(axis=1):
        for bound in norm + np.spacing(norm) * np.arange(-20, 21):
            assert violation(X, y, iso_norm_path(X, y, bound, **options), **options) < 1e-8


def test_grids():
    path = iso_lambda_path(X, y, 4)
    assert_allclose(path.alphas, lars_path(X, y).alphas[0] * np.logspace(0, -3, 4))
    assert_allclose(path.coef_at(1e9), 0, atol=1e-10)
    path = iso_lambda_path(X, y, [0.1, 0.5, 0.3])
    assert path.alphas.tolist() == [0.5, 0.3, 0.1]
    with pytest.raises(ValueError, match="outside this path"):
        path.coef_at(0.6)


@pytest.mark.parametrize("levels", [[], [-1.0], [np.nan], "many", True])
def test_bad_levels(levels):
    with pytest.raises(ValueError, match="alphas"):
        iso_lambda_path(X, y, levels)
