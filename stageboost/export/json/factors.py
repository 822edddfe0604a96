"""Factors to JSON values and back. Any of the package's kinds is saved as its dataclass fields."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ...data.schema import Schema
from ...model.factors import Contains, WordTable
from ...model.factors.base import KINDS, Factor
from .fields import Field
from .file import MAX_VALUES


def _read_integers(data: Field) -> tuple[int, ...]:
    return tuple(data.integers())


def _read_floats(data: Field) -> tuple[float, ...]:
    return tuple(data.numbers(data.length(MAX_VALUES)).tolist())


#: How a field of each type is written and read.
_TYPES: dict[Any, tuple[Callable[[Any], Any], Callable[[Field], Any]]] = {
    bool: (bool, Field.flag),
    str: (str, Field.text),
    int: (int, Field.integer),
    float: (float, Field.number),
    tuple[int, ...]: (lambda values: list(map(int, values)), _read_integers),
    tuple[float, ...]: (lambda values: list(map(float, values)), _read_floats),
}


def _stored_fields(kind: Any) -> dict[str, Any]:
    return {field.name: _TYPES[field.type] for field in fields(kind)}


#: By its name in a file: each kind, and how each of its fields is written and read.
FACTORS: dict[Any, Any] = {name: (kind, _stored_fields(kind)) for name, kind in KINDS.items()}


def factor_to_data(factor: Factor) -> dict[str, Any]:
    kind, stored = FACTORS.get(factor.saved_kind, (None, {}))
    if type(factor) is not kind:
        raise TypeError(
            f"A term with a {type(factor).__name__} factor cannot be saved: a model file holds no "
            "code, so only the package's own factors can. Use pickle instead."
        )
    values = {name: write(getattr(factor, name)) for name, (write, _) in stored.items()}
    return {"kind": factor.saved_kind, **values}


def factor_from_data(data: Field, schema: Schema) -> Factor:
    kind, stored = FACTORS[data["kind"].choice(FACTORS)]
    # A field that a later format added is keyword-only, and has a default for earlier files.
    names = [one.name for one in fields(kind) if not one.kw_only or one.name in data.value]
    factor = kind(**{name: stored[name][1](data[name]) for name in names})
    positions, count = list(factor.features), len(schema.features)
    if not positions or positions != sorted(set(positions)) or positions[-1] >= count:
        name = next(iter(stored))
        raise data[name].refuse(f"one or more rising positions, from 0 to {count - 1}")
    features = [schema.features[j] for j in positions]
    if any((one.kind == "text") != isinstance(factor, Contains | WordTable) for one in features):
        raise data["kind"].refuse("one that suits its features, of which a text has only words")
    if fault := factor.find_fault(features):
        raise data[fault.field].refuse(fault.wanted)
    return factor
