"""The columns of X that divide its rows into strata."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...data.keys import feature_positions
from ...data.reading.columns import read_text_dates
from ...data.reading.containers import open_container
from ...data.schema import Schema
from ...data.table import Table
from ...data.text.corpus import Texts


def find_columns(strata: Any, schema: Schema) -> tuple[int, ...]:
    if strata is None:
        return ()
    if isinstance(strata, pd.Series) or np.size(strata) > len(schema.inputs):
        raise ValueError("strata must name a column of X, or a list of them, and not hold values.")
    one = isinstance(strata, str) or not np.iterable(strata)
    return tuple(feature_positions([strata] if one else strata, schema, "strata"))


def read_strata(X: Any, schema: Schema, columns: Sequence[int]) -> tuple[np.ndarray, list[tuple]]:
    """Each row's position in a list of the strata, which are tuples of values; None is a blank.

    They are read apart from the schema, which forgets rare levels. X must suit the schema.
    """
    container = open_container(X)
    codes = np.zeros(container.shape[0], dtype=np.int64)
    strata: list[tuple] = [()]
    for j in columns:
        feature, names = schema.features[j], container.names if schema.named else None
        column = container.column(names.index(feature.name) if names else j, feature.name)
        column = read_text_dates(column) if feature.kind == "datetime" else column
        if column.kind != "category":  # dates and durations go by their seconds
            column = column._replace(kind="number").as_category()
        values = [None, *column.levels]
        codes, pairs = pd.factorize(codes * len(values) + column.values + 1)
        strata = [(*strata[p // len(values)], values[p % len(values)]) for p in pairs.tolist()]
    return codes, strata


def describe_stratum(stratum: tuple, schema: Schema, columns: Sequence[int]) -> str:
    features = [schema.features[j] for j in columns]
    values = [
        str(pd.Timestamp(value, unit="s")) if feature.kind == "datetime" and value else value
        for feature, value in zip(features, stratum, strict=True)
    ]
    return ", ".join(f"{f.name}={value!r}" for f, value in zip(features, values, strict=True))


class MaskedTable(Table):
    """A table in which some columns are constant, so that no term is made of them."""

    def __init__(self, table: Table, masked: Sequence[int]) -> None:
        self._table, self._masked = table, masked
        self.n_rows, self.n_features = table.n_rows, table.n_features

    def columns(self, features: Sequence[int]) -> np.ndarray:
        out = self._table.columns(features)
        out[np.isin(features, self._masked)] = 0
        return out

    def texts(self, feature: int) -> Texts:
        return self._table.texts(feature)

    def take(self, rows: np.ndarray | slice) -> Table:
        return MaskedTable(self._table.take(rows), self._masked)
