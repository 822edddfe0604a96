"""A survival model's baseline to JSON values and back."""

from typing import Any

import numpy as np

from ...model.baseline import Baseline
from .fields import Field
from .file import MAX_VALUES


def baseline_to_data(baseline: Baseline | None) -> dict[str, Any] | None:
    return None if baseline is None else {k: v.tolist() for k, v in baseline._asdict().items()}


def baseline_from_data(data: Field) -> Baseline | None:
    if data.value is None:
        return None
    count = len(data["times"].elements(MAX_VALUES, 1))
    times, hazard = (data[name].numbers(count) for name in Baseline._fields)
    if times[0] < 0 or (np.diff(times) <= 0).any() or (np.diff(hazard, prepend=0) < 0).any():
        raise data.refuse("rising times and a hazard that never falls, none negative")
    return Baseline(times, hazard)
