"""Which tables one run has, and their values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.bins import Bins
from ...data.table import Table
from ...model.factors import Factor, Lookup
from ..base import Context, Rows
from .backfitting import Backfit, Estimate
from .cross_fits import N_PARTS, Grouping, count_cells, end_cross_fits, heaviest_cells

#: The tables are adjusted for the other features, each number in this many bands.
BANDS = 32
#: A pair's table keeps this many cells, the heaviest. With many classes they share the number.
MOST_CELLS = 30_000
#: So many pairs are tried, those of the strongest categories first, and so many are kept.
MOST_TRIED, MOST_PAIRS = 100, 20
#: A pair must gain this many times what a column of noise does, on rows that it has not seen.
EVIDENCE = 5.0
#: So many levels are as rare as any. A mean of as many adds a twentieth to a new level's variance.
RAREST = 20
#: Of a table whose largest value is one.
DECIMALS = 5

#: The roles of a category's tables: its effect beside the other features; its effect if no other
#: were known; and how far each level is shrunk.
LOOKUP, MARGINAL, RARITY = "lookup", "marginal", "rarity"


@dataclass(frozen=True)
class Slot(Factor):
    """Stands for a table while a fit runs. Each run supplies its own values to its rows.

    ``name`` is the table's role, and with more than two classes its class's number from 1.
    """

    columns: tuple[int, ...]
    name: str

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    @property
    def role(self) -> str:
        return self.name.rstrip("0123456789")

    def evaluate(self, *columns: np.ndarray) -> np.ndarray:
        """In a run that has no such table it is zero, and so cannot enter."""
        return np.zeros(len(columns[0]))


class Tabulated(NamedTuple):
    """``values`` has the shape (fits, cells + 1), the last being for any other cell."""

    grouping: Grouping
    values: np.ndarray

    def lookup(self, slot: Slot) -> Lookup:
        *values, other = self.values[-1].tolist()
        cells = tuple(self.grouping.keys.tolist())
        return Lookup(slot.columns, slot.name, other, cells, tuple(values))

    def left_out(self, table: Table, bucket: np.ndarray) -> np.ndarray:
        """Each training row's value on the cross-fit that never saw it."""
        return self.values[bucket % N_PARTS, self.grouping.places(table)]


def fit_tables(
    rows: Rows, context: Context, tabled: Sequence[int], pairs: Sequence[tuple[int, ...]]
) -> dict[Slot, Tabulated]:
    """Tables of the ``tabled`` categories, and of those of the ``pairs`` that pay."""
    backfit = Backfit(rows, context.n_rows, context.linked)
    read = {j for learner in context.learners for j in learner.select_features(context)}
    groupings = {j: _by_value(rows, context, j) for j in sorted(read)}
    groupings = {j: grouping for j, grouping in groupings.items() if grouping.size > 1}
    marginal = {j: backfit.alone(groupings[j]) for j in tabled if j in groupings}
    joint = dict(zip(groupings, backfit.together(list(groupings.values())), strict=True))
    gains = {j: np.float32(estimate.gain.sum()) for j, estimate in joint.items()}
    pairs = [pair for pair in pairs if gains.keys() >= set(pair)]
    pairs.sort(key=lambda pair: -min(gains[j] for j in pair))
    found = [(LOOKUP, groupings[j], joint[j]) for j in tabled if j in joint]
    found += [(LOOKUP, *one) for one in _best_pairs(rows, context, backfit, pairs[:MOST_TRIED])]
    found += [(MARGINAL, groupings[j], estimate) for j, estimate in marginal.items()]
    rows.update(end_cross_fits)
    return {
        slot: Tabulated(grouping, values)
        for role, grouping, estimate in found
        for slot, values in _slots(role, grouping, estimate)
    }


def _best_pairs(
    rows: Rows, context: Context, backfit: Backfit, pairs: Sequence[tuple[int, ...]]
) -> list[tuple[Grouping, Estimate]]:
    """Each is fitted by itself to what single features leave. The Lasso weighs any overlap."""
    best: list[tuple[Grouping, Estimate]] = []
    noise = backfit.noise()
    for pair in pairs:
        grouping = _by_cell(rows, pair, MOST_CELLS // context.n_outputs)
        if grouping.size > 1:
            estimate = backfit.alone(grouping)
            best.append((grouping, estimate._replace(gain=estimate.gain - EVIDENCE * noise)))
            best = sorted(best, key=lambda one: -np.float32(one[1].gain.max()))[:MOST_PAIRS]
    return best


def _slots(role: str, grouping: Grouping, estimate: Estimate) -> Iterator[tuple[Slot, np.ndarray]]:
    """A table for each output that gains by it; and for a category, how rare each level is."""
    columns, useful = grouping.columns, np.flatnonzero(estimate.gain > 0).tolist()
    for output in useful:
        values = np.pad(estimate.values[:, output], ((0, 0), (0, 1)))
        values /= np.abs(values[-1]).max() or 1.0
        name = role if len(estimate.gain) == 1 else f"{role}{output + 1}"
        yield Slot(columns, name), values.round(DECIMALS) + 0.0
    if useful and role == LOOKUP and len(columns) == 1:
        yield Slot(columns, RARITY), _rarities(estimate.shrinkage[:, useful].mean(axis=1))


def _rarities(shrinkage: np.ndarray) -> np.ndarray:
    """A new level counts as one of the rarest.

    It would be shrunk in full. But where no level is rare, or only a few, the fit cannot learn what
    that means, and a slope that noise gave would be carried far beyond the training rows.
    """
    rarest = np.sort(shrinkage.max(axis=0))[::-1]
    most = rarest[min(RAREST, len(rarest) // 2)]
    values = np.pad(shrinkage, ((0, 0), (0, 1)), constant_values=1)
    return np.minimum(values, most).round(DECIMALS)


def _by_cell(rows: Rows, columns: tuple[int, ...], most: int) -> Grouping:
    numbers, weight = map(np.concatenate, zip(*rows.sum(count_cells, columns, most), strict=True))
    return Grouping(columns, heaviest_cells(numbers, weight, most)[0])


def _by_value(rows: Rows, context: Context, j: int) -> Grouping:
    if context.schema.features[j].kind == "category":
        return _by_cell(rows, (j,), MOST_CELLS)
    ends = Bins(context.summaries, context.schema, [j], BANDS).upper[:-2]
    return Grouping((j,), ends, banded=True)
