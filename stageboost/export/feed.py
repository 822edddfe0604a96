"""A table as the inputs of a model's ONNX graph. This needs no ONNX package."""

from itertools import count

import numpy as np

from ..data.codes import code_numbers
from ..data.feature import UNSEEN, Feature
from ..data.table import Table
from ..data.text.corpus import Texts
from ..explain.notation import unused_label
from ..model.model import Model
from .levels import level_type, missing_text


def input_positions(*models: Model) -> list[int]:
    """The features that the graph takes. Even a constant needs one, to count the rows."""
    return sorted({j for model in models for j in model.inputs}) or [0]


def build_feed(model: Model, table: Table, *others: Model) -> dict[str, np.ndarray]:
    """The encoded rows, spelt as the graph expects. It may hold ``others`` of the same schema."""
    schema, feed = model.schema, {}
    for j in input_positions(model, *others):
        feature = schema.features[j]
        if j in schema.texts:
            category = schema.features[schema.categories_of_texts[j]]
            feed[feature.name] = _spell_texts(category, table.texts(j))
        else:
            feed[feature.name] = _spell(feature, table.column(j))
    return feed


def _spell_texts(category: Feature, texts: Texts) -> np.ndarray:
    """A text that would be taken for a blank, such as "None", gets a space after it."""
    spellings = {text: f"{text} " for text in missing_text(category)} | {None: ""}
    return np.array([spellings.get(text, text) for text in texts.strings], object)[texts.places]


def _spell(feature: Feature, encoded: np.ndarray) -> np.ndarray:
    if not feature.has_levels:  # the graph finds the special values itself
        numbers = code_numbers(encoded)
        return np.where(numbers < 0, encoded, np.array([*feature.specials, np.nan])[numbers])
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
