"""A graph's inputs, and their encoded values."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
from onnx import TensorProto, ValueInfoProto, helper

from ...data.feature import UNSEEN, Feature
from ...data.schema import Schema
from ...model.factors.cells import BASE, CellValues
from ..levels import check_levels_as_text, level_type, missing_text
from .graph import Graph, doubles

MEANINGS = {"datetime": "seconds since 1970 in UTC", "duration": "seconds"}


def declare(schema: Schema, j: int) -> ValueInfoProto:
    feature = schema.features[j]
    if j in schema.texts or (feature.has_levels and level_type(feature) is str):
        blanks = missing_text(schema.features[schema.categories_of_texts.get(j, j)])
        doc = f"{'text' if j in schema.texts else 'a level'}; missing is any of {blanks}"
        return helper.make_tensor_value_info(feature.name, TensorProto.STRING, ["rows"], doc)
    meaning = "a level" if feature.has_levels else MEANINGS.get(feature.kind, "a number")
    return doubles(feature.name, ["rows"], f"{meaning}; missing is NaN")


def encode(graph: Graph, feature: Feature) -> str:
    """Doubles, as ``Feature.encode`` gives them."""
    x, codes = feature.name, np.arange(len(feature.levels), dtype=float)
    if not feature.has_levels:
        for code in feature.spellings:
            x = graph("Where", graph("Equal", x, code), np.nan, x)
        return x
    unseen = float(UNSEEN) if feature.kind == "category" else np.nan
    if level_type(feature) is str:
        check_levels_as_text(feature)
        missing = missing_text(feature)
        keys = np.array([*map(str, feature.levels), *missing], dtype=object)
        return look_up(graph, x, keys, np.append(codes, [np.nan] * len(missing)), unseen)
    keys = np.array(feature.levels, dtype=float)
    if len(set(keys)) < len(keys):
        raise ValueError(f"Column {x!r} has levels that are equal as doubles. Make them text.")
    absent = graph("IsNaN", x)
    found = look_up(graph, graph("Where", absent, 0.0, x), keys, codes, unseen)
    return graph("Where", absent, np.nan, found)


def number_codes(graph: Graph, feature: Feature) -> str:
    """The number of each row's special value; -1 for an ordinary one, and NaN for a blank."""
    numbers = graph("Where", graph("IsNaN", feature.name), np.nan, -1.0)
    for code, number in feature.spellings.items():
        numbers = graph("Where", graph("Equal", feature.name, code), float(number), numbers)
    return numbers


def read_table(graph: Graph, table: CellValues, encoded: Mapping[int, str]) -> str:
    """Each row's value. A level never seen makes the cell's number negative."""
    digits = []
    for x in (encoded[j] for j in table.columns):
        digit = graph("Where", graph("Less", x, 0.0), -float(BASE**2), graph("Add", x, 1.0))
        digits.append(graph("Where", graph("IsNaN", x), 0.0, digit))
    number = reduce(lambda high, low: graph("Add", graph("Mul", high, float(BASE)), low), digits)
    cells, values = table.arrays
    return look_up(graph, number, cells.astype(float), values[:-1], table.other)


def look_up(graph: Graph, x: str, keys: np.ndarray, values: np.ndarray, other: float) -> str:
    """Unique numbers values in the order that they first occur, so the keys go in front."""
    together, count = graph("Concat", keys, x, axis=0), len(keys)
    outputs = [next(graph.names) for _ in range(3)]
    places = graph.node("Unique", [together], outputs, sorted=0)[2]
    places = graph("Min", graph("Slice", places, [count], [2**62]), count)
    return graph("Gather", np.append(values, other), places)
