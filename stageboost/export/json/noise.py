"""A distribution's family and shape to JSON values and back."""

from typing import Any

import numpy as np

from ...model.distributions.distribution import Noise
from ...model.distributions.families import Amounts, Counts, Differences, Family
from ...model.distributions.shapes import REACH, Shape
from .fields import Field

MAX_KNOTS = 10_000


def noise_to_data(noise: Noise) -> dict[str, Any]:
    shape = {"knots": list(noise.shape.knots), "log_odds": list(noise.shape.log_odds)}
    family = {"family": noise.family.name, **vars(noise.family)}
    return {**family, **shape, "sag": noise.sag, "shuffled": noise.shuffled}


def noise_from_data(data: Field, link: str) -> Noise:
    """``link`` is the location's."""
    count = data["knots"].length(MAX_KNOTS, 2)
    knots, log_odds = (_read_rising(data[name], count) for name in ("knots", "log_odds"))
    family, shape = _read_family(data, link), Shape(knots, log_odds)
    return Noise(family, shape, data["sag"].number(), data["shuffled"].flag())


def _read_rising(data: Field, count: int) -> tuple[float, ...]:
    values = data.numbers(count)
    if np.abs(values).max() > REACH or np.diff(values).min() < 1e-12:
        raise data.refuse(f"an array of rising numbers, none beyond ±{REACH:g}")
    return tuple(values.tolist())


def _read_family(data: Field, link: str) -> Family:
    name = data["family"].choice(
        [Amounts.name, Counts.name] if link == "log" else [Differences.name]
    )
    if name != Counts.name:
        return Amounts() if name == Amounts.name else Differences()
    if not (dispersion := data["dispersion"].number()) > 0:
        raise data["dispersion"].refuse("a number above 0")
    return Counts(dispersion)
