"""What a piece of a table holds, in a small form that merges with other pieces'."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..text.signs import looks_like_amounts, looks_like_words
from .columns import MAX_LEVELS, Column, Kind, Level
from .containers import Container
from .times import parse_iso

#: A summary counts at most this many. Up to here, merging pieces equals reading the whole.
MAX_COUNTED = 100_000
#: Fewer one-off values than this are a small table, not an identifier.
MIN_ONE_OFFS = 20
#: A declared category of fewer levels is taken at its word, whatever they look like.
MOST_MEANT = 1000
#: What a column looks like is judged by about so many of its different strings.
SAMPLED = 500
#: A column of words is free text if this share of its rows have a string to themselves.
FREE = 0.1

NUMBER_AS_TEXT = re.compile(r"\s*[-+−]?[$€£]?\s?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?[%$€£]?\s*")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE_AS_TEXT = re.compile(
    r"^\s*(\d{4}([-/.])\d\d?\2\d|\d\d?([-/.])\d\d?\3\d{4}|\d\d?([-/])\d\d?\4\d\d\b"
    r"|(19|20)\d\d([-/]\d\d$|[- ]?[wq]\d|\d{4}t\d|年)|\d\d?/(19|20)\d\d$)"
    rf"|\d(st|nd|rd|th)?[-/. ]*{_MONTH}[-/., ]*\d|\b{_MONTH}[-/., ]+\d",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ColumnSummary:
    """``kind`` is None for a column with no value, which says nothing of its type."""

    kind: Kind | None
    counts: dict[Level, int] = field(default_factory=dict)
    #: Rows whose levels were too rare to be counted.
    uncounted: int = 0
    declared: bool = False
    zones: dict[str, Any] = field(default_factory=dict)
    text: bool = False
    #: An ordered category's levels, all that were declared.
    order: tuple[Level, ...] = ()
    #: Any other category's, if its dtype lists them.
    listed: tuple[Level, ...] = ()
    #: Some of the levels that were too rare to be counted.
    examples: tuple[Level, ...] = ()

    @cached_property
    def strings(self) -> list[str]:
        """An even sample of its different strings."""
        strings = sorted(one for one in (*self.counts, *self.examples) if one and type(one) is str)
        return strings[:: len(strings) // SAMPLED + 1]

    @property
    def meant(self) -> bool:
        """It is a declared category, of few enough levels to be taken at its word."""
        return self.declared and len(self.counts) < MOST_MEANT and not self.uncounted

    @property
    def empty(self) -> bool:
        """It holds no value, so another piece may hold any kind."""
        no_level = not (self.counts or self.uncounted or self.order)
        return self.kind is None or (self.kind == "category" and no_level)


@dataclass(frozen=True)
class TableSummary:
    names: tuple[str, ...]
    named: bool
    columns: tuple[ColumnSummary, ...]
    #: The columns' labels, if they are integers and so no names.
    labels: tuple[int, ...] = ()


def column_names(container: Container) -> tuple[str, ...]:
    return tuple(container.names or (f"x{j}" for j in range(container.shape[1])))


def summarise_column(column: Column, keep: np.ndarray | None) -> ColumnSummary:
    if column.kind != "category":
        if column.kind == "number" and column.all_missing():
            return ColumnSummary(None)
        return ColumnSummary(column.kind, zones=column.zones, text=column.text)
    if column.ordered and column.levels:
        return ColumnSummary("ordinal", order=tuple(dict.fromkeys(column.levels)))
    codes = column.values if keep is None else column.values[keep]
    rows = np.bincount(codes[codes >= 0], minlength=len(column.levels))
    rarest = _rarest(rows)
    counted = np.flatnonzero(rows > rarest)
    counts: dict[Level, int] = {}
    for code, count in zip(counted.tolist(), rows[counted].tolist(), strict=True):
        counts[column.levels[code]] = counts.get(column.levels[code], 0) + count
    listed = tuple(dict.fromkeys(column.levels)) if column.listed else ()
    uncounted = int(rows.sum() - rows[counted].sum())
    rare = np.flatnonzero((rows > 0) & (rows <= rarest))
    examples = tuple(column.levels[code] for code in rare[:: len(rare) // SAMPLED + 1])
    summary = ColumnSummary("category", counts, uncounted, column.declared)
    return replace(summary, listed=listed, examples=examples)


def merge_summaries(summaries: Iterable[TableSummary]) -> TableSummary:
    """The summary of all the pieces together, in whatever order they come."""
    return reduce(_merge_tables, summaries)


def _merge_tables(first: TableSummary, second: TableSummary) -> TableSummary:
    if first.names != second.names:
        raise ValueError(
            f"The pieces of X have different columns: {first.names[:20]} and {second.names[:20]}."
        )
    columns = map(_merge_columns, first.columns, second.columns, first.names)
    return TableSummary(first.names, first.named, tuple(columns), first.labels)


def _merge_columns(first: ColumnSummary, second: ColumnSummary, name: str) -> ColumnSummary:
    if first.empty or second.empty:
        return first if second.kind is None or not first.empty else second
    if first.kind != second.kind:
        raise ValueError(
            f"Column {name!r} of X is a {first.kind} in one piece and a {second.kind} in another."
            + " Some of its text is no ISO 8601 date." * (first.text or second.text)
        )
    total = Counter(first.counts)
    total.update(second.counts)
    rarest = _rarest(np.fromiter(total.values(), dtype=np.int64))
    counts = {level: count for level, count in total.items() if count > rarest}
    uncounted = first.uncounted + second.uncounted + total.total() - sum(counts.values())
    declared, zones = first.declared or second.declared, first.zones | second.zones
    text, order = first.text or second.text, _merge_orders(first.order, second.order, name)
    listed = first.listed if first.listed == second.listed else ()
    rare = (*first.examples, *second.examples, *(one for one in total if one not in counts))
    merged = ColumnSummary(first.kind, counts, uncounted, declared, zones, text, order, listed)
    return replace(merged, examples=rare[:: len(rare) // SAMPLED + 1])


def _merge_orders(
    first: tuple[Level, ...], second: tuple[Level, ...], name: str
) -> tuple[Level, ...]:
    shorter, longer = sorted((first, second), key=len)
    rest = iter(longer)
    if not all(level in rest for level in shorter):
        raise ValueError(
            f"Column {name!r} of X is an ordered category whose levels differ between pieces. "
            "Give it one CategoricalDtype."
        )
    return longer


def _rarest(rows: np.ndarray) -> int:
    """The count that a level must exceed to stay in a summary."""
    if len(rows) <= MAX_COUNTED:
        return 0
    return int(np.partition(rows, -MAX_COUNTED - 1)[-MAX_COUNTED - 1])


def looks_like_text(column: ColumnSummary) -> bool:
    """Whether it holds words, or numbers with their units."""
    if column.meant or _dates_as_text(list(column.strings)):
        return False
    return looks_like_words(column.strings) or looks_like_amounts(column.strings)


def choose_levels(column: ColumnSummary, name: str) -> tuple[tuple[Level, ...], str]:
    """A category's levels in order of value; and, if it hardly is a category, why."""
    counts = column.counts
    levels = sorted(counts, key=by_value)
    misread = None if column.meant else _dates_as_text(levels) or _numbers_as_text(levels)
    one_offs = sum(count == 1 for count in counts.values()) + column.uncounted
    alone = one_offs / (sum(counts.values()) + column.uncounted) if one_offs >= MIN_ONE_OFFS else 0
    textual = None if misread or column.meant else _unread_text(column, name, alone)
    problems, example = [misread, textual], f", such as {_brief(levels[0])}" if levels else ""
    if alone > 0.5:
        advice = "." if textual else "; consider dropping the column."
        problems.append(
            f"has a different value in nearly every row{example}, like an identifier. Values seen "
            f"only once are ignored{advice}"
        )
        levels = [level for level in levels if counts[level] > 1]
    if len(levels) > MAX_LEVELS or (levels and column.uncounted):
        problems.append(
            f"has more than {MAX_LEVELS:,} levels{example}. Only the commonest are kept, and the "
            "rest count as never seen."
        )
        levels = sorted(sorted(levels, key=lambda v: -counts[v])[:MAX_LEVELS], key=by_value)
    return tuple(levels), " It also ".join(filter(None, problems))


def _brief(level: Level) -> str:
    return repr(level[:60] + "…" if isinstance(level, str) and len(level) > 60 else level)


def _unread_text(column: ColumnSummary, name: str, alone: float) -> str | None:
    """``alone`` is the share of its rows that have a level to themselves."""
    if looks_like_amounts(column.strings):
        example = _brief(column.strings[len(column.strings) // 2])
        what, use = f"numbers with their units, such as {example}", "the numbers"
    elif alone > FREE and looks_like_words(column.strings):
        what, use = "free text", "its words"
    else:
        return None
    return (
        f"seems to hold {what}, but is used as a category. To use {use}, pass "
        f"text_features=[{name!r}]."
    )


def by_value(level: Level) -> tuple[bool, Level]:
    return isinstance(level, str), level


def _dates_as_text(levels: list[Level]) -> str | None:
    texts = [level for level in levels if isinstance(level, str)]
    sample = texts[:: len(texts) // SAMPLED + 1]
    dates = [text for text in sample if DATE_AS_TEXT.search(text[:40])]
    if len(dates) < 3 or 2 * len(dates) <= len(sample):
        return None
    stray = next((level for level in levels if parse_iso(level) is None), None)
    reason = "it is a declared category"
    if stray is not None:
        reason = f"{stray!r} is not an ISO 8601 date such as 2024-01-31"
    return (
        f"seems to hold dates as text, but {reason}, so it is used as a category, with no order. "
        "Parse it with pandas.to_datetime."
    )


def _numbers_as_text(levels: list[Level]) -> str | None:
    texts = [level for level in levels if isinstance(level, str)]
    numbers = [level for level in levels if not isinstance(level, str | bool)]
    advice = (
        "and is used as a category, with no order. Convert it with pandas.to_numeric or, if it is "
        "a category, give it that dtype."
    )
    if texts and numbers:
        return f"mixes numbers such as {numbers[0]!r} with text such as {texts[0]!r}, {advice}"
    sample = texts[:: len(texts) // SAMPLED + 1]
    numeric = [text for text in sample if NUMBER_AS_TEXT.fullmatch(text[:100])]
    if len(numeric) < 3 or 2 * len(numeric) <= len(sample):
        return None
    stray = next(
        (text for text in reversed(texts) if not NUMBER_AS_TEXT.fullmatch(text[:100])), None
    )
    beside = "" if stray is None else f" beside {stray!r}"
    return f"holds numbers as text, such as {numeric[0]!r}{beside}, {advice}"
