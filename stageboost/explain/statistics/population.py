"""How a model's features and score were spread in training, and how far later rows have moved."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.bins import Summary, merge_summaries, summarise_values
from ...data.feature import Feature
from ...data.schema import Schema
from ...data.table import Table
from ...model.factors.axes import BANDS, Axis
from ...model.model import Model

#: A number is cut at its deciles. So many of a category's levels are counted apart.
N_BINS, MOST_LEVELS = 10, 50
#: Of more rows than this, a sample is counted, which adds about 1e-4 to an index.
MOST_ROWS = 100_000
#: An empty bin would make the index infinite, so by convention it is given this share.
LEAST_SHARE = 1e-4
#: A text is watched by how many words of its vocabulary a row holds.
KNOWN_WORDS = Feature("known words")


class Histogram(NamedTuple):
    """The share of the weight in each bin.

    ``marks`` are a category's commonest levels, or another feature's rising cuts. After their bins
    come those of any other levels, or of the special values; and then that of blanks.
    """

    marks: tuple[float, ...]
    shares: tuple[float, ...]

    @classmethod
    def of(cls, summary: Summary, feature: Feature) -> "Histogram":
        if feature.kind == "category":
            commonest = np.argsort(-summary.weight, kind="stable")[:MOST_LEVELS]
            marks = sorted(level for level in summary.lower[commonest].tolist() if level >= 0)
        else:
            ends = _ends_of_bins(summary.weight)
            marks = list(map(feature.cut_between, summary.upper[ends], summary.lower[ends + 1]))
        empty = cls(tuple(map(float, marks)), ())
        weight = empty.weigh(feature, summary.lower, summary.weight)
        absent = [summary.missing] if summary.absent is None else summary.absent
        weight[-len(absent) :] = absent
        return empty._replace(shares=tuple((weight / weight.sum()).tolist()))

    def axis(self, feature: Feature) -> Axis:
        """The bins of a feature that is no category."""
        return Axis(BANDS, self.marks, len(feature.specials))

    def n_bins(self, feature: Feature) -> int:
        return len(self.marks) + 2 + len(feature.specials)

    def weigh(self, feature: Feature, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The weight of some encoded values in each bin."""
        if feature.kind == "category":
            bins = pd.Index(self.marks, dtype=float).get_indexer(x)
            bins = np.where(bins < 0, len(self.marks) + np.isnan(x), bins)
        else:
            bins = self.axis(feature).nearest(x)
        return np.bincount(bins, weight, self.n_bins(feature)).astype(float)

    def index_parts(self, shares: np.ndarray) -> np.ndarray:
        """Each bin's part in the population stability index of other shares."""
        then, now = np.array([self.shares, shares]).clip(LEAST_SHARE)
        return (now - then) * np.log(now / then)


#: A histogram for each of a model's ``watched_features``.
Population = tuple[Histogram, ...]


def _ends_of_bins(weight: np.ndarray) -> np.ndarray:
    """The last run of values in each bin but the last."""
    if len(weight) <= N_BINS:
        return np.arange(len(weight) - 1)
    # The odd fraction keeps rounding noise from deciding between neighbours.
    deciles = np.arange(1, N_BINS) / N_BINS * (1 - 1e-9) * weight.sum()
    return np.unique(weight.cumsum().searchsorted(deciles).clip(max=len(weight) - 2))


def watched_features(model: Model) -> list[Feature]:
    """Those that the model reads, and then its scores."""
    features = (model.schema.features[j] for j in model.features)
    read = [KNOWN_WORDS if f.kind == "text" else f for f in features]
    return read + [Feature("score")] * len(model.intercept)


def watched_columns(model: Model, table: Table) -> Iterator[np.ndarray]:
    """The values of the ``watched_features``."""
    for j in model.features:
        x, feature = table.column(j), model.schema.features[j]
        if feature.kind == "text":
            x = np.where(x == x, table.texts(j).add_up(np.ones(len(feature.words))), np.nan)
        yield x
    # Equal scores may differ in their last bits, and must still share a bin.
    with np.errstate(over="ignore"):
        scores = model.raw_scores(table).T.astype(np.float32)
    yield from scores.astype(float)


def summarise_rows(
    model: Model, table: Table, weight: np.ndarray, most: int = MOST_ROWS
) -> list[Summary]:
    """The ``watched_features``, over a sample of at most so many rows."""
    rows, total = np.flatnonzero(weight), weight.sum()
    if len(rows) > most:
        rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    weight = weight[rows] * (total / weight[rows].sum())
    pairs = zip(watched_columns(model, table.take(rows)), watched_features(model), strict=True)
    return [summarise_values(x.copy(), weight, feature) for x, feature in pairs]


def population_of(model: Model, table: Table, weight: np.ndarray) -> Population:
    summaries = summarise_rows(model, table, weight)
    return tuple(map(Histogram.of, summaries, watched_features(model)))


def merged_population(model: Model, pieces: Sequence[list[Summary]]) -> Population:
    """From ``summarise_rows`` of each piece of a table."""
    features = watched_features(model)
    return tuple(
        map(Histogram.of, merge_summaries(pieces, Schema(tuple(features), False)), features)
    )
