"""Whatever the user passes as X, opened for reading column by column."""

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..table import MatrixTable, SparseTable, Table
from .columns import Column, read_narwhals, read_numpy, read_pandas

#: Up to this many rows, one copy of a frame of numbers costs less than visiting its columns.
SHORT_FRAME = 2000


class Container:
    """A table of ``shape``, with ``names`` if its columns have any."""

    shape: tuple[int, int]
    names: list[str] | None = None
    labels: Sequence[Any] = ()

    @property
    def integer_labels(self) -> tuple[int, ...]:
        """The labels of a frame that has no names."""
        return tuple(map(int, self.labels)) if self.names is None else ()

    def column(self, position: int, name: str) -> Column:
        """One column. Errors call it ``name``."""
        raise NotImplementedError

    def select(self, positions: list[int]) -> Any:
        """Some columns as they were given, in a table of the same kind."""
        raise NotImplementedError

    def numbers(self) -> Table | None:
        """The whole as a table, if it is one block of numbers."""
        return None


class Array(Container):
    def __init__(self, array: np.ndarray) -> None:
        self.array = array
        self.shape = array.shape[0], array.shape[1]

    def column(self, position: int, name: str) -> Column:
        return read_numpy(self.array[:, position], name)

    def select(self, positions: list[int]) -> np.ndarray:
        return self.array[:, positions]

    def numbers(self) -> Table | None:
        return MatrixTable(self.array) if self.array.dtype.kind in "fiu" else None


class SparseContainer(Container):
    """Of a SciPy matrix, or of a pandas frame whose columns are all sparse."""

    def __init__(self, given: Any) -> None:
        self.given, framed = given, isinstance(given, pd.DataFrame)
        matrix, labels = (given.sparse.to_coo(), given.columns.tolist()) if framed else (given, [])
        # A copy, as SciPy sorts and merges entries in place.
        self.table = SparseTable(sparse.csc_array(matrix.tocsc(copy=True)))
        self.shape, self.labels, self.names = matrix.shape, labels, _names(labels)

    def column(self, position: int, name: str) -> Column:
        return Column("number", self.table.column(position))

    def select(self, positions: list[int]) -> Any:
        return self.given.iloc[:, positions] if self.labels else self.given.tocsr()[:, positions]

    def numbers(self) -> Table:
        return self.table


class PandasFrame(Container):
    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame, self.shape = frame, frame.shape
        self.labels = frame.columns.tolist()
        self.names = _names(self.labels)

    def column(self, position: int, name: str) -> Column:
        return read_pandas(self.frame[self.labels[position]], name)

    def select(self, positions: list[int]) -> pd.DataFrame:
        return self.frame.iloc[:, positions]

    def numbers(self) -> Table | None:
        if self.shape[0] > SHORT_FRAME and self.shape[1] < SHORT_FRAME:
            return None
        dtypes = set(self.frame.dtypes.tolist())
        if not all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
            return None
        return MatrixTable(self.frame.to_numpy())


class OtherFrame(Container):
    def __init__(self, frame: Any) -> None:
        self.frame, self.shape = frame, frame.shape
        self.labels = frame.columns
        self.names = _names(self.labels)

    def column(self, position: int, name: str) -> Column:
        return read_narwhals(self.frame.get_column(self.labels[position]), name)

    def select(self, positions: list[int]) -> Any:
        return self.frame[:, positions].to_native()


def open_container(X: Any, allow_empty: bool = False) -> Container:
    """X, refused unless it is a table with at least one row and one column."""
    container = _open(X)
    # scikit-learn's checks look for this wording.
    if container.shape[1] == 0:
        raise ValueError(
            f"X has no columns: found 0 feature(s) (shape={container.shape}) while a minimum of 1 "
            "is required."
        )
    if container.shape[0] == 0 and not allow_empty:
        raise ValueError(
            f"X has no rows: found 0 sample(s) (shape={container.shape}) while a minimum of 1 is "
            "required."
        )
    return container


def count_rows(X: Any) -> int:
    """The number of rows in X, which is checked as a table but not encoded."""
    return open_container(X).shape[0]


def _open(X: Any) -> Container:
    if isinstance(X, pd.DataFrame):
        if X.shape[1] and _is_sparse(X.dtypes.iloc[0]) and all(map(_is_sparse, X.dtypes)):
            return SparseContainer(X)
        return PandasFrame(X)
    if sparse.issparse(X):
        _check_matrix(X, X)
        return SparseContainer(X)
    if isinstance(X, np.ndarray) and X.dtype.names and X.ndim == 1:
        return PandasFrame(pd.DataFrame(X))
    if isinstance(X, list | tuple) and X and isinstance(X[0], Mapping):
        return _open_records(X)
    if isinstance(X, Mapping):
        raise ValueError(
            "X must be a table, but is a dict. Pass [X] if it is one row, or pandas.DataFrame(X) "
            "if it holds columns."
        )
    if not isinstance(X, np.ndarray | list | tuple) and (frame := _other_frame(X)) is not None:
        return frame
    array = _as_array(X)
    _check_matrix(array, X)
    return Array(array)


def _open_records(rows: Sequence[Any]) -> Container:
    """A key that only some rows have is missing in the others."""
    if not all(isinstance(row, Mapping) for row in rows):
        raise ValueError("X must be a table, but only some of its rows are dicts.")
    # As objects, or else a blank would turn whole numbers into floats.
    return PandasFrame(pd.DataFrame(list(map(dict, rows)), dtype=object))


def _is_sparse(dtype: Any) -> bool:
    return isinstance(dtype, pd.SparseDtype) and dtype.kind in "fiu" and dtype.fill_value == 0


def _other_frame(X: Any) -> Container | None:
    import narwhals as nw

    if hasattr(X, "column_names"):  # Arrow allows repeats, which narwhals would refuse less clearly
        _names(X.column_names)
        if type(X).__name__ == "RecordBatch":
            import pyarrow as pa

            X = pa.Table.from_batches([X])
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError(f"X is a lazy {type(X).__name__}: collect or compute it first.")
    return OtherFrame(frame) if isinstance(frame, nw.DataFrame) else None


def _as_array(X: Any) -> np.ndarray:
    if isinstance(X, np.ma.MaskedArray):
        if X.dtype.kind in "fiu":
            return np.ma.filled(X.astype(float), np.nan)
        if X.dtype.kind in "Mm":
            return np.asarray(X.filled(X.dtype.type("NaT")))
        return np.where(np.ma.getmaskarray(X), np.array(None), X.data.astype(object))
    if not isinstance(X, list | tuple):
        return np.asarray(X)
    try:
        array = np.asarray(X)
    except ValueError:
        raise ValueError("X must be a table, but its rows differ in length.") from None
    # NumPy gives a list one type, which would turn numbers into text and booleans into numbers.
    has_booleans = array.ndim == 2 and any(isinstance(value, bool | np.bool_) for value in X[0])
    return np.array(X, dtype=object) if array.dtype.kind in "US" or has_booleans else array


def _check_matrix(matrix: Any, given: Any) -> None:
    if matrix.ndim == 1:
        raise ValueError(
            f"X must be two-dimensional, but has shape {matrix.shape}. Reshape your data with "
            "X.reshape(-1, 1) if it is one feature, or X.reshape(1, -1) if it is one row."
        )
    if matrix.ndim != 2:
        found = f"shape {matrix.shape}" if matrix.ndim else type(given).__name__
        raise ValueError(f"X must be a two-dimensional array or a data frame; got {found}.")
    if matrix.dtype.kind == "c":
        raise ValueError("Complex data not supported: X is complex.")


def _names(labels: Sequence[Any]) -> list[str] | None:
    """Column names as text. Plain numbers are no names, as in scikit-learn."""
    names = [str(label) for label in labels]
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise ValueError(f"X has duplicate column names: {repeated[:10]}.")
    return None if all(isinstance(label, Integral) for label in labels) else names
