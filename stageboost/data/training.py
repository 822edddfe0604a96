"""The schema of a training table, from a summary of its columns."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .clocks import Clock
from .feature import CONTENTS, Feature
from .keys import feature_positions
from .reading.columns import MAX_LEVELS, Column, Level, read_text_dates
from .reading.containers import Container, open_container
from .reading.summary import (
    ColumnSummary,
    TableSummary,
    choose_levels,
    column_names,
    looks_like_text,
    summarise_column,
)
from .reading.texts import CATEGORY, N_WORDS, NUMBER, TextPart, as_text
from .schema import LazyColumns, Schema
from .table import ColumnTable, Table
from .targets import warn
from .text.numbers import find_decimal_mark
from .text.vocabulary import LEAST_ROWS, choose_words, count_words

#: Finds the columns that no learner will read, whose levels therefore call for no warning.
Unread = Callable[[Schema], Collection[int]]
#: Counts the words of the columns at these positions, in all the training rows.
WordCounter = Callable[[list[int]], Mapping[int, Counter[str]]]


def summarise_table(X: Any, keep: np.ndarray | None = None) -> TableSummary:
    """The summary of one piece of a table, perhaps empty, for ``merge_summaries``."""
    return _summarise(open_container(X, allow_empty=True), keep)[0]


def count_table_words(
    X: Container, texts: list[int], names: Sequence[str], keep: np.ndarray | None, least: int
) -> dict[int, Counter]:
    """For each text, the number of kept rows that hold each word, if it is at ``least`` this."""
    return {j: count_words_of(X.column(j, names[j]), names[j], keep, least) for j in texts}


def count_words_of(column: Column, name: str, keep: np.ndarray | None, least: int) -> Counter:
    _, codes, strings, *_ = as_text(column, name)
    codes = codes if keep is None else codes[keep]
    rows = np.bincount(codes[codes >= 0], minlength=len(strings))
    return count_words(list(map(str, strings)), rows, least)


def schema_from_summary(
    summary: TableSummary,
    unread: Unread = lambda _: (),
    text_features: Any = None,
    count: WordCounter = lambda _: {},
) -> Schema:
    """The schema of the whole table. Any warnings about its columns come from here."""
    features, problems = [], {}
    for j, (name, column) in enumerate(zip(summary.names, summary.columns, strict=True)):
        if column.kind == "category":
            levels, problems[j] = choose_levels(column, name)
            features.append(_category(name, levels, column))
        else:
            kind, zones = column.kind or "number", list(column.zones.values())
            clock = Clock.of(zones[0]) if len(zones) == 1 else None
            features.append(
                Feature(name, kind, column.order, bool(zones), column.text, clock=clock)
            )
    schema = Schema(tuple(features), summary.named, summary.labels)
    unused = unread(schema)
    texts = _find_texts(text_features, schema, summary, unused)
    for j in sorted(problems.keys() - {*unused, *texts}):
        if problems[j]:
            warn(f"Column {features[j].name!r} of X {problems[j]}")
    return _with_texts(schema, summary, count(texts)) if texts else schema


def _category(name: str, levels: tuple[Level, ...], column: ColumnSummary) -> Feature:
    feature = Feature(name, "category", levels)
    listed = [feature._codes[level] for level in column.listed if level in feature._codes]
    reordered = len(listed) == len(feature.levels) and listed != sorted(listed)
    return replace(feature, listed=tuple(listed)) if reordered else feature


def _find_texts(
    text_features: Any, schema: Schema, summary: TableSummary, unused: Collection[int]
) -> list[int]:
    """The positions of the columns that the parameter ``text_features`` means."""
    if text_features is None:
        return []
    if isinstance(text_features, str):
        return [
            j for j, one in enumerate(summary.columns) if j not in unused and looks_like_text(one)
        ]
    positions = feature_positions(text_features, schema, "text_features")
    for j in positions:
        column, name = summary.columns[j], summary.names[j]
        if j in unused:
            raise ValueError(f"text_features holds {name!r}, which is one of the strata.")
        if not (column.empty or column.strings or column.counts.keys() == {""}):
            held = {**CONTENTS, "category": "no strings", "ordinal": "ordered levels"}
            raise ValueError(
                f"text_features is for columns of text, but {name!r} holds "
                f"{held[str(column.kind)]}."
            )
    return positions


def _with_texts(schema: Schema, summary: TableSummary, counts: Mapping[int, Counter]) -> Schema:
    """With these columns as text, and their parts."""
    features = list(schema.features)
    for j, own in counts.items():
        features[j] = Feature(features[j].name, "text", words=choose_words(own))
    schema = replace(schema, features=tuple(features))
    for j in sorted(counts):
        column = summary.columns[j]
        levels = recurring(column.counts)
        schema = schema.with_derived(
            Feature("", "category", levels, derivation=TextPart(j, CATEGORY))
        )
        if features[j].words:
            schema = schema.with_derived(Feature("", derivation=TextPart(j, N_WORDS)))
        if mark := find_decimal_mark(column.strings):
            schema = schema.with_derived(Feature("", derivation=TextPart(j, NUMBER, mark)))
        elif column.strings and not features[j].words:
            warn(
                f"Column {features[j].name!r} of X has no word that {LEAST_ROWS} rows share. If it "
                "is written without spaces, put some between its words."
            )
    return schema


def recurring(counts: Mapping[Level, int]) -> tuple[str, ...]:
    """The strings that have enough rows to be stored, as a category's levels."""
    common = {str(one): rows for one, rows in counts.items() if rows >= LEAST_ROWS and one != ""}
    return tuple(sorted(sorted(common, key=lambda one: (-common[one], one))[:MAX_LEVELS]))


def read_training_table(
    X: Any, keep: np.ndarray | None = None, unread: Unread = lambda _: (), text_features: Any = None
) -> tuple[Schema, Table]:
    """The schema of the rows where ``keep`` is true, and all rows of X encoded by it."""
    container = open_container(X)
    summary, contents = _summarise(container, keep)
    read = container if isinstance(contents, Table) else _ReadColumns(contents)

    def count(texts: list[int]) -> dict[int, Counter]:
        return count_table_words(read, texts, summary.names, keep, LEAST_ROWS)

    schema = schema_from_summary(summary, unread, text_features, count)
    if isinstance(contents, Table) and not schema.texts:
        return schema, contents
    lazy = LazyColumns(schema, read, range(len(schema.inputs)))
    columns = {j: lazy[j] for j in range(len(schema.features))}
    return schema, ColumnTable(columns, len(schema.inputs), range(container.shape[0]))


class _ReadColumns(Container):
    def __init__(self, columns: list[Column]) -> None:
        self._columns = columns

    def column(self, position: int, name: str) -> Column:
        return self._columns[position]


def _summarise(
    container: Container, keep: np.ndarray | None
) -> tuple[TableSummary, Table | list[Column]]:
    """The summary, and what was read to make it."""
    n_rows = container.shape[0]
    if keep is not None and len(keep) != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows} rows, but y or sample_weight "
            f"has {len(keep)}."
        )
    names, named = column_names(container), container.names is not None
    labels = container.integer_labels
    if n_rows and (table := container.numbers()) is not None:
        summaries = [ColumnSummary("number")] * len(names)
        # A file reader takes a text column with no value in this piece for one of floats.
        for j in np.flatnonzero(np.isnan(table.take(slice(1)).columns(range(len(names))))):
            summaries[j] = summarise_column(Column("number", table.column(int(j))), None)
        return TableSummary(names, named, tuple(summaries), labels), table
    columns = [container.column(j, name) for j, name in enumerate(names)]
    columns = [one if one.declared else read_text_dates(one, keep) for one in columns]
    summaries = [summarise_column(column, keep) for column in columns]
    return TableSummary(names, named, tuple(summaries), labels), columns
