"""A whole fitted estimator to the JSON document of a model file, and back."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from ...export.files import FileName
from ...export.json.baselines import baselines_from_data, baselines_to_data
from ...export.json.covariances import covariance_from_data, covariance_to_data
from ...export.json.fields import Field, float_to_data
from ...export.json.file import MAX_VALUES, FormatError, read_document, write_document
from ...export.json.models import (
    MAX_STAGES,
    MAX_TERMS,
    model_from_data,
    model_to_data,
    path_from_data,
    path_to_data,
    read_cut_points,
)
from ...learners.dates import DateCosts
from ...learners.penalty import Penalty
from ...losses import Loss
from ...losses.coupled import Cox
from ...losses.ordinal import Ordinal
from ...model.model import Model
from ...rating.edits import Edit
from ..state.durations import Durations
from ..state.grades import Grades
from ..state.record import Record, seems_edited
from ..state.targets import Classes, Numbers, Target
from .lineage import lineage_from_data, lineage_to_data, seen_from_data, seen_to_data
from .signed import population_from_data, population_to_data, signed_from_data, signed_to_data
from .stored_parameters import build, parameters_to_data, value_from_data, value_to_data

ESTIMATORS = (
    "StageBoostRegressor",
    "StageBoostClassifier",
    "StageBoostSurvival",
    "StageBoostDistribution",
)
FLAGS = ("had_offset", "had_weights", "only_noise", "edited", "feeds_a_step")


def save_estimator(estimator: Any, path: FileName) -> None:
    """Write a fitted estimator to ``path``. If that fails, any file there stays as it was."""
    kind = _stored_class(estimator)
    try:
        content = estimator_to_data(estimator)
        estimator_from_data(Field(content), [kind])  # never write what would not load
        write_document(content, path)
    except FormatError as error:
        raise ValueError(f"Cannot save the model to {os.fspath(path)!r}: {error}.") from None


def load_estimator(path: FileName, kinds: Sequence[type]) -> Any:
    """The estimator in the file, which must be of one of these classes."""
    try:
        return estimator_from_data(Field(read_document(path)), kinds)
    except FormatError as error:
        raise ValueError(f"Cannot load {os.fspath(path)!r}: {error}.") from None


def estimator_to_data(estimator: Any) -> dict[str, Any]:
    kind = _stored_class(estimator)
    parameters = {name: getattr(estimator, name) for name in kind().get_params(deep=False)}
    described = {"estimator": kind.__name__, "parameters": parameters_to_data(parameters)}
    return described | estimator._fit_to_data()


def estimator_from_data(data: Field, kinds: Sequence[type]) -> Any:
    by_name = {kind.__name__: kind for kind in kinds}
    estimator = build(by_name[data["estimator"].choice(by_name)], data["parameters"])
    estimator._read_fit(data)
    return estimator


def _stored_class(estimator: Any) -> Any:
    """The package's own variants differ only in how they fit. A user's may predict otherwise."""
    given = type(estimator)
    for kind in given.__mro__:
        if kind.__name__ in ESTIMATORS and given.__module__.startswith("stageboost."):
            return kind
    raise TypeError(
        f"A {given.__name__} cannot be saved: a model file holds no code, so only "
        f"{', '.join(ESTIMATORS)} themselves can. Use pickle instead."
    )


def record_to_data(record: Record) -> dict[str, Any]:
    covariances = record.covariances
    return {
        "loss": value_to_data(record.loss, "loss_"),
        "alpha": float_to_data(record.alpha),
        "relax": float(record.relax),
        "rescale": float(record.rescale),
        "duality_gap": None if record.gap is None else float_to_data(record.gap),
        "penalty": record.penalty and _penalty_to_data(record.penalty),
        **{name: getattr(record, name) for name in FLAGS},
        "edits": list(map(_edit_to_data, record.edits)),
        **_target_to_data(record.target),
        "model": model_to_data(record.model),
        "path": path_to_data(record.path),
        "covariances": None if covariances is None else list(map(covariance_to_data, covariances)),
        "population": record.population and population_to_data(record.population),
        "signed": record.signed and signed_to_data(record.signed),
        "lineage": record.lineage and lineage_to_data(record.lineage),
        "seen": list(map(seen_to_data, record.seen)),
    }


def _edit_to_data(edit: Edit) -> dict[str, Any]:
    data = {name: list(values) for name, values in edit._asdict().items()}
    return data | {"losses": list(map(float_to_data, edit.losses))}


def _target_to_data(target: Target) -> dict[str, Any]:
    if isinstance(target, Durations):
        return baselines_to_data(target.strata, target.baselines)
    if isinstance(target, Classes):
        return {"classes": value_to_data(target.labels, "classes_")}
    return {}


def record_from_data(data: Field, estimator: Any) -> Record:
    model, loss = model_from_data(data["model"]), value_from_data(data["loss"])
    path, gap = path_from_data(data["path"], model), data["duality_gap"]
    if not isinstance(loss, Loss) or loss.link != model.link:
        raise data["loss"].refuse("a loss with the model's link")
    alpha, relax = data["alpha"].any_float(), data["relax"].number()
    bound = None if gap.value is None else gap.any_float()
    target = _target_from_data(data, estimator, model, loss)
    flags: dict[str, Any] = {name: data.get(name, False).flag() for name in FLAGS}
    flags["edited"] = data.get("edited", seems_edited(estimator.alpha, model, path)).flag()
    flags["edits"] = tuple(
        _read_edit(one, model) for one in data.get("edits", []).elements(MAX_TERMS)
    )
    flags["rescale"] = data.get("rescale", 1.0).number()
    flags["penalty"] = _read_penalty(data.get("penalty", None), model)
    if (given := data.get("covariances", None)).value is not None:
        each = given.elements(MAX_TERMS)
        flags["covariances"] = tuple(covariance_from_data(one, model) for one in each)
    if (given := data.get("population", None)).value is not None:
        flags["population"] = population_from_data(given, model)
    if (given := data.get("signed", None)).value is not None:
        flags["signed"] = signed_from_data(given, model, target.scale(model.link))
    if (given := data.get("lineage", None)).value is not None:
        flags["lineage"] = lineage_from_data(given)
    flags["seen"] = tuple(map(seen_from_data, data.get("seen", []).elements(MAX_STAGES)))
    return Record(model, path, alpha, relax, bound, loss, target, **flags)


def _penalty_to_data(penalty: Penalty) -> dict[str, Any]:
    dates = {name: list(map(list, one.items())) for name, one in vars(penalty.dates).items()}
    return vars(penalty) | {"dates": dates}


def _read_penalty(data: Field, model: Model) -> Penalty | None:
    if data.value is None:
        return None
    numbers = {name: data[name].number() for name in ("product_cost", "rarity", "corner")}
    for name, number in numbers.items():
        if number < 0:
            raise data[name].refuse("a number of at least 0")
    if numbers["product_cost"] < 1:
        raise data["product_cost"].refuse("a number of at least 1")
    given, count = data.get("dates", {}), len(model.schema.features)
    dates = DateCosts(*(_read_by_feature(given.get(key, []), count) for key in ("spans", "turns")))
    standardize, min_rows = data["standardize"].flag(), data["min_rows"].integer(1)
    return Penalty(standardize, min_rows=min_rows, dates=dates, **numbers)


def _read_by_feature(data: Field, count: int) -> dict[int, float]:
    found = {}
    for position, value in (pair.elements(2, 2) for pair in data.elements(count)):
        if value.number() < 1:
            raise value.refuse("a number of at least 1")
        found[position.integer(0, count - 1)] = value.number()
    return found


def _read_edit(data: Field, model: Model) -> Edit:
    features = tuple(data["features"].positions(len(model.schema.features)))
    rows = tuple(row.text() for row in data["rows"].elements(MAX_VALUES))
    n, last = len(rows), len(model.coef) - 1
    outputs = tuple(output.integer(0, last) for output in data["outputs"].elements(n, n))
    before, after = (tuple(data[name].numbers(n).tolist()) for name in ("before", "after"))
    first, second = (loss.any_float() for loss in data["losses"].elements(2, 2))
    return Edit(features, rows, outputs, before, after, (first, second))


def _target_from_data(data: Field, estimator: Any, model: Model, loss: Loss) -> Target:
    n_outputs = len(model.intercept)
    if is_classifier(estimator) and isinstance(loss, Ordinal):
        cuts = read_cut_points(data["loss"]["parameters"]["cut_points"]["tuple"])
        for stage in data["path"]["stages"].elements(MAX_STAGES):
            stage.get("cut_points", list(cuts)).length(len(cuts), len(cuts))
        return Grades(_read_classes(data["classes"], len(cuts) + 1))
    if is_classifier(estimator):
        return Classes(_read_classes(data["classes"], max(2, n_outputs)), n_outputs)
    if n_outputs > 1:
        raise data["model"].refuse("a model with one output")
    if is_regressor(estimator):
        return Numbers()
    if not isinstance(loss, Cox):
        raise data["loss"].refuse("Cox's loss")
    return Durations(loss.ties, *baselines_from_data(data, len(model.schema.inputs)))


def _read_classes(data: Field, count: int) -> np.ndarray:
    labels = [label.scalar() for label in data["array"].elements(count, count)]
    classes = value_from_data(data)
    if len(set(labels)) < count or not isinstance(classes, np.ndarray):
        raise data.refuse("an array of different labels")
    return classes
