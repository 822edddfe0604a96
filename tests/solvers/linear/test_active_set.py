import numpy as np
from numpy.testing import assert_allclose

from stageboost.solvers.linear.active_set import ActiveSet


def test_updates_match_a_fresh_solve():
    rng = np.random.default_rng(0)
    columns, target = rng.normal(size=(12, 8)), rng.normal(size=8)
    active = ActiveSet(*columns.shape)
    for _ in range(400):
        j, action = int(rng.integers(12)), rng.integers(4)
        if action == 0 and active.size:
            active.remove(j % active.size)
        elif action == 1:
            change = rng.normal(size=active.size)
            columns[active.members, j % 8] += change
            active.add_to_row(j % 8, change)
        else:
            independent = j not in active.members and active.size < 8
            assert active.add(j, columns[j]) == independent
        A = columns[active.members].T
        coef, residual = active.regress(target)
        assert_allclose(coef, np.linalg.lstsq(A, target)[0], rtol=1e-7, atol=1e-10)
        assert_allclose(residual, target - A @ coef, atol=1e-9)
        assert_allclose(active.solve(A.T @ target), coef, rtol=1e-6, atol=1e-9)


def test_tells_apart_columns_that_a_gram_matrix_cannot():
    first, second = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 2)))[0].T.copy()
    active = ActiveSet(3, 9)
    assert active.add(0, first)
    assert not active.add(1, first + 1e-10 * second)
    assert active.add(2, first + 1e-8 * second)
    assert_allclose(active.regress(second)[0], [-1e8, 1e8], rtol=1e-6)
