"""A survival model's baselines to JSON values and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model.baseline import Baseline
from .fields import Field, scalar_to_data
from .file import MAX_VALUES

#: By stratum, which is its values in the strata's columns. With no such column it is ().
Baselines = Mapping[tuple, Baseline]


def baselines_to_data(columns: tuple[int, ...], baselines: Baselines | None) -> dict[str, Any]:
    """The document's keys "baseline" and "strata"."""
    if not columns:
        return {"baseline": None if baselines is None else _to_data(baselines[()]), "strata": None}
    listed = [
        {"values": list(map(scalar_to_data, values))} | _to_data(one)
        for values, one in (baselines or {}).items()
    ]
    return {"baseline": None, "strata": {"features": list(columns), "baselines": listed}}


def baselines_from_data(data: Field, n_features: int) -> tuple[tuple[int, ...], Baselines | None]:
    if (strata := data.get("strata", None)).value is None:
        return (), None if data["baseline"].value is None else {(): _from_data(data["baseline"], 1)}
    columns, listed = (
        strata["features"].positions(n_features),
        strata["baselines"].elements(MAX_VALUES),
    )
    count = len(columns)
    baselines = {
        tuple(value.scalar() for value in one["values"].elements(count, count)): _from_data(one, 0)
        for one in listed
    }
    if not columns or len(baselines) < len(listed):
        raise strata.refuse("some features, and one baseline for each set of their values")
    return tuple(columns), baselines or None


def _to_data(baseline: Baseline) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in baseline._asdict().items()}


def _from_data(data: Field, least: int) -> Baseline:
    count = len(data["times"].elements(MAX_VALUES, least))
    times, hazard = data["times"].numbers(count), data["hazard"].numbers(count)
    if (times < 0).any() or (np.diff(times) <= 0).any() or (np.diff(hazard, prepend=0) < 0).any():
        raise data.refuse("rising times and a hazard that never falls, none negative")
    return Baseline(times, hazard, data.get("centre", 0.0).number())
