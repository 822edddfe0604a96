"""Partial dependence: the mean raw score when some features are set to given values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..data.table import ColumnTable, Encoded, Table
from ..model.blends import Projection, Prototype
from ..model.model import Model
from ..model.terms import Term
from .blends import blend_means

#: Term values held at once.
BLOCK_VALUES = 1 << 22
#: Factors that cannot be split are averaged over this many evenly spaced rows, bar a lone blend.
SAMPLED_ROWS = 100


def partial_dependence(model: Model, table: Table, grid: Mapping[int, np.ndarray]) -> np.ndarray:
    """Of shape (points, outputs). ``grid`` holds each set feature's encoded value at each point.

    A term is a product, so its mean is its factors on the set features times the mean of its other
    factors. That costs points + rows, not points × rows.
    """
    n_points, fixed = len(next(iter(grid.values()))), set(grid)
    inner, outer, entangled, blends = [], [], [], {}
    for j, term in enumerate(model.terms):
        inner.append(Term(f for f in term.factors if fixed.issuperset(f.features)))
        outer.append(Term(f for f in term.factors if fixed.isdisjoint(f.features)))
        across = [f for f in term.factors if f not in (*inner[j].factors, *outer[j].factors)]
        if len(across) == 1 and isinstance(across[0], Prototype | Projection):
            blends[j] = across[0]
        elif across:
            entangled.append(j)
    coef = model.coef * _means(replace(model, terms=tuple(outer)), table)
    coef[:, [*entangled, *blends]] = 0
    points = _table(grid, table.n_features, n_points)
    scores = replace(model, terms=tuple(inner), coef=coef).raw_scores(points)
    for j, blend in blends.items():
        means = blend_means(blend, table, grid, _values(model, outer[j], table))
        scores += np.outer(means * _values(model, inner[j], points), model.coef[:, j])
    if entangled:
        scores += _row_by_row(model, entangled, table, grid, n_points)
    return scores


def _values(model: Model, term: Term, table: Table) -> np.ndarray:
    return replace(model, terms=(term,)).term_values(table)[:, 0]


def _means(model: Model, table: Table) -> np.ndarray:
    length = max(1, BLOCK_VALUES // (len(model.terms) + 1))
    blocks = (table.take(slice(i, i + length)) for i in range(0, table.n_rows, length))
    return np.sum([model.term_values(block).sum(axis=0) for block in blocks], axis=0) / table.n_rows


def _row_by_row(
    model: Model, chosen: Sequence[int], table: Table, grid: Mapping[int, np.ndarray], n_points: int
) -> np.ndarray:
    terms, zeros = tuple(model.terms[j] for j in chosen), np.zeros(len(model.coef))
    part = replace(model, terms=terms, coef=model.coef[:, chosen], intercept=zeros)
    count = min(table.n_rows, SAMPLED_ROWS)
    sample = table.take(np.linspace(0, table.n_rows - 1, count).astype(int))
    columns = {j: np.tile(sample.column(j), n_points) for j in part.features}
    columns |= {j: np.repeat(values, count) for j, values in grid.items()}
    scores = part.raw_scores(_table(columns, table.n_features, n_points * count))
    return scores.reshape(n_points, count, -1).mean(axis=1)


def _table(columns: Mapping[int, np.ndarray], n_features: int, n_rows: int) -> Table:
    return ColumnTable({j: Encoded(v) for j, v in columns.items()}, n_features, range(n_rows))
