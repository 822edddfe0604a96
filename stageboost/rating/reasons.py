"""Reason codes: what a case would gain if one of its features were at its best.

The gain is over all the tables that read the feature, with the other features as they are. The
values on offer are those that training held. So a reason depends neither on the other cases that
are scored, nor on how a pair's effect is split among its tables.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..data.codes import absences
from ..data.feature import Feature
from ..data.table import Table, row_blocks, table_of
from ..explain.effects.lookup import crossed
from ..explain.notation import setting_text
from ..model.factors.axes import BANDS, LEVELS, Axis
from ..model.factors.notation import word_text
from ..model.surprises import warn_of_surprises
from .book import Book, Sheet
from .rows import row_labels

#: Gains are compared in steps of one over this many points, so that rounding breaks no tie.
STEPS = 10**6
#: So many alternatives times cases are scored at once.
BLOCK = 2**22


class Change(NamedTuple):
    """Alternative values of a feature, or of a pair. Its tables hold points, more being better.

    Under an alternative a case gets ``own``, plus its row of each of the ``partners``.
    """

    features: tuple[int, ...]
    #: The tables that read any of the features.
    sheets: list[Sheet]
    #: By feature, its value in each alternative.
    values: dict[int, np.ndarray]
    own: np.ndarray
    #: Tables of the features that these are paired with, with an output for each alternative.
    partners: list[Sheet]

    def gains(self, table: Table) -> np.ndarray:
        best = np.empty(table.n_rows)
        for rows, block in row_blocks(table, BLOCK // len(self.own) + 1):
            points = sum((sheet.at(block) for sheet in self.partners), self.own[None, :])
            best[rows] = points.max(axis=1)
        return best - sum(sheet.at(table)[:, 0] for sheet in self.sheets)


class Words(NamedTuple):
    """A text could do without the words that take points away. The costliest comes first."""

    features: tuple[int, ...]
    words: list[int]
    costs: np.ndarray

    def held(self, table: Table) -> sparse.csr_array:
        return table.texts(self.features[0]).by_row(self.words)

    def gains(self, table: Table) -> np.ndarray:
        return self.held(table) @ self.costs


def list_changes(book: Book) -> list[Change | Words]:
    """One for each table but a text's that has no harmful word, in the tables' order."""
    assert book.points
    # A hazard is bad whichever way its points run.
    worth = -abs(book.points.per_unit) if book.scale.ratio == "hazard" else book.points.per_unit
    sheets = [sheet._replace(effects=worth * sheet.effects) for sheet in book.sheets]
    changes: list[Change | Words] = []
    offered: dict[int, np.ndarray] = {}
    for sheet in sheets:
        if sheet.words is not None:
            costs = -sheet.cells[:, 0]
            order = np.argsort(-costs, kind="stable")[: np.count_nonzero(costs > 0)]
            words = Words(sheet.features, [sheet.words[at] for at in order], costs[order])
            changes += [words] * bool(len(order))
        elif sheet.is_main:
            (j,), (axis,) = sheet.features, sheet.axes
            changes.append(change := _change({j: _held(axis, book.schema.features[j])}, sheets))
            offered |= change.values
        else:
            changes.append(_change(crossed({j: offered[j] for j in sheet.features}), sheets))
    return changes


def _held(axis: Axis, feature: Feature) -> np.ndarray:
    """A value in each row that training held. An old model knows only that of its ordinary ones."""
    points, profile = axis.points[: axis.n_ordinary], feature.profile
    if profile is None:
        return points if len(points) else axis.points
    if axis.form == LEVELS:
        points = points[np.isin(points, profile.values)]
    elif profile.extremes:
        points = points.clip(profile.extremes[0], profile.extremes[1])
    shares = np.array([*profile.specials, profile.blanks])
    return np.append(points, absences(len(profile.specials))[shares > 0])


def _change(values: Mapping[int, np.ndarray], sheets: Sequence[Sheet]) -> Change:
    reading = [sheet for sheet in sheets if not values.keys().isdisjoint(sheet.features)]
    grid, partners = table_of(values, max(values) + 1), []
    own = np.zeros(grid.n_rows)
    for sheet in reading:
        if values.keys() >= set(sheet.features):
            own += sheet.at(grid)[:, 0]
            continue
        k = int(sheet.features[1] in values)
        by_row = np.moveaxis(sheet.effects[..., 0], k, 0)
        effects = (sheet.axes[k].basis(values[sheet.features[k]]) @ by_row).T
        partners.append(Sheet((sheet.features[1 - k],), (sheet.axes[1 - k],), effects))
    kept = _undominated(own, [sheet.effects for sheet in partners])
    partners = [sheet._replace(effects=sheet.effects[:, kept]) for sheet in partners]
    values = {j: x[kept] for j, x in values.items()}
    return Change(tuple(values), reading, values, own[kept], partners)


def _undominated(own: np.ndarray, partners: list[np.ndarray]) -> list[int]:
    """The alternatives but those that another is at least as good as, for every case."""
    left = np.argsort(-sum((one.mean(axis=0) for one in partners), own), kind="stable")
    kept = []
    while len(left):
        best, left = left[0], left[1:]
        leads = ((one[:, left] - one[:, [best]]).max(axis=0) for one in partners)
        left = left[sum(leads, own[left] - own[best]) > 0.01 / STEPS]
        kept.append(int(best))
    return kept


def conditions(book: Book, j: int) -> tuple[Axis, list[str]]:
    """What a reason says of a feature: its level, or the band between two of its breakpoints."""
    feature = book.schema.features[j]
    (axis,) = next(sheet.axes for sheet in book.sheets if sheet.features == (j,))
    if axis.form == LEVELS:
        return axis, [setting_text(feature, value) for value in axis.points]
    steps, bends = axis.breakpoints[:2]
    axis = Axis(BANDS, tuple(np.union1d(steps, bends).tolist()), axis.n_others)
    bands = row_labels(axis, feature)[: axis.n_ordinary]
    texts = [f"{feature.name} {band}" for band in bands] if axis.marks else [feature.name]
    return axis, texts + [setting_text(feature, value) for value in axis.points[len(texts) :]]


def word_conditions(book: Book, change: Words) -> list[str]:
    text = book.schema.features[change.features[0]]
    return [f"{text.name} contains {word_text(word, text)}" for word in change.words]


def score_cases(book: Book, X: Any, n_reasons: int) -> pd.DataFrame:
    table = book.schema.encode(X, book.features)
    warn_of_surprises(book.schema, book.watched, table)
    columns = {"points": book.points_at(book.score(table)[:, 0])}
    changes = list_changes(book) if n_reasons else []
    gains = {one.features: np.floor(one.gains(table) * STEPS + 0.5) for one in changes}
    for pair in (features for features in gains if len(features) > 1):
        # A pair is a reason only where neither feature would help alone.
        gains[pair] *= (gains[pair[:1]] <= 0) & (gains[pair[1:]] <= 0)
    lost = np.reshape(list(gains.values()), (len(gains), table.n_rows))
    ranked = np.argsort(-lost, axis=0, kind="stable")
    for rank in range(n_reasons):
        reasons = np.full(table.n_rows, None, dtype=object)
        for at, change in enumerate(changes if rank < len(ranked) else []):
            if len(rows := np.flatnonzero((ranked[rank] == at) & (lost[at] > 0))):
                reasons[rows] = _reasons(book, change, table.take(rows))
        columns[f"reason_{rank + 1}"] = reasons
    return pd.DataFrame(columns, index=X.index if isinstance(X, pd.DataFrame) else None)


def _reasons(book: Book, change: Change | Words, table: Table) -> list[str]:
    if isinstance(change, Words):
        held, texts = change.held(table).sorted_indices(), word_conditions(book, change)
        return [texts[first] for first in held.indices[held.indptr[:-1]]]
    parts = []
    for j in change.features:
        axis, texts = conditions(book, j)
        parts.append([texts[row] for row in axis.nearest(table.column(j))])
    return list(map(" and ".join, zip(*parts, strict=True)))
