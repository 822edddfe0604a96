"""Predictions on a Dask collection, as a lazy array or as a score."""

from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any

import dask.array as da
import numpy as np
from dask import compute, delayed

from ..data.targets import check_weights
from ..estimators.state.targets import Target
from .partitions import Partition, Partitions
from .reading import check_part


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


def score_partitions(target: Target, predict: Callable[..., Any], partitions: Partitions) -> float:
    """The target's score of all rows."""
    scorer = delayed(partial(_with_prediction, target, predict), pure=False, traverse=False)
    tasks = [delayed(call)(scorer, partitions.task(number)) for number in range(len(partitions))]
    if not (pieces := [piece for piece in compute(*tasks) if piece]):
        raise ValueError("X has no rows.")
    predicted, y, weight = map(np.concatenate, zip(*pieces, strict=True))
    return target.score(predicted, y, check_weights(weight, len(y)))


def _with_prediction(target: Target, predict: Callable[..., Any], part: Partition) -> tuple:
    if not part.n_rows:
        return ()
    with part.named_in_errors():
        rows = check_part(part, target)
        return predict(part.X, part.offset), rows.y, rows.weight


def _predict(method: Callable[..., Any], empty: np.ndarray, part: Partition) -> np.ndarray:
    with part.named_in_errors():
        return method(part.X, part.offset) if part.n_rows else empty
