"""Cases scored on a scorecard, with their reason codes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..data.feature import Feature
from ..data.table import Table
from ..explain.notation import setting_text
from ..model.factors.axes import BANDS, Axis
from ..model.factors.notation import word_text
from ..model.surprises import warn_of_surprises
from .book import Book, Sheet
from .rows import row_labels


def score_cases(book: Book, X: Any, n_reasons: int) -> pd.DataFrame:
    """Reasons are ranked by the points lost against each table's best row."""
    assert book.points
    used = {j for sheet in book.sheets for j in sheet.features}
    table = book.schema.encode(X, used)
    warn_of_surprises(book.schema, book.watched, table)
    total, lost = (
        np.full(table.n_rows, book.points.base),
        np.zeros((len(book.sheets), table.n_rows)),
    )
    for own, sheet in zip(lost, book.sheets, strict=True):
        points = book.points.per_unit * sheet.at(table)[:, 0]
        cells = book.points.per_unit * sheet.cells[:, 0]
        if sheet.words is None:
            own[:] = cells[sheet.totals.weight > 0].max() - points
        else:
            own[:] = _word_costs(sheet, book, table).sum(axis=1)
        total += points
    columns = {"points": total.round(10)}
    ranked = np.argsort(-lost, axis=0, kind="stable")
    for rank in range(n_reasons):
        reasons = np.full(table.n_rows, None, dtype=object)
        for at, sheet in enumerate(book.sheets if rank < len(ranked) else []):
            if len(rows := np.flatnonzero((ranked[rank] == at) & (lost[at] > 1e-9))):
                reasons[rows] = _reasons(sheet, book, table.take(rows))
        columns[f"reason_{rank + 1}"] = reasons
    return pd.DataFrame(columns, index=X.index if isinstance(X, pd.DataFrame) else None)


def _word_costs(sheet: Sheet, book: Book, table: Table) -> sparse.csr_array:
    """Of shape (rows, the sheet's words): the points that each word takes from each case."""
    assert book.points and sheet.words
    costs = (-book.points.per_unit * sheet.cells[:, 0]).clip(0)
    return table.texts(sheet.features[0]).by_row(sheet.words) @ sparse.diags_array(costs)


def _reasons(sheet: Sheet, book: Book, table: Table) -> list[str]:
    schema = book.schema
    if words := sheet.words:
        text, worst = schema.features[sheet.features[0]], _word_costs(sheet, book, table).argmax(1)
        return [f"{text.name} contains {word_text(words[at], text)}" for at in worst]
    pairs = zip(sheet.features, sheet.axes, strict=True)
    parts = [_conditions(axis, schema.features[j], table.column(j)) for j, axis in pairs]
    return list(map(" and ".join, zip(*parts, strict=True)))


def _conditions(axis: Axis, feature: Feature, x: np.ndarray) -> list[str]:
    """A value's band, if it is in one, and otherwise the value."""
    n_bands = axis.n_ordinary if axis.form == BANDS and axis.marks else 0
    bands = [f"{feature.name} {label}" for label in row_labels(axis, feature)[:n_bands]]
    pairs = zip(axis.nearest(x).tolist(), x, strict=True)
    return [bands[row] if row < n_bands else setting_text(feature, value) for row, value in pairs]
