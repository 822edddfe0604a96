"""The covariances of a model's smooths to JSON values and back."""

from math import prod
from typing import Any

import numpy as np

from ...model.factors import Smooth
from ...model.factors.bsplines import BSplines
from ...model.model import Model
from ...model.posterior import Covariance, Span
from ...model.terms import Term
from .factors import factor_from_data, factor_to_data
from .fields import Field
from .file import MAX_VALUES
from .models import MAX_FACTORS, MAX_TERMS


def covariance_to_data(covariance: Covariance) -> dict[str, Any]:
    spans = [
        {
            "factors": list(map(factor_to_data, span.times.factors)),
            "splines": [
                {"feature": j, "knots": list(axis.knots), "cyclic": axis.cyclic}
                for j, axis in zip(span.columns, span.axes, strict=True)
            ],
        }
        for span in covariance.spans
    ]
    numbers = {"root": covariance.multiples.tolist(), "units": covariance.units.tolist()}
    return {"output": covariance.output, "spans": spans, **numbers}


def covariance_from_data(data: Field, model: Model) -> Covariance:
    spans = tuple(_read_span(span, model) for span in data["spans"].elements(MAX_TERMS, 1))
    size = sum(prod(map(len, span.axes)) for span in spans)
    root = np.array([_read_multiples(row, size) for row in data["root"].elements(MAX_VALUES, 1)])
    output = data["output"].integer(0, len(model.coef) - 1)
    return Covariance(output, spans, root, data["units"].numbers(size))


def _read_multiples(data: Field, size: int) -> np.ndarray:
    data.length(size, size)
    if set(map(type, data.value)) != {int} or max(map(abs, data.value)) >= 2**31:
        raise data.refuse("an array of whole numbers")
    return np.array(data.value, dtype=np.int32)


def _read_span(data: Field, model: Model) -> Span:
    features, columns, axes = model.schema.features, [], []
    for one in data["splines"].elements(2):
        knots = one["knots"].numbers(one["knots"].length(MAX_VALUES))
        columns.append(one["feature"].integer(0, len(features) - 1))
        axes.append(BSplines(tuple(knots.tolist()), one["cyclic"].flag()))
        curve = Smooth.from_coef(columns[-1:], axes[-1:], np.zeros(len(axes[-1])))
        if fault := curve.find_fault([features[columns[-1]]]):
            raise one.refuse(fault.wanted)
    factors = (factor_from_data(one, model.schema) for one in data["factors"].elements(MAX_FACTORS))
    return Span(Term(factors), tuple(columns), tuple(axes))
