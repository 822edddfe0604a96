"""Models and paths to JSON values and back, as docs/model-format.md sets out.

The names and fields here are the file format, and do not follow changes to the classes.
"""

from collections.abc import Callable, Iterable
from typing import Any, get_args

import numpy as np

from ...data.columns import MAX_LEVELS, Kind
from ...data.schema import Feature, Schema
from ...losses.base import Link
from ...model.blends import Blend, Projection, Prototype
from ...model.model import Model
from ...model.path import Path, Stage
from ...model.terms import Bump, Factor, Hinge, Levels, Missing, Power, Step, Term
from .fields import Field, float_to_data

MAX_FEATURES = 1_000_000
MAX_OUTPUTS = 10_000
MAX_TERMS = 200_000
MAX_STAGES = 100_000
MAX_FACTORS = 64
MAX_DEGREE = 32


def _integers(values: Iterable[int]) -> list[int]:
    return list(map(int, values))


def _floats(values: Iterable[float]) -> list[float]:
    return list(map(float, values))


_BLEND: dict[str, Callable[[Any], Any]] = {
    "columns": _integers,
    "centres": _floats,
    "scales": _floats,
    "fills": _floats,
    "price": float,
}
FACTORS: dict[str, tuple[Any, dict[str, Callable[[Any], Any]]]] = {
    "step": (Step, {"threshold": float, "above": bool}),
    "levels": (Levels, {"codes": _integers, "choices": int}),
    "missing": (Missing, {"missing": bool}),
    "hinge": (Hinge, {"knot": float, "limit": float, "degree": int, "extend": bool}),
    "power": (
        Power,
        {
            "centre": float,
            "degree": int,
            "low": float,
            "high": float,
            "fill": float,
            "extend": bool,
        },
    ),
    "bump": (Bump, {"centre": float, "width": float}),
    "prototype": (Prototype, _BLEND),
    "projection": (Projection, {**_BLEND, "start": float}),
}
_KINDS = {kind: name for name, (kind, _) in FACTORS.items()}
_READERS: dict[Any, Any] = {float: Field.number, bool: Field.flag, int: Field.integer}
STATISTICS = ("support", "mean", "spread")
STAGE_FLOATS = ("alpha", "l1_norm", "train_loss", "validation_loss")
STAGE_COUNTS = ("forward_steps", "backward_steps")


def model_to_data(model: Model) -> dict[str, Any]:
    terms = zip(model.coef.T.astype(float).tolist(), _terms_to_data(model), strict=True)
    return {
        "named": bool(model.schema.named),
        "labels": list(model.schema.labels),
        "features": [_feature_to_data(feature) for feature in model.schema.features],
        "link": model.link,
        "intercept": model.intercept.astype(float).tolist(),
        "terms": [{"coef": coef, **term} for coef, term in terms],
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
        **_read_terms(entries, schema),
    )


def path_to_data(path: Path) -> dict[str, Any]:
    return {"terms": _terms_to_data(path), "stages": list(map(_stage_to_data, path.stages))}


def path_from_data(data: Field, model: Model) -> Path:
    """The path that led to ``model``, whose features and outputs it shares."""
    entries, stages = data["terms"].elements(MAX_TERMS), data["stages"].elements(MAX_STAGES)
    return Path(
        stages=tuple(_read_stage(stage, len(entries), len(model.coef)) for stage in stages),
        **_read_terms(entries, model.schema),
    )


def _feature_to_data(feature: Feature) -> dict[str, Any]:
    data: dict[str, Any] = {"name": feature.name, "kind": feature.kind}
    if feature.has_levels:
        data["levels"] = [float_to_data(v) if isinstance(v, float) else v for v in feature.levels]
    if feature.kind == "number":
        data["double"] = feature.double
    if feature.kind == "datetime":
        data |= {"zoned": feature.zoned, "text": feature.text}
    return data


def _read_feature(data: Field) -> Feature:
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


def _terms_to_data(owner: Model | Path) -> list[dict[str, Any]]:
    return [
        {
            "factors": [_factor_to_data(factor) for factor in term.factors],
            **{name: float_to_data(getattr(owner, name)[j]) for name in STATISTICS},
        }
        for j, term in enumerate(owner.terms)
    ]


def _read_terms(entries: list[Field], schema: Schema) -> dict[str, Any]:
    terms = tuple(
        Term(_read_factor(factor, schema) for factor in entry["factors"].elements(MAX_FACTORS))
        for entry in entries
    )
    statistics = {name: np.array([e[name].any_float() for e in entries]) for name in STATISTICS}
    return {"terms": terms, **statistics}


def _factor_to_data(factor: Factor) -> dict[str, Any]:
    if type(factor) not in _KINDS:
        raise TypeError(
            f"A term with a {type(factor).__name__} factor cannot be saved: a model file holds no "
            "code, so only the package's own factors can. Use pickle instead."
        )
    kind = _KINDS[type(factor)]
    values = {name: plain(getattr(factor, name)) for name, plain in FACTORS[kind][1].items()}
    if isinstance(factor, Blend):
        return {"kind": kind, **values}
    return {"kind": kind, "feature": int(factor.feature), **values}


def _read_factor(data: Field, schema: Schema) -> Factor:
    kind, fields = FACTORS[data["kind"].choice(FACTORS)]
    if issubclass(kind, Blend):
        return _read_blend(data, kind, schema)
    feature = data["feature"].integer(0, len(schema.features) - 1)
    values: dict[str, Any] = {}
    for name, plain in fields.items():
        if name == "codes":
            values[name] = tuple(data[name].positions(len(schema.features[feature].levels)))
        elif name == "degree":
            values[name] = data[name].integer(1, MAX_DEGREE)
        else:
            values[name] = _READERS[plain](data[name])
    factor = kind(feature, **values)
    if isinstance(factor, Levels) and not factor.codes:
        raise data.refuse("a set of at least one level")
    if isinstance(factor, Power) and factor.low > factor.high:
        raise data.refuse("a power with low <= high")
    if isinstance(factor, Bump) and factor.width <= 0:
        raise data.refuse("a bump with a width above zero")
    return factor


def _read_blend(data: Field, kind: type[Blend], schema: Schema) -> Blend:
    columns = data["columns"].positions(len(schema.features))
    if not columns or columns != sorted(columns):
        raise data["columns"].refuse("at least one position, in rising order")
    if any(schema.features[j].kind == "category" for j in columns):
        raise data["columns"].refuse("positions of ordered features, not categories")
    centres, scales, fills = (
        tuple(data[name].numbers(len(columns)).tolist()) for name in ("centres", "scales", "fills")
    )
    price = data["price"].number()
    if price <= 0:
        raise data["price"].refuse("above zero")
    if kind is Prototype:
        if min(scales) <= 0:
            raise data["scales"].refuse("numbers above zero")
        return Prototype(tuple(columns), centres, scales, fills, price)
    if 0 in scales:
        raise data["scales"].refuse("numbers other than zero")
    return Projection(tuple(columns), centres, scales, fills, price, data["start"].number())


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
