"""Bins for the histograms, from summaries that can be merged across pieces of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .calendar import Cycle
from .codes import weigh_absences
from .derived import DerivedTable
from .feature import Feature, needs_double
from .schema import Schema
from .table import Table, batches, row_blocks

#: The share of the weight at each end that hinges clip.
CLIPPED = 0.002
#: Summaries keep this many runs of a numeric feature's values.
SUMMARY_SIZE = 16384
#: So many rows are put into bins at once.
CODED_ROWS = 256
#: Where a number may have so many bins, a part of a date keeps every step: a holiday is one day.
FINE_BINS = 64
#: The date itself then has all that a byte can number, or its parts would have to fit its quirks.
DATE_BINS = 254


class Summary(NamedTuple):
    """One feature's values that are present, as rising runs, and its missing weight.

    A run is one distinct value unless there were too many.
    """

    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    missing: float

    @property
    def absent(self) -> np.ndarray | None:
        """If the feature has special values: the missing weight of each, and then of blanks."""
        return None

    @property
    def rows(self) -> np.ndarray:
        """How common each run is: by weight, but for a category by rows: weights may follow y."""
        return self.weight

    @property
    def blanks(self) -> float:
        return self.missing if self.absent is None else float(self.absent[-1])


class DetailedSummary(Summary):
    """Of a category, or of a feature with special values.

    It has no further field, as users' learners unpack four.
    """

    _absent: np.ndarray | None
    _rows: np.ndarray | None

    @classmethod
    def of(cls, summary: Summary, absent: np.ndarray | None, rows: np.ndarray | None) -> Summary:
        if absent is None and rows is None:
            return summary
        detailed = cls(*summary)
        detailed._absent, detailed._rows = absent, rows
        return detailed

    @property
    def absent(self) -> np.ndarray | None:
        return self._absent

    @property
    def rows(self) -> np.ndarray:
        return self.weight if self._rows is None else self._rows


def summarise(table: Table, weight: np.ndarray, schema: Schema) -> list[Summary]:
    return [
        summarise_values(x, weight, schema.features[j])
        for features in batches(range(len(schema.features)), table.n_rows)
        for j, x in zip(features, table.columns(features), strict=True)
    ]


def summarise_values(x: np.ndarray, weight: np.ndarray, feature: Feature) -> Summary:
    """Of one encoded column, which it may reorder."""
    absent = weigh_absences(x, weight, len(feature.specials)) if feature.specials else None
    if weight.size == 0 or weight.min() == weight.max():
        x.sort()
    else:
        order = x.argsort()
        x, weight = x[order], weight[order]
    summary = _thin(_distinct(x, weight), feature.kind)
    rows = _distinct(x, np.ones(len(x))).weight if feature.kind == "category" else None
    return DetailedSummary.of(summary, absent, rows)


def merge_summaries(pieces: Sequence[Sequence[Summary]], schema: Schema) -> list[Summary]:
    """The summaries of a whole table from those of its pieces; exact unless any was thinned."""
    merged = []
    for feature, parts in zip(schema.features, zip(*pieces, strict=True), strict=True):
        x = np.concatenate([end for part in parts for end in (part.lower, part.upper)])
        weight = np.concatenate([part.weight / 2 for part in parts for _ in range(2)])
        order = x.argsort()
        absent = np.array([part.absent for part in parts]).sum(axis=0) if feature.specials else None
        missing = sum(part.missing for part in parts)
        summary = _distinct(x[order], weight[order])._replace(missing=missing)
        rows = None
        if feature.kind == "category":
            halves = np.concatenate([part.rows / 2 for part in parts for _ in range(2)])
            rows = _distinct(x[order], halves[order]).weight
        merged.append(DetailedSummary.of(_thin(summary, feature.kind), absent, rows))
    return merged


def round_cut(feature: Feature, summary: Summary, low: float, high: float) -> float:
    """The plainest cut from one value up to another, which no value crosses as a float32."""
    cut = feature.cut_between(low, high)
    above = int(summary.upper.searchsorted(cut, "right"))
    if 0 < above < len(summary.lower) and cut < summary.lower[above]:
        return feature.cut_between(float(summary.upper[above - 1]), float(summary.lower[above]))
    return cut


def note_precision(schema: Schema, summaries: Sequence[Summary]) -> Schema:
    """The schema, with ``double`` set on the numbers that need it."""
    features = [
        replace(feature, double=True)
        if feature.kind == "number" and not feature.text_part and needs_double(lower)
        else feature
        for feature, (lower, *_) in zip(schema.features, summaries, strict=True)
    ]
    return replace(schema, features=tuple(features))


def _thin(summary: Summary, kind: str) -> Summary:
    if kind == "category" or len(summary.weight) <= SUMMARY_SIZE:
        return summary
    starts = _bin_starts(summary.weight, SUMMARY_SIZE)
    last = np.append(starts[1:], len(summary.weight)) - 1
    weight = np.add.reduceat(summary.weight, starts)
    return Summary(summary.lower[starts], summary.upper[last], weight, summary.missing)


class Bins:
    """The bins of some features, end to end. A feature's last bin holds its missing values.

    By position in ``features``: ``starts``; ``categorical``; ``low`` and ``high``, the finite
    bounds that hinges clip to; and ``has_missing``. By bin: ``lower`` and ``upper``, its extreme
    values, and ``rise``, how far the mean of its clipped values lies above ``low``. A category has
    a bin for each of its levels, then one for any other, before the missing bin. A feature with
    cuts has a bin for each band between them, even an empty one. ``cuts`` gives more features some.
    """

    def __init__(
        self,
        summaries: Sequence[Summary],
        schema: Schema,
        features: Sequence[int],
        max_bins: int,
        cuts: Mapping[int, tuple[float, ...]] = {},
    ) -> None:
        self._derived = {j: schema.computed[j] for j in features if j in schema.computed}
        self.features = list(features)
        self.categorical = np.array([schema.features[j].kind == "category" for j in features])
        self.has_missing = np.array([summaries[j].missing > 0 for j in features])
        dates = schema.calendar_dates if FINE_BINS <= max_bins < DATE_BINS else ()
        cut = {j: replace(schema.features[j], cuts=own) for j, own in cuts.items()}
        parts = [
            _feature_bins(
                cut.get(j, schema.features[j]), summaries[j], DATE_BINS if j in dates else max_bins
            )
            for j in features
        ]
        self.starts = np.cumsum([0] + [part[0].shape[1] for part in parts])
        self.lower, self.upper, self.rise = np.concatenate([part[0] for part in parts], axis=1)
        self.low, self.high = np.array([part[1:] for part in parts]).T
        self.key: tuple = (tuple(features), max_bins, *cuts.items())
        if self._derived:  # a search may derive its own, so one position can stand for several
            self.key += (*self._derived.values(), self.upper.tobytes())

    @property
    def dtype(self) -> type:
        return np.uint8 if np.diff(self.starts).max() <= 256 else np.uint16

    def codes(self, table: Table) -> np.ndarray:
        """Each row's bin of each feature, counted from the feature's start."""
        table = DerivedTable(table, self._derived) if self._derived else table
        codes: np.ndarray = np.empty((table.n_rows, len(self.features)), dtype=self.dtype)
        grid, room = (self.starts, self.categorical, self.upper), np.empty(CODED_ROWS, np.uint64)
        for rows, block in row_blocks(table, max(CODED_ROWS, 2**17 // len(self.features))):
            _assign(block.columns(self.features), grid, room, codes[rows])
        return codes


def _feature_bins(
    feature: Feature, summary: Summary, max_bins: int
) -> tuple[np.ndarray, float, float]:
    if feature.kind == "category":
        return _level_bins(summary)
    if feature.cycle:
        return _cycle_bins(summary, feature.cycle, max_bins, feature.cuts)
    if feature.cuts is not None:
        return _band_bins(summary, np.array(feature.cuts))
    return _number_bins(summary, max_bins)


def _band_bins(summary: Summary, cuts: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Each band starts at the float after a cut, so that no other threshold fits between two."""
    low, high = cuts[[0, -1]].tolist() if len(cuts) else (0.0, 0.0)
    lower, upper = np.append(-np.inf, np.nextafter(cuts, np.inf)), np.append(cuts, np.inf)
    bands, rises = cuts.searchsorted(summary.lower), summary.lower.clip(low, high) - low
    mass, moment = (np.bincount(bands, summary.weight * z, len(upper)) for z in (1, rises))
    rise = np.divide(moment, mass, out=upper.clip(low, high) - low, where=mass > 0)
    return np.pad([lower, upper, rise], ((0, 0), (0, 1)), constant_values=np.nan), low, high


def _cycle_bins(
    summary: Summary, cycle: Cycle, max_bins: int, cuts: Sequence[float] | None
) -> tuple[np.ndarray, float, float]:
    """Each starts at a step of the cycle that some row holds, and runs up to the next bin."""
    values, weight = summary.lower, summary.weight
    if not len(values):
        values, weight = np.zeros(1), np.ones(1)
    edges, firsts = np.unique(values // cycle.step * cycle.step, return_index=True)
    if cuts is not None:
        kept = np.union1d(0, edges.searchsorted(cuts, "right"))
        edges, firsts = edges[kept], firsts[kept]
    elif max_bins < FINE_BINS:
        kept = _bin_starts(np.add.reduceat(weight, firsts), max_bins)
        edges, firsts = edges[kept], firsts[kept]
    means = np.add.reduceat(weight * values, firsts) / np.add.reduceat(weight, firsts)
    bins = [edges, np.append(edges[1:], cycle.period) - 1, means]
    return np.pad(bins, ((0, 0), (0, 1)), constant_values=np.nan), 0.0, float(cycle.period)


def _level_bins(summary: Summary) -> tuple[np.ndarray, float, float]:
    levels = np.append(summary.lower[summary.lower >= 0], [np.nan, np.nan])
    return np.array([levels] * 3), 0.0, 0.0


def _distinct(x: np.ndarray, weight: np.ndarray) -> Summary:
    """Of sorted values."""
    values, totals = np.empty((2, len(x)))
    count, missing = _sum_equal(x, weight, values, totals)
    values = values[:count].copy()
    return Summary(values, values, totals[:count].copy(), missing)


def _bin_starts(weight: np.ndarray, max_bins: int) -> np.ndarray:
    """Cut runs into bins of about equal weight. A heavy run leaves more bins for the others."""
    starts = np.empty(min(len(weight), max_bins), dtype=np.int64)
    return starts[: _find_starts(weight, max_bins, starts)]


def _number_bins(summary: Summary, max_bins: int) -> tuple[np.ndarray, float, float]:
    starts = _bin_starts(summary.weight, max_bins)
    bins = np.full((3, len(starts) + 1), np.nan)
    low, high = _fill_bins(summary.lower, summary.upper, summary.weight, starts, bins)
    return bins, low, high


@kernel(allocates=False)
def _sum_equal(
    x: np.ndarray, weight: np.ndarray, values: np.ndarray, totals: np.ndarray
) -> tuple[int, float]:
    """Returns the number of distinct values, and the weight of the missing ones."""
    count, missing = 0, 0.0
    for i in range(len(x)):
        if x[i] != x[i]:
            missing += weight[i]
        elif count and x[i] == values[count - 1]:
            totals[count - 1] += weight[i]
        else:
            values[count], totals[count] = x[i], weight[i]
            count += 1
    return count, missing


@kernel(allocates=False)
def _find_starts(weight: np.ndarray, max_bins: int, starts: np.ndarray) -> int:
    left = 0.0
    for share in weight:
        left += share
    count, filled, quota = 0, 0.0, 0.0
    for i in range(len(weight)):
        # The odd fraction keeps rounding noise from deciding between equal weights.
        full = filled + 0.5001 * weight[i] > quota or len(weight) - i <= max_bins - count
        if full and count < max_bins:
            starts[count], filled, quota = i, 0.0, left / (max_bins - count)
            count += 1
        filled += weight[i]
        left -= weight[i]
    return count


@kernel(allocates=False)
def _fill_bins(
    lower: np.ndarray, upper: np.ndarray, weight: np.ndarray, starts: np.ndarray, bins: np.ndarray
) -> tuple[float, float]:
    """Give each bin its ends and its mean. Returns the range that the means are clipped to."""
    total = 0.0
    for share in weight:
        total += share
    low, high, passed = np.inf, -np.inf, 0.0
    for i in range(len(weight)):
        if passed < total * (1 - CLIPPED * 1.0001) and abs(upper[i]) < np.inf:
            high = upper[i]
        passed += weight[i]
        if passed > total * CLIPPED * 1.0001 and abs(lower[i]) < np.inf and low == np.inf:
            low = lower[i]
    if not low <= high:
        low = high = 0.0
    for b in range(len(starts)):
        stop = starts[b + 1] if b + 1 < len(starts) else len(weight)
        mass = moment = 0.0
        for i in range(starts[b], stop):
            mass += weight[i]
            for end in (lower[i], upper[i]):
                moment += weight[i] / 2 * (min(max(end, low), high) - low)
        bins[0, b], bins[1, b], bins[2, b] = lower[starts[b]], upper[stop - 1], moment / mass
    return low, high


@kernel(allocates=False)
def _assign(columns: np.ndarray, grid: tuple, found: np.ndarray, codes: np.ndarray) -> None:
    """Binary searches, of ``len(found)`` rows in step, so that none waits for the one before."""
    starts, categorical, all_upper = grid
    for position in range(len(columns)):
        upper, missing = all_upper[starts[position] :], starts[position + 1] - starts[position] - 1
        levels = categorical[position]
        for first in range(0, len(codes), len(found)):
            x, span = columns[position][first : first + len(found)], missing - levels
            for i in range(len(x)):
                found[i] = 0
            while span > 1:
                half = span >> 1
                bounds = upper[half - 1 :]
                for i in range(len(x)):
                    found[i] += np.uint64(half * (bounds[found[i]] < x[i]))
                span -= half
            for i in range(len(x)):
                code = missing - 1 if levels and upper[found[i]] != x[i] else np.int64(found[i])
                codes[np.uint64(first + i), position] = code if x[i] == x[i] else missing
