"""Models and paths to JSON values and back, as docs/model-format.md sets out."""

from typing import Any, get_args

import numpy as np

from ...data.schema import Schema
from ...losses.base import Link
from ...model.factors import Factor
from ...model.model import Model
from ...model.path import Stage, StagePath
from ...model.terms import Term
from .factors import factor_from_data, factor_to_data
from .features import schema_from_data, schema_to_data
from .fields import Field, float_to_data

MAX_OUTPUTS = 10_000
MAX_TERMS = 200_000
MAX_STAGES = 100_000
MAX_FACTORS = 64

STATISTICS = ("support", "mean", "spread")
STAGE_FLOATS = ("alpha", "l1_norm", "train_loss", "validation_loss")
STAGE_COUNTS = ("forward_steps", "backward_steps")


def model_to_data(model: Model) -> dict[str, Any]:
    entries, shared = _terms_to_data(model)
    terms = zip(model.coef.T.astype(float).tolist(), entries, strict=True)
    return {
        **schema_to_data(model.schema),
        "link": model.link,
        "intercept": model.intercept.astype(float).tolist(),
        "terms": [{"coef": coef, **term} for coef, term in terms],
        "shared": shared,
    }


def model_from_data(data: Field) -> Model:
    schema = schema_from_data(data)
    link = data["link"].choice(get_args(Link))
    most, least = (MAX_OUTPUTS, 2) if link == "softmax" else (1, 1)
    n_outputs = len(data["intercept"].elements(most, least))
    entries = data["terms"].elements(MAX_TERMS)
    coef = np.array([entry["coef"].numbers(n_outputs) for entry in entries])
    return Model(
        schema=schema,
        link=link,
        coef=np.ascontiguousarray(coef.reshape(len(entries), n_outputs).T),
        intercept=data["intercept"].numbers(n_outputs),
        **_read_terms(data, schema),
    )


def path_to_data(path: StagePath) -> dict[str, Any]:
    entries, shared = _terms_to_data(path)
    return {"terms": entries, "shared": shared, "stages": list(map(_stage_to_data, path.stages))}


def path_from_data(data: Field, model: Model) -> StagePath:
    """The path that led to ``model``, whose features and outputs it shares."""
    entries, stages = data["terms"].elements(MAX_TERMS), data["stages"].elements(MAX_STAGES)
    return StagePath(
        stages=tuple(_read_stage(stage, len(entries), len(model.coef)) for stage in stages),
        **_read_terms(data, model.schema),
    )


def _terms_to_data(owner: Model | StagePath) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The terms, and the large factors that they refer to by position, each written once."""
    shared: dict[Factor, int] = {}

    def write(factor: Factor) -> dict[str, Any]:
        if factor.saved_once:
            return {"shared": shared.setdefault(factor, len(shared))}
        return factor_to_data(factor)

    entries = [
        {
            "factors": list(map(write, term.factors)),
            **{name: float_to_data(getattr(owner, name)[j]) for name in STATISTICS},
        }
        for j, term in enumerate(owner.terms)
    ]
    return entries, list(map(factor_to_data, shared))


def _read_terms(data: Field, schema: Schema) -> dict[str, Any]:
    shared = [factor_from_data(one, schema) for one in data.get("shared", []).elements(MAX_TERMS)]

    def read(factor: Field) -> Factor:
        if factor.get("shared", None).value is None:
            return factor_from_data(factor, schema)
        return shared[factor["shared"].integer(0, len(shared) - 1)]

    entries = data["terms"].elements(MAX_TERMS)
    terms = tuple(Term(map(read, entry["factors"].elements(MAX_FACTORS))) for entry in entries)
    statistics = {name: np.array([e[name].any_float() for e in entries]) for name in STATISTICS}
    return {"terms": terms, **statistics}


def _stage_to_data(stage: Stage) -> dict[str, Any]:
    return {
        **{name: float_to_data(getattr(stage, name)) for name in STAGE_FLOATS},
        **{name: int(getattr(stage, name)) for name in STAGE_COUNTS},
        "intercept": stage.intercept.astype(float).tolist(),
        "terms": stage.ids.astype(np.int64).tolist(),
        "coef": stage.coef.astype(float).tolist(),
        **({"cut_points": list(stage.cut_points)} if stage.cut_points else {}),
    }


def _read_stage(data: Field, n_terms: int, n_outputs: int) -> Stage:
    ids = np.array(data["terms"].positions(n_terms), dtype=np.int64)
    rows = data["coef"].elements(n_outputs, n_outputs)
    values: dict[str, Any] = {name: data[name].any_float() for name in STAGE_FLOATS}
    values |= {name: data[name].integer() for name in STAGE_COUNTS}
    if "cut_points" in data.entries():
        values["cut_points"] = read_cut_points(data["cut_points"])
    coef = np.array([row.numbers(len(ids)) for row in rows])
    return Stage(ids=ids, coef=coef, intercept=data["intercept"].numbers(n_outputs), **values)


def read_cut_points(data: Field) -> tuple[float, ...]:
    cuts = data.numbers(data.length(MAX_OUTPUTS, 1))
    if cuts[0] != 0 or (np.diff(cuts) <= 0).any():
        raise data.refuse("an array of numbers that rise from 0")
    return tuple(cuts.tolist())
