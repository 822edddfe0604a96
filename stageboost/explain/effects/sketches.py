"""Each effect of a fitted model at a few values that describe it, with no need of its rows.

The features' profiles stand in for the training rows. Every figure is exact for its values, and
the mean score and the effects add up to the raw score.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.codes import absences
from ...data.feature import Feature
from ...data.table import Table, table_of
from ...model.factors.notation import level_text, value_text
from ...model.model import Model
from ..notation import cycle_bands, rough_text
from .attribution import STRENGTH_ROWS, effect_strengths
from .dependence import effect, mean_score, terms_on
from .lookup import crossed, find_breakpoints

#: The most values of a feature that are shown, in a main effect and in a pair; blanks aside.
MOST_SHOWN = {1: 9, 2: 6}
#: A curve gets more points until straight lines miss it by less than this share of its range.
CLOSE = 0.04
#: In a pair, a category's levels are chosen from so many of its commonest.
PAIRED_LEVELS = 200


class Sketch(NamedTuple):
    """One effect. ``values`` has an axis for each feature, and a last one for the outputs."""

    features: tuple[int, ...]
    strength: float
    labels: list[list[str]]
    values: np.ndarray


class _Axis(NamedTuple):
    """A feature's encoded values that might be shown, with any codes and blanks last."""

    points: np.ndarray
    labels: list[str]
    #: Of each level, if the feature has no order.
    shares: np.ndarray | None = None


def can_sketch(model: Model) -> bool:
    few = all(len(term.features) <= 2 for term in model.terms)
    return few and bool(model.terms) and model.schema.profiles.keys() >= set(model.features)


def training_mean(model: Model) -> np.ndarray:
    """The mean raw score, for each output."""
    return model.intercept + model.coef @ model.mean


def sketch_effects(model: Model) -> list[Sketch]:
    """The strongest first."""
    random, profiles = np.random.default_rng(0), model.schema.profiles
    columns = {j: random.permutation(profiles[j].draws(STRENGTH_ROWS)) for j in model.features}
    rows = table_of(columns, len(model.schema.features))
    return [
        Sketch(features, strength, *_sketch(terms_on(model, features), rows, features))
        for features, strength in effect_strengths(model, rows).items()
    ]


def _sketch(
    model: Model, rows: Table, features: Sequence[int]
) -> tuple[list[list[str]], np.ndarray]:
    axes = [_axis(model, j, len(features)) for j in features]
    grid = crossed({j: axis.points for j, axis in zip(features, axes, strict=True)})
    # The drawn columns are independent, so their mean score is not quite the training rows'.
    centring = (-1) ** len(features) * (training_mean(model) - mean_score(model, rows))
    values = (effect(model, rows, grid) + centring).reshape(*(len(a.points) for a in axes), -1)
    labels = []
    for at, axis in enumerate(axes):
        along = np.moveaxis(values, at, 0).reshape(len(axis.points), -1)
        shown = _choose(axis, along, MOST_SHOWN[len(features)])
        values = values.take(shown, axis=at)
        labels.append([axis.labels[i] for i in shown])
    return labels, values


def _axis(model: Model, j: int, n_features: int) -> _Axis:
    feature, profile = model.schema.features[j], model.schema.profiles[j]
    values, shares = profile.arrays
    steps, bends, curved = find_breakpoints(model, j)
    if feature.has_levels:
        kept = np.argsort(-shares)[: PAIRED_LEVELS if n_features > 1 else None]
        kept = kept[np.argsort(np.argsort(feature.listing)[values[kept].astype(int)])]
        labels = [level_text(feature.levels[int(code)], feature) for code in values[kept]]
        axis = _Axis(values[kept], labels, shares[kept] if feature.is_unordered else None)
    elif 0 < len(steps) < MOST_SHOWN[n_features] and not (len(bends) or curved):
        texts = [value_text(step, feature) for step in steps]
        labels = [*(f"<= {text}" for text in texts), f"> {texts[-1]}"]
        labels = cycle_bands(steps.tolist(), feature) if feature.cycle else labels
        axis = _Axis(np.append(steps, np.nextafter(steps[-1], np.inf)), labels)
    else:
        points = _plain_values(values[np.isfinite(values)], feature)
        axis = _Axis(points, [value_text(point, feature) for point in points])
    held = absences(len(profile.specials))[np.array([*profile.specials, profile.blanks]) > 0]
    labels = [rough_text(value, feature) for value in held]
    return _Axis(np.append(axis.points, held), [*axis.labels, *labels], axis.shares)


def _plain_values(values: np.ndarray, feature: Feature) -> np.ndarray:
    """A round number near each."""
    if feature.cycle:
        return np.unique(values // feature.cycle.step * feature.cycle.step)
    if len(values) < 2:
        return values
    gaps = np.diff(values / 4)
    slack = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
    windows = zip(values - slack, values + slack, strict=True)
    return np.array([feature.threshold_between(a, b) if a < b else a for a, b in windows])


def _choose(axis: _Axis, values: np.ndarray, most: int) -> list[int]:
    """The places of the points to show. ``values`` has a row for each."""
    count = int(np.count_nonzero(axis.points == axis.points))
    if axis.shares is not None:
        weighty = np.argsort(-axis.shares * (values[:count] ** 2).sum(axis=1))[:most]
        shown = sorted(weighty.tolist(), key=(values[:, 0].item if count > most else None))
    elif count <= most:
        shown = list(range(count))
    else:
        shown = corners(axis.points[:count], values[:count], most)
    return shown + list(range(count, len(axis.points)))


def corners(x: np.ndarray, values: np.ndarray, most: int) -> list[int]:
    """The ends, and then whichever point straight lines miss most (Ramer, 1972)."""
    shown = [0, len(x) - 1]
    while len(shown) < most:
        lines = np.transpose([np.interp(x, x[shown], column[shown]) for column in values.T])
        misses = np.abs(values - lines).max(axis=1)
        if not misses.max() > CLOSE * np.ptp(values):
            break
        shown = sorted([*shown, int(misses.argmax())])
    return shown
