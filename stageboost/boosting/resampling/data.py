"""The rows of a fit as its runs get them, wherever they are kept."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..rows.interface import OpenRows, ShardedRows
from .workers import Workers


class Data(NamedTuple):
    """How to open the rows of each run, and where the runs work."""

    #: All training rows.
    whole: OpenRows
    #: Empty if there is nothing to validate, or too few rows to hold any out.
    folds: Sequence[OpenRows]
    #: The training rows in the parts that a mask marks.
    bag: Callable[[np.ndarray], ShardedRows]
    workers: Workers
    #: Only as many of the folds are run as it takes to hold out enough evidence.
    spare_folds: bool = False
    #: The one fold trains on all training rows, so it needs no refit.
    fold_is_whole: bool = False
    #: Folds in this process whose held-out scores are wanted. Any ``folds`` begin with these.
    to_score: Sequence[OpenRows] = ()
