"""Which of a feature's values get a row in one of the report's tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.schema import Schema
from ..data.table import Table
from ..explain.effects.dependence import effect, terms_on
from ..explain.effects.lookup import find_breakpoints, lookup_points
from ..explain.effects.sketches import corners
from ..explain.observed import Totals
from ..model.factors.axes import BANDS, KNOTS, Axis
from ..model.model import Model
from ..rating.bands import group_rows
from ..rating.rows import level_axis
from .subject import Subject


class Rows(NamedTuple):
    """The rows that are shown. Levels that are left out are added up in one more, with no point."""

    labels: list[str]
    points: np.ndarray
    totals: Totals

    @classmethod
    def on(cls, subject: Subject, j: int, axis: Axis, most: int, whole: bool = False) -> "Rows":
        """With the ``most`` heaviest levels. Unless ``whole``, empty levels are left out."""
        feature, observed = subject.model.schema.features[j], subject.observed
        x = subject.table.column(j)
        labels, points, groups = group_rows(feature, x, observed.weight, axis, most, whole)
        return cls(
            labels, points, observed.totals(groups, len(labels) + 1).take(np.arange(len(labels)))
        )


def checked_features(schema: Schema, used: Sequence[int]) -> list[int]:
    """Those that are used, and then X's other columns. A text is checked by its category."""
    inputs = (schema.categories_of_texts.get(j, j) for j in range(len(schema.inputs)))
    return [j for j in dict.fromkeys([*used, *inputs]) if j not in schema.texts]


def effect_axis(model: Model, table: Table, j: int, most: int) -> Axis:
    """Every band of a step function, or its one value; of any other, where it bends most."""
    feature = model.schema.features[j]
    if feature.has_levels:
        return level_axis(feature)
    steps = find_breakpoints(model, j)[0]
    shapes = (f.breakpoints_on(j) for t in model.terms for f in t.factors if j in f.features)
    points = lookup_points(model, table, j, dense=True)
    stepped = not any(shape.degree for shape in shapes)
    if len(points) < 2 or (stepped and len(points) > len(steps) + 1):
        return Axis(BANDS, tuple(steps.tolist()), len(feature.specials))
    if len(points) > most and not stepped:
        x = table.column(j)
        typical = np.quantile(
            x[np.isfinite(x)] if np.isfinite(x).any() else points, [0.1, 0.5, 0.9]
        )
        bent = corners(points, effect(terms_on(model, [j]), table, {j: points}), most - 3)
        points = points[np.union1d(bent, points.searchsorted(typical)).astype(int)]
    return Axis(KNOTS, tuple(points.tolist()), len(feature.specials))
