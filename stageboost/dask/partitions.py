"""X and what comes with it, paired partition by partition."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask import delayed
from dask.delayed import Delayed


class Partition(NamedTuple):
    """One partition as the user gave it. ``suffix`` is "_val" for a partition of X_val."""

    number: int
    suffix: str
    X: Any
    y: Any
    weight: Any
    offset: Any

    @property
    def n_rows(self) -> int:
        return self.X.shape[0]

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """The checks count rows from the start of the partition, so say which it is."""
        try:
            yield
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"In partition {self.number} of X{self.suffix}: {error}") from error


def is_collection(value: Any) -> bool:
    return isinstance(value, da.Array | dd.DataFrame | dd.Series)


class Partitions:
    """The tasks that make each ``Partition``. Nothing is computed here."""

    def __init__(
        self, X: Any, y: Any = None, weight: Any = None, offset: Any = None, suffix: str = ""
    ) -> None:
        if not is_collection(X):
            raise TypeError(
                f"X{suffix} must be a Dask DataFrame or array; got {type(X).__name__}. For a table "
                "in memory, use StageBoostRegressor or StageBoostClassifier."
            )
        if X.ndim != 2:
            raise ValueError(f"X{suffix} must be two-dimensional, but has {X.ndim} dimensions.")
        self.suffix = suffix
        #: Each partition's number of rows, or NaN if only computing it would tell.
        self.lengths = _lengths(X)
        others = zip(_names(suffix), (y, weight, offset), strict=True)
        self._members = [_split(X), *(self._align(values, name) for name, values in others)]

    def __len__(self) -> int:
        return len(self.lengths)

    def task(self, number: int) -> Delayed:
        """One ``Partition``, under a new key each time."""
        members = (member[number] for member in self._members)
        return delayed(_pair, pure=False)(number, self.suffix, *members)

    def _align(self, values: Any, name: str) -> list[Any]:
        if not is_collection(values):
            if values is None or (np.isscalar(values) and not name.startswith("y")):
                return [values] * len(self)
            raise TypeError(
                f"{name} must be a Dask Series or array, as X{self.suffix} is a Dask collection; "
                f"got {type(values).__name__}."
            )
        if values.ndim not in (1, 2):
            raise ValueError(f"{name} must have one value a row, but has shape {values.shape}.")
        n_rows, length = sum(self.lengths), sum(_lengths(values))
        if not np.isnan(n_rows + length):
            if length != n_rows:
                raise ValueError(_unequal(name, length, n_rows, self.suffix))
            values = values.rechunk({0: self.lengths})
        pieces = _split(values)
        if len(pieces) != len(self):
            raise ValueError(
                f"{name} has {len(pieces)} partitions, but X{self.suffix} has {len(self)}. Take "
                "both from one DataFrame, or partition them alike."
            )
        return pieces


def _names(suffix: str) -> list[str]:
    return [name + suffix for name in ("y", "sample_weight", "offset")]


def _lengths(values: Any) -> tuple[Any, ...]:
    return values.chunks[0] if isinstance(values, da.Array) else (np.nan,) * values.npartitions


def _split(values: Any) -> list[Delayed]:
    # Optimised apart, X and y would each read and shuffle their source, and might come out in
    # different partitions or orders.
    if not isinstance(values, da.Array):
        return values.to_delayed(optimize_graph=False)
    if values.ndim == 2 and values.numblocks[1] > 1:
        values = values.rechunk({1: -1})
    return values.to_delayed(optimize_graph=False).ravel().tolist()


def _pair(number: int, suffix: str, X: Any, *others: Any) -> Partition:
    part = Partition(number, suffix, X, *others)
    with part.named_in_errors():
        for name, values in zip(_names(suffix), others, strict=True):
            if np.ndim(values) and len(values) != part.n_rows:
                raise ValueError(_unequal(name, len(values), part.n_rows, suffix))
            indexed = isinstance(X, pd.DataFrame) and isinstance(values, pd.Series | pd.DataFrame)
            if indexed and not X.index.equals(values.index):
                raise ValueError(
                    f"{name} has another index, so its rows may be in another order. Take both "
                    f"from one DataFrame or, to pair them by position, pass {name}.values."
                )
    return part


def _unequal(name: str, length: int, n_rows: int, suffix: str) -> str:
    return (
        f"Found inconsistent numbers of samples: {name} has length {length}, but there are "
        f"{n_rows} rows in X{suffix}."
    )
