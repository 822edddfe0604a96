"""An effect as a look-up table: where to evaluate it, and the table in the user's terms."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ...data.codes import CodedTable, absences, code_numbers
from ...data.declarations import encode_values
from ...data.feature import Feature
from ...data.keys import feature_position
from ...data.schema import Schema
from ...data.table import Table, table_of
from ...model.model import Model
from ..notation import unused_label
from .dependence import Grid, Reference, terms_on
from .words import word_effects

#: A curve gets this many quantiles and as many even steps, beside its breakpoints.
CURVE_POINTS = 41
MOST_ROWS = 2_000_000
#: A discrete column has at least this many rows for each of its values.
REPEATS = 5
#: The row after a step lies within this share of the feature's range from it.
JUST_ABOVE = 1e-6


def find_breakpoints(model: Model, position: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """Where the terms jump; where they bend or peak; and whether they are curved in between."""
    steps, bends, curved = [], [], False
    for term in model.terms:
        found = [f.breakpoints_on(position) for f in term.factors if position in f.features]
        steps += [step for one in found for step in one.steps]
        bends += [bend for one in found for bend in one.bends]
        curved = curved or sum(one.degree for one in found) > 1
    return np.unique(steps), np.unique(bends), curved


def effect_positions(features: Any, schema: Schema) -> list[int]:
    """The positions of an effect's features, in the order given."""
    keys = [features] if isinstance(features, str) or not np.iterable(features) else features
    positions = [feature_position(key, schema, "features") for key in keys]
    if not 0 < len(positions) == len(set(positions)):
        raise ValueError(f"features must be one or more different columns; got {features!r}.")
    return positions


def lookup_grid(
    model: Model,
    table: Table,
    positions: Sequence[int],
    dense: bool = False,
    reference: Reference | None = None,
) -> Grid:
    """Every combination of the features' points. ``dense`` treats each as a curve.

    Of categories that have too many combinations, it has those that the table holds.
    """
    model, axes = terms_on(model, positions), []
    for j in positions:
        if j in model.schema.texts:
            axes.append(word_effects(model, table, j)[0].astype(float))
            continue
        feature, points = model.schema.features[j], lookup_points(model, table, j, dense)
        if reference and not (feature.has_levels or np.isnan(reference.get(j, np.nan))):
            points = np.union1d(points, reference[j])
        axes.append(np.append(points, absences(len(feature.specials))))
    if (count := prod(map(len, axes))) <= MOST_ROWS:
        return crossed(dict(zip(positions, axes, strict=True)))
    if not all(model.schema.features[j].has_levels for j in positions):
        raise ValueError(f"That table would have {count:,} rows. Ask for fewer features.")
    rows = pd.DataFrame(table.columns(positions).T, columns=positions).drop_duplicates()
    rows = rows[~(rows < 0).any(axis=1)].sort_values(list(positions))
    return {j: rows[j].to_numpy() for j in positions}


def crossed(axes: Grid) -> Grid:
    """The last feature varies fastest."""
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    return {j: values.ravel() for j, values in zip(axes, mesh, strict=True)}


def lookup_frame(schema: Schema, grid: Grid, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    features = {
        unused_label(schema.features[j].name, list(columns)): decoded(schema.features[j], values)
        for j, values in grid.items()
    }
    return pd.DataFrame(features | dict(columns))


def read_reference(reference: Any, positions: Sequence[int], schema: Schema) -> Reference | None:
    """The user's ``reference``: a value of each feature, encoded. A text's is to have no words."""
    texts = {j: np.nan for j in positions if j in schema.texts}
    if reference is None:
        return texts or None
    if texts:
        name = schema.features[min(texts)].name
        raise ValueError(f"reference cannot be given for {name!r}: a word is compared with none.")
    values = list(reference) if isinstance(reference, list | tuple) else [reference]
    if len(values) != len(positions):
        raise ValueError(f"reference must hold one value for each feature; got {reference!r}.")
    found = {}
    for j, value in zip(positions, values, strict=True):
        feature = schema.features[j]
        x = encode_values([value], feature, "reference")
        if np.isinf(x[0]) or (feature.has_levels and not x[0] >= 0 and not pd.isna(value)):
            raise ValueError(f"reference holds {value!r}, which is no value of {feature.name!r}.")
        found[j] = CodedTable(table_of({j: x}, j + 1), {j: feature.spellings}).column(j)[0]
    return found


def lookup_points(model: Model, table: Table, position: int, dense: bool = False) -> np.ndarray:
    """Ordinary values between which straight lines give the effect, and that could all occur."""
    feature = model.schema.features[position]
    if feature.has_levels:
        return np.array(feature.listing, dtype=float)
    steps, bends, curved = find_breakpoints(model, position)
    x = table.column(position)
    held = np.unique(x := x[np.isfinite(x)])
    if cycle := feature.cycle:  # every step of it that some row holds
        return np.unique(held // cycle.step * cycle.step) if len(held) else np.zeros(1)
    if is_discrete(x, CURVE_POINTS):
        return held
    whole = len(held) > 1 and feature.kind == "number" and not (held % 1).any()
    points = [steps, bends, _after_steps(steps, held, feature, whole)]
    if len(x):
        shares = np.linspace(0, 1, CURVE_POINTS if curved or dense else 2)
        points.append(np.quantile(x, shares, method="nearest"))
        even = x.min() + shares * np.ptp(x)
        even = np.array(list(map(feature.threshold_between, even[:-1], even[1:]))[1:])
        points.append(even.round() if whole else even)
    together = np.concatenate(points)
    return np.unique(np.round(together * 1e6) / 1e6 if feature.is_time else together)


def is_discrete(x: np.ndarray, most: int) -> bool:
    """Whether it has at most so many values, which repeat too often for others to be likely."""
    x = x[np.isfinite(x)]
    return 0 < len(pd.unique(x)) <= min(most, len(x) / REPEATS)


def _after_steps(steps: np.ndarray, held: np.ndarray, feature: Feature, whole: bool) -> np.ndarray:
    """A plain value just above each threshold, with no value that is held in between."""
    if whole:
        return np.floor(steps) + 1
    span = np.ptp(np.append(steps, held)) if len(steps) else 0.0
    ends = steps + JUST_ABOVE * (span or np.abs(steps).max(initial=1.0))
    ends = np.minimum(ends, np.append(held, np.inf)[held.searchsorted(steps, "right")])
    ends = np.nextafter(np.maximum(ends, np.nextafter(steps, np.inf)), np.inf)
    starts = np.nextafter(steps, np.inf)
    return np.array(list(map(feature.threshold_between, starts, ends)))


def decoded(feature: Feature, values: np.ndarray) -> Any:
    """Encoded values as the user would write them."""
    if feature.has_levels or feature.kind == "text":
        labels = np.array([*feature.levels, *feature.words, None], dtype=object)
        return pd.Series(labels[np.nan_to_num(values, nan=-1).astype(int)], dtype=object)
    values = np.where(
        np.isnan(values), np.append(feature.specials, np.nan)[code_numbers(values)], values
    )
    if cycle := feature.cycle:
        return cycle.first + values / cycle.per_unit
    if not feature.is_time:
        return values
    ticks = np.round(np.nan_to_num(values) * 1e6).astype(np.int64)
    times = pd.Series(ticks.view("M8[us]" if feature.kind == "datetime" else "m8[us]"))
    times = times.mask(np.isnan(values))
    return times.dt.tz_localize("UTC") if feature.zoned else times
