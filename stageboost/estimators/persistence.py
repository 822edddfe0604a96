"""Save a fitted booster as JSON, and load it back whole."""

import os
from typing import Any

import numpy as np

from ..losses import Loss
from ..model import storage
from ..model.storage_fields import Field, float_to_data
from ..model.storage_file import FileName, FormatError, read_document, write_document
from .boosters import StageBoostClassifier, StageBoostRegressor
from .stored_parameters import build, parameters_to_data, value_from_data, value_to_data

ESTIMATORS = {kind.__name__: kind for kind in (StageBoostRegressor, StageBoostClassifier)}


def save_estimator(estimator: Any, path: FileName) -> None:
    """Write a fitted booster to ``path``. If that fails, any file there stays as it was."""
    try:
        content = _estimator_to_data(estimator)
        _estimator_from_data(Field(content))  # never write what would not load
        write_document(content, path)
    except FormatError as error:
        raise ValueError(f"Cannot save the model to {os.fspath(path)!r}: {error}.") from None


def load(path: FileName) -> StageBoostRegressor | StageBoostClassifier:
    """The estimator that ``save`` wrote to ``path``, with bit-identical predictions.

    Loading never runs code from the file. A file that is damaged, too large or from a newer
    format raises ValueError.
    """
    try:
        return _estimator_from_data(Field(read_document(path)))
    except FormatError as error:
        raise ValueError(f"Cannot load {os.fspath(path)!r}: {error}.") from None


def _stored_class(estimator: Any) -> Any:
    """The package's own variants differ only in how they fit. A user's may predict otherwise."""
    given = type(estimator)
    for kind in ESTIMATORS.values():
        if issubclass(given, kind) and given.__module__.startswith("stageboost."):
            return kind
    raise TypeError(
        f"A {given.__name__} cannot be saved: a model file holds no code, so only "
        f"{' and '.join(ESTIMATORS)} themselves can. Use pickle instead."
    )


def _estimator_to_data(estimator: Any) -> dict[str, Any]:
    kind, gap = _stored_class(estimator), estimator.duality_gap_
    parameters = {name: getattr(estimator, name) for name in kind().get_params(deep=False)}
    content = {
        "estimator": kind.__name__,
        "parameters": parameters_to_data(parameters),
        "transform_output": getattr(estimator, "_sklearn_output_config", {}).get("transform"),
        "loss": value_to_data(estimator.loss_, "loss_"),
        "alpha": float_to_data(estimator.alpha_),
        "relax": float(estimator.relax_),
        "duality_gap": None if gap is None else float_to_data(gap),
    }
    if kind is StageBoostClassifier:
        content["classes"] = value_to_data(estimator.classes_, "classes_")
    model, path = storage.model_to_data(estimator._model), storage.path_to_data(estimator._path)
    return {**content, "model": model, "path": path}


def _estimator_from_data(data: Field) -> Any:
    estimator = build(ESTIMATORS[data["estimator"].choice(ESTIMATORS)], data["parameters"])
    if data["transform_output"].value is not None:
        estimator.set_output(transform=data["transform_output"].text())
    model = estimator._model = storage.model_from_data(data["model"])
    estimator._path = storage.path_from_data(data["path"], model)
    estimator.loss_ = value_from_data(data["loss"])
    if not isinstance(estimator.loss_, Loss) or estimator.loss_.link != model.link:
        raise data["loss"].refuse("a loss with the model's link")
    estimator.alpha_, estimator.relax_ = data["alpha"].any_float(), data["relax"].number()
    gap = data["duality_gap"]
    estimator.duality_gap_ = None if gap.value is None else gap.any_float()
    if isinstance(estimator, StageBoostClassifier):
        estimator.classes_ = _read_classes(data["classes"], max(2, len(model.intercept)))
    elif len(model.intercept) > 1:
        raise data["model"].refuse("a model with one output")
    return estimator


def _read_classes(data: Field, count: int) -> np.ndarray:
    labels = [label.scalar() for label in data["array"].elements(count, count)]
    classes = value_from_data(data)
    if len(set(labels)) < count or not isinstance(classes, np.ndarray):
        raise data.refuse("an array of different labels")
    return classes
