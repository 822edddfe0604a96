"""The population stability index of later rows, as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.feature import Feature
from ..data.table import Table
from ..explain.notation import unused_label
from ..explain.statistics.population import (
    KNOWN_WORDS,
    Histogram,
    Population,
    watched_columns,
    watched_features,
)
from ..model.model import Model
from .rows import row_labels


def drift_frame(
    model: Model,
    population: Population,
    table: Table,
    weight: np.ndarray,
    classes: Sequence[Any] | None,
) -> pd.DataFrame:
    """A row for each feature and each score, with the bin that adds most to its index."""
    names = [model.schema.features[j].name for j in model.features]
    scores = ["score"] if classes is None else [f"score_{label}" for label in classes]
    names += [unused_label(score, names) for score in scores]
    rows, columns = [], watched_columns(model, table)
    for then, feature, x in zip(population, watched_features(model), columns, strict=True):
        now = then.weigh(feature, x, weight / weight.sum())
        worst = int((parts := then.index_parts(now)).argmax())
        rows.append((parts.sum(), _labels(then, feature)[worst], then.shares[worst], now[worst]))
    index = pd.Index(names, name="feature")
    return pd.DataFrame(rows, index, ["psi", "bin", "share_then", "share_now"])


def _labels(histogram: Histogram, feature: Feature) -> list[str]:
    if feature.kind == "category":
        levels = [str(feature.levels[int(code)]) for code in histogram.marks]
        return [*levels, "a new or rare level", "missing"]
    labels = row_labels(histogram.axis(feature), feature)
    return [f"known words: {label}" for label in labels] if feature is KNOWN_WORDS else labels
