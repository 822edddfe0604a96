"""Constructor parameters to JSON values and back.

Only classes that are listed here are ever built from a file, so loading runs no code of its own.
"""

import datetime
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from sklearn import model_selection

from ... import learners, losses
from ...export.json.fields import Field, float_to_data
from ...export.json.file import MAX_VALUES, FormatError
from ...losses.coupled import Cox
from ...losses.likelihood import Multinomial
from ...losses.ordinal import Ordinal

COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
DTYPES = ("bool", "str", "object", "float16", "float32", "float64") + tuple(
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
)
SPLITTERS = (
    "GroupKFold",
    "GroupShuffleSplit",
    "KFold",
    "LeaveOneGroupOut",
    "LeaveOneOut",
    "LeavePGroupsOut",
    "LeavePOut",
    "RepeatedKFold",
    "RepeatedStratifiedKFold",
    "ShuffleSplit",
    "StratifiedGroupKFold",
    "StratifiedKFold",
    "StratifiedShuffleSplit",
    "TimeSeriesSplit",
)


@dataclass(frozen=True)
class UnsavedSplits:
    """Stands for a ``cv`` that a file cannot hold, so that a refit never quietly uses another."""

    was: str

    def split(self, X: Any = None, y: Any = None, groups: Any = None) -> NoReturn:
        raise ValueError(
            f"cv was a {self.was}, which a model file does not hold. Set cv before fitting again."
        )

    get_n_splits = split


def _classes() -> dict[str, dict[str, type]]:
    def concrete(module: Any, base: type) -> dict[str, type]:
        found = {name: getattr(module, name) for name in module.__all__}
        return {
            name: kind
            for name, kind in found.items()
            if isinstance(kind, type) and issubclass(kind, base) and not inspect.isabstract(kind)
        }

    return {
        "learner": concrete(learners, learners.Learner),
        "loss": {
            **concrete(losses, losses.Loss),
            "Multinomial": Multinomial,
            "Cox": Cox,
            "Ordinal": Ordinal,
        },
        "splitter": {name: getattr(model_selection, name) for name in SPLITTERS},
    }


CLASSES = _classes()


def parameters_to_data(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _cv_to_data(value) if name == "cv" else value_to_data(value, name)
        for name, value in parameters.items()
    }


def _cv_to_data(cv: Any) -> Any:
    if isinstance(cv, UnsavedSplits):
        return {"unsaved": cv.was}
    if cv is None or isinstance(cv, str | Real) or type(cv) in CLASSES["splitter"].values():
        return value_to_data(cv, "cv")
    return {"unsaved": type(cv).__name__}  # row numbers belong to the training table


def value_to_data(value: Any, where: str) -> Any:
    """A JSON value that reads back as an equal ``value``. Errors call it ``where``."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, datetime.date | np.datetime64):
        return {"timestamp": pd.Timestamp(value).isoformat()}
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return {"timedelta": pd.Timedelta(value).isoformat()}
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float_to_data(float(value))
    if isinstance(value, Mapping | pd.Series):
        return {"dict": [value_to_data(list(pair), where) for pair in value.items()]}
    if isinstance(value, list | range | pd.Index | pd.api.extensions.ExtensionArray):
        return [value_to_data(item, where) for item in value]
    if type(value) in COLLECTIONS.values():
        items = value if isinstance(value, tuple) else sorted(value, key=repr)
        return {type(value).__name__: value_to_data(list(items), where)}
    if isinstance(value, np.ndarray):
        dtype = "str" if value.dtype.kind in "UT" else value.dtype.name
        if dtype in DTYPES:
            return {"array": value_to_data(value.tolist(), where), "dtype": dtype}
        if value.dtype.kind in "Mm":
            return value_to_data(list(value), where)
    if isinstance(value, np.random.RandomState):
        state: Any = value.get_state(legacy=False)
        if state["bit_generator"] == "MT19937":
            return {"random_state": state["state"]["key"].tolist(), "at": state["state"]["pos"]}
    return _object_to_data(value, where)


def _object_to_data(value: Any, where: str) -> dict[str, Any]:
    name = type(value).__name__
    for family, classes in CLASSES.items():
        if classes.get(name) is type(value):
            nested = getattr(value, "cvargs", {})  # repeated splitters keep some there
            keys = inspect.signature(type(value)).parameters
            held = {key: nested[key] if key in nested else getattr(value, key) for key in keys}
            parameters = {key: value_to_data(held[key], f"{key} of {name}") for key in keys}
            return {family: name, "parameters": parameters}
    raise TypeError(
        f"{where} holds a {name}, which cannot be saved: a model file holds no code, so only plain "
        "values and the package's own learners and losses can. Use pickle instead."
    )


def build(kind: type, parameters: Field) -> Any:
    """An object of this class, from its stored constructor parameters."""
    values = {name: value_from_data(item) for name, item in parameters.entries().items()}
    try:
        return kind(**values)
    except (TypeError, ValueError, OverflowError) as error:
        raise FormatError(f"{parameters.where} do not suit {kind.__name__}: {error}") from None


def value_from_data(data: Field) -> Any:
    if isinstance(data.value, list):
        return [value_from_data(item) for item in data.elements(MAX_VALUES)]
    if not isinstance(data.value, dict) or "float" in data.value:
        return None if data.value is None else data.scalar()
    for family, classes in CLASSES.items():
        if family in data.value:
            return build(classes[data[family].choice(classes)], data["parameters"])
    for tag, kind in ("timestamp", pd.Timestamp), ("timedelta", pd.Timedelta):
        if tag in data.value:
            try:
                return kind(data[tag].text())
            except (ValueError, OverflowError):
                raise data[tag].refuse("ISO 8601 text") from None
    if "unsaved" in data.value:
        return UnsavedSplits(data["unsaved"].text())
    if "random_state" in data.value:
        key = [word.integer(0, 2**32 - 1) for word in data["random_state"].elements(624, 624)]
        generator = np.random.RandomState(0)
        generator.set_state(("MT19937", np.array(key, np.uint32), data["at"].integer(0, 624), 0, 0))
        return generator
    return _collection_from_data(data)


def _collection_from_data(data: Field) -> Any:
    tag = next((tag for tag in ("array", "dict", *COLLECTIONS) if tag in data.value), None)
    if tag is None:
        raise data.refuse("a value of a kind that this release knows")
    items = value_from_data(data[tag])
    dtype = data["dtype"].choice(DTYPES) if tag == "array" else None
    try:
        return np.array(items, dtype=dtype) if dtype else {"dict": dict, **COLLECTIONS}[tag](items)
    except (TypeError, ValueError, OverflowError):
        raise data.refuse(f"a well-formed {tag}") from None
