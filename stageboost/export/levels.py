"""A feature's levels in a system whose columns have one type."""

from ..data.feature import Feature

#: Text that means missing where there is no NULL. onnxruntime makes the last three of Python's
#: None, NaN and pandas' NA.
MISSING_TEXT = ("", "None", "nan", "<NA>")


def level_type(feature: Feature) -> type:
    """The narrowest of bool, int, float and str that can stand for all the levels."""
    types = set(map(type, feature.levels))
    if not types or str in types:
        return str
    return bool if types == {bool} else float if float in types else int


def check_levels_as_text(feature: Feature) -> None:
    if feature.mixes_types and len(set(map(str, feature.levels))) < len(feature.levels):
        raise ValueError(f"Column {feature.name!r} has levels that differ only in their type.")


def missing_text(feature: Feature) -> list[str]:
    """The texts that stand for a missing value, which are those that are not levels."""
    return [text for text in MISSING_TEXT if text not in feature.levels]
