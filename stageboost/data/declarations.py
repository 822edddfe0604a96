"""What a user says of the columns: their cuts, their codes, and the parts of their dates."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .calendar import CYCLES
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
    features = [replace(feature, cuts=None, specials=()) for feature in schema.inputs]
    if not (special_values is None or isinstance(special_values, Mapping | pd.Series)):
        codes = _read_specials(special_values, Feature("every numeric column"))
        features = [replace(f, specials=codes) if f.kind == "number" else f for f in features]
    else:
        for j, values in _by_feature(special_values, schema, "special_values").items():
            features[j] = replace(features[j], specials=_read_specials(values, features[j]))
    for j, values in _by_feature(cuts, schema, "cuts").items():
        features[j] = replace(features[j], cuts=_read_cuts(values, features[j]))
    return replace(schema, features=(*features, *schema.features[len(features) :]))


def add_calendar(schema: Schema, wanted: Mapping[int, Sequence[str]]) -> Schema:
    """The schema with these parts of the dates at these positions."""
    for date, names in sorted(wanted.items()):
        feature = schema.features[date]
        if names and feature.zoned and feature.clock is None:
            warn(
                f"Column {feature.name!r} of X mixes time zones or offsets, so its hours and days "
                "are read in UTC. To read them on its own clock, give it one zone, as with "
                "pandas.to_datetime(column, utc=True).dt.tz_convert('Europe/Paris')."
            )
        for name in names:
            schema = schema.with_part(date, name)
    return schema


def read_calendar(calendar: Any, schema: Schema) -> dict[int, list[str]]:
    """The parts that the parameter ``calendar`` names, if it is a dict, for each date."""
    wanted = {}
    for j, names in _by_feature(calendar, schema, "calendar").items():
        feature = schema.features[j]
        if feature.kind != "datetime":
            raise ValueError(
                f"calendar is for dates, but {feature.name!r} holds "
                f"{CONTENTS.get(feature.kind, 'levels')}. Parse it with pandas.to_datetime."
            )
        names = list(names.values()) if isinstance(names, Mapping) else names
        listed = isinstance(names, Collection) and not isinstance(names, str | bytes)
        if not listed or not all(isinstance(name, str) and name in CYCLES for name in names):
            raise ValueError(
                f"calendar for {feature.name!r} must be a list of some of {list(CYCLES)}; got "
                f"{names!r}."
            )
        wanted[j] = [name for name in CYCLES if name in list(names)]
    return wanted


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
    if feature.zoned and not (column.zones or read_text_dates(column).zones):
        warn(f"{argument} for {feature.name!r} has no time zone, though X has. It is read as UTC.")
    x = ColumnTable({0: encoded}, 1, range(len(values))).column(0)
    if cycle := feature.cycle:
        return np.round((x - cycle.first) * cycle.per_unit) % cycle.period
    return x


def _by_feature(given: Any, schema: Schema, argument: str) -> dict[int, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise ValueError(f"{argument} must be a dict from features to lists; got {given!r}.")
    found = {feature_position(key, schema, argument): values for key, values in given.items()}
    if derived := found.keys() & schema.derived:
        raise ValueError(
            f"{argument} holds {schema.features[min(derived)].name!r}, which is not a column of X."
        )
    if texts := found.keys() & schema.texts:
        raise ValueError(f"{argument} holds {schema.features[min(texts)].name!r}, which is text.")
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
