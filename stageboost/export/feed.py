"""A table as the inputs of a model's ONNX graph. This needs no ONNX package."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from ..data.schema import UNSEEN, Feature
from ..explain.notation import unused_label
from ..model.model import Model
from .levels import level_type, missing_text


def input_positions(model: Model) -> list[int]:
    """The features that the graph takes. Even a constant needs one, to count the rows."""
    return model.features or [0]


def build_feed(model: Model, X: Any, owner: str) -> dict[str, np.ndarray]:
    """X is read as ``predict`` reads it, and then spelt as the graph expects."""
    # The graph finds the special values itself, so they must stay as numbers.
    features = tuple(replace(feature, specials=()) for feature in model.schema.features)
    used = input_positions(model)
    table = replace(model.schema, features=features).encode(X, used, owner=owner)
    return {features[j].name: _spell(features[j], table.column(j)) for j in used}


def _spell(feature: Feature, encoded: np.ndarray) -> np.ndarray:
    if not feature.has_levels:
        return np.array(encoded, dtype=float)
    blank = np.isnan(encoded)
    if level_type(feature) is str:
        texts, blanks = list(map(str, feature.levels)), missing_text(feature)
        if blank.any() and not blanks:
            raise ValueError(
                f"Column {feature.name!r} has missing values, but every text that means missing "
                "in ONNX is one of its levels."
            )
        spellings = np.array([*texts, unused_label("(other)", texts), *blanks], dtype=object)
    else:
        new = next(number for number in count() if number not in feature.levels)
        spellings = np.array([*feature.levels, new, np.nan], dtype=float)
    n_levels = len(feature.levels)
    places = np.select([encoded == UNSEEN, blank], [n_levels, n_levels + 1], encoded)
    return spellings[places.astype(np.intp)]
