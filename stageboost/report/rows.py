"""Which of a feature's values get a row in one of the report's tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.feature import Feature
from ..data.schema import Schema
from ..data.table import Table
from ..explain.effects.dependence import effect, terms_on
from ..explain.effects.lookup import find_breakpoints, lookup_points
from ..explain.effects.sketches import corners
from ..explain.observed import Totals
from ..model.factors.axes import BANDS, KNOTS, LEVELS, Axis
from ..model.model import Model
from ..rating.rows import level_axis, row_labels
from ..rating.showing import heaviest
from .subject import Subject

#: With no effect to follow, a feature is cut into this many bands of about equal weight.
EVEN_BANDS = 5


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


def group_rows(
    feature: Feature, x: np.ndarray, weight: np.ndarray, axis: Axis, most: int, whole: bool = False
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The labels and the points of ``Rows``, and the place of each of x among them."""
    places, n = axis.nearest(x), axis.n_ordinary
    weight = np.bincount(places, weight, len(axis))
    wanted = np.full(len(axis), whole) | (weight > 0)
    if axis.form == LEVELS:
        wanted[:n] &= np.isin(range(n), heaviest(weight[:n], most))
    else:
        wanted[:n] = True
    labels = [label for label, kept in zip(row_labels(axis, feature), wanted, strict=True) if kept]
    if hidden := int(np.count_nonzero(weight[~wanted])):
        labels.append(f"{hidden:,} more level{'s' * (hidden > 1)}")
    groups = np.where(wanted, wanted.cumsum() - 1, wanted.sum())
    return labels, axis.points[wanted], groups[places]


def checked_features(schema: Schema, used: Sequence[int]) -> list[int]:
    """Those that are used, and then X's other columns. A text is checked by its category."""
    inputs = (schema.categories_of_texts.get(j, j) for j in range(len(schema.inputs)))
    return [j for j in dict.fromkeys([*used, *inputs]) if j not in schema.texts]


def even_axis(feature: Feature, x: np.ndarray) -> Axis:
    if feature.has_levels:
        return level_axis(feature)
    held, cuts = np.unique(x := x[np.isfinite(x)]), feature.cuts or ()
    if len(held) > 1 and not 0 < len(cuts) < 4 * EVEN_BANDS:
        ends = np.quantile(x, np.arange(1, EVEN_BANDS) / EVEN_BANDS, method="lower")
        at = np.arange(len(held) - 1) if len(held) <= 2 * EVEN_BANDS else held.searchsorted(ends)
        at = np.unique(at.clip(max=len(held) - 2))
        # Over a hundredth of the values there is room for a round number.
        room = held[(at + len(held) // 100 + 1).clip(max=len(held) - 1)]
        cuts = tuple(sorted(set(map(feature.threshold_between, held[at], room))))
    return Axis(BANDS, cuts, len(feature.specials))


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
