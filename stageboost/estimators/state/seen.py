"""Hashes of a few training rows, by which an update can tell that it has been given those again."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...boosting.resampling.copies import count_equal
from ...data.hashing import hash_columns
from ...data.reading.columns import Column
from ...data.reading.texts import hash_texts
from ...data.sample import Sample
from ...data.schema import Schema
from ...data.targets import warn

#: So many rows of each fit or update are kept, by so many of the first columns of X.
N_ROWS, N_COLUMNS = 64, 16
#: The rows of the fit are kept, and those of so many of the latest updates.
N_UPDATES = 24
#: Rows are old if this share of those that recur have their old y, and chance would hardly do that.
MOST_AGREE, HARDLY = 0.9, 1e-3


class SeenRows(NamedTuple):
    """Of a sample of ``n_rows``: for each, 32 bits of its features and of its y."""

    n_rows: int
    features: tuple[int, ...]
    outcomes: tuple[int, ...]

    @classmethod
    def of(cls, sample: Sample, schema: Schema) -> "SeenRows":
        count = len(sample.y)
        rows = np.sort(np.random.default_rng(0).choice(count, min(N_ROWS, count), replace=False))
        features, outcomes = _hash(sample.take(rows), schema)
        return cls(count, tuple(features.tolist()), tuple(outcomes.tolist()))


def warn_of_seen_rows(seen: tuple[SeenRows, ...], sample: Sample, schema: Schema) -> None:
    """A customer who comes again with a new outcome is a new row, so features alone do not tell."""
    if not seen:
        return
    features, outcomes = _hash(sample, schema)
    chances = count_equal(outcomes) / len(outcomes)
    alone = np.flatnonzero(count_equal(features) == 1)
    index = pd.Index(features[alone])
    for old in seen:
        places = index.get_indexer(np.array(old.features, dtype=np.int64))
        rows = alone[places[places >= 0]]
        agree = outcomes[rows] == np.array(old.outcomes)[places >= 0]
        if agree.sum() >= MOST_AGREE * len(rows) and chances[rows[agree]].prod() < HARDLY:
            warn(
                f"X holds rows that the model has been fitted to: {agree.sum()} of a sample of "
                f"{len(old.features)} are here, with the same y. They cannot validate a change, as "
                "the model does too well on them. Give update only new rows, or refit on all."
            )
            return


def _hash(sample: Sample, schema: Schema) -> tuple[np.ndarray, np.ndarray]:
    """A level counts by its text, since its number changes as others are added."""
    features = schema.inputs[:N_COLUMNS]
    columns = sample.table.columns(range(len(features)))
    for x, feature in zip(columns, features, strict=True):
        if feature.kind == "category":
            # A level that the schema lacks reads the last, which is 0 in saved hashes.
            hashes = np.nan_to_num(hash_texts(Column("category", x, list(feature.levels))))
            x[x == x] = hashes[x[x == x].astype(np.intp)]
        elif feature.kind == "number":
            with np.errstate(over="ignore"):
                x[:] = np.where(x == x, x.astype(np.float32), np.nan)
    y = sample.data["outcome"]["time"] if "outcome" in sample.data else sample.y
    first, second = (
        (hash_columns(z) >> np.uint64(32)).astype(np.int64) for z in (columns, y[None])
    )
    return first, second
