"""Several fitted models as one, whose raw score is the sum of theirs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from sklearn.base import clone

from ..data.merging import Renumbering, merge_schemas
from ..data.schema import Schema
from ..explain.effects.lookup import decoded
from ..losses import Gamma, Loss, Tweedie
from ..losses.names import resolve_loss
from ..model.constraints import Constraints
from ..model.path import StagePath
from ..model.sums import add_models, tidied
from ..model.terms import count_pairs
from ..model.widening import widen
from .alike import check_alike
from .base import Booster
from .state.durations import Durations
from .state.lineage import Lineage
from .state.record import Record
from .state.targets import Target


def combine(models: Iterable[Any], *, loss: Any = None) -> Any:
    """Add models up into one, such as a frequency and a severity into a tariff.

    Its raw score is the sum of theirs, so under a log link its prediction is their product. They
    may have different columns, which are matched by name, and may know different levels. Equal
    terms merge, and the result explains, tabulates, saves and exports as any other model.

    A level or a blank that none of them has seen is averaged out once for all, over the rows of the
    first model that reads its column. Only there can the score differ a little from the sum.

    Parameters
    ----------
    models : list of fitted boosters
        With one link, and for classifiers the same classes. If one has the loss of the one before
        it and was fitted with an offset, that offset is taken to have been the score so far. Any
        cut points or baseline hazard are then its own.
    loss : str or Loss, optional
        What ``assess``, ``with_tables`` and ``update`` are to judge the sum by. The default is the
        first model's, or Tweedie's for a gamma model with one of another loss.

    Returns
    -------
    estimator
        A fitted booster. Its budgets are the sums of theirs, its constraints are those that all
        keep, and its other parameters are the first model's.

    Examples
    --------
    >>> import pandas as pd
    >>> from stageboost import StageBoostRegressor, combine
    >>> cars = pd.DataFrame({"car": ["small", "sports"] * 40})
    >>> frequency = StageBoostRegressor(loss="poisson").fit(cars, [1, 2] * 40)
    >>> areas = pd.DataFrame({"area": ["country", "town"] * 40})
    >>> severity = StageBoostRegressor(loss="gamma").fit(areas, [10, 30] * 40)
    >>> tariff = combine([frequency, severity])
    >>> tariff.predict(pd.DataFrame({"car": ["sports"], "area": ["town"]})).round()
    array([60.])
    """
    parts = _checked(models)
    records = [part._record for part in parts]
    own = [record.model for record in records]
    schema = merge_schemas([model.schema for model in own], [model.features for model in own])
    model = tidied(add_models([piece for model in own for piece in widen(model, schema)]))
    changes = [Renumbering(model.schema, schema) for model in own]

    parameters = _parameters(parts, changes)
    if parameters["max_terms"] is not None:  # new levels and blanks may have taken more
        parameters["max_terms"] = max(parameters["max_terms"], len(model.terms))
    target, fitted_loss = _target(records, changes), _loss(records, loss)
    if isinstance(target, Durations):
        parameters["strata"] = [schema.features[j].name for j in target.strata] or None
    elif fitted_loss.name != records[0].loss.name or loss is not None:
        parameters["loss"] = fitted_loss if loss is None else loss
    path = StagePath.of_model(model, tuple(target.cut_points(fitted_loss).values()))
    n_models = sum(record.lineage.n_models if record.lineage else 1 for record in records)
    edits = tuple(
        edit._replace(features=tuple(change.positions[j] for j in edit.features))
        for record, change in zip(records, changes, strict=True)
        for edit in record.edits
    )
    record = Record(
        *(model, path, np.nan, 0.0, None, fitted_loss, target),
        had_offset=any(r.had_offset and not _builds_on(records, k) for k, r in enumerate(records)),
        edits=edits,
        lineage=Lineage(n_models, 0, len(model.terms)),
    )
    return clone(parts[0]).set_params(**parameters)._with_record(record)


def _checked(models: Any) -> list[Booster]:
    if isinstance(models, Booster) or not isinstance(models, Iterable):
        raise TypeError(f"models must be a list of fitted boosters; got a {type(models).__name__}.")
    if not (parts := list(models)):
        raise ValueError("models is empty.")
    check_alike(parts, "added")
    return parts


def _builds_on(records: Sequence[Record], k: int) -> bool:
    """Whether a model is taken to have had the score of those before it as its offset."""
    return k > 0 and records[k].had_offset and records[k].loss.name == records[k - 1].loss.name


def _is_stacked(records: Sequence[Record]) -> bool:
    """Whether the last model was fitted to the whole sum."""
    return all(_builds_on(records, k) for k in range(1, len(records)))


def _target(records: Sequence[Record], changes: Sequence[Renumbering]) -> Target:
    last = records[-1].target
    if not isinstance(last, Durations):
        return records[0].target
    strata = [
        tuple(change.positions[j] for j in cast(Durations, record.target).strata)
        for record, change in zip(records, changes, strict=True)
    ]
    if len(set(strata)) > 1:
        raise ValueError("The models have different strata, so their scores cannot be added.")
    last = replace(last, strata=strata[0])
    return last if _is_stacked(records) else last.at_another_stage()


def _loss(records: Sequence[Record], given: Any) -> Loss:
    first, stacked = records[0], _is_stacked(records)
    if given is not None:
        if first.target.task != "regression":
            raise ValueError("loss is for a sum of regressors. Any other keeps its own.")
        if (loss := resolve_loss(given, "regression")).link != first.model.link:
            raise ValueError(f"loss={loss.name!r} lacks the models' {first.model.link} link.")
        return loss
    if first.cut_points and not stacked:
        raise ValueError(
            "Under loss='ordinal', no model's cut points suit the sum, unless each was fitted with "
            "the score of those before it as its offset."
        )
    # A severity times a frequency is an amount that is often zero.
    if len({isinstance(record.loss, Gamma) for record in records}) > 1:
        return next((r.loss for r in records if isinstance(r.loss, Tweedie)), Tweedie())
    return records[-1].loss if stacked else first.loss


def _parameters(parts: Sequence[Booster], changes: Sequence[Renumbering]) -> dict[str, Any]:
    """Those that say what the sum is, so that an update keeps it so."""
    schema = changes[0].new

    def total(budgets: list[Any]) -> int | None:
        return None if None in budgets else int(sum(budgets))

    def shared(name: str, otherwise: Any) -> Any:
        first, *others = (getattr(part, name) for part in parts)
        same_columns = all(change.positions == changes[0].positions for change in changes)
        same = all(repr(other) == repr(first) for other in others)
        return first if same and (same_columns or np.isscalar(first)) else otherwise

    pairs = [part._most_pairs() for part in parts]
    if any(most is not None for most in pairs):
        for k, terms in enumerate(part._model.terms for part in parts):
            if pairs[k] is None and all(len(term.features) <= 2 for term in terms):
                pairs[k] = count_pairs(terms)
    return {
        "max_terms": total([part.max_terms for part in parts]),
        "max_features_used": total([part.max_features_used for part in parts]),
        "max_interactions": total(pairs),
        "monotonic_cst": _directions(parts, changes) or None,
        "interaction_cst": shared("interaction_cst", None),
        "calendar": shared("calendar", "auto"),
        "text_features": [schema.features[j].name for j in schema.texts] or None,
        "cuts": _declared(schema, {j: schema.features[j].cuts for j in sorted(schema.cut)}),
        "special_values": _declared(schema, schema.specials),
        "warm_start": False,
    }


def _directions(parts: Sequence[Booster], changes: Sequence[Renumbering]) -> dict[str, int]:
    """Of the features that are monotone in every model that reads their columns."""
    schema, own = changes[0].new, np.zeros((len(parts), len(changes[0].new.features)), dtype=int)
    for row, part, change in zip(own, parts, changes, strict=True):
        row[change.positions] = Constraints(change.old, part.monotonic_cst).directions
    read = [{c.positions[j] for j in p._model.inputs} for p, c in zip(parts, changes, strict=True)]
    found = {}
    for j in np.flatnonzero(own.any(axis=0)).tolist():
        (column,) = schema.sources([j])
        votes = {int(row[j]) for row, one in zip(own, read, strict=True) if row[j] or column in one}
        if len(votes) == 1:
            found[schema.features[j].name] = votes.pop()
    return found


def _declared(schema: Schema, values: dict[int, Any]) -> dict[str, list] | None:
    features = schema.features
    return {
        features[j].name: decoded(features[j], np.array(own, dtype=float)).tolist()
        for j, own in values.items()
    } or None
