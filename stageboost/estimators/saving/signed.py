"""A model's signed tables, and the spread of its rows, to JSON values and back."""

from typing import Any

import numpy as np

from ...explain.scale import Scale
from ...explain.statistics.population import Histogram, Population, watched_features
from ...export.json.fields import Field, float_to_data
from ...export.json.file import MAX_VALUES
from ...export.json.models import MAX_TERMS
from ...model.factors.axes import LEVELS, LINES, WORDS, Axis, WordAxis
from ...model.factors.ratings import suits
from ...model.model import Model
from ...rating.book import Points, Sheet
from ...rating.signed import Signed


def population_to_data(population: Population) -> list[dict[str, Any]]:
    return [{"marks": list(one.marks), "shares": list(one.shares)} for one in population]


def population_from_data(data: Field, model: Model) -> Population:
    features, population = watched_features(model), []
    for feature, entry in zip(features, data.elements(len(features), len(features)), strict=True):
        marks = entry["marks"].numbers(entry["marks"].length(MAX_VALUES))
        known = feature.kind != "category" or np.isin(marks, range(len(feature.levels))).all()
        if not known or (np.diff(marks) <= 0).any():
            raise entry["marks"].refuse("rising cuts, or rising numbers of levels")
        histogram = Histogram(tuple(marks.tolist()), ())
        shares = entry["shares"].numbers(histogram.n_bins(feature))
        if (shares < 0).any() or abs(shares.sum() - 1) > 1e-6:
            raise entry["shares"].refuse("shares that add up to one")
        population.append(histogram._replace(shares=tuple(shares.tolist())))
    return tuple(population)


def signed_to_data(signed: Signed) -> dict[str, Any]:
    development = [
        {"time": time, "measures": {k: list(map(float_to_data, v)) for k, v in figures.items()}}
        for time, figures in signed.development.items()
    ]
    return {
        "base": signed.base.tolist(),
        "tables": list(map(_sheet_to_data, signed.sheets)),
        "points": signed.points and {"scale": list(signed.points[:3]), "base": signed.points.base},
        "times": list(signed.times),
        "development": development,
    }


def _sheet_to_data(sheet: Sheet) -> dict[str, Any]:
    return {
        "features": list(sheet.features),
        "axes": [
            {"form": a.form, "marks": list(a.marks), "n_others": a.n_others} for a in sheet.axes
        ],
        "effects": sheet.effects.ravel().tolist(),
        "reference": sheet.reference,
        "share": float(sheet.share),
        "errors": None if sheet.errors is None else list(map(float_to_data, sheet.errors)),
    }


def signed_from_data(data: Field, model: Model, scale: Scale) -> Signed:
    base = data["base"].numbers(len(model.intercept))
    sheets = [_read_sheet(entry, model) for entry in data["tables"].elements(MAX_TERMS)]
    pairs = sorted({term.features for term in model.terms if len(term.features) > 1})
    if [sheet.features for sheet in sheets] != [*((j,) for j in model.features), *pairs]:
        raise data["tables"].refuse("the tables of the model: each feature's, and then the pairs'")
    points = None
    if (given := data["points"]).value is not None:
        try:
            points = Points.read(given["scale"].numbers(3), scale)
        except ValueError:
            raise given.refuse("a scale that suits the model") from None
        points = points._replace(base=given["base"].number())
        shared = (
            sum(sheet.share for sheet in sheets) if any(s.is_main for s in sheets) else points.base
        )
        if abs(shared - points.base) > 1e-6 or abs(points.base - points.at(base[0])) > 0.5 + 1e-6:
            raise given.refuse("the scale on which the tables' points add up to the score")
    times = data["times"].numbers(data["times"].length(MAX_VALUES))
    if (np.diff(times, prepend=0) <= 0).any():
        raise data["times"].refuse("rising times above 0")
    development: dict[float | None, Any] = {}
    for entry in data["development"].elements(len(times) + 1, 1):
        time = None if entry["time"].value is None else entry["time"].number()
        development[time] = {
            name: tuple(number.any_float() for number in figure.elements(3, 3))
            for name, figure in entry["measures"].entries().items()
        }
    return Signed(base, sheets, points, tuple(times.tolist()), development)


def _read_sheet(data: Field, model: Model) -> Sheet:
    features = data["features"].positions(len(model.schema.features))
    if not (0 < len(features) <= 2 and set(features) <= set(model.features)):
        raise data["features"].refuse("one or two features that the model reads")
    entries = data["axes"].elements(len(features), len(features))
    axes = tuple(_read_axis(entry, model, j) for entry, j in zip(entries, features, strict=True))
    shape, has_words = (*map(len, axes), len(model.intercept)), WORDS in (a.form for a in axes)
    if has_words and len(axes) > 1:
        raise data["features"].refuse("one text, or no text")
    effects = data["effects"].numbers(int(np.prod(shape))).reshape(shape)
    count, errors = effects[..., 0].size, None
    reference = data["reference"].integer(*((-1, -1) if has_words else (0, count - 1)))
    if data["errors"].value is not None:
        errors = np.array([error.any_float() for error in data["errors"].elements(count, count)])
    return Sheet(tuple(features), axes, effects, None, reference, data["share"].number(), errors)


def _read_axis(data: Field, model: Model, j: int) -> Axis:
    feature = model.schema.features[j]
    marks = tuple(data["marks"].numbers(data["marks"].length(MAX_VALUES)).tolist())
    if feature.kind == "text":
        axis: Axis = WordAxis(data["form"].integer(WORDS, WORDS), marks)
        valid = set(marks) <= set(range(len(feature.words)))
    else:
        axis = Axis(data["form"].integer(LEVELS, LINES), marks, data["n_others"].integer())
        valid = suits(axis, feature)
    if not valid:
        raise data.refuse("the feature's levels or words, or rising thresholds or knots")
    return axis
