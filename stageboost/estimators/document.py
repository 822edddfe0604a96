"""A whole fitted booster to the JSON document of a model file, and back."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from ..export.files import FileName
from ..export.json.baselines import baseline_from_data, baseline_to_data
from ..export.json.fields import Field, float_to_data
from ..export.json.file import FormatError, read_document, write_document
from ..export.json.models import (
    model_from_data,
    model_to_data,
    path_from_data,
    path_to_data,
)
from ..losses import Loss
from .stored_parameters import build, parameters_to_data, value_from_data, value_to_data

ESTIMATORS = ("StageBoostRegressor", "StageBoostClassifier", "StageBoostSurvival")


def save_estimator(estimator: Any, path: FileName) -> None:
    """Write a fitted booster to ``path``. If that fails, any file there stays as it was."""
    kind = _stored_class(estimator)
    try:
        content = _estimator_to_data(estimator, kind)
        _estimator_from_data(Field(content), [kind])  # never write what would not load
        write_document(content, path)
    except FormatError as error:
        raise ValueError(f"Cannot save the model to {os.fspath(path)!r}: {error}.") from None


def load_estimator(path: FileName, kinds: Sequence[type]) -> Any:
    """The estimator in the file, which must be of one of these classes."""
    try:
        return _estimator_from_data(Field(read_document(path)), kinds)
    except FormatError as error:
        raise ValueError(f"Cannot load {os.fspath(path)!r}: {error}.") from None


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


def _estimator_to_data(estimator: Any, kind: Any) -> dict[str, Any]:
    gap = estimator.duality_gap_
    parameters = {name: getattr(estimator, name) for name in kind().get_params(deep=False)}
    content = {
        "estimator": kind.__name__,
        "parameters": parameters_to_data(parameters),
        "transform_output": getattr(estimator, "_sklearn_output_config", {}).get("transform"),
        "loss": value_to_data(estimator.loss_, "loss_"),
        "alpha": float_to_data(estimator.alpha_),
        "relax": float(estimator.relax_),
        "duality_gap": None if gap is None else float_to_data(gap),
        "had_offset": estimator._had_offset,
        "only_noise": estimator._only_noise,
    }
    if is_classifier(estimator):
        content["classes"] = value_to_data(estimator.classes_, "classes_")
    if estimator._task == "survival":
        content["baseline"] = baseline_to_data(estimator._baseline)
    model, path = model_to_data(estimator._model), path_to_data(estimator._path)
    return {**content, "model": model, "path": path}


def _estimator_from_data(data: Field, kinds: Sequence[type]) -> Any:
    by_name = {kind.__name__: kind for kind in kinds}
    estimator = build(by_name[data["estimator"].choice(by_name)], data["parameters"])
    if data["transform_output"].value is not None:
        estimator.set_output(transform=data["transform_output"].text())
    model = estimator._model = model_from_data(data["model"])
    estimator._path = path_from_data(data["path"], model)
    estimator.loss_ = value_from_data(data["loss"])
    if not isinstance(estimator.loss_, Loss) or estimator.loss_.link != model.link:
        raise data["loss"].refuse("a loss with the model's link")
    estimator.alpha_, estimator.relax_ = data["alpha"].any_float(), data["relax"].number()
    gap = data["duality_gap"]
    estimator.duality_gap_ = None if gap.value is None else gap.any_float()
    estimator._had_offset = data.get("had_offset", False).flag()
    estimator._only_noise = data.get("only_noise", False).flag()
    if is_classifier(estimator):
        estimator.classes_ = _read_classes(data["classes"], max(2, len(model.intercept)))
    elif len(model.intercept) > 1:
        raise data["model"].refuse("a model with one output")
    if estimator._task == "survival":
        estimator._baseline = baseline_from_data(data["baseline"])
    return estimator


def _read_classes(data: Field, count: int) -> np.ndarray:
    labels = [label.scalar() for label in data["array"].elements(count, count)]
    classes = value_from_data(data)
    if len(set(labels)) < count or not isinstance(classes, np.ndarray):
        raise data.refuse("an array of different labels")
    return classes
