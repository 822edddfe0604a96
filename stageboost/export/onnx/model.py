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


def to_onnx(
    model: Model, classes: Sequence[Any] | None = None, offset: str | None = None
) -> ModelProto:
    """``classes`` makes it a classifier, and ``offset`` names an input to add to the raw score."""
    used = input_positions(model)
    features = [model.schema.features[j] for j in used]
    names = [feature.name for feature in features]
    if offset is not None and (not isinstance(offset, str) or offset in ["", *names]):
        raise ValueError(f"offset must be a name that no used column has; got {offset!r}.")
    if "" in names:
        raise ValueError("A column whose name is empty cannot be an ONNX input.")
    names += [] if offset is None else [offset]
    graph, inputs = Graph(fresh_names(set(names))), [declare(model.schema, j) for j in used]
    formulas, texts = term_formulas(model, "ONNX"), [j for j in used if j in model.schema.texts]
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
    encoded |= {table: read_table(graph, table, encoded) for table in tables}
    rows = [graph("Unsqueeze", x, [0]) for x in encoded.values()]
    raw = _raw_scores(graph, model, formulas, graph("Concat", *rows, axis=0), list(encoded))
    shape: list[Any] = ["rows", len(model.coef)]
    if len(model.coef) == 1:
        raw, shape = graph("Squeeze", raw, [1]), ["rows"]
    if offset is not None:
        inputs.append(doubles(offset, shape, "added to the raw score"))
        raw = graph("Add", raw, offset)

    results = {"raw_score": (raw, shape)}
    if classes is None:
        results = {"prediction": (_linked(graph, model.link, raw), shape)} | results
    elif model.link != "identity":
        both = raw if len(shape) > 1 else graph("Mul", graph("Unsqueeze", raw, [1]), [-1.0, 1.0])
        chances = _linked(graph, model.link, both), ["rows", len(classes)]
        results = {"probabilities": chances} | results
    outputs = []
    for label, (tensor, size) in results.items():
        (name,) = graph.node("Identity", [tensor], [unused_label(label, names)])
        outputs.append(doubles(name, size))
    proto = helper.make_model(
        graph.finish("stageboost", inputs, outputs),
        opset_imports=[helper.make_opsetid("", TEXT_OPSET if texts else OPSET)],
        ir_version=TEXT_IR_VERSION if texts else IR_VERSION,
        producer_name="stageboost",
    )
    if classes is not None:
        helper.set_model_props(proto, {"classes": json.dumps(list(classes), default=str)})
    return proto


def _linked(graph: Graph, link: str, raw: str) -> str:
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
