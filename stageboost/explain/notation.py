"""Labels for tables and plots."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..data.codes import code_numbers, is_blank
from ..data.feature import Feature
from ..data.table import Table
from ..model.factors.notation import band_text, shortened, special_text, value_text
from ..model.model import Model

#: A spreadsheet takes a cell that starts with a sign for a formula. ``-3 < age <= 5`` is harmless,
#: but one that calls a function or another program is not.
_FORMULA = re.compile(r"[=+@\t\r]|-.+[(|!]", re.DOTALL)


def inert(text: str) -> str:
    """A term's text, in brackets if a spreadsheet might otherwise run it."""
    return f"({text})" if _FORMULA.match(text) else text


def unused_label(label: str, taken: Sequence[str]) -> str:
    while label in taken:
        label = f"({label})"
    return label


def rough_text(value: float, feature: Feature) -> str:
    """A row's value, for a label. Unlike a term's numbers it is rounded."""
    if np.isnan(value):
        return "missing" if is_blank(value) else special_text(int(code_numbers(value)), feature)
    if feature.has_levels:
        return str(feature.levels[int(value)]) if value >= 0 else "an unseen level"
    return (
        f"{value:.8g}"
        if (feature.kind == "number" and not feature.cycle) or np.isinf(value)
        else value_text(value, feature)
    )


def setting_text(feature: Feature, value: float) -> str:
    name = shortened(feature.name, 56)
    return f"{name} {'is' if is_blank(value) else '='} {rough_text(value, feature)}"


def row_settings(model: Model, table: Table, row: int) -> list[str]:
    """What one row holds in each column that the model reads."""
    labels = []
    for j in model.inputs:
        feature, value = model.schema.features[j], table.column(j)[row]
        if feature.kind == "text" and value == value:
            texts = table.texts(j)
            text = shortened(texts.strings[texts.places[row]], 60)
            labels.append(f"{shortened(feature.name, 56)} = {text!r}")
        else:
            labels.append(setting_text(feature, value))
    return labels


def cycle_bands(lasts: Sequence[float], feature: Feature) -> list[str]:
    """The bands of a part of a date, given the last value in each but the final one."""
    assert feature.cycle
    ends = pairwise([-1, *np.floor(lasts).tolist(), feature.cycle.period - 1])
    texts = (band_text(before + 1, last, feature) for before, last in ends)
    return [
        text.removeprefix("from ").removeprefix("on ").removesuffix(" of the month")
        for text in texts
    ]
