"""Ratios and differences as derived columns, for the search that steps and hinges have."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.bins import CLIPPED, Summary, summarise_values
from ...data.feature import Feature, needs_double
from ...data.schema import Schema
from ...data.table import Table
from ...model.constraints import Constraints
from ...model.factors.instructions import LARGEST_OPERAND
from ...model.factors.ratios import Quantity
from ..base import Context
from ..search.extent import plain_near
from ..search.splitter import Splitter

#: A quantity has so many cuts; or one after each value, if it has no more than the second number.
N_CUTS, FEW_VALUES = 48, 128
#: Each cut is a round number within this share of the gap to its nearer neighbour.
SLACK = 0.45
#: Over twice the relative error of a ratio of two float32s; and that of a few steps in float64.
NOISE, DOUBLE_NOISE = 3e-7, 1e-15
#: Numbers with more decimals than this are taken to be continuous.
MOST_DECIMALS = 6


class Lowered(NamedTuple):
    """A quantity less its ``tolerance``, which is as in ``Ratio``. A plain step on it is exact."""

    quantity: Quantity
    tolerance: float

    @property
    def sources(self) -> tuple[int, ...]:
        return self.quantity[:2]

    def compute(self, *columns: np.ndarray) -> np.ndarray:
        values = self.quantity.compute(*columns)
        return values - self.quantity.slack(values, self.tolerance)


class Described(NamedTuple):
    """A quantity as a derived feature that has cuts."""

    feature: Feature
    summary: Summary
    tolerance: float


def describe_quantity(quantity: Quantity, sample: Table, schema: Schema) -> Described:
    """Its cuts are round numbers near its quantiles."""
    feature = quantity.as_feature(schema.features[quantity.first])
    operands = sample.columns(quantity[:2])
    tolerance, values = _tolerance(quantity, operands), quantity.compute(*operands)
    lowered = Lowered(quantity, tolerance)
    summary = summarise_values(lowered.compute(*operands), np.ones(len(values)), feature)
    values = np.sort(values[values == values])
    slack = np.broadcast_to(quantity.slack(values, tolerance), values.shape)
    # Values that differ only by noise are one. These are where each such run starts.
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 3 * slack)
    if len(starts) > FEW_VALUES:
        places = np.rint(np.linspace(CLIPPED, 1 - CLIPPED, N_CUTS) * (len(values) - 1))
        near = values[np.unique(starts[starts.searchsorted(places, "right") - 1])]
        gaps = np.diff(near, prepend=-np.inf, append=np.inf)
        room = np.nan_to_num(SLACK * np.minimum(gaps[:-1], gaps[1:]), posinf=0)
        cuts = list(map(partial(plain_near, feature), near.tolist(), room.tolist()))
    else:  # such as a whole number of years between two ages
        lows, highs = (values - slack / 2)[starts[1:] - 1], (values - 2 * slack)[starts[1:]]
        cuts = list(map(feature.threshold_between, lows, highs))
    return Described(replace(feature, cuts=tuple(cuts), derivation=lowered), summary, tolerance)


def _tolerance(quantity: Quantity, operands: np.ndarray) -> float:
    """The noise of float32 operands; but a difference keeps every digit that they have."""
    if quantity.divides:
        return NOISE
    x = operands[np.abs(operands) < LARGEST_OPERAND]
    if not (x % 1).any():  # whole numbers subtract exactly
        return 0.0
    noise = DOUBLE_NOISE if needs_double(x) else NOISE
    fitting = (d for d in range(MOST_DECIMALS + 1) if np.allclose(x.round(d), x, noise, atol=0))
    decimals = next(fitting, None)
    # Operands with no last digit, such as twelfths, keep five digits of their spread.
    finest = 1e-5 * x.std() if decimals is None else 10.0**-decimals / 5
    return float(f"{min(2 * NOISE * np.abs(x).max(), finest):.1g}")


def make_splitter(context: Context, described: Sequence[Described]) -> Splitter:
    """It scans these quantities, in this order. The pool is left to enforce the constraints."""
    schema = context.schema.extended(one.feature for one in described)
    summaries = [*context.summaries, *(one.summary for one in described)]
    own = replace(
        context, schema=schema, summaries=summaries, constraints=Constraints(schema), learners=()
    )
    return Splitter(own, list(range(len(context.summaries), len(summaries))), N_CUTS, True)
