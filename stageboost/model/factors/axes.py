"""One feature as the rows of a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np
from scipy import sparse

from ...data.codes import absences, code_numbers
from .base import Breakpoints
from .formulas import Formula

#: A row is a level; a band up to and with a threshold; or a knot, with a straight line to the next.
#: Past the end knots, KNOTS are flat and LINES go on straight.
LEVELS, BANDS, KNOTS, LINES = range(4)
#: The form of a ``WordAxis``, which no factor has.
WORDS = -1

of = Formula.of


@dataclass(frozen=True)
class Axis:
    """The ordinary rows, then ``n_others`` for special values or a new level, then one for blanks.

    ``marks`` are the levels' numbers in any order, or the rising thresholds or knots. At a knot
    that stands twice the table jumps: the first row holds at the knot, and the second just above.
    """

    form: int
    marks: tuple[float, ...]
    n_others: int = 0

    @property
    def n_ordinary(self) -> int:
        return len(self.marks) + (self.form == BANDS)

    def __len__(self) -> int:
        return self.n_ordinary + self.n_others + 1

    @cached_property
    def _marks(self) -> np.ndarray:
        return np.array(self.marks, dtype=float)

    @property
    def jumps(self) -> np.ndarray:
        """Which knots repeat the one before."""
        return np.diff(self._marks, prepend=-inf) == 0

    @property
    def points(self) -> np.ndarray:
        """An encoded value in each row."""
        marks = self._marks
        if self.form == LEVELS:
            return np.concatenate([marks, [-1.0] * self.n_others, [np.nan]])
        if self.form == BANDS:
            marks = np.append(marks, np.nextafter(marks[-1], inf) if len(marks) else 0.0)
        else:
            marks = np.where(self.jumps, np.nextafter(marks, inf), marks)
        return np.append(marks, absences(self.n_others))

    @property
    def breakpoints(self) -> Breakpoints:
        if self.form in (LEVELS, BANDS):
            return Breakpoints(steps=self.marks if self.form == BANDS else (), degree=0)
        bends = self.marks[1:-1] if self.form == LINES else self.marks
        return Breakpoints(self._marks[self.jumps].tolist(), bends, 1, self.form == LINES)

    def locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each encoded value's row, and the share of the way to the next."""
        marks, share, absent = self._marks, np.zeros(len(x)), np.isnan(x)
        if self.form == LEVELS:
            places = np.append(np.argsort(marks), len(marks))  # the last is for -1
            return np.where(absent, len(self) - 1, places[np.fmax(x, -1).astype(np.intp)]), share
        rows = marks.searchsorted(x)
        if self.form != BANDS:
            rows = (rows - 1).clip(0, len(marks) - 2)
            start, width = marks[rows], np.diff(marks)[rows]
            within = x.clip(marks[0], marks[-1])
            if self.form == LINES:
                within = np.where(np.isinf(x), within, x)
            share = np.divide(within - start, width, out=1.0 * (x > start), where=width > 0)
        if absent.any():
            rows[absent] = self.n_ordinary + code_numbers(x[absent]) % (self.n_others + 1)
            share[absent] = 0
        return rows, share

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """The one row that each value is counted in."""
        rows, share = self.locate(x)
        return rows + (share > 0.5)

    def basis(self, x: np.ndarray) -> sparse.csr_array:
        """Of shape (values, rows): what a table's rows are multiplied by to read it there."""
        rows, share = self.locate(x)
        places = np.column_stack([rows, np.minimum(rows + 1, len(self) - 1)]).ravel()
        entries = np.column_stack([1 - share, share]).ravel(), places, 2 * np.arange(len(x) + 1)
        return sparse.csr_array(entries, shape=(len(x), len(self)))

    def expand(self, j: int, values: np.ndarray) -> Iterator[tuple[Formula, np.ndarray]]:
        """A table's rows as a sum of formulas in column j, each times some values."""
        n, marks = self.n_ordinary, self.marks
        if self.form == LEVELS:
            codes = tuple(map(int, marks))
            yield from (
                (of("among", j, (code,)), row) for code, row in zip(codes, values, strict=False)
            )
            yield from ((of("outside", j, codes), row) for row in values[n:-1])
        else:
            yield of("present", j), values[0]
            gaps = zip(marks, marks, strict=True) if self.form == BANDS else pairwise(marks)
            for at, (low, high) in enumerate(gaps):
                ends = self.form == LINES and at == 0, self.form == LINES and at == n - 2
                yield _rise(j, low, high, *ends), values[at + 1] - values[at]
            yield from ((of("special", j, k), row) for k, row in enumerate(values[n:-1]))
        yield of("missing", j), values[-1]


class WordAxis(Axis):
    """A row for each word among the ``marks``, and no other. A value has any number of them."""

    def __len__(self) -> int:
        return len(self.marks)


def _rise(j: int, low: float, high: float, below: bool, above: bool) -> Formula:
    """From 0 at ``low`` to 1 at ``high``, going on ``below`` and ``above`` if asked."""
    if low == high:
        return of("above", j, low)
    x, width = of("filled", j, low), high - low
    rise = of("less", of("clip", x, low, high), low, width)
    if below or above:
        bounds = low if below else -inf, high if above else inf
        rise = of("sum", rise, of("beyond", x, *bounds, width))
    return of("product", rise, of("number", 1 / width))
