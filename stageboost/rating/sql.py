"""A scorecard's points and reason codes as SQL. Each equals what ``score_cases`` gives."""

from collections.abc import Sequence

import numpy as np

from ..export.sql.dialects import Dialect, find_dialect
from ..export.sql.expression import GROUP, add_up, to_sql
from ..export.sql.text import Named, TextColumn
from ..model.factors.axes import WORDS, WordAxis
from ..model.model import Model
from ..model.terms import Term
from .book import Book, Sheet
from .edits import factor_of
from .reasons import STEPS, Change, Words, conditions, list_changes, word_conditions


def points_to_sql(book: Book, dialect: str) -> str:
    """The sum of the rows' points, which is exact if they are whole."""
    assert book.points
    sheets = [sheet._replace(effects=book.points.of(sheet, sheet.effects)) for sheet in book.sheets]
    return _sum(book, find_dialect(dialect), sheets, 0.0 if book.mains else book.points.base)


def reason_to_sql(book: Book, dialect_name: str, rank: int) -> str:
    """The reason of this rank, from 1, or NULL."""
    dialect, changes = find_dialect(dialect_name), list_changes(book)
    if len(changes) < rank:
        return "CAST(NULL AS TEXT)"
    named = Named(dialect, book.schema.positions)
    gains: dict[tuple[int, ...], str] = {}
    for change in changes:
        gain = _gain(book, dialect, change)
        if len(change.features) > 1:
            neither = " AND ".join(f"{gains[(j,)]} <= 0" for j in change.features)
            gain = f"CASE WHEN {neither} THEN {gain} ELSE 0 END"
        gains[change.features] = named(gain)
    names, cases = list(gains.values()), ""
    for at, (change, own) in enumerate(zip(changes, names, strict=True)):
        # Of equal gains, the earlier table's comes first.
        tests = [f"{other} {'>=' if k < at else '>'} {own}" for k, other in enumerate(names)]
        ahead = add_up([f"CAST({test} AS INTEGER)" for test in tests])
        cases += f"WHEN {own} > 0 AND {ahead} = {rank - 1} THEN {_reason(book, named, change)}\n"
    return named.around(f"CASE {cases}END")


def _sum(book: Book, dialect: Dialect, sheets: Sequence[Sheet], start: float = 0.0) -> str:
    """Of a case's cells in tables of one output."""
    terms, count = tuple(Term([factor_of(sheet, 0)]) for sheet in sheets), len(sheets)
    coef, intercept, unused = np.ones((1, count)), np.array([start]), np.zeros((3, count))
    return to_sql(Model(book.schema, "identity", terms, coef, intercept, *unused), dialect.name)


def _gain(book: Book, dialect: Dialect, change: Change | Words) -> str:
    """In whole steps."""
    if isinstance(change, Words):
        axis = WordAxis(WORDS, tuple(map(float, change.words)))
        gain = _sum(book, dialect, [Sheet(change.features, (axis,), change.costs[:, None])])
    else:
        options = [
            _sum(
                book, dialect, [s._replace(effects=s.effects[:, [k]]) for s in change.partners], own
            )
            for k, own in enumerate(change.own.tolist())
        ]
        gain = f"{_greatest(dialect, options)} - {_sum(book, dialect, change.sheets)}"
    return dialect.floor(f"(({gain}) * {STEPS} + 0.5)")


def _greatest(dialect: Dialect, values: list[str]) -> str:
    """Databases limit the number of a function's arguments."""
    if len(values) > GROUP:
        values = [
            _greatest(dialect, values[at : at + GROUP]) for at in range(0, len(values), GROUP)
        ]
        return _greatest(dialect, values)
    return values[0] if len(values) == 1 else f"{dialect.greatest}({', '.join(values)})"


def _reason(book: Book, named: Named, change: Change | Words) -> str:
    dialect = named.dialect
    if isinstance(change, Words):
        column = TextColumn(named, book.schema.features[change.features[0]])
        pairs = zip(change.words, word_conditions(book, change), strict=True)
        cases = "".join(f"WHEN {column.contains(w)} THEN {dialect.text(t)} " for w, t in pairs)
        return f"CASE {cases}END"
    parts = []
    for j in change.features:
        axis, texts = conditions(book, j)
        row = _sum(book, dialect, [Sheet((j,), (axis,), np.arange(len(axis))[:, None] * 1.0)])
        cases = "".join(f"WHEN {k} THEN {dialect.text(text)} " for k, text in enumerate(texts))
        parts.append(f"CASE {named(row)} {cases}END")  # DuckDB would copy it for each branch
    return " || ' and ' || ".join(parts)
