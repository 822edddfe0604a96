"""A first effect for each level that the old model has never seen.

The old model says nothing of such a level, so the penalty on the change would be the wrong prior.
Each starts where the old model had it, and moves as a random effect does in a mixed model.
"""

from collections.abc import Iterator

import numpy as np

from ...data.sample import Sample
from ...data.table import table_of
from ...learners.base import SET_LEVELS
from ...learners.lookups.tables import LOOKUP
from ...model.factors import Levels, Lookup
from ...model.factors.cells import cell_numbers
from ...model.model import Model
from ...model.sums import add_models
from ...model.terms import Term, group_by_features
from ..recipe import Recipe
from .residuals import Residuals

#: Newton's method ends once no step is this share of the largest effect, or after so many.
SETTLED, MOST_STEPS = 1e-3, 50


def with_level_effects(
    model: Model, old: Model, new_levels: dict[int, list[int]], sample: Sample, recipe: Recipe
) -> Model:
    """``model`` differs from ``old`` only in the rows of the ``new_levels`` of these features."""
    for j, codes in new_levels.items():
        x = sample.table.column(j)
        # The last group is of all the other rows.
        groups = np.where(np.isin(x, codes), np.searchsorted(codes, x), len(codes))
        gaps = (old.raw_scores(sample.table) - model.raw_scores(sample.table)).T
        weight = np.bincount(groups, sample.weight, len(codes) + 1)
        start = _sums(groups, gaps * sample.weight, len(weight))[:, :-1] / weight[:-1]
        shares = weight[:-1] / weight.sum()
        residuals = Residuals(
            add_models([model, _as_terms(model, j, codes, start, shares)]), sample, recipe
        )
        effects = _random_effects(residuals, groups, len(codes), _variance(old, j), recipe)
        model = add_models([model, _as_terms(model, j, codes, start + effects, shares)])
    return model


def _sums(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.array([np.bincount(groups, row, count) for row in values])


def _variance(old: Model, j: int) -> np.ndarray:
    """By output, that of the feature's main effect between its levels."""
    points, shares = old.schema.profiles[j].arrays
    main = old.only(group_by_features(old.terms).get((j,), []))
    effects = main.raw_scores(table_of({j: points}, j + 1))
    return shares @ (effects - shares @ effects) ** 2


def _random_effects(
    residuals: Residuals, groups: np.ndarray, count: int, least: np.ndarray, recipe: Recipe
) -> np.ndarray:
    """By output and level, against the other rows. Their variance is at ``least`` this."""
    residual, curvature = (
        _sums(groups, values, count + 1) for values in (residuals.residual, residuals.curvature)
    )
    # By the method of moments, as DerSimonian and Laird (1986) have it.
    excess = (residual**2 / curvature.clip(1e-300) - residuals.dispersion)[:, :-1].sum(axis=1)
    variance = np.maximum(excess / curvature[:, :-1].sum(axis=1), least).clip(1e-300)
    ridge = np.outer(residuals.dispersion / variance, np.arange(count + 1) < count)
    effects = np.zeros(ridge.shape)
    for _ in range(MOST_STEPS):
        step = (residual - ridge * (effects - effects[:, -1:])) / (curvature + ridge).clip(1e-300)
        # Classes pull against one another, and under a link a long step overshoots.
        step /= min(len(step), 2)
        effects += step.clip(-1, 1) if recipe.context.linked else step
        if np.abs(step).max() <= SETTLED * np.abs(effects).max():
            break
        both = residuals.shifted(effects[:, groups])
        residual, curvature = (_sums(groups, values, count + 1) for values in both)
    return effects[:, :-1] - effects[:, -1:]


def _as_terms(
    model: Model, j: int, codes: list[int], effects: np.ndarray, shares: np.ndarray
) -> Model:
    """A rule for each level or, in a category of many, a table."""
    many = len(model.schema.features[j].levels) >= SET_LEVELS
    entries = (_tables if many else _rules)(j, codes, effects, shares)
    return model.only([]).with_terms([entry for entry in entries if entry[1].any()])


def _rules(j: int, codes: list[int], effects: np.ndarray, shares: np.ndarray) -> Iterator[tuple]:
    for code, effect, share in zip(codes, effects.T, shares, strict=True):
        yield Term([Levels(j, (code,))]), effect, share, share, np.sqrt(share * (1 - share))


def _tables(j: int, codes: list[int], effects: np.ndarray, shares: np.ndarray) -> Iterator[tuple]:
    cells = tuple(cell_numbers([np.array(codes, dtype=float)]).tolist())
    for output, own in enumerate(effects):
        size = np.abs(own).max()
        values = own / (size or 1.0)
        name = LOOKUP if len(effects) == 1 else f"{LOOKUP}{output + 1}"
        table, mean = Lookup((j,), name, 0.0, cells, tuple(values.tolist())), shares @ values
        spread = np.sqrt(max(shares @ values**2 - mean**2, 0))
        yield Term([table]), size * np.eye(len(effects))[output], shares.sum(), mean, spread
