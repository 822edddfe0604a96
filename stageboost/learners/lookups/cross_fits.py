"""The rows' side of fitting tables, several times over.

The rows are in parts, by their buckets. Each *cross-fit* is one fit of all the tables: number k
leaves out part k, and the last leaves out nothing. So every row has one that never saw its y.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._jit import kernel
from ...data.table import Table
from ...losses import Loss
from ...losses.coupled import CoupledLoss
from ...model.factors import Factor, Power
from ...model.factors.cells import cell_numbers, find_cells
from ..rows import BUCKET_PARTS, Rows, ShardView

N_PARTS = 5
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Grouping:
    """Rows by their cell among the rising ``keys``, or by bands of a number that end at them.

    Each group has one value, which is added to its rows' scores. With a ``line`` the value is a
    slope, for each ``unit`` of that line.
    """

    columns: tuple[int, ...]
    keys: np.ndarray
    banded: bool = False
    line: Power | None = None
    unit: float = 1.0

    @property
    def size(self) -> int:
        """The number of groups. With bands, one lies past the last key and one is for missing."""
        return len(self.keys) + 2 * self.banded

    def places(self, table: Table) -> np.ndarray:
        """Each row's group, which is ``size`` if it is in none."""
        if not self.columns:
            return np.zeros(table.n_rows, dtype=np.intp)
        columns = table.columns(self.columns)
        if self.banded:
            return self.keys.searchsorted(columns[0]) + np.isnan(columns[0])
        return find_cells(self.keys, cell_numbers(columns))

    def multipliers(self, table: Table) -> np.ndarray:
        """What each row multiplies its group's value by."""
        if self.line is None:
            return np.ones(table.n_rows)
        return self.line.evaluate(table.column(self.line.feature)) / self.unit

    def read(self, values: np.ndarray, table: Table, versions: np.ndarray | int) -> np.ndarray:
        """Each row's value in its own version of a table."""
        return values[versions, self.places(table)]


@dataclass(frozen=True, eq=False)
class WordGrouping(Grouping):
    """Rows by the words of a text, whose numbers are the ``keys``.

    A row is in the group of each word that it holds, and in a last group of all rows.
    """

    @property
    def size(self) -> int:
        return len(self.keys) + 1

    def places(self, table: Table) -> np.ndarray:
        """Each row's text, among the table's different ones."""
        return table.texts(self.columns[0]).places

    def members(self, table: Table) -> sparse.csr_array:
        """Of shape (those texts, groups)."""
        words = table.texts(self.columns[0]).words[:, : len(self.keys)]
        return sparse.hstack([words, np.ones((words.shape[0], 1))], "csr", float)

    def read(self, values: np.ndarray, table: Table, versions: np.ndarray | int) -> np.ndarray:
        return (self.members(table) @ values.T)[self.places(table), versions]


ALL_ROWS = Grouping((), np.zeros(1))


class Sums(NamedTuple):
    """Over some rows of each group. Each is of shape (outputs, cross-fits, groups)."""

    residual: np.ndarray
    curvature: np.ndarray
    squares: np.ndarray
    rows: np.ndarray


class WordSums(NamedTuple):
    """Over the rows that hold each word. Each is of shape (outputs, cross-fits, words + 1)."""

    residual: np.ndarray
    curvature: np.ndarray
    #: The residual of the rows that the cross-fit leaves out.
    left_out: np.ndarray


class Located(NamedTuple):
    """A shard's rows in a grouping. With ``members``, the places are rows of that."""

    places: np.ndarray
    multipliers: np.ndarray
    members: sparse.csr_array | None = None


class CrossFits:
    """What each cross-fit adds to one shard's scores."""

    def __init__(self, shard: ShardView) -> None:
        self.parts = (shard.bucket % N_PARTS).astype(np.intp)
        self.shifts = np.zeros((N_PARTS + 1, *shard.residual.shape))
        #: If the loss couples the rows: what it is for each cross-fit, given the others' scores.
        self._given: Sequence[Loss | None] = [None] * len(self.shifts)
        self._derivatives: np.ndarray | None = None
        #: Of the rows of each text, where ``word_sums`` last took it.
        self.text_curvature = np.empty(0)
        self._last: tuple[Grouping | None, Located] = None, Located(np.empty(0), np.empty(0))

    def locate(self, shard: ShardView, grouping: Grouping) -> Located:
        """It is wanted several times running."""
        if self._last[0] is not grouping:
            table = shard.table
            members = grouping.members(table) if isinstance(grouping, WordGrouping) else None
            located = Located(grouping.places(table), grouping.multipliers(table), members)
            self._last = grouping, located
        return self._last[1]

    def shifted(self, shard: ShardView, grouping: Grouping, change: np.ndarray) -> np.ndarray:
        """The shifts, had the groups' values changed by so much."""
        shifts, (places, x, members) = self.shifts.copy(), self.locate(shard, grouping)
        if members is not None:
            change = _times(members, change)
        _add_effects(np.ascontiguousarray(change), x, places, shifts)
        return shifts

    def derivatives(self, shard: ShardView) -> np.ndarray:
        """The residual and the curvature, each of shape (fits, outputs, rows)."""
        if self._derivatives is None:
            self._derivatives = self.derivatives_at(shard, self.shifts)
        return self._derivatives

    def shift(self, shard: ShardView, grouping: Grouping, change: np.ndarray) -> None:
        self.shifts, self._derivatives = self.shifted(shard, grouping, change), None

    def derivatives_at(self, shard: ShardView, shifts: np.ndarray) -> np.ndarray:
        return np.stack(list(map(shard.derivatives, shifts, self._given)), axis=1)

    def couple(self, given: Sequence[Loss]) -> None:
        self._given, self._derivatives = given, None


def _cross_fits(shard: ShardView) -> CrossFits:
    return shard.cached(CrossFits, lambda _: CrossFits(shard))


def shift_cross_fits(shard: ShardView, grouping: Grouping, change: np.ndarray) -> None:
    """Add ``change``, of shape (outputs, fits, groups), to the scores of each group's rows."""
    _cross_fits(shard).shift(shard, grouping, change)


def couple_cross_fits(rows: Rows, loss: CoupledLoss) -> None:
    """Bring each cross-fit's baseline hazard up to date with its scores."""
    rows.update(_couple, list(map(loss.given, rows.sum(_loss_parts, loss))))


def _loss_parts(shard: ShardView, loss: CoupledLoss) -> tuple:
    return tuple([shard.loss_part(shift, loss)] for shift in _cross_fits(shard).shifts)


def _couple(shard: ShardView, given: Sequence[Loss]) -> None:
    _cross_fits(shard).couple(given)


def end_cross_fits(shard: ShardView) -> None:
    shard.forget(CrossFits)


def group_sums(shard: ShardView, grouping: Grouping, less: np.ndarray | None = None) -> np.ndarray:
    """The ``Sums`` of the rows that each cross-fit has, and then of those that it leaves out.

    They are taken as if the groups' values were lower by any ``less``.
    """
    fits = _cross_fits(shard)
    places, x, _ = fits.locate(shard, grouping)
    if less is None:
        derivatives = fits.derivatives(shard)
    else:
        derivatives = fits.derivatives_at(shard, fits.shifted(shard, grouping, -less))
    sums = np.zeros((*derivatives.shape[1:3], 2, grouping.size + 1, len(Sums._fields)))
    _add_up(derivatives, x, places, fits.parts, sums)
    return np.ascontiguousarray(sums[:, :, :, :-1].transpose(2, 4, 1, 0, 3))


def word_sums(shard: ShardView, grouping: WordGrouping, change: np.ndarray | None) -> np.ndarray:
    """The ``WordSums``, had the words' values changed so. ``curvature_times`` then holds there."""
    fits = _cross_fits(shard)
    places, _, members = fits.locate(shard, grouping)
    assert members is not None
    shifts = fits.shifts if change is None else fits.shifted(shard, grouping, change)
    residual, curvature = fits.derivatives_at(shard, shifts).swapaxes(1, 2)
    own = fits.parts != np.arange(len(shifts))[:, None]
    ones = np.ones(len(places)), places, np.arange(len(places) + 1)
    to_texts = sparse.csc_array(ones, shape=(members.shape[0], len(places)))
    sums = [_times(to_texts, one) for one in (residual * own, curvature * own, residual * ~own)]
    fits.text_curvature = sums[1]
    return _times(members.T, np.array(sums))


def curvature_times(shard: ShardView, grouping: WordGrouping, values: np.ndarray) -> np.ndarray:
    """The Hessian of each cross-fit's loss in the words' values, times these."""
    fits = _cross_fits(shard)
    members = fits.locate(shard, grouping).members
    assert members is not None
    return _times(members.T, fits.text_curvature * _times(members, values))


def _times(matrix: sparse.sparray, values: np.ndarray) -> np.ndarray:
    """The matrix times each vector along the last axis."""
    product = matrix @ values.reshape(-1, values.shape[-1]).T
    return product.T.reshape(*values.shape[:-1], -1)


@kernel(allocates=False)
def _add_effects(values: np.ndarray, x: np.ndarray, places: np.ndarray, shifts: np.ndarray) -> None:
    for fit in range(shifts.shape[0]):
        for output in range(shifts.shape[1]):
            for i in range(len(x)):
                if places[i] < values.shape[2]:
                    shifts[fit, output, i] += values[output, fit, places[i]] * x[i]


@kernel(allocates=False)
def _add_up(
    derivatives: np.ndarray, x: np.ndarray, places: np.ndarray, parts: np.ndarray, sums: np.ndarray
) -> None:
    for fit in range(sums.shape[0]):
        for output in range(sums.shape[1]):
            for i in range(len(x)):
                own = sums[fit, output, np.int64(parts[i] == fit), places[i]]
                residual = derivatives[0, fit, output, i] * x[i]
                own[0] += residual
                own[1] += derivatives[1, fit, output, i] * x[i] * x[i]
                own[2] += residual * residual
                own[3] += 1


def left_out_squares(shard: ShardView) -> np.ndarray:
    """By output: Σ residual² and Σ curvature, of each row on the cross-fit that leaves it out."""
    fits = _cross_fits(shard)
    own = np.take_along_axis(fits.derivatives(shard), fits.parts[None, None, None], axis=1)
    return np.array([(own[0, 0] ** 2).sum(axis=1), own[1, 0].sum(axis=1)])


def count_cells(shard: ShardView, columns: Sequence[int], most: int) -> list[tuple]:
    """Up to ``most`` of the shard's cells, the commonest, and the rows of each."""
    numbers = cell_numbers(shard.table.columns(columns))
    return [commonest_cells(numbers, np.ones(len(numbers)), most)]


def commonest_cells(numbers: np.ndarray, rows: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    cells, places = np.unique(numbers[numbers >= 0], return_inverse=True)
    totals = np.bincount(places, rows[numbers >= 0], len(cells))
    kept = np.sort(np.argsort(-totals, kind="stable")[:most])
    return cells[kept], totals[kept]


def count_rows(shard: ShardView, grouping: Grouping) -> np.ndarray:
    """Of shape (``BUCKET_PARTS``, groups + 1)."""
    width = grouping.size + 1
    bins = shard.bucket % BUCKET_PARTS * width + grouping.places(shard.table)
    return np.bincount(bins, minlength=BUCKET_PARTS * width).reshape(-1, width)


def left_out_values(
    grouping: Grouping, values: np.ndarray, table: Table, bucket: np.ndarray
) -> np.ndarray:
    """Each training row's value in the one of a table's versions that was made without it."""
    return grouping.read(values, table, bucket % (len(values) - 1))


def supply_table(shard: ShardView, factor: Factor, grouping: Grouping, values: np.ndarray) -> None:
    """Give the shard a factor's values. A held-out row reads the table's last version."""
    train, held_out = shard.evaluator.tables
    own = left_out_values(grouping, values, train, shard.bucket)
    shard.evaluator.supplied[factor] = np.append(own, grouping.read(values, held_out, -1))
