"""Values in the report's rows that training never had."""

from collections.abc import Iterator

import numpy as np

from ..data.codes import code_numbers, is_blank
from ..data.feature import Feature
from ..data.profile import POINTS
from ..explain.notation import rough_text
from ..explain.summary import percent
from .subject import Panel, Subject


def list_surprises(subject: Subject) -> Panel:
    """Of the columns that the model reads."""
    rows = []
    for j in subject.model.inputs:
        feature = subject.model.schema.features[j]
        for what, found in _surprises(feature, subject.table.column(j)):
            if found.any():
                rows.append([feature.name, what, f"{found.sum():,}", percent(found.mean())])
    return Panel("", None, ["feature", "what", "rows", "share"], rows)


def _surprises(feature: Feature, x: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    profile = feature.profile
    if feature.kind == "category":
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
