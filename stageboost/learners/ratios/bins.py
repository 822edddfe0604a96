"""Ratios and differences as if they were columns, for the search that steps and hinges have."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...data.bins import CLIPPED, Bins, Summary, summarise
from ...data.schema import Feature, Schema
from ...data.table import MatrixTable, Table, table_of
from ...model.constraints import Constraints
from ...model.factors.ratios import Quantity
from ..base import Context
from ..search.extent import plain_near
from ..search.splitter import Splitter

#: A quantity has so many cuts; or one after each value, if it has no more than the second number.
N_CUTS, FEW_VALUES = 48, 128
#: Each cut is a round number within this share of the gap to its nearer neighbour.
SLACK = 0.45


def describe_quantity(quantity: Quantity, sample: Table, schema: Schema) -> tuple[Feature, Summary]:
    """As a feature that has cuts at round numbers near its quantiles."""
    feature, values = quantity.as_feature(schema.features[quantity.first]), quantity.read(sample)
    (summary,) = summarise(
        MatrixTable(values[:, None]), np.ones(len(values)), Schema((feature,), False)
    )
    cuts = summary.lower
    if len(cuts) > FEW_VALUES:
        shares = np.linspace(CLIPPED, 1 - CLIPPED, N_CUTS)
        values = np.sort(values[values == values])
        cuts = np.unique(values[np.rint(shares * (len(values) - 1)).astype(int)])
        gaps = np.diff(cuts, prepend=-np.inf, append=np.inf)
        slacks = np.nan_to_num(SLACK * np.minimum(gaps[:-1], gaps[1:]), posinf=0)
        cuts = np.array(
            [plain_near(feature, *one) for one in zip(cuts.tolist(), slacks.tolist(), strict=True)]
        )
    else:  # such as a whole number of years between two ages
        cuts = np.array(list(map(feature.threshold_between, cuts[:-1], cuts[1:])))
    return replace(feature, cuts=tuple(cuts.tolist())), summary


class QuantityBins(Bins):
    def __init__(self, quantities: Sequence[Quantity], *arguments: Any) -> None:
        super().__init__(*arguments)
        self.quantities, self.key = quantities, (tuple(quantities), self.upper.tobytes())

    def codes(self, table: Table) -> np.ndarray:
        read = sorted({j for quantity in self.quantities for j in quantity[:2]})
        table = table_of(dict(zip(read, table.columns(read), strict=True)), table.n_features)
        columns = {at: quantity.read(table) for at, quantity in enumerate(self.quantities)}
        return super().codes(table_of(columns, len(columns)))


def make_splitter(context: Context, described: dict[Quantity, tuple[Feature, Summary]]) -> Splitter:
    """Its features are the quantities, by their order here."""
    features, summaries = zip(*described.values(), strict=True)
    schema = Schema(features, False)
    own = replace(
        context, schema=schema, summaries=summaries, constraints=Constraints(schema), learners=()
    )
    return Splitter(
        own, list(range(len(features))), N_CUTS, True, partial(QuantityBins, list(described))
    )
