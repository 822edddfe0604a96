"""From a model's terms to its tables, and the choice of their reference rows."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ..data.keys import feature_position
from ..data.schema import Schema
from ..data.table import Table, table_of
from ..data.targets import warn
from ..explain.effects.lookup import crossed, read_reference
from ..explain.effects.words import word_effects
from ..model.factors import Rating
from ..model.factors.axes import KNOTS, LINES, WORDS, Axis, WordAxis
from ..model.model import Model
from ..model.terms import group_by_features
from .book import Sheet
from .rows import curved_spans, find_axis

#: About as many as a spreadsheet has rows.
MOST_CELLS = 1_000_000


class TooLarge(ValueError):
    """A table would have over ``MOST_CELLS``."""


def make_sheets(model: Model, table: Table) -> list[Sheet]:
    """A table for each feature and then for each pair. The intercept is not in them."""
    by_features: dict[tuple[int, ...], list[int]] = {(j,): [] for j in model.features}
    by_features |= dict(sorted(group_by_features(model.terms).items()))
    _check_few_features(model, by_features)
    _check_words_add_up(model)
    sheets = {}
    for features, terms in by_features.items():
        own = model.only(terms)
        if features[0] in model.schema.texts:
            words, effects = word_effects(own, table, features[0])
            axis = WordAxis(WORDS, tuple(map(float, words)))
            sheets[features] = Sheet(features, (axis,), effects)
            continue
        # A pair hands some of its effect on to its features' own tables, which need rows for it.
        shaping = own if len(features) > 1 else model
        axes = tuple(find_axis(shaping, table, j) for j in features)
        sheets[features] = _tabulate(own, table, features, axes)
    for features, terms in by_features.items():
        if len(features) > 1 and not isinstance(model.terms[terms[0]].factors[0], Rating):
            hand_on(sheets[features], [sheets[(j,)] for j in features], table)
    return list(sheets.values())


def read_references(given: Any, sheets: Sequence[Sheet], schema: Schema) -> dict[int, float]:
    """The user's ``reference``: an encoded value for each of some features."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise ValueError(f"reference must be a dict from features to values; got {given!r}.")
    found: dict[int, float] = {}
    for key, value in given.items():
        j = feature_position(key, schema, "reference")
        if not any(sheet.features == (j,) for sheet in sheets):
            raise ValueError(f"reference holds {key!r}, which has no table.")
        if isinstance(value, pd.Interval):
            raise ValueError(f"reference for {key!r} must be a value in the band, not {value}.")
        found |= read_reference([value], [j], schema) or {}
    return found


def with_row_at(sheet: Sheet, values: Mapping[int, float]) -> Sheet:
    """A feature's own table of knots, with one more at its value. It reads as it did."""
    axis, value = sheet.axes[0], values.get(sheet.features[0], np.nan)
    if not sheet.is_main or axis.form not in (KNOTS, LINES) or np.isnan(value):
        return sheet
    marks = axis.marks if value in axis.marks else tuple(sorted([*axis.marks, float(value)]))
    finer = Axis(axis.form, marks, axis.n_others)
    return sheet._replace(axes=(finer,), effects=axis.basis(finer.points) @ sheet.effects)


def choose_reference(sheet: Sheet, values: Mapping[int, float]) -> int:
    """Among the cells at these values: that of the most weight, and then of the most exposure.

    A table that has a reference keeps it, as far as the values allow.
    """
    if sheet.words is not None:
        return -1
    shape = sheet.effects.shape[:-1]
    allowed, places = np.ones(len(sheet.cells), bool), np.indices(shape).reshape(len(shape), -1)
    for k, (j, axis) in enumerate(zip(sheet.features, sheet.axes, strict=True)):
        if j in values:
            allowed &= places[k] == axis.nearest(np.array([values[j]]))[0]
        elif sheet.reference >= 0:
            allowed &= places[k] == places[k, sheet.reference]
    if sheet.totals is None:
        return int(allowed.argmax())
    weight, exposure = np.where(allowed, sheet.totals.weight, -1), sheet.totals.exposure
    return int(np.argmax((weight == weight.max()) * (1 if exposure is None else 1 + exposure)))


def _check_few_features(model: Model, by_features: dict[tuple[int, ...], list[int]]) -> None:
    if len(widest := max(by_features, key=len, default=())) > 2:
        names = [model.schema.features[j].name for j in widest]
        raise ValueError(
            f"tables needs a model whose terms have at most two features, but one reads "
            f"{names[:6]}. Fit with max_interactions, the most pairs that you will accept."
        )


def _tabulate(
    model: Model, table: Table, features: tuple[int, ...], axes: tuple[Axis, ...]
) -> Sheet:
    shape = list(map(len, axes))
    if (count := prod(shape)) > MOST_CELLS:
        names = " and ".join(repr(model.schema.features[j].name) for j in features)
        raise TooLarge(
            f"The table of {names} would have {count:,} rows. Fit with max_interactions and "
            "without curves, or part those features with interaction_cst."
        )
    grid = crossed({j: axis.points for j, axis in zip(features, axes, strict=True)})
    effects = np.array(model.raw_scores(table_of(grid, table.n_features)), order="C")
    return Sheet(features, axes, effects.reshape(*shape, -1))


def _check_words_add_up(model: Model) -> None:
    multiplied = {j for term in model.terms if len(term.factors) > 1 for j in term.features}
    if texts := multiplied.intersection(model.schema.texts):
        raise ValueError(
            f"tables needs each word of {model.schema.features[min(texts)].name!r} to have an "
            "effect of its own, but a term multiplies words by more. Fit with max_interactions."
        )


def hand_on(pair: Sheet, mains: list[Sheet], table: Table) -> None:
    """Move a pair's mean over each feature to the other's table, as partial dependence has it."""
    for k, main in enumerate(mains):
        shares = pair.axes[1 - k].basis(table.column(pair.features[1 - k])).mean(axis=0)
        means = np.tensordot(shares, pair.effects, (0, 1 - k))
        pair.effects[:] -= np.expand_dims(means, 1 - k)
        main.effects[:] += pair.axes[k].basis(main.axes[0].points) @ means


def curved_features(model: Model) -> list[str]:
    features = model.schema.features
    ordered = (
        j for j in model.features if not features[j].has_levels and features[j].kind != "text"
    )
    return [features[j].name for j in ordered if curved_spans(model, j)]


def warn_of_curves(model: Model) -> None:
    if curved := curved_features(model):
        warn(
            f"The effects of {curved[:10]} are curves, so their tables have a row for each value "
            "in X there, and are exact only at those. For short tables, fit steps or hinges with "
            "max_interactions."
        )
