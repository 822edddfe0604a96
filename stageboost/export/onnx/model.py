"""The whole graph: inputs, raw scores a block of rows at a time, and the link."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from onnx import ModelProto, helper

from ...explain.notation import unused_label
from ...model.factors import Formula
from ...model.factors.formulas import uses_of
from ...model.model import Model
from ..feed import input_positions
from ..terms import term_formulas
from .arrays import CODES, ArrayFormulas
from .blocks import in_blocks
from .calendar import read_part
from .graph import Graph, doubles, fresh_names
from .inputs import declare, encode, number_codes, read_table
from .text import read_text

#: Old enough for onnxruntime to have read them since 2023.
OPSET, IR_VERSION = 18, 8
#: The first that can split text.
TEXT_OPSET, TEXT_IR_VERSION = 20, 9
#: A block has about so many values in its tallest tensor, so that memory does not grow with the
#: rows; but at least so many rows, or the operators' inner loops would be too short.
BLOCK_VALUES, LEAST_BLOCK = 2**18, 32


#: By name, each output's tensor and its shape.
Results = dict[str, tuple[str, list[Any]]]


def to_onnx(
    model: Model,
    classes: Sequence[Any] | None = None,
    offset: str | None = None,
    cut_points: Sequence[float] = (),
) -> ModelProto:
    """``classes`` makes it a classifier, and ``offset`` names an input to add to the raw score."""
    builder = Builder([model], offset)
    graph, raw, shape = builder.graph, builder.raw_score(model, offset), _shape(model)
    results = {"raw_score": (raw, shape)}
    if classes is None:
        return builder.finish({"prediction": (linked(graph, model.link, raw), shape)} | results)
    if model.link != "identity":
        chances = _chances(graph, model, raw, cut_points), ["rows", len(classes)]
        results = {"probabilities": chances} | results
    proto = builder.finish(results)
    helper.set_model_props(proto, {"classes": json.dumps(list(classes), default=str)})
    return proto


def _chances(graph: Graph, model: Model, raw: str, cut_points: Sequence[float]) -> str:
    if len(model.coef) > 1:
        return linked(graph, model.link, raw)
    # Two classes have one cut, at 0. A product, unlike a difference, keeps a small chance exact.
    raw, edges = graph("Unsqueeze", raw, [1]), np.array([-np.inf, *(cut_points or [0.0]), np.inf])
    above = linked(graph, model.link, graph("Sub", raw, edges[:-1]))
    below = linked(graph, model.link, graph("Sub", edges[1:], raw))
    return graph("Mul", graph("Mul", above, below), -np.expm1(-np.diff(edges)))


class Builder:
    """A graph with the inputs of some models that have one schema."""

    def __init__(self, models: Sequence[Model], offset: str | None) -> None:
        schema, self._used = models[0].schema, input_positions(*models)
        names = [schema.features[j].name for j in self._used]
        if offset is not None and (not isinstance(offset, str) or offset in ["", *names]):
            raise ValueError(f"offset must be a name that no used column has; got {offset!r}.")
        if "" in names:
            raise ValueError("A column whose name is empty cannot be an ONNX input.")
        self._inputs = [declare(schema, j) for j in self._used]
        if offset is not None:
            self._inputs.append(doubles(offset, _shape(models[0]), "added to the raw score"))
        self._names = [one.name for one in self._inputs]
        self._has_text = any(j in schema.texts for j in self._used)
        self.graph = Graph(fresh_names(set(self._names)))

    def raw_score(self, model: Model, offset: str | None = None) -> str:
        graph, formulas = self.graph, term_formulas(model, "ONNX")
        encoded = _encode(graph, model, model.inputs or self._used[:1], formulas)
        rows = [graph("Unsqueeze", x, [0]) for x in encoded.values()]
        raw = _raw_scores(graph, model, formulas, graph("Concat", *rows, axis=0), list(encoded))
        raw = graph("Squeeze", raw, [1]) if len(model.coef) == 1 else raw
        return raw if offset is None else graph("Add", raw, offset)

    def finish(self, results: Results) -> ModelProto:
        outputs = []
        for label, (tensor, size) in results.items():
            (name,) = self.graph.node("Identity", [tensor], [unused_label(label, self._names)])
            outputs.append(doubles(name, size))
        return helper.make_model(
            self.graph.finish("stageboost", self._inputs, outputs),
            opset_imports=[helper.make_opsetid("", TEXT_OPSET if self._has_text else OPSET)],
            ir_version=TEXT_IR_VERSION if self._has_text else IR_VERSION,
            producer_name="stageboost",
        )


def _shape(model: Model) -> list[Any]:
    return ["rows", len(model.coef)] if len(model.coef) > 1 else ["rows"]


def _encode(graph: Graph, model: Model, used: list[int], formulas: list[Formula]) -> dict[Any, str]:
    """A tensor for each feature, table and word that the formulas read."""
    texts = [j for j in used if j in model.schema.texts]
    encoded: dict[Any, str] = {
        j: encode(graph, model.schema.features[j]) for j in used if j not in texts
    }
    for j in texts:
        encoded |= read_text(graph, model, j, formulas)
    for j in sorted(model.schema.parts.keys() & model.features):
        part = model.schema.parts[j]
        encoded[j] = read_part(graph, part, encoded[part.date])
    for j in sorted(model.schema.specials.keys() & used):
        encoded[CODES, j] = number_codes(graph, model.schema.features[j])
    # A table is read once for all rows, and not again in each block.
    tables = [formula.arguments[0] for formula in uses_of("table", formulas)]
    return encoded | {table: read_table(graph, table, encoded) for table in tables}


def linked(graph: Graph, link: str, raw: str) -> str:
    if link == "identity":
        return raw
    if link == "log":
        return graph("Exp", raw)
    if link == "softmax":
        return graph("Softmax", raw, axis=1)
    odds_against = graph("Exp", graph("Mul", raw, -2.0 if link == "half_logit" else -1.0))
    return graph("Div", 1.0, graph("Add", odds_against, 1.0))


def _raw_scores(
    graph: Graph, model: Model, formulas: list[Formula], encoded: str, used: list[Any]
) -> str:
    """From a row for each of the ``used`` features and tables, to (rows, outputs)."""
    n_rows, n_outputs = graph("Shape", encoded, start=1), len(model.coef)
    if not model.terms:
        return graph("Expand", model.intercept, graph("Concat", n_rows, [n_outputs], axis=0))
    body, block = Graph(graph.names), next(graph.names)
    evaluator = ArrayFormulas(body, block, {j: at for at, j in enumerate(used)})
    values, places = evaluator.locate(formulas)
    coef = np.zeros((places.max() + 1, n_outputs))
    np.add.at(coef, places, model.coef.T)
    scores = body("Transpose", body("MatMul", coef.T, values))
    step = body.finish(
        "block", [doubles(block, [len(used), None])], [doubles(scores, [None, n_outputs])]
    )
    most = max(BLOCK_VALUES // evaluator.height, LEAST_BLOCK)
    whole = in_blocks(graph, step, encoded, (len(used), n_outputs), most, 0.0)
    return graph("Add", whole, model.intercept)
