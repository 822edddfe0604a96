"""A fitted model's schema, with the levels and words that later rows bring."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from .feature import Feature
from .merging import counted_words, counting, with_levels
from .reading.columns import MAX_LEVELS, Column
from .reading.summary import choose_levels, summarise_column
from .reading.texts import as_text
from .schema import Schema
from .targets import warn
from .text.vocabulary import LEAST_ROWS, MOST_WORDS, choose_words
from .training import count_words_of, recurring


def with_new_levels(schema: Schema, X: Any, keep: np.ndarray, read: Collection[int]) -> Schema:
    """Those of the rows to ``keep``. The model's terms ``read`` these features."""
    features, column_of = list(schema.features), schema.open_columns(X)
    for j, feature in enumerate(schema.features):
        if feature.words:
            new = choose_words(count_words_of(column_of(j), feature.name, keep, LEAST_ROWS))
            words = tuple(dict.fromkeys([*feature.words, *new]))[:MOST_WORDS]
            features[j] = replace(feature, words=words)
        elif j in schema.word_counts and (part := feature.text_part):
            part = counting(part, counted_words(schema, j), features[part.text])
            features[j] = replace(feature, derivation=part)
        elif feature.kind == "ordinal":
            features[j] = _with_later_grades(feature, column_of(j), keep)
        elif feature.is_unordered:
            features[j] = _with_new_levels(feature, column_of(j), keep, j in read)
    return replace(schema, features=tuple(features))


def _with_new_levels(feature: Feature, column: Column, keep: np.ndarray, is_read: bool) -> Feature:
    if feature.text_part:
        column = as_text(column, feature.name)
    else:
        feature.encode(column)  # which refuses another kind of value
        column = column.as_category()
    summary = summarise_column(column._replace(ordered=False), keep)
    levels = recurring(summary.counts) if feature.text_part else choose_levels(summary, "")[0]
    known = set(feature.levels)
    new = sorted(set(levels) - known, key=lambda level: (-summary.counts[level], str(level)))
    if is_read and new and known.isdisjoint(summary.counts) and not feature.text_part:
        warn(
            f"Column {feature.name!r} of X has none of the levels that the model knows, but others "
            f"such as {new[0]!r}. They count as new ones: were the labels recoded?"
        )
    if len(new) > (room := MAX_LEVELS - len(known)):
        warn(
            f"Column {feature.name!r} would have more than {MAX_LEVELS:,} levels. Of the new ones "
            "only the commonest are added, and the rest count as never seen."
        )
    return with_levels(feature, new[:room]) if new else feature


def _with_later_grades(feature: Feature, column: Column, keep: np.ndarray) -> Feature:
    """Terms hold an ordered level by its place, so new ones can only follow the last."""
    column = column.as_category()
    codes = np.unique(column.values[keep]) if column.kind == "category" else np.empty(0, int)
    held = [column.levels[code] for code in codes[codes >= 0]]
    if not (new := [level for level in held if level not in feature.levels]):
        return feature
    if column.ordered and tuple(column.levels[: len(feature.levels)]) == feature.levels:
        return replace(feature, levels=tuple(column.levels))
    raise ValueError(
        f"Column {feature.name!r} of X holds {new[0]!r}, which is not among the model's ordered "
        "levels. An update can add such a level only after the last, in an ordered categorical. "
        "Refit the model, or make that value missing."
    )
