"""What a piece of a table holds, in a small form that merges with other pieces'."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from .columns import Column, Kind, Level
from .containers import Container

#: A feature keeps at most this many levels, the commonest. The rest count as never seen.
MAX_LEVELS = 10_000
#: A summary counts at most this many. Up to here, merging pieces equals reading the whole.
MAX_COUNTED = 100_000
#: Fewer one-off values than this are a small table, not an identifier.
MIN_ONE_OFFS = 20

NUMBER_AS_TEXT = re.compile(r"\s*[-+−]?[$€£]?\s?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?[%$€£]?\s*")


@dataclass(frozen=True)
class ColumnSummary:
    """``kind`` is None for a column with no value, which says nothing of its type."""

    kind: Kind | None
    counts: dict[Level, int] = field(default_factory=dict)
    #: Rows whose levels were too rare to be counted.
    uncounted: int = 0
    declared: bool = False
    zoned: bool = False


@dataclass(frozen=True)
class Summary:
    names: tuple[str, ...]
    named: bool
    columns: tuple[ColumnSummary, ...]


def column_names(container: Container) -> tuple[str, ...]:
    return tuple(container.names or (f"x{j}" for j in range(container.shape[1])))


def summarise_column(column: Column, keep: np.ndarray | None) -> ColumnSummary:
    if column.kind != "category":
        if column.kind == "number" and column.all_missing():
            return ColumnSummary(None)
        return ColumnSummary(column.kind, zoned=column.zoned)
    codes = column.values if keep is None else column.values[keep]
    rows = np.bincount(codes[codes >= 0], minlength=len(column.levels))
    counted = np.flatnonzero(rows > _rarest(rows))
    counts: dict[Level, int] = {}
    for code, count in zip(counted.tolist(), rows[counted].tolist(), strict=True):
        counts[column.levels[code]] = counts.get(column.levels[code], 0) + count
    return ColumnSummary("category", counts, int(rows.sum() - rows[counted].sum()), column.declared)


def merge_summaries(summaries: Iterable[Summary]) -> Summary:
    """The summary of all the pieces together, in whatever order they come."""
    return reduce(_merge_tables, summaries)


def _merge_tables(first: Summary, second: Summary) -> Summary:
    if first.names != second.names:
        raise ValueError(
            f"The pieces of X have different columns: {first.names[:20]} and {second.names[:20]}."
        )
    columns = map(_merge_columns, first.columns, second.columns, first.names)
    return Summary(first.names, first.named, tuple(columns))


def _merge_columns(first: ColumnSummary, second: ColumnSummary, name: str) -> ColumnSummary:
    if first.kind is None or second.kind is None:
        return first if second.kind is None else second
    if first.kind != second.kind:
        raise ValueError(
            f"Column {name!r} of X is a {first.kind} in one piece and a {second.kind} in another."
        )
    total = Counter(first.counts)
    total.update(second.counts)
    rarest = _rarest(np.fromiter(total.values(), dtype=np.int64))
    counts = {level: count for level, count in total.items() if count > rarest}
    uncounted = first.uncounted + second.uncounted + total.total() - sum(counts.values())
    declared, zoned = first.declared or second.declared, first.zoned or second.zoned
    return ColumnSummary(first.kind, counts, uncounted, declared, zoned)


def _rarest(rows: np.ndarray) -> int:
    """The count that a level must exceed to stay in a summary."""
    if len(rows) <= MAX_COUNTED:
        return 0
    return int(np.partition(rows, -MAX_COUNTED - 1)[-MAX_COUNTED - 1])


def choose_levels(column: ColumnSummary, name: str) -> tuple[Level, ...]:
    """A category's levels in order of value, with a warning if it hardly is a category."""
    counts = column.counts
    levels = sorted(counts, key=_by_value)
    problems = [_numbers_as_text(levels, column.declared)]
    one_offs = sum(count == 1 for count in counts.values()) + column.uncounted
    example = f", such as {levels[0]!r}" if levels else ""
    if one_offs >= MIN_ONE_OFFS and 2 * one_offs > sum(counts.values()) + column.uncounted:
        problems.append(
            f"has a different value in nearly every row{example}, like an identifier. Values seen "
            "only once are ignored; consider dropping the column."
        )
        levels = [level for level in levels if counts[level] > 1]
    if len(levels) > MAX_LEVELS or (levels and column.uncounted):
        problems.append(
            f"has more than {MAX_LEVELS:,} levels{example}. Only the commonest are kept, and the "
            "rest count as never seen."
        )
        levels = sorted(sorted(levels, key=lambda v: -counts[v])[:MAX_LEVELS], key=_by_value)
    if any(problems):
        message = " It also ".join(filter(None, problems))
        warnings.warn(f"Column {name!r} of X {message}", UserWarning, stacklevel=2)
    return tuple(levels)


def _by_value(level: Level) -> tuple[bool, Level]:
    return isinstance(level, str), level


def _numbers_as_text(levels: list[Level], declared: bool) -> str | None:
    if declared and len(levels) < 1000:
        return None
    texts = [level for level in levels if isinstance(level, str)]
    numbers = [level for level in levels if not isinstance(level, str | bool)]
    advice = (
        "and is used as a category, with no order. Convert it with pandas.to_numeric or, if it is "
        "a category, give it that dtype."
    )
    if texts and numbers:
        return f"mixes numbers such as {numbers[0]!r} with text such as {texts[0]!r}, {advice}"
    sample = texts[:: len(texts) // 500 + 1]
    numeric = [text for text in sample if NUMBER_AS_TEXT.fullmatch(text[:100])]
    if len(numeric) < 3 or 2 * len(numeric) <= len(sample):
        return None
    stray = next(
        (text for text in reversed(texts) if not NUMBER_AS_TEXT.fullmatch(text[:100])), None
    )
    beside = "" if stray is None else f" beside {stray!r}"
    return f"holds numbers as text, such as {numeric[0]!r}{beside}, {advice}"
