"""The runs' rows in this process, and how its threads are shared among them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._threads import Threads
from ...data.sample import Sample
from ..rows.local import LocalRows, count_shards
from .buckets import Split, bag_split
from .data import Data
from .workers import Workers


def local_data(
    sample: Sample,
    held_out: Sample | Sequence[Split],
    n_outputs: int,
    classes: bool,
    threads: Threads,
) -> Data:
    """``held_out`` is a validation set, or the folds."""
    # Threads share a run's shards or, if it has only one, the folds.
    sharded = count_shards(len(sample.y) * 4 // 5) > 1
    workers = Workers(Threads() if sharded else threads)
    inner = threads if sharded and not workers.remote else Threads()
    whole = partial(LocalRows, sample, sample.take(slice(0)), n_outputs, threads)
    bag = partial(open_bag, sample, classes, n_outputs, inner)
    if isinstance(held_out, Sample):
        fold = partial(LocalRows, sample, held_out, n_outputs, inner)
        return Data(whole, [fold], bag, workers, fold_is_whole=True)
    folds = [partial(open_split, sample, split, n_outputs, inner) for split in held_out]
    return Data(whole, folds, bag, workers)


def open_split(sample: Sample, split: Split, n_outputs: int, threads: Threads) -> LocalRows:
    return LocalRows(sample.take(split[0]), sample.take(split[1]), n_outputs, threads)


def open_bag(
    sample: Sample, classes: bool, n_outputs: int, threads: Threads, parts: np.ndarray
) -> LocalRows:
    return open_split(sample, bag_split(sample, parts, classes), n_outputs, threads)
