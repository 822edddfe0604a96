"""What an update has changed: rule by rule, or row by row of the tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.table import Table
from ..explain.observed import Observed
from ..explain.rules import rule_texts, term_effects
from ..explain.tables import feature_ranks, term_importances
from ..model.model import Model
from ..model.sums import add_models, aligned, table_key
from .book import Sheet
from .edits import BASE, Edit
from .tabulation import choose_reference, make_sheets

#: Effects that differ by less than this share of the largest are equal but for rounding.
DUST = 1e-9


def changed_rules(before: Model, after: Model, classes: Sequence[Any] | None) -> dict[str, list]:
    """The columns of ``changes_``, the largest first. The two models have the same terms."""
    difference = replace(after, coef=after.coef - before.coef)
    order = np.argsort(-term_importances(difference), kind="stable")
    order = order[difference.coef[:, order].any(axis=0)]
    texts = rule_texts([after.terms[at] for at in order], after.schema, feature_ranks(after))
    old, new = (term_effects(model.only(order.tolist())) for model in (before, after))
    tables = {table_key(term, coef) for term, coef, *_ in before.entries()} - {None}
    rows = [("moved", "(intercept)", *one) for one in _moves(before.intercept, after.intercept)]
    for k, (at, text) in enumerate(zip(order, texts, strict=True)):
        kind = "reweighed" if after.coef[:, at].any() else "removed"
        if not before.coef[:, at].any():
            revises = table_key(after.terms[at], after.coef[:, at]) in tables
            kind = "revised" if revises else "added"
        rows += [(kind, text, *one) for one in _moves(old[:, k], new[:, k])]
    return _columns(["change", "rule"], rows, classes)


def changed_rows(
    old: Model,
    new: Model,
    table: Table,
    observed: Observed,
    references: Mapping[int, float],
    classes: Sequence[Any] | None,
) -> dict[str, list]:
    """The same, for tables that both models' bands divide, with one reference row for both."""
    terms = add_models([old, new])
    both = [make_sheets(aligned(model, terms), table) for model in (old, new)]
    bases, rows = np.array([old.intercept, new.intercept]), []
    for first, second in zip(*both, strict=True):
        effects = np.array([first.effects, second.effects])
        if (cell := choose_reference(second.counted(table, observed), references)) >= 0:
            starts = np.array([first.cells[cell], second.cells[cell]])
            bases += starts
            effects -= starts.reshape(2, *[1] * len(first.axes), -1)
        dust = DUST * np.abs(effects).max(initial=0)
        effects[np.abs(effects) < dust] = 0
        effects[1] = np.where(np.abs(effects[1] - effects[0]) > dust, *effects[::-1])
        first, second = (first._replace(effects=one) for one in effects)
        edit = Edit.between(first, second, new.schema, (np.nan, np.nan))
        rows += [(edit.name(new.schema), *one) for one in zip(*edit[1:5], strict=True)]
    return _columns(["table", "row"], [(BASE, "", *one) for one in _moves(*bases)] + rows, classes)


def reference_values(sheets: Sequence[Sheet]) -> dict[int, float]:
    """An encoded value in the reference row of each feature's own table."""
    return {s.features[0]: s.axes[0].points[s.reference] for s in sheets if s.is_main}


def _moves(before: np.ndarray, after: np.ndarray) -> list[tuple[int, float, float]]:
    return [
        (k, float(before[k]), float(after[k])) for k in np.flatnonzero(before != after).tolist()
    ]


def _columns(
    labels: list[str], rows: list[tuple], classes: Sequence[Any] | None
) -> dict[str, list]:
    names = [*labels, "class", "before", "after"]
    columns = {name: [row[k] for row in rows] for k, name in enumerate(names)}
    if classes is None:
        return {name: values for name, values in columns.items() if name != "class"}
    return columns | {"class": np.asarray(classes)[columns["class"]].tolist()}
