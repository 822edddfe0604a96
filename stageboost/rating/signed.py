"""What a model keeps of the tables that it was signed with."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..explain.statistics.measures import Figures
from .book import Points, Sheet

#: That of the intervals in a report, and of those that are kept for it.
LEVEL = 0.95


class Signed(NamedTuple):
    """The parts of a ``Book`` that would otherwise follow the rows or the arguments given."""

    base: np.ndarray
    #: With their errors on the rows that they were signed on, but no totals.
    sheets: list[Sheet]
    points: Points | None
    times: tuple[float, ...]
    #: The measures on those rows: at each of the times, or else under None.
    development: Mapping[float | None, Figures]
