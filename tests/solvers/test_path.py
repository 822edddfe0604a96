import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from stageboost.solvers import Path

ALPHAS = [4.0, 2.0, 2.0, 1.0]
COEFS = np.array([[0.0, 0], [2, 0], [4, 1], [6, -1]])
INTERCEPTS = [1.0, 2, 3, 5]


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_linear_path_interpolates_and_jumps(store):
    path = pickle.loads(pickle.dumps(Path(ALPHAS, store(COEFS), INTERCEPTS)))
    found = [path.coef_at(alpha) for alpha in (np.inf, 4, 3, 2, 1.5, 1)]
    assert_allclose(found, [[0, 0], [0, 0], [1, 0], [4, 1], [5, 0], [6, -1]])
    assert_allclose(path.predict([[1, 10]], 1.5), [9])
    assert_array_equal(path.row(-1), COEFS[-1])
    assert_array_equal(path.coefs, COEFS)


def test_constant_path_holds_each_row_down_to_the_next():
    path = Path(ALPHAS, COEFS, INTERCEPTS, "constant")
    assert [path.intercept_at(alpha) for alpha in (5, 2.1, 2, 1.1, 1)] == [1, 1, 3, 3, 5]


@pytest.mark.parametrize("alpha", [0.5, 5, -1, np.nan, "1", None])
def test_refuses_an_alpha_it_does_not_cover(alpha):
    with pytest.raises(ValueError, match="alpha"):
        Path(ALPHAS, COEFS, INTERCEPTS, span=(1, 4)).coef_at(alpha)


def test_refuses_the_wrong_columns():
    with pytest.raises(ValueError, match="3 columns"):
        Path(ALPHAS, COEFS, INTERCEPTS).predict(np.ones((2, 3)), 2)
