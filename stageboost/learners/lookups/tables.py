"""Which tables one run has, and their values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.bins import Bins
from ...data.table import Table
from ...model.factors import Factor, Lookup, Power, WordTable
from ..base import Context
from ..rows import Rows
from ..search.extent import measure, plain_near
from .backfitting import Backfit, Estimate
from .cross_fits import (
    Grouping,
    WordGrouping,
    commonest_cells,
    count_cells,
    count_rows,
    end_cross_fits,
    left_out_values,
)

#: The tables are adjusted for the other features, each number in this many bands.
BANDS = 32
#: Sweeps over the single features; and then over the tables, with their pairs and slopes.
SWEEPS, FURTHER_SWEEPS = 4, 2
#: A pair's table keeps this many cells, the commonest. With many classes they share the number.
MOST_CELLS = 30_000
#: So many pairs and as many slopes are tried, those of the strongest features first, and so many
#: of them all are kept.
MOST_TRIED, MOST_KEPT = 100, 20
#: They must gain this many times what a column of noise does, on rows that they have not seen.
EVIDENCE = 5.0
#: So many levels are as rare as any. A mean of as many adds a twentieth to a new level's variance.
RAREST = 20
#: Of a table whose largest value is one.
DECIMALS = 5

#: The roles of a category's tables: its effect beside the other features; its slope in a number;
#: its effect if no other feature were known; and how few rows each level has.
LOOKUP, SLOPE, MARGINAL, RARITY = "lookup", "slope", "marginal", "rarity"
#: The role of a text's table.
WORDS = "words"


@dataclass(frozen=True)
class Slot(Factor):
    """Stands for a table while a fit runs. Each run supplies its own values to its rows.

    ``name`` is the table's role; then, with more than two classes, its class's number from 1; and
    then, for a slope, an underscore and the number's name.
    """

    columns: tuple[int, ...]
    name: str

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    @property
    def role(self) -> str:
        return self.name.partition("_")[0].rstrip("0123456789")

    @property
    def output(self) -> int:
        return int(self.name.partition("_")[0].removeprefix(self.role) or 1) - 1

    def evaluate(self, *columns: np.ndarray) -> np.ndarray:
        """In a run that has no such table it is zero, and so cannot enter."""
        return np.zeros(len(columns[0]))


class Tabulated(NamedTuple):
    """``values`` has a version without each part of the rows, and a last that is made from all.

    Each has a value for every cell, and a last for any other cell. Of words, that last is
    added to every row.
    """

    grouping: Grouping
    values: np.ndarray
    spread: float = 0.0

    def lookup(self, slot: Slot) -> Lookup:
        if slot.role == WORDS:
            return WordTable.of(slot.columns[0], slot.name, self.values[-1, :-1])
        *values, other = self.values[-1].tolist()
        cells = tuple(self.grouping.keys.tolist())
        return Lookup(slot.columns, slot.name, other, cells, tuple(values), spread=self.spread)

    def left_out(self, table: Table, bucket: np.ndarray) -> np.ndarray:
        return left_out_values(self.grouping, self.values, table, bucket)


class Wanted(NamedTuple):
    """The categories that get tables; and the pairs and slopes that get them if that pays."""

    tabled: tuple[int, ...]
    pairs: tuple[tuple[int, ...], ...]
    #: Each is a category and a number.
    slopes: tuple[tuple[int, int], ...]
    #: The texts that get tables of their words.
    texts: tuple[int, ...]


def fit_tables(rows: Rows, context: Context, wanted: Wanted) -> dict[Slot, Tabulated]:
    backfit = Backfit(rows, context)
    read = {j for learner in context.learners for j in learner.select_features(context)}
    read -= set(context.schema.word_counts)  # they only echo a text's levels and words
    singles = {j: _by_value(rows, context, j) for j in sorted(read)}
    singles = {j: grouping for j, grouping in singles.items() if grouping.size > 1}
    tabled = [singles[j] for j in wanted.tabled if j in singles]
    marginal = {grouping: backfit.alone(grouping) for grouping in tabled}
    tables = _word_tables(backfit, context, wanted.texts, singles) if wanted.texts else {}
    if not tabled:
        rows.update(end_cross_fits)
        return tables
    backfit.together(list(singles.values()), SWEEPS)
    joint = backfit.fitted
    gains = {j: np.float32(joint[grouping].gain.sum()) for j, grouping in singles.items()}
    if further := _best(backfit, _candidates(rows, context, wanted, singles, gains)):
        # A slope may have far to go, and is cheap beside a pair, so it gets a start.
        if slopes := [grouping for grouping in further if grouping.line]:
            backfit.together([*tabled, *slopes], SWEEPS - FURTHER_SWEEPS)
        backfit.together([*tabled, *further], FURTHER_SWEEPS)
    rows.update(end_cross_fits)

    for grouping in *tabled, *further:
        role = SLOPE if grouping.line else LOOKUP
        tables.update(_tables(role, grouping, joint[grouping], context))
    for grouping in tabled:
        tables.update(_tables(MARGINAL, grouping, marginal[grouping], context))
        tables.update(_rarity(rows, grouping, joint[grouping]))
    return tables


def _word_tables(
    backfit: Backfit, context: Context, texts: Sequence[int], singles: dict[int, Grouping]
) -> dict[Slot, Tabulated]:
    """Each is fitted beside the other features, bar the texts' categories.

    A category would take the credit for its words, and leave them nothing to say of a new string.
    """
    features, rivals = context.schema.features, context.schema.categories_of_texts.values()
    backfit.together([singles[j] for j in singles if j not in rivals], FURTHER_SWEEPS)
    tables: dict[Slot, Tabulated] = {}
    for j in texts:
        grouping = WordGrouping((j,), np.arange(len(features[j].words)))
        tables.update(_tables(WORDS, grouping, backfit.words_alone(grouping), context))
    return tables


def _candidates(
    rows: Rows,
    context: Context,
    wanted: Wanted,
    singles: dict[int, Grouping],
    gains: dict[int, np.float32],
) -> Iterator[Grouping]:
    def strongest(pairs: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        pairs = [pair for pair in pairs if gains.keys() >= set(pair)]
        return sorted(pairs, key=lambda pair: -min(gains[j] for j in pair))[:MOST_TRIED]

    for pair in strongest(wanted.pairs):
        yield _by_cell(rows, pair, MOST_CELLS // context.n_outputs)
    for category, number in strongest(wanted.slopes):
        if found := context.cached((SLOPE, number), partial(_centred_line, context, number)):
            yield replace(singles[category], line=found[0], unit=found[1])


def _best(backfit: Backfit, candidates: Iterator[Grouping]) -> list[Grouping]:
    """Those that pay, each fitted by itself to what single features leave."""
    best: list[tuple[np.float32, Grouping]] = []
    bar = EVIDENCE * backfit.noise()
    for grouping in candidates:
        if grouping.size > 1 and (excess := (backfit.alone(grouping).gain - bar).max()) > 0:
            best = sorted([*best, (np.float32(excess), grouping)], key=lambda one: -one[0])
            del best[MOST_KEPT:]
    return [grouping for _, grouping in best]


def _centred_line(context: Context, j: int) -> tuple[Power, float] | None:
    """A number less its mean, which levels off where hinges do; and its standard deviation."""
    feature, summary = context.schema.features[j], context.summaries[j]
    bins = Bins(context.summaries, context.schema, [j], 2)
    low, high = bins.low.item(), bins.high.item()
    lower, upper = np.clip([summary.lower, summary.upper], low, high)
    try:
        extent = measure(summary._replace(lower=lower, upper=upper), feature)
    except ValueError:  # its range would overflow, which steps do not mind
        return None
    if extent is None:
        return None
    centre = plain_near(feature, extent.mean, 0.1 * extent.spread)
    return Power(j, centre, 1, low, high, centre, extend=False), extent.spread


def _tables(
    role: str, grouping: Grouping, estimate: Estimate, context: Context
) -> Iterator[tuple[Slot, Tabulated]]:
    """One for each output that gains by it."""
    for output in np.flatnonzero(estimate.gain > 0).tolist():
        values = np.pad(estimate.values[output], ((0, 0), (0, int(role != WORDS))))
        values /= np.abs(values[-1]).max() or 1.0
        name = role if len(estimate.gain) == 1 else f"{role}{output + 1}"
        if grouping.line:
            name += f"_{_word(context, grouping.line.feature)}"
        spread = float(f"{estimate.spread[output] / grouping.unit:.3g}") * (role != MARGINAL)
        table = Tabulated(grouping, values.round(DECIMALS) + 0.0, spread)
        yield Slot(grouping.columns, name), table


def _word(context: Context, j: int) -> str:
    """A feature's name as one word, which no other feature has."""
    words = [re.sub(r"[^A-Za-z0-9]+", "_", feature.name) for feature in context.schema.features]
    return words[j] if words.count(words[j]) == 1 else f"{words[j]}__{j}"


def _rarity(rows: Rows, grouping: Grouping, estimate: Estimate) -> Iterator[tuple[Slot, Tabulated]]:
    """How far a level is shrunk for its number of rows, if the levels differ in that.

    A training row counts only other rows. Then it is as likely to find any number as a later row
    is, and a level's only row finds none, as a new level does.
    """
    by_part = rows.sum(count_rows, grouping)
    counts, sizes = by_part.sum(axis=0), by_part.sum(axis=1, keepdims=True)
    counts[-1], by_part[:, -1], levels = 0, 0, counts[:-1]
    # Pearson's statistic, against three of its standard deviations where all levels are as likely.
    uneven = levels.var() / levels.mean() > 1 + 3 * np.sqrt(2 / len(levels))
    if not (uneven and (useful := estimate.gain > 0).any()):
        return
    others = (counts - by_part) * sizes.sum() / np.maximum(sizes.sum() - sizes, 1)
    prior_rows = estimate.prior_rows[useful].mean()
    values = prior_rows / (prior_rows + np.vstack([others, counts]))
    # Where only a few levels are rare, the fit cannot learn what that means, and a slope that noise
    # gave would be carried far beyond the other rows.
    rarest = np.sort(values[:, :-1].max(axis=0))[::-1]
    most = rarest[min(RAREST, len(rarest) // 2)]
    yield Slot(grouping.columns, RARITY), Tabulated(grouping, values.clip(max=most).round(DECIMALS))


def _by_cell(rows: Rows, columns: tuple[int, ...], most: int) -> Grouping:
    numbers, counts = map(np.concatenate, zip(*rows.sum(count_cells, columns, most), strict=True))
    return Grouping(columns, commonest_cells(numbers, counts, most)[0])


def _by_value(rows: Rows, context: Context, j: int) -> Grouping:
    if context.schema.features[j].kind == "category":
        return _by_cell(rows, (j,), MOST_CELLS)
    ends = Bins(context.summaries, context.schema, [j], BANDS).upper[:-2]
    return Grouping((j,), ends, banded=True)
