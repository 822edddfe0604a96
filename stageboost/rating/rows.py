"""The rows that a feature needs for a table to equal some terms, and what they are called."""

from itertools import combinations
from math import inf

import numpy as np

from ..data.codes import encoded_codes
from ..data.feature import Feature
from ..data.table import Table
from ..explain.effects.lookup import find_breakpoints
from ..explain.notation import cycle_bands, rough_text, unused_label
from ..model.factors.axes import BANDS, KNOTS, LEVELS, LINES, WORDS, Axis
from ..model.factors.notation import value_text
from ..model.model import Model

#: A line's end knots are round numbers, up to this share of the feature's range beyond it.
MARGIN = 0.02


def find_axis(model: Model, table: Table, j: int) -> Axis:
    """Where the terms curve, it has a knot at each of the rows' values and training quantiles."""
    feature = model.schema.features[j]
    if feature.has_levels:
        return level_axis(feature)
    steps, knots, _ = find_breakpoints(model, j)
    shapes = [f.breakpoints_on(j) for term in model.terms for f in term.factors if j in f.features]
    if not any(shape.degree for shape in shapes):
        return Axis(BANDS, tuple(steps.tolist()), len(feature.specials))
    x = table.column(j)
    x = x[np.isfinite(x)]
    if feature.cycle:  # it holds whole numbers, so the next one's row says what a jump's would
        knots, steps = np.union1d(knots, [steps, steps + 1]), np.empty(0)
    knots = np.union1d(knots, steps)
    if spans := curved_spans(model, j):
        x = np.append(x, feature.profile.values if feature.profile else ())
        x = x[np.isfinite(x)]
        knots = np.union1d(knots, x[np.any([(low < x) & (x < high) for low, high in spans], 0)])
    extends = any(shape.extends for shape in shapes)
    if extends or len(knots) < 2:
        knots = np.union1d(knots, _outer_knots(knots, x, feature))
    marks = np.sort(np.append(knots, steps))
    return Axis(LINES if extends else KNOTS, tuple(marks.tolist()), len(feature.specials))


def level_axis(feature: Feature) -> Axis:
    return Axis(LEVELS, tuple(map(float, feature.listing)), int(feature.is_unordered))


def curved_spans(model: Model, j: int) -> set[tuple[float, float]]:
    """The stretches of an ordered feature in which some term is not straight."""
    spans = set()
    for term in model.terms:
        shapes = [f.breakpoints_on(j) for f in term.factors if j in f.features]
        if any(shape.degree > 1 for shape in shapes):
            return {(-inf, inf)}
        slopes = [
            (-inf, inf) if shape.extends else (min(shape.bends), max(shape.bends))
            for shape in shapes
            if shape.degree
        ]
        spans |= {(max(a[0], b[0]), min(a[1], b[1])) for a, b in combinations(slopes, 2)}
    return {(low, high) for low, high in spans if low < high}


def _outer_knots(knots: np.ndarray, x: np.ndarray, feature: Feature) -> list[float]:
    """Two that enclose the values and lie beyond the knots, so that they give the tails' slopes."""
    known = np.append(x, feature.profile.extremes if feature.profile else ())
    known = np.append(known[np.isfinite(known)], knots)
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    margin = MARGIN * ((high - low) or abs(high) or 1.0)
    low -= margin * (low in knots or low == high)
    high += margin * (high in knots or low == high)
    first = feature.threshold_between(low - margin, np.nextafter(low, inf))
    return [first, feature.threshold_between(high, high + margin)]


def other_label(feature: Feature) -> str:
    """The row of a new level."""
    return unused_label("(other)", [level for level in feature.levels if isinstance(level, str)])


def row_labels(axis: Axis, feature: Feature) -> list[str]:
    """Each row as text, with no digit lost."""
    if axis.form == WORDS:
        return [feature.words[int(word)] for word in axis.marks]
    if axis.form == LEVELS:
        levels = [str(feature.levels[int(code)]) for code in axis.marks]
        return [*levels, *[other_label(feature)] * axis.n_others, unused_label("missing", levels)]
    texts = [value_text(mark, feature) for mark in axis.marks]
    if axis.form != BANDS:
        texts = ["just above " * bool(jump) + t for t, jump in zip(texts, axis.jumps, strict=True)]
    elif texts and feature.cycle:
        texts = cycle_bands(axis.marks, feature)
    elif texts:
        between = (f"> {low}, <= {high}" for low, high in zip(texts, texts[1:], strict=False))
        texts = [f"<= {texts[0]}", *between, f"> {texts[-1]}"]
    else:
        texts = ["any other value" if axis.n_others else "any value"]
    codes = (f"code {rough_text(code, feature)}" for code in encoded_codes(axis.n_others))
    return [*texts, *codes, "missing"]
