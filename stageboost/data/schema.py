"""What each column is."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from .table import Table


@dataclass(frozen=True)
class Feature:
    name: str
    kind: Literal["number", "category", "datetime", "duration"] = "number"
    levels: tuple = ()

    def threshold_between(self, low: float, high: float) -> float:
        """The plainest finite t with low <= t < high."""
        return low


@dataclass(frozen=True)
class Schema:
    features: tuple[Feature, ...]
    named: bool

    def encode(self, X: Any) -> Table:
        if not self.named:
            return Table(np.asarray(X))
        columns = []
        for feature in self.features:
            column = X[feature.name]
            if feature.kind == "category":
                codes = pd.Index(feature.levels).get_indexer(column)
                column = np.where(column.isna(), np.nan, codes)
            columns.append(np.asarray(column, dtype=float))
        return Table(np.array(columns).T)


def read_training_table(X: Any, keep: np.ndarray | None = None) -> tuple[Schema, Table]:
    """The schema of the rows where ``keep`` is true, and all rows of X encoded by it."""
    if not isinstance(X, pd.DataFrame):
        schema = Schema(tuple(Feature(f"x{j}") for j in range(np.shape(X)[1])), False)
    else:
        features = [
            Feature(name)
            if pd.api.types.is_numeric_dtype(column)
            else Feature(name, "category", tuple(sorted(column.dropna().unique())))
            for name, column in X.items()
        ]
        schema = Schema(tuple(features), True)
    return schema, schema.encode(X)
