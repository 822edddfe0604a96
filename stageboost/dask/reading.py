"""The passes over the partitions that come before a fit. They run on the workers."""

import re
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..boosting.resampling.buckets import fold_sizes
from ..boosting.resampling.splits import Resampling
from ..data import bins
from ..data.feature import Feature
from ..data.reading import summary
from ..data.reading.containers import open_container
from ..data.sample import Sample
from ..data.schema import Schema
from ..data.table import MatrixTable
from ..data.targets import check_weights, declared_order, warn
from ..data.text.vocabulary import merge_counts
from ..data.training import count_table_words, summarise_table
from ..estimators.state.encoder import Encoder, Inputs
from ..estimators.state.targets import Target
from ..losses.base import Link
from .partitions import Partition

_TARGET = Schema((Feature("y"),), named=False)
_CONVERTED = re.compile(r"True|False|-?\d+(\.\d+)?")


class Survey(NamedTuple):
    """What must be known before a row can be encoded. Rows of zero weight do not count."""

    #: The number of rows in each partition that has any.
    counts: dict[int, int]
    heaviest: float
    columns: summary.TableSummary | None
    #: For a classifier, the first partition that holds each label; and the labels' dtypes.
    labels: dict[Any, int]
    label_types: set[np.dtype]
    #: The weight that each label holds.
    totals: Counter
    #: The orders of classes that the partitions' types declare.
    orders: set[tuple | None]


def survey(part: Partition, target: Target, link: Link, learn_columns: bool) -> Survey:
    nothing = Survey({}, 0.0, None, {}, set(), Counter(), set())
    if not part.n_rows:  # its dtypes may be anything
        return nothing
    with part.named_in_errors():
        _, y, weight, *_ = check_part(part, target).exposed(link)
        if not (keep := weight > 0).any():
            return nothing
        columns = summarise_table(part.X, None if keep.all() else keep) if learn_columns else None
    totals: Counter = Counter()
    if target.task == "classification":
        labels, codes = np.unique(y[keep], return_inverse=True)
        totals.update(dict(zip(labels.tolist(), np.bincount(codes, weight[keep]), strict=True)))
    counts, homes = {part.number: int(keep.sum())}, dict.fromkeys(totals, part.number)
    return Survey(counts, weight.max(), columns, homes, {y.dtype}, totals, {declared_order(part.y)})


def merge_surveys(surveys: Sequence[Survey]) -> Survey:
    columns = [one.columns for one in surveys if one.columns is not None]
    return Survey(
        {number: count for one in surveys for number, count in one.counts.items()},
        max(one.heaviest for one in surveys),
        summary.merge_summaries(columns) if columns else None,
        {label: number for one in surveys[::-1] for label, number in one.labels.items()},
        {dtype for one in surveys for dtype in one.label_types},
        sum((one.totals for one in surveys), Counter()),
        {order for one in surveys for order in one.orders},
    )


def count_words(
    part: Partition, target: Target, link: Link, texts: list[int]
) -> dict[int, Counter]:
    """For each of these columns, the number of rows that hold each word."""
    with part.named_in_errors():
        keep = check_part(part, target).exposed(link).weight > 0
        container = open_container(part.X)
        return count_table_words(container, texts, summary.column_names(container), keep, 1)


def merge_word_counts(pieces: Sequence[dict[int, Counter]]) -> dict[int, Counter]:
    return {j: merge_counts(piece[j] for piece in pieces) for j in pieces[0]}


def warn_of_text(schema: Schema) -> None:
    """Dask turns a column of Python objects into text, such as booleans beside a None."""
    for feature in schema.inputs:
        texts = [level for level in feature.levels if isinstance(level, str)]
        # With more levels, numbers as text draw a warning wherever they are read.
        if 0 < len(texts) < 3 and all(map(_CONVERTED.fullmatch, texts)):
            warn(
                f"Column {feature.name!r} of X holds the text {texts}, so the model and its SQL "
                "will expect text. If Dask made it from booleans or numbers, give the column a "
                'dtype such as "boolean" in pandas, or set dataframe.convert-string to False.'
            )


def check_part(part: Partition, target: Target) -> Inputs:
    y = target.check(part.y, part.n_rows, "y" + part.suffix)
    if part.weight is not None and np.all(np.asarray(part.weight) == 0):
        weight = np.zeros(part.n_rows)  # a fault only if every partition is like this
    else:
        weight = check_weights(part.weight, part.n_rows, "sample_weight" + part.suffix)
    return Inputs(part.X, y, weight, part.offset, part.suffix)


@dataclass
class Reader:
    """Turns a partition into the engine's rows, alike on every worker and every time."""

    encoder: Encoder
    #: The largest weight, by ``Partition.suffix``.
    heaviest: dict[str, float]
    #: The first partition that holds each class.
    class_homes: list[int]
    n_rows: int
    resampling: Resampling
    n_jobs: int | None

    def _check(self, part: Partition) -> Inputs:
        return check_part(part, self.encoder.target).exposed(self.encoder.loss.link)

    def read(self, part: Partition) -> Sample:
        with part.named_in_errors():
            rows = self._check(part)
            return self.encoder.encode(rows, heaviest=self.heaviest[part.suffix])

    def assign(self, part: Partition, sample: Sample) -> tuple[Sample, np.ndarray]:
        """The partition's rows in their buckets, and the row of ``sample`` that each came from."""
        weight = self._check(part).weight
        kept = [code for code, home in enumerate(self.class_homes) if home == part.number]
        return self.resampling.assign_partition(
            sample, weight[weight > 0], part.number, self.n_rows, kept
        )


def checksum(sample: Sample) -> int:
    """Tells whether a partition that was computed again holds the same rows in the same order."""
    total = 0
    for values in (sample.y, sample.weight, sample.offset):
        if values is not None:
            total = zlib.crc32(values.tobytes(), total)
    for feature in range(sample.table.n_features):
        total = zlib.crc32(sample.table.column(feature).data, total)
    return total


class Digest(NamedTuple):
    """What the engine needs to know of the encoded rows."""

    #: Each partition's number of rows, and their checksum.
    contents: dict[int, tuple[int, int]]
    features: list[bins.Summary]
    target: list[bins.Summary]
    #: Of the rows in their buckets; the last counts those that no fold holds out.
    fold_sizes: np.ndarray


def digest(part: Partition, reader: Reader) -> Digest:
    sample = reader.read(part)
    contents = {part.number: (len(sample.y), checksum(sample))}
    if part.suffix:  # held-out rows have no say in the bins
        return Digest(contents, [], [], np.zeros(0))
    return Digest(
        contents,
        bins.summarise(sample.table, sample.weight, reader.encoder.schema),
        bins.summarise(MatrixTable(sample.y[:, None]), sample.weight, _TARGET),
        fold_sizes(reader.assign(part, sample)[0], reader.resampling.n_folds),
    )


def merge_digests(digests: Sequence[Digest], reader: Reader) -> Digest:
    contents = {number: found for one in digests for number, found in one.contents.items()}
    if not digests[0].features:
        return digests[0]._replace(contents=contents)
    return Digest(
        contents,
        bins.merge_summaries([one.features for one in digests], reader.encoder.schema),
        bins.merge_summaries([one.target for one in digests], _TARGET),
        np.sum([one.fold_sizes for one in digests], axis=0),
    )


def changed(number: int, suffix: str) -> RuntimeError:
    return RuntimeError(
        f"Partition {number} of X{suffix} was computed again and came out different, so the fit "
        "cannot go on. Seed any randomness in it, or write it to files and fit those."
    )
