import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from stageboost.data.training import read_training_table

MATRIX = np.random.default_rng(0).integers(-2, 3, (2500, 40)).astype(float)


@pytest.mark.parametrize(
    "container",
    [
        np.array,
        np.asfortranarray,
        lambda matrix: matrix.astype(">f4"),
        lambda matrix: np.repeat(matrix.astype(np.int8), 2, axis=1)[:, ::2],
        pd.DataFrame,
        sparse.csr_matrix,
        sparse.coo_array,
    ],
)
def test_rows_and_columns_are_those_of_the_matrix(container):
    rng = np.random.default_rng(1)
    _, whole = read_training_table(container(MATRIX))
    shuffled, mask = rng.integers(0, 2500, 2000), rng.random(2500) < 0.6
    pieces = [slice(5, 1500), slice(None, None, -2), slice(3, 4), slice(9, 2), np.array([7, 0, -1])]
    chains = [[], [mask], [shuffled], *([piece] for piece in pieces)]
    chains += [[first, piece] for first in (shuffled, slice(100, None)) for piece in pieces]
    for chain in chains:
        table, expected = whole, MATRIX
        for rows in chain:
            table, expected = table.take(rows), expected[rows]
        assert (table.n_rows, table.n_features) == expected.shape
        for features in ([], [3], [9, 2, 9], range(40)):
            found = table.columns(features)
            assert_array_equal(found, expected[:, features].T, strict=True)
            assert found.flags.c_contiguous and found.flags.writeable
            found[:] = 99  # a view of the source would spoil the later rounds


@pytest.mark.parametrize("container", [np.asarray, np.float32, pd.DataFrame, sparse.csr_array])
def test_reading_does_not_copy_the_table(container):
    dense = np.zeros((20_000, 50))
    dense[::100] = 1
    X = container(dense)
    tracemalloc.start()
    schema, table = read_training_table(X)
    totals = [
        t.take(np.arange(0, 20_000, 20)).columns(range(50)).sum() for t in (table, schema.encode(X))
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert totals == [dense.sum()] * 2
    assert peak < dense.nbytes / 4


def test_repeated_sparse_entries_add_up_and_stay_as_they_were():
    X = sparse.csc_array(([1.0, 2.0, 4.0], [1, 0, 1], [0, 3]), shape=(2, 1))
    assert_array_equal(read_training_table(X)[1].column(0), [2, 5])
    assert_array_equal(X.indices, [1, 0, 1])
