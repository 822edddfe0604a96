"""Partial dependence: the mean raw score when some features are set to given values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...data.table import Table, row_blocks, table_of
from ...model.averaging import Terms
from ...model.model import Model
from ...model.terms import Term
from .entangled import TermMeans

#: For each feature that is set, its encoded value at each point.
Grid = Mapping[int, np.ndarray]
#: For each feature that is set, the encoded value that an effect is measured from.
Reference = Mapping[int, float]
#: Term values held at once.
BLOCK_VALUES = 1 << 22


def partial_dependence(model: Model, table: Table, grid: Grid) -> np.ndarray:
    """Of shape (points, outputs).

    A term is a product, so its mean is its factors on the set features times the mean of its other
    factors. That costs points + rows, not points × rows.
    """
    points, fixed = table_of(grid, table.n_features), set(grid)
    inner = [Term(f for f in t.factors if fixed.issuperset(f.features)) for t in model.terms]
    outer = [Term(f for f in t.factors if fixed.isdisjoint(f.features)) for t in model.terms]
    coef = model.coef * _means(Terms(outer, model.schema), table)
    scores = np.zeros((points.n_rows, len(coef)))
    for j, term in enumerate(model.terms):
        if len(inner[j].factors) + len(outer[j].factors) < len(term.factors):
            scores += np.outer(
                TermMeans(term, model.schema, points, table, fixed).at(fixed), model.coef[:, j]
            )
            coef[:, j] = 0
    return scores + replace(model, terms=tuple(inner), coef=coef).raw_scores(points)


def effect(model: Model, table: Table, grid: Grid) -> np.ndarray:
    """What is left of the partial dependence after the mean and the effects of fewer features."""
    model = terms_on(model, list(grid))  # all others cancel
    total = (-1) ** len(grid) * mean_score(model, table)
    for size in range(1, len(grid) + 1):
        for subset in combinations(grid, size):
            part = partial_dependence(model, table, {j: grid[j] for j in subset})
            total = total + (-1) ** (len(grid) - size) * part
    return total


def contrast(model: Model, table: Table, grid: Grid, reference: Reference | None) -> np.ndarray:
    """The effect against the reference, if there is one: zero wherever a feature has its value.

    So a pair's is a difference of differences, as an interaction in a linear model is.
    """
    if not reference:
        return effect(model, table, grid)
    (j, value), *others = reference.items()
    held = {**grid, j: np.full(len(grid[j]), value)}
    return contrast(model, table, grid, dict(others)) - contrast(model, table, held, dict(others))


def terms_on(model: Model, features: Sequence[int]) -> Model:
    """The terms that read all of these features."""
    return model.only([j for j, t in enumerate(model.terms) if set(features) <= set(t.features)])


def mean_score(model: Model, table: Table) -> np.ndarray:
    return model.raw_scores(table).mean(axis=0)


def _means(terms: Terms, table: Table) -> np.ndarray:
    blocks = row_blocks(table, BLOCK_VALUES // (len(terms.terms) + 1) + 1)
    return np.sum([terms.values(block).sum(axis=1) for _, block in blocks], axis=0) / table.n_rows
