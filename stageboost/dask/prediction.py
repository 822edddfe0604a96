"""Predictions on a Dask collection, as a lazy array."""

from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed

from .partitions import Part, Partitions


def predict_lazily(method: Callable[..., Any], X: Any, offset: Any, empty: np.ndarray) -> da.Array:
    """``method(X, offset)``, a chunk for each partition. ``empty`` is its result on no rows."""
    partitions = Partitions(X, offset=offset)
    # One node of the graph, so that the model is not copied into every task.
    predictor = delayed(partial(_predict, method, empty), pure=False, traverse=False)
    tasks = (delayed(call)(predictor, partitions.task(number)) for number in range(len(partitions)))
    return da.concatenate(
        [
            da.from_delayed(task, (length, *empty.shape[1:]), dtype=empty.dtype)
            for task, length in zip(tasks, partitions.lengths, strict=True)
        ]
    )


def _predict(method: Callable[..., Any], empty: np.ndarray, part: Part) -> np.ndarray:
    with part.named_in_errors():
        return method(part.X, part.offset) if part.n_rows else empty
