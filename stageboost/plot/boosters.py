"""What the plots ask of the estimator that they are given."""

from typing import Any

import numpy as np

from ..drawing.canvas import plain
from ..estimators.base import Booster
from ..model.model import Model


def fitted_model(estimator: Any) -> Model:
    if not isinstance(estimator, Booster):
        raise TypeError(
            "model must be a fitted booster, such as a StageBoostRegressor; "
            f"got {type(estimator).__name__}."
        )
    return estimator._model


def output_of(estimator: Any, label: Any) -> int:
    """The position of the class ``label`` among the outputs; the first if it is None."""
    if label is None:
        return 0
    classes = np.asarray(getattr(estimator, "classes_", ())).tolist()
    if len(classes) <= 2 or hasattr(estimator, "cut_points_"):
        raise ValueError("label is only for a model of more than two classes, with a score each.")
    if label not in classes:
        raise ValueError(f"label must be one of the classes {classes}; got {label!r}.")
    return classes.index(label)


def score_name(estimator: Booster, output: int) -> str:
    return plain(estimator._record.score_names[output], 48, 1)
