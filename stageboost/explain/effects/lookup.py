"""An effect as a look-up table: where to evaluate it, and the table in the user's terms."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ...data.keys import feature_position
from ...data.schema import Feature, Schema
from ...data.table import Table
from ...model.model import Model
from ..notation import unused_label
from .dependence import Grid, terms_on

#: A curve gets this many quantiles and as many even steps, beside its breakpoints.
CURVE_POINTS = 41
MOST_ROWS = 2_000_000


def find_breakpoints(model: Model, position: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """Where the terms jump; where they bend or peak; and whether they are curved in between."""
    steps, bends, curved = [], [], False
    for term in model.terms:
        found = [f._breakpoints(position) for f in term.factors if position in f.features]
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


def lookup_grid(model: Model, table: Table, positions: Sequence[int], dense: bool = False) -> Grid:
    """Every combination of the features' points. ``dense`` treats each as a curve.

    Of categories that have too many combinations, it has those that the table holds.
    """
    model = terms_on(model, positions)
    axes = [np.append(_points(model, table, j, dense), np.nan) for j in positions]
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
        unused_label(schema.features[j].name, list(columns)): _decoded(schema.features[j], values)
        for j, values in grid.items()
    }
    return pd.DataFrame(features | dict(columns))


def _points(model: Model, table: Table, position: int, dense: bool) -> np.ndarray:
    """With both sides of each step, so that straight lines between the points give the effect."""
    feature = model.schema.features[position]
    if feature.has_levels:
        return np.arange(len(feature.levels), dtype=float)
    steps, bends, curved = find_breakpoints(model, position)
    x = table.column(position)
    x = x[np.isfinite(x)]
    points = [steps, bends, np.nextafter(steps + 1e-6 * feature.is_time, np.inf)]
    if len(x):
        shares = np.linspace(0, 1, CURVE_POINTS if curved or dense else 2)
        points.append(np.quantile(x, shares, method="nearest"))
        even = x.min() + shares * np.ptp(x)
        points.append(np.array(list(map(feature.threshold_between, even[:-1], even[1:]))[1:]))
    together = np.concatenate(points)
    return np.unique(np.round(together * 1e6) / 1e6 if feature.is_time else together)


def _decoded(feature: Feature, values: np.ndarray) -> Any:
    if feature.has_levels:
        labels = np.array([*feature.levels, None], dtype=object)
        return pd.Series(labels[np.nan_to_num(values, nan=-1).astype(int)], dtype=object)
    if not feature.is_time:
        return values
    ticks = np.round(np.nan_to_num(values) * 1e6).astype(np.int64)
    times = pd.Series(ticks.view("M8[us]" if feature.kind == "datetime" else "m8[us]"))
    times = times.mask(np.isnan(values))
    return times.dt.tz_localize("UTC") if feature.zoned else times
