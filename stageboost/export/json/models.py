"""Models and paths to JSON values and back, as docs/model-format.md sets out."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ...data.codes import MOST_CODES
from ...data.declarations import MOST_CUTS
from ...data.feature import Feature
from ...data.profile import Profile
from ...data.reading.columns import MAX_LEVELS, Kind
from ...data.schema import Schema
from ...losses.base import Link
from ...model.factors import Factor
from ...model.model import Model
from ...model.path import Stage, StagePath
from ...model.terms import Term
from .factors import factor_from_data, factor_to_data
from .fields import Field, float_to_data

MAX_FEATURES = 1_000_000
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
        "named": bool(model.schema.named),
        "labels": list(model.schema.labels),
        "features": [_feature_to_data(feature) for feature in model.schema.features],
        "link": model.link,
        "intercept": model.intercept.astype(float).tolist(),
        "terms": [{"coef": coef, **term} for coef, term in terms],
        "shared": shared,
    }


def model_from_data(data: Field) -> Model:
    features = tuple(map(_read_feature, data["features"].elements(MAX_FEATURES, 1)))
    if len({feature.name for feature in features}) < len(features):
        raise data["features"].refuse("features with different names")
    labels = data.get("labels", []).elements(len(features))
    schema = Schema(features, data["named"].flag(), tuple(v.integer(-(2**63)) for v in labels))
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


def _feature_to_data(feature: Feature) -> dict[str, Any]:
    data: dict[str, Any] = {"name": feature.name, "kind": feature.kind}
    if feature.has_levels:
        data["levels"] = [float_to_data(v) if isinstance(v, float) else v for v in feature.levels]
    if feature.kind == "number":
        data["double"] = feature.double
    if feature.kind == "datetime":
        data |= {"zoned": feature.zoned, "text": feature.text}
    optional = {"specials": feature.specials, "listed": feature.listed}
    data |= {name: list(values) for name, values in optional.items() if values}
    if feature.cuts is not None:
        data["cuts"] = list(feature.cuts)
    if profile := feature.profile:
        values, shares = list(map(float_to_data, profile.values)), list(profile.shares)
        data["profile"] = {"values": values, "shares": shares, "blanks": profile.blanks}
        data["profile"] |= {"closed": profile.closed, "novelty": profile.novelty}
        optional = {"specials": profile.specials, "extremes": profile.extremes}
        data["profile"] |= {k: list(map(float_to_data, v)) for k, v in optional.items() if v}
    return data


def _read_feature(data: Field) -> Feature:
    feature, profile = _read_declarations(_read_column(data), data), data.get("profile", None)
    if profile.value is None:
        return feature
    values = np.array([value.any_float() for value in profile["values"].elements(MAX_LEVELS, 1)])
    are_levels = not feature.has_levels or np.isin(values, range(len(feature.levels))).all()
    if not (are_levels and (values[1:] > values[:-1]).all() and values[0] == values[0]):
        raise profile["values"].refuse("rising values of the feature")
    shares = profile["shares"].numbers(len(values))
    if (shares < 0).any() or abs(shares.sum() - 1) > 1e-6:
        raise profile["shares"].refuse("shares that add up to one")
    blanks, novelty = _read_share(profile["blanks"]), _read_share(profile["novelty"])
    closed = profile["closed"].flag()
    if closed and feature.kind != "category":
        raise profile["closed"].refuse("false, as the feature is no category")
    read = Profile(tuple(values.tolist()), tuple(shares.tolist()), blanks, closed, novelty)
    count = len(feature.specials)
    specials = tuple(map(_read_share, profile.get("specials", []).elements(count, count)))
    if specials and sum(specials) + blanks >= 1:
        raise profile["specials"].refuse("shares that leave some for the other values")
    extremes = tuple(end.any_float() for end in profile.get("extremes", []).elements(2))
    if len(extremes) == 1:
        raise profile["extremes"].refuse("the least and the greatest value")
    return replace(feature, profile=replace(read, specials=specials, extremes=extremes))


def _read_declarations(feature: Feature, data: Field) -> Feature:
    specials = _read_rising(data.get("specials", []), 0 if feature.has_levels else MOST_CODES)
    cuts = _read_rising(data["cuts"], MOST_CUTS) if "cuts" in data.value else None
    listed = data.get("listed", []).positions(len(feature.levels))
    if 0 < len(listed) < len(feature.levels):
        raise data["listed"].refuse("the positions of all the levels")
    return replace(feature, specials=specials, cuts=cuts, listed=tuple(listed))


def _read_rising(data: Field, most: int) -> tuple[float, ...]:
    values = data.numbers(data.length(most))
    if (values[1:] <= values[:-1]).any():
        raise data.refuse("rising numbers")
    return tuple(values.tolist())


def _read_share(data: Field) -> float:
    if not 0 <= (share := data.number()) <= 1:
        raise data.refuse("a share from 0 to 1")
    return share


def _read_column(data: Field) -> Feature:
    name, kind = data["name"].text(), data["kind"].choice(get_args(Kind))
    if kind == "datetime":
        return Feature(name, kind, zoned=data["zoned"].flag(), text=data.get("text", False).flag())
    if kind not in ("category", "ordinal"):
        return Feature(name, kind, double=data.get("double", False).flag())
    levels = tuple(level.scalar() for level in data["levels"].elements(MAX_LEVELS))
    if kind == "ordinal":
        if not 0 < len(set(levels)) == len(levels):
            raise data["levels"].refuse("one or more different levels")
        return Feature(name, kind, levels)
    keys = [(isinstance(level, str), level) for level in levels]
    if not all(first < second for first, second in zip(keys, keys[1:], strict=False)):
        raise data["levels"].refuse("in rising order, with text last and no repeats")
    return Feature(name, kind, levels)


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
    }


def _read_stage(data: Field, n_terms: int, n_outputs: int) -> Stage:
    ids = np.array(data["terms"].positions(n_terms), dtype=np.int64)
    rows = data["coef"].elements(n_outputs, n_outputs)
    values: dict[str, Any] = {name: data[name].any_float() for name in STAGE_FLOATS}
    values |= {name: data[name].integer() for name in STAGE_COUNTS}
    coef = np.array([row.numbers(len(ids)) for row in rows])
    return Stage(ids=ids, coef=coef, intercept=data["intercept"].numbers(n_outputs), **values)
