"""What every linear solver does with its input."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from stageboost.solvers import exact_path, iso_lambda_path, lars_path, stepwise_path

SOLVERS = {
    "lasso": lars_path,
    "stagewise": partial(lars_path, method="stagewise"),
    "stepwise": stepwise_path,
    "iso_lambda": partial(iso_lambda_path, alphas=8),
    "huber": partial(exact_path, loss="huber"),
    "absolute_error": partial(exact_path, loss="absolute_error"),
    "max_error": partial(exact_path, loss="max_error"),
}
every_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)

rng = np.random.default_rng(0)
# On a binary grid, so that shifting or narrowing them loses nothing.
X = np.round(rng.normal(size=(21, 4)) * 2**12) / 2**12
y = np.round((X[:, 0] + rng.normal(size=21)) * 2**12) / 2**12


def assert_same(path, other, x_scale=1.0, y_scale=1.0):
    assert_allclose(path.coefs * (x_scale / y_scale), other.coefs, atol=1e-9)
    assert_allclose(path.alphas / path.alphas[0], other.alphas / other.alphas[0], atol=1e-9)


@every_solver
def test_integer_weights_are_repeated_rows_and_zero_weights_hide_anything(solve):
    counts = np.arange(21) % 4
    repeated = solve(X.repeat(counts, axis=0), y.repeat(counts))
    wild_X, wild_y = X.copy(), y.copy()
    wild_X[0], wild_X[4], wild_y[8] = 1e300, np.nan, -1e300
    for factor in (1, 2.0**-600, 2.0**900):
        weighted = solve(wild_X, wild_y, sample_weight=counts * factor)
        assert_same(weighted, repeated)
        assert_allclose(weighted.alphas, repeated.alphas, atol=1e-12)
        assert_allclose(weighted.intercepts, repeated.intercepts, atol=1e-9)


@every_solver
@pytest.mark.parametrize(("x_scale", "y_scale"), [(1e-8, 1e8), (1e100, 1), (1e-60, 1e-100)])
def test_the_path_scales_with_the_data(solve, x_scale, y_scale):
    assert_same(solve(X * x_scale, y * y_scale), solve(X, y), x_scale, y_scale)


@every_solver
def test_huge_offsets_change_only_the_intercept(solve):
    assert_same(solve(X + 1e11, y - 1e11), solve(X, y))


@every_solver
def test_nothing_to_fit_gives_the_empty_model(solve):
    for path in solve(X, np.full(21, 0.3)), solve(X[:1], [0.3]):
        assert not path.coefs.any()
        assert_allclose(path.predict(X, 0), 0.3)
    assert not solve(np.full((21, 2), 0.1), y).coefs.any()


@every_solver
def test_containers_agree_and_are_left_unchanged(solve):
    expected = solve(X, y)
    frozen = np.asfortranarray(X)
    frozen.flags.writeable = False
    tables = [X.tolist(), X.astype("f4"), frozen, sparse.csr_array(X), pl.DataFrame(X)]
    for table in [*tables, pd.DataFrame(X).astype("Float64")]:
        assert_same(solve(table, pd.Series(y)), expected)
    copies = np.asfortranarray(X), y.copy(), np.ones(21)
    solve(*copies[:2], sample_weight=copies[2], fit_intercept=False)
    assert_array_equal(np.column_stack(copies), np.column_stack([X, y, np.ones(21)]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": np.where(X > 1, np.nan, X)}, "X must be finite, but holds NaN"),
        ({"X": np.ma.masked_greater(X, 1)}, "X must be finite"),
        ({"X": X[:, 0]}, "X must have two dimensions"),
        ({"X": X.astype(str)}, "X must hold real numbers"),
        ({"X": X * 1j}, "X must hold real numbers"),
        ({"X": X[:0], "y": y[:0]}, "at least one row"),
        ({"X": X * 1e300, "y": y * 1e200}, "rescale"),
        ({"y": np.append(y[1:], np.inf)}, "y must be finite, but holds infinity"),
        ({"y": y[1:]}, "y has 20 values"),
        ({"y": X}, "y must have one dimension"),
        ({"sample_weight": y}, "sample_weight must not be negative"),
        ({"sample_weight": 0 * y}, "sample_weight is zero"),
        ({"fit_intercept": "no"}, "fit_intercept"),
    ],
)
def test_bad_input_is_named(change, message):
    for solve in SOLVERS.values():
        with pytest.raises(ValueError, match=message):
            solve(**{"X": X, "y": y, **change})
