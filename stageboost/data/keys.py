"""Which columns a user means, by name, label or position."""

import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from .schema import Schema


def feature_positions(features: Any, schema: Schema, argument: str) -> list[int]:
    """The distinct rising positions of some features."""
    if isinstance(features, str | Mapping) or not isinstance(features, Iterable):
        raise ValueError(f"{argument} must be a list of names or positions; got {features!r}.")
    return sorted({feature_position(key, schema, argument) for key in features})


def feature_position(key: Any, schema: Schema, argument: str) -> int:
    """An integer is always a position. Any other key is a column's label, or that as text."""
    named = schema.positions.get(str(key))
    if isinstance(key, bool) or not isinstance(key, Integral):
        if named is None:
            raise ValueError(f"{argument} holds {key!r}, which is not a column of X.")
        return named
    position, count = int(key), len(schema.inputs)
    labelled = schema.labels.index(position) if position in schema.labels else named
    advice = ""
    if labelled not in (None, position):
        name = schema.features[labelled or 0].name
        advice = f" An integer is a position: for the column labelled {key}, write {name!r}."
    if not 0 <= position < count:
        raise ValueError(f"{argument} holds {key}, but X has {count} features.{advice}")
    if advice:
        message = f"{argument} holds {key}, which could mean either of two columns.{advice}"
        warnings.warn(message, UserWarning, stacklevel=2)
    return position
