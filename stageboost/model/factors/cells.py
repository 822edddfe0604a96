"""A table of values by cell: a level of one category, or a pair of levels of two."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

#: A cell's number has one digit in this base for each column: 0 for missing, or 1 + the level's
#: number. It is past the most levels that a column can have, and can be read by eye.
BASE = 100_000


def cell_numbers(columns: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Each row's cell, or -1 where it has a level never seen."""
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    unseen = np.zeros(len(numbers), dtype=bool)
    for x in columns:
        numbers = numbers * BASE + np.where(x >= 0, x + 1, 0).astype(np.int64)
        unseen = unseen | (x < 0)
    return np.where(unseen, -1, numbers)


def cell_digits(cells: np.ndarray, n_columns: int) -> np.ndarray:
    """Of shape (columns, cells)."""
    return cells // BASE ** np.arange(n_columns)[::-1, None] % BASE


def find_cells(cells: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Each number's place among the rising cells; one past the last if it is not there."""
    if cells[-1] < len(numbers):  # an array of all numbers is quicker than a search
        places = np.full(cells[-1] + 2, len(cells))
        places[cells] = np.arange(len(cells))
        return places[np.minimum(numbers, cells[-1] + 1)]
    places = cells.searchsorted(numbers)
    return np.where(cells.take(places, mode="clip") == numbers, places, len(cells))


@dataclass(frozen=True)
class CellValues:
    """A value for each of the rising ``cells`` of some columns, and ``other`` for all the rest."""

    columns: tuple[int, ...]
    cells: tuple[int, ...]
    values: tuple[float, ...]
    other: float

    def __hash__(self) -> int:
        return hash((self.columns, len(self.cells), self.values[:8]))

    @cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells, and their values followed by ``other``."""
        return np.array(self.cells, dtype=np.int64), np.array([*self.values, self.other])

    def at(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        cells, values = self.arrays
        return values[find_cells(cells, cell_numbers(columns))]
