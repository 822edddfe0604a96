"""The sums over rows, against dense NumPy."""

import numpy as np
import pytest

from stageboost.boosting.rows.kernels import gram_columns, moments, move_scores
from stageboost.data.table import MatrixTable
from stageboost.model.sparse import Evaluator
from stageboost.model.terms import Hinge, Levels, Missing, Step, Term


def random_terms(rng, X, count):
    """Terms and their values, each divided by its size."""
    x, level = X[:, 0], X[:, 1]
    terms, columns = [], []
    for _ in range(count):
        t, u = np.sort(rng.normal(size=2))
        choices = [
            (Step(0, t, True), x > t),
            (Step(0, u, False), x <= u),
            (Hinge(0, t, u), np.nan_to_num((x.clip(t, u) - t) / (u - t))),
            (Hinge(0, u, t), np.nan_to_num((u - x.clip(t, u)) / (u - t))),
            (Levels(1, (0, 2), 4), np.isin(level, (0, 2))),
            (Missing(0), np.isnan(x)),
        ]
        picked = [choices[k] for k in rng.choice(6, rng.integers(4), replace=False)]
        terms.append(Term(factor for factor, _ in picked))
        columns.append(np.prod([np.ones(len(X)), *(values for _, values in picked)], axis=0))
    return terms, np.array(columns)


@pytest.mark.parametrize(
    ("n_train", "n_held_out"), [(1, 0), (63, 2), (64, 64), (2049, 7), (4500, 0)]
)
def test_sums_over_the_training_rows_equal_dense_products(n_train, n_held_out):
    rng = np.random.default_rng(n_train)
    n_rows = n_train + n_held_out
    X = np.column_stack([rng.normal(size=n_rows), rng.integers(-1, 4, n_rows)])
    X[rng.random(X.shape) < 0.1] = np.nan
    terms, everywhere = random_terms(rng, X, 75)
    sparse = Evaluator([MatrixTable(X[:n_train]), MatrixTable(X[n_train:])]).mark(terms)
    dense, weight = everywhere[:, :n_train], rng.random(n_train)
    residual = rng.normal(size=(2, n_train))

    sums = np.zeros((6, 70))
    moments(sparse, 5, residual, weight, sums)
    expected = [*residual @ dense.T, dense @ weight, dense**2 @ weight, (dense != 0) @ weight]
    np.testing.assert_allclose(sums[:5], np.array(expected)[:, 5:], atol=1e-4)
    np.testing.assert_array_equal(sums[5], np.count_nonzero(dense[5:], axis=1))

    for first in (0, 40, 74):
        found = gram_columns(sparse, first, weight)[:, : 75 - first]
        gram = (dense * weight) @ dense[first:].T
        np.testing.assert_allclose(np.triu(found, -first), np.triu(gram, -first), rtol=1e-6)

    change = rng.normal(size=(2, 75)) * (rng.random((2, 75)) < 0.5)
    scores = np.zeros((2, n_rows))
    move_scores(sparse, change, scores)
    np.testing.assert_allclose(scores, change @ everywhere, atol=1e-5)
