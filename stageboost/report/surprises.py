"""Values in the report's rows that training never had."""

from collections.abc import Iterator

import numpy as np

from ..data.codes import code_numbers, is_blank
from ..data.feature import Feature
from ..data.profile import POINTS
from ..data.table import Table
from ..explain.notation import rough_text
from ..explain.summary import percent
from .subject import Panel, Subject


def list_surprises(subject: Subject) -> Panel:
    """Of the columns that the model reads."""
    rows, model = [], subject.model
    parts = [j for j in model.features if model.schema.features[j].text_part]
    for j in *model.inputs, *parts:
        feature = model.schema.features[j]
        for what, found in _surprises(feature, subject.table, j):
            if found.any():
                rows.append([feature.name, what, f"{found.sum():,}", percent(found.mean())])
    return Panel("", None, ["feature", "what", "rows", "share"], rows)


def _surprises(feature: Feature, table: Table, j: int) -> Iterator[tuple[str, np.ndarray]]:
    profile, x = feature.profile, table.column(j)
    if feature.words:
        known = table.texts(j).add_up(np.ones(len(feature.words)))
        yield "no known word", (known == 0) & ~is_blank(x)
    if feature.kind == "category" and (feature.levels or not feature.text_part):
        yield "a new level", x < 0 if profile is None else profile.new_levels(x)
    if profile is None:  # an older model, which does not know what it was trained on
        return
    if profile.complete:
        strays = ", or a level outside the order" * (feature.kind == "ordinal")
        yield f"missing{strays}", is_blank(x)
    for number in profile.unseen_specials:
        yield f"the code {rough_text(feature.specials[number], feature)}", code_numbers(x) == number
    if 0 < len(feature.levels) <= POINTS and feature.kind == "ordinal":
        yield "a new level", ~np.isin(x, profile.values) & (x == x)
    elif profile.extremes:
        low, high = profile.extremes
        yield f"below {rough_text(low, feature)}, the least in training", x < low
        yield f"above {rough_text(high, feature)}, the greatest in training", x > high
