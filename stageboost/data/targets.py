"""Checks on what comes with X, one value a row: targets, labels, weights and offsets."""

import sys
import warnings
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning


def check_weights(sample_weight: Any, n_rows: int, name: str = "sample_weight") -> np.ndarray:
    """A new array of one finite weight a row, none negative and not all zero."""
    if sample_weight is None:
        return np.ones(n_rows)
    array = _as_array(sample_weight, name)
    if array.ndim == 0:
        array = np.full(n_rows, array)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}.")
    _check_length(array, n_rows, name)
    weights = _finite_floats(array, name)
    if (weights < 0).any():
        row = int(np.argmax(weights < 0))
        raise ValueError(f"{name} must not be negative, but holds {weights[row]} in row {row}.")
    if not weights.any():
        raise ValueError(f"{name} is all zero: at least one weight must be above zero.")
    return weights


def check_offset(
    offset: Any, n_rows: int, n_outputs: int, name: str = "offset", link: str = ""
) -> np.ndarray | None:
    """A new array of shape (rows, outputs), or None if there is no offset.

    It is finite, but under a log ``link`` it may be -inf, which is the log of no exposure.
    """
    if offset is None:
        return None
    array = _as_array(offset, name)
    if array.ndim == 0:
        array = np.full((n_rows, n_outputs), array)
    elif array.ndim == 1 and n_outputs == 1:
        array = array[:, None]
    if array.shape[1:] != (n_outputs,):
        wanted = f"({n_rows},)" if n_outputs == 1 else f"({n_rows}, {n_outputs}), a column a class"
        raise ValueError(f"{name} must have shape {wanted}; got {array.shape}.")
    _check_length(array, n_rows, name)
    floats = _floats(array, name)
    _check_finite(floats == np.inf if link == "log" else np.isinf(floats), name)
    return floats


def check_numeric_target(y: Any, n_rows: int, name: str = "y") -> np.ndarray:
    """A new array of one finite float a row."""
    return _finite_floats(_one_column(y, n_rows, name), name)


def check_labels(y: Any, n_rows: int, name: str = "y", whole: bool = True) -> np.ndarray:
    """One class label a row: all text, all booleans or all numbers, which may have to be whole."""
    labels = _one_column(y, n_rows, name)
    _check_present(labels, name)
    if labels.dtype == object:
        contents = pd.api.types.infer_dtype(labels, skipna=False)
        if contents in ("boolean", "integer", "floating", "mixed-integer-float"):
            labels = np.array(labels.tolist())
        elif contents != "string":
            types = sorted({type(label).__name__ for label in labels})
            raise ValueError(
                f"Unknown label type: {name} holds {' and '.join(types)}. Labels must be all "
                "text, all booleans or all whole numbers."
            )
    if labels.dtype.kind not in "biufUOT":
        raise ValueError(
            f"Unknown label type: {name} has dtype {labels.dtype}. Labels must be text, booleans "
            "or whole numbers."
        )
    if labels.dtype.kind == "f":
        fractional = _finite_floats(labels, name) % 1 != 0
        if whole and fractional.any():
            raise ValueError(
                f"Unknown label type: continuous. {name} holds {labels[fractional][0]}, but a "
                "classifier needs classes. Use a regressor for a continuous target."
            )
    return labels


def with_plain_categories(y: Any) -> Any:
    """A categorical of intervals, as ``pd.cut`` makes, gets their text as its labels."""
    categories = getattr(getattr(y, "dtype", None), "categories", None)
    return (
        pd.Categorical(y).rename_categories(str) if isinstance(categories, pd.IntervalIndex) else y
    )


def declared_order(y: Any) -> tuple | None:
    """The categories of an ordered categorical, from pandas, polars or Arrow."""
    dtypes = (
        list(y.dtypes)
        if hasattr(y, "columns") and hasattr(y, "dtypes")
        else [getattr(y, "dtype", None)]
    )
    dtype = dtypes[0] if len(dtypes) == 1 else None
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        return tuple(str(x) if isinstance(x, pd.Interval) else x for x in dtype.categories.tolist())
    if type(dtype).__name__ == "Enum":
        return tuple(cast(Any, dtype).categories)
    if getattr(getattr(y, "type", None), "ordered", False):
        return declared_order(y.to_pandas())
    return None


def warn_if_reordered(**arguments: Any) -> None:
    """Rows are paired by position, which is seldom meant if their labels would pair otherwise."""
    indexes = [
        (k, v.index) for k, v in arguments.items() if isinstance(v, pd.Series | pd.DataFrame)
    ]
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if len(index) != len(first) or index.equals(first):
            continue
        if set(index.tolist()) == set(first.tolist()):
            warn(
                f"The indexes of {first_name} and {name} hold the same labels in another order, "
                f"but rows are paired by position. Align them, or pass {name}.to_numpy()."
            )


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in the package this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("stageboost."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def _as_array(values: Any, name: str) -> np.ndarray:
    if sparse.issparse(values):
        raise TypeError(f"{name} must be dense, but is sparse: pass {name}.toarray().")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} contains masked (missing) values.")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be an array, but its rows differ in length.") from None
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} is complex.")
    if array.dtype.kind == "U" and isinstance(values, list | tuple):
        objects = np.array(values, dtype=object)  # NumPy would turn a NaN among text into "nan"
        if pd.api.types.infer_dtype(objects.ravel(), skipna=False) != "string":
            return objects
    return array


def _one_column(y: Any, n_rows: int, name: str) -> np.ndarray:
    # scikit-learn's checks look for the wording of these messages.
    if y is None:
        raise ValueError(f"Fitting requires {name} to be passed, but the target {name} is None.")
    array = _as_array(y, name)
    if array.shape[1:] == (1,):
        warnings.warn(
            "A column-vector y was passed when a 1d array was expected. Please change the shape "
            f"of {name} to (n_samples,), for example using ravel().",
            DataConversionWarning,
            stacklevel=3,
        )
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} should be a 1d array, got an array of shape {array.shape}.")
    _check_length(array, n_rows, name)
    return array


def _check_length(array: np.ndarray, n_rows: int, name: str) -> None:
    if len(array) != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: {name} has length {len(array)}, but there "
            f"are {n_rows} rows in X."
        )


def _check_present(array: np.ndarray, name: str) -> None:
    missing = pd.isna(array)
    if missing.any():
        raise ValueError(
            f"{name} contains NaN or a missing value, in row {missing.nonzero()[0][0]}."
        )


def _finite_floats(array: np.ndarray, name: str) -> np.ndarray:
    floats = _floats(array, name)
    _check_finite(np.isinf(floats), name)
    return floats


def _check_finite(infinite: np.ndarray, name: str) -> None:
    if infinite.any():
        raise ValueError(f"{name} contains infinity, in row {infinite.nonzero()[0][0]}.")


def _floats(array: np.ndarray, name: str) -> np.ndarray:
    _check_present(array, name)
    if array.dtype.kind in "Mm":
        raise ValueError(f"{name} must hold numbers, not dates or durations: pick a unit first.")
    if array.dtype.kind not in "biuf":
        text = next((value for value in array.flat if isinstance(value, str | bytes)), None)
        if text is not None:
            raise ValueError(f"{name} must hold numbers, but holds text such as {str(text)!r}.")
    try:
        return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must hold numbers: {error}.") from None
