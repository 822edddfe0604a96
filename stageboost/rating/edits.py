"""From edited tables to a model, and the list of what was changed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.schema import Schema
from ..data.table import Table
from ..model.factors import Factor, Rating, WordTable
from ..model.model import Model
from ..model.terms import Term
from .book import Book, Sheet, table_name

BASE = "(base)"


class Edit(NamedTuple):
    """The changes that one call made to one table. Each has a row, an output and two effects.

    With no features it is the move of the base, and its rows say why.
    """

    features: tuple[int, ...]
    rows: tuple[str, ...]
    outputs: tuple[int, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]
    #: The mean loss without this edit and with it, with any edits that come before it.
    losses: tuple[float, float]

    @classmethod
    def between(cls, old: Sheet, new: Sheet, schema: Schema, losses: tuple[float, float]) -> "Edit":
        changed, labels = old.effects != new.effects, old.labels(schema)
        *places, outputs = (one.tolist() for one in changed.nonzero())
        texts = ([own[at] for at in rows] for own, rows in zip(labels, places, strict=True))
        rows = tuple(map(" × ".join, zip(*texts, strict=True)))
        before, after = (tuple(sheet.effects[changed].tolist()) for sheet in (old, new))
        return cls(old.features, rows, tuple(outputs), before, after, losses)

    def name(self, schema: Schema) -> str:
        return table_name(self.features, schema) or BASE


def edits_frame(
    edits: Sequence[Edit], schema: Schema, classes: Sequence[Any] | None
) -> pd.DataFrame:
    """One row for each effect that was changed."""
    names = [None] if classes is None else classes
    rows = [
        (edit.name(schema), row, names[output], before, after, edit.losses[1] - edit.losses[0])
        for edit in edits
        for row, output, before, after in zip(*edit[1:5], strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["table", "row", "class", "before", "after", "cost"])
    return frame.drop(columns="class") if classes is None else frame


def without_flat_tables(book: Book) -> Book:
    """A table whose rows are all equal goes into the base, unless a pair needs its rows."""
    varying = [sheet for sheet in book.sheets if _varies(sheet, sheet.cells)]
    needed = {sheet.features for sheet in varying}
    needed |= {(j,) for sheet in varying for j in sheet.features}
    flat = (sheet.cells[0] for sheet in book.sheets if sheet.features not in needed)
    sheets = [sheet for sheet in book.sheets if sheet.features in needed]
    return book._replace(base=sum(flat, book.base), sheets=sheets)


def _varies(sheet: Sheet, cells: np.ndarray) -> bool:
    return bool((np.ptp(cells, axis=0) if sheet.words is None else cells).any())


def model_of(book: Book, table: Table, weight: np.ndarray, schema: Schema) -> Model:
    """A term for each table and output, the most important first, measured on these rows."""
    terms, outputs, statistics, intercept = [], [], [], book.base.copy()
    for sheet in book.sheets:
        for output, values in enumerate(sheet.at(table).T):
            effects = sheet.effects[..., output]
            if not _varies(sheet, effects.ravel()):
                intercept[output] += effects.flat[0]
                continue
            mean = np.average(values, weights=weight)
            spread = np.sqrt(np.average((values - mean) ** 2, weights=weight))
            terms.append(Term([factor_of(sheet, output)]))
            outputs.append(output)
            statistics.append((np.average(values != 0, weights=weight), mean, spread))
    support, means, spreads = np.reshape(statistics, (-1, 3)).T
    order = np.argsort(-spreads, kind="stable")
    coef = np.eye(len(intercept))[:, np.array(outputs, dtype=int)[order]]
    ranked = tuple(terms[at] for at in order)
    return Model(
        schema, book.link, ranked, coef, intercept, support[order], means[order], spreads[order]
    )


def factor_of(sheet: Sheet, output: int) -> Factor:
    effects = sheet.effects[..., output]
    if sheet.words is None:
        return Rating.on(sheet.features, sheet.axes, effects)
    name = "words" if sheet.effects.shape[-1] == 1 else f"words{output + 1}"
    return WordTable.of(sheet.features[0], name, np.bincount(sheet.words, effects))


def broken_trends(book: Book, directions: np.ndarray) -> list[str]:
    """A sentence for each feature whose effect goes against its direction for some case."""
    sentences = []
    for main in (s for s in book.sheets if len(s.axes) == 1 and directions[s.features[0]]):
        (j,), (axis,) = main.features, main.axes
        points = axis.points[: axis.n_ordinary]
        order = np.argsort(points)
        effects = directions[j] * main.effects[order, 0]
        rises, size = np.diff(effects), np.abs(effects).max()
        # Each partner may take its worst row, whatever the others do.
        for pair in (s for s in book.sheets if len(s.axes) > 1 and j in s.features):
            k = pair.features.index(j)
            effects = pair.axes[k].basis(points[order]) @ np.moveaxis(pair.effects[..., 0], k, 0)
            rises = rises + np.diff(directions[j] * effects, axis=0).min(axis=1)
            size += np.abs(effects).max()
        if (against := np.flatnonzero(rises < -1e-9 * size)).size:
            start, end = (main.labels(book.schema)[0][at] for at in order[against[0] :][:2])
            sentences.append(
                f"The edited effect of {book.schema.features[j].name!r} breaks monotonic_cst: it "
                f"{'falls' if directions[j] > 0 else 'rises'} from the row {start} to {end}."
            )
    return sentences
