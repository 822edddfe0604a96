"""What an update has changed: rule by rule, or row by row of the tables."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..data.table import Table
from ..explain.observed import Observed
from ..explain.rules import rule_texts, term_effects
from ..explain.tables import feature_ranks
from ..model.model import Model
from ..model.sums import add_models, add_tables, aligned, table_key
from .book import Sheet
from .edits import BASE, Edit
from .tabulation import choose_reference, make_sheets

#: Effects that differ by less than this share of the largest are equal but for rounding.
DUST = 1e-9


def changed_rules(before: Model, after: Model, classes: Sequence[Any] | None) -> dict[str, list]:
    """The columns of ``changes_``, the largest first. The two models have the same terms."""
    groups: dict[Hashable, list[int]] = {}
    for at, term in enumerate(after.terms):
        coef = np.abs(before.coef[:, at]) + np.abs(after.coef[:, at])
        groups.setdefault(table_key(term, coef) or at, []).append(at)
    moves = np.abs(after.coef - before.coef).sum(axis=0)
    changed = [own for own in groups.values() if moves[own].any()]
    changed.sort(key=lambda own: -moves[own] @ after.spread[own])
    texts = rule_texts([after.terms[own[0]] for own in changed], after.schema, feature_ranks(after))
    rows = [("moved", "(intercept)", *one) for one in _moves(before.intercept, after.intercept)]
    for own, text in zip(changed, texts, strict=True):
        old, new = (_effects(model.only(own)) for model in (before, after))
        kind = "revised" if len(own) > 1 else "reweighed"
        kind = "added" if not old.any() else kind if new.any() else "removed"
        outputs = np.flatnonzero((before.coef[:, own] != after.coef[:, own]).any(axis=1)).tolist()
        rows += [(kind, text, k, float(old[k]), float(new[k])) for k in outputs]
    return _columns(["change", "rule"], rows, classes)


def _effects(model: Model) -> np.ndarray:
    """By output, that of its one term; or of the one table that its terms add up to."""
    if not (entries := [entry for entry in model.entries() if entry[1].any()]):
        return np.zeros(len(model.coef))
    return term_effects(model.only([]).with_terms([add_tables(entries)]))[:, 0]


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
