import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from stageboost.data.targets import check_labels, check_numeric_target, check_offset, check_weights

NUMERIC = {
    "y": lambda values: check_numeric_target(values, 3),
    "sample_weight": lambda values: check_weights(values, 3),
    "offset": lambda values: check_offset(values, 3, 1),
}
CONTAINERS = [list, np.array, pd.Series, pd.array, pd.Categorical, pl.Series, pa.array]


@pytest.mark.parametrize("name", NUMERIC)
def test_numbers_come_back_as_a_new_float_array(name):
    for container in CONTAINERS:
        assert_array_equal(NUMERIC[name](container([1, 0, 2])).ravel(), [1.0, 0, 2], strict=True)
    given = np.ones(3)
    given.flags.writeable = False
    found = NUMERIC[name](given)
    assert found.flags.writeable and not np.shares_memory(found, given)


@pytest.mark.parametrize("name", NUMERIC)
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1, np.nan, 2], "NaN.*row 1"),
        ([1, 2, None], "NaN.*row 2"),
        (pd.array([1, pd.NA, 2]), "NaN"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "masked"),
        ([1, np.inf, 2], "infinity"),
        (["1", "2", "3"], "text such as '1'"),
        (np.arange(3).astype("M8[D]"), "dates"),
        ([1j, 2, 3], "complex"),
        ([1, 2], "length 2.*3 rows"),
        (np.ones((3, 2)), r"\(3, 2\)"),
        (sparse.csr_array(np.ones((3, 1))), "sparse"),
    ],
)
def test_bad_numbers_are_refused_by_name(name, values, cause):
    with pytest.raises((ValueError, TypeError), match=f"{name} .*{cause}"):
        NUMERIC[name](values)


def test_weights():
    assert_array_equal(check_weights(None, 2), [1, 1])
    assert_array_equal(check_weights(3, 2), [3, 3])
    for weights, cause in [([1, -1], "negative"), ([0, 0], "all zero")]:
        with pytest.raises(ValueError, match=f"sample_weight.*{cause}"):
            check_weights(weights, 2)


def test_offsets_have_a_column_an_output():
    assert check_offset(None, 3, 2) is None
    assert check_offset([1, 2, 3], 3, 1).shape == (3, 1)
    assert check_offset(np.ones((3, 4)), 3, 4).shape == (3, 4)
    with pytest.raises(ValueError, match=r"offset must have shape \(3, 3\)"):
        check_offset([1, 2, 3], 3, 3)


@pytest.mark.parametrize(
    "labels", [["b", "a", "b"], [True, False, True], [5, -1, 5], [1.0, 0.0, 1.0]]
)
def test_labels_stay_as_given(labels):
    for container in [*CONTAINERS, lambda values: np.array(values, dtype=object)]:
        assert repr(check_labels(container(labels), 3).tolist()) == repr(labels)
    with pytest.warns(DataConversionWarning, match="column-vector y"):
        assert check_labels([[label] for label in labels], 3).tolist() == labels


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (None, "y_val is None"),
        ([0, 0.5, 1], "continuous. y_val holds 0.5"),
        (["a", np.nan, "b"], "y_val contains NaN"),
        (["a", 1, "b"], "y_val holds int and str"),
        ([0, np.inf, 1], "y_val contains infinity"),
    ],
)
def test_bad_labels_are_refused_by_name(labels, cause):
    with pytest.raises(ValueError, match=cause):
        check_labels(labels, 3, "y_val")
