import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes

from stageboost.solvers import optimality_violation, stepwise_path

pytestmark = pytest.mark.filterwarnings("error::stageboost.solvers.InexactWarning")


def test_matches_trying_every_column():
    X, y = load_diabetes(return_X_y=True)
    path = stepwise_path(X, y, max_terms=8)

    def fit(columns):
        return np.linalg.lstsq(np.column_stack([X[:, columns], np.ones(len(y))]), y)

    chosen = []
    for coef in path.coefs[1:]:
        chosen.append(min(set(range(10)) - set(chosen), key=lambda j: fit([*chosen, j])[1][0]))
        assert set(coef.nonzero()[0]) == set(chosen)
        assert_allclose(coef[chosen], fit(chosen)[0][:-1])
    assert len(chosen) == 8


def test_ends_at_least_squares(hard_problems):
    for X, y, options in hard_problems(20):
        path = stepwise_path(X, y, **options)
        assert path.alphas[-1] == 0 and (np.diff(path.alphas) <= 0).all()
        assert len(path) <= min(X.shape) + 1
        assert optimality_violation(X, y, path.coefs[-1], path.intercepts[-1], 0, **options) < 1e-8
