"""What a user says of the columns: where they may be cut, and which of their values are codes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .codes import MOST_CODES
from .feature import CONTENTS, Feature
from .keys import feature_position
from .reading.columns import read_pandas, read_text_dates
from .schema import Schema
from .table import ColumnTable
from .targets import warn

#: A feature's bins are numbered in 16 bits.
MOST_CUTS = 16_000


def declare(schema: Schema, cuts: Any, special_values: Any) -> Schema:
    """The schema with the parameters ``cuts`` and ``special_values`` in its features."""
    features = [replace(feature, cuts=None, specials=()) for feature in schema.features]
    if not (special_values is None or isinstance(special_values, Mapping | pd.Series)):
        codes = _read_specials(special_values, Feature("every numeric column"))
        features = [replace(f, specials=codes) if f.kind == "number" else f for f in features]
    else:
        for j, values in _by_feature(special_values, schema, "special_values").items():
            features[j] = replace(features[j], specials=_read_specials(values, features[j]))
    for j, values in _by_feature(cuts, schema, "cuts").items():
        features[j] = replace(features[j], cuts=_read_cuts(values, features[j]))
    return replace(schema, features=tuple(features))


def columns_without_codes(schema: Schema, special_values: Any) -> set[int]:
    """The columns that ``special_values`` names, and gives an empty list."""
    if not isinstance(special_values, Mapping | pd.Series):
        return set()
    return _by_feature(special_values, schema, "special_values").keys() - schema.specials.keys()


def encode_values(values: list[Any], feature: Feature, argument: str) -> np.ndarray:
    """Some values that a user gives for a feature, read as a column of them would be."""
    try:
        column = read_pandas(pd.Series(values, dtype=object), feature.name)
        encoded = replace(feature, zoned=False).encode(column)
    except (TypeError, ValueError):
        raise ValueError(
            f"{argument} for {feature.name!r} must be {CONTENTS.get(feature.kind, 'its levels')}; "
            f"got {values[:10]!r}."
        ) from None
    if feature.zoned and not (column.zoned or read_text_dates(column).zoned):
        warn(f"{argument} for {feature.name!r} has no time zone, though X has. It is read as UTC.")
    return ColumnTable({0: encoded}, 1, range(len(values))).column(0)


def _by_feature(given: Any, schema: Schema, argument: str) -> dict[int, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise ValueError(f"{argument} must be a dict from features to lists; got {given!r}.")
    found = {feature_position(key, schema, argument): values for key, values in given.items()}
    if len(found) < len(given):
        raise ValueError(f"{argument} holds one feature twice, by its name and by its position.")
    return found


def _read_cuts(values: Any, feature: Feature) -> tuple[float, ...]:
    if feature.kind == "category":
        raise ValueError(
            f"cuts cannot hold for {feature.name!r}: it is a category with no order. Make it an "
            "ordered categorical, or merge its levels yourself."
        )
    cuts = _read_values(values, feature, "cuts", MOST_CUTS)
    return tuple(cuts[np.isfinite(cuts)].tolist())  # pandas.cut's lists have infinite ends


def _read_specials(values: Any, feature: Feature) -> tuple[float, ...]:
    if feature.has_levels:
        raise ValueError(
            f"special_values is for numbers, dates and durations, but {feature.name!r} holds "
            "levels. To take a level out of an order, make the column an unordered category."
        )
    codes = _read_values(values, feature, "special_values", MOST_CODES)
    if np.isinf(codes).any():
        raise ValueError(f"special_values for {feature.name!r} must be finite; got {values!r}.")
    return tuple(codes.tolist())


def _read_values(values: Any, feature: Feature, argument: str, most: int) -> np.ndarray:
    """Distinct, rising and encoded."""
    values = values.values() if isinstance(values, Mapping) else values  # as a Series is saved
    listed = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    if not listed or iter(values) is values:  # an iterator would be empty in the next fit
        raise ValueError(f"{argument} for {feature.name!r} must be a list; got {values!r}.")
    values = list(values)
    if not values:
        return np.empty(0)
    encoded = encode_values(values, feature, argument)
    if np.isnan(encoded).any():
        stray = values[int(np.isnan(encoded).argmax())]
        reason = "is not one of its levels" if feature.has_levels else "is missing"
        raise ValueError(
            f"{argument} for {feature.name!r} holds {stray!r}, which {reason}. Missing values are "
            "always kept apart."
        )
    if len(distinct := np.unique(encoded) + 0.0) > most:
        raise ValueError(f"{argument} for {feature.name!r} has more than {most:,} values.")
    return distinct
