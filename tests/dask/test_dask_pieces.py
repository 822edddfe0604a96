"""Stacking and dividing rows, against plain indexing."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from stageboost.dask.rows import divide
from stageboost.dask.stacking import StackedTable
from stageboost.data.table import MatrixTable

lengths = st.lists(st.integers(0, 9), min_size=1, max_size=5)


@settings(derandomize=True, deadline=None)
@given(lengths, st.data())
def test_a_stacked_table_is_the_concatenation(lengths, data):
    matrix = np.arange(3.0 * sum(lengths)).reshape(-1, 3)
    table = StackedTable([MatrixTable(m) for m in np.split(matrix, np.cumsum(lengths)[:-1])])
    for _ in range(3):
        n = len(matrix)
        masks = st.lists(st.booleans(), min_size=n, max_size=n).map(lambda v: np.array(v, bool))
        positions = st.lists(st.integers(0, n - 1), min_size=1).map(np.array) if n else masks
        rows = data.draw(st.slices(n) | masks | positions)
        table, matrix = table.take(rows), matrix[rows]
        assert table.n_rows == len(matrix)
        assert_array_equal(table.columns([2, 0]), matrix.T[[2, 0]])


@settings(derandomize=True, deadline=None)
@given(lengths, st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_division_covers_every_row_once_and_fairly(lengths, sizes):
    stretches = divide({number: (n, 0) for number, n in enumerate(lengths)}, "", sizes)
    rows = [[(s.number, i) for s in spans for i in range(s.start, s.stop)] for spans in stretches]
    assert sum(rows, []) == [(number, i) for number, n in enumerate(lengths) for i in range(n)]
    for held, size in zip(rows, sizes, strict=True):
        assert abs(len(held) - sum(lengths) * size / sum(sizes)) < 1
