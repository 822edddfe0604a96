"""A distribution's quantiles as an ONNX graph."""

import numpy as np
from onnx import ModelProto, TensorProto, helper

from ...model.distributions.distribution import Noise
from ...model.distributions.families import TINY, Amounts, Counts
from ...model.model import Model
from ..counting import MOST_COUNTED, NEGLIGIBLE
from .graph import Graph, doubles
from .model import Builder, linked


def quantiles_to_onnx(
    location: Model, scale: Model, noise: Noise, levels: np.ndarray | None, offset: str | None
) -> ModelProto:
    """``levels`` has no dimension or one, and so the quantiles have one or two."""
    builder = Builder([location, scale], offset)
    graph, raw = builder.graph, builder.raw_score(location, offset)
    spread = graph("Exp", builder.raw_score(scale))
    results = {"prediction": linked(graph, location.link, raw), "scale": spread}
    others = {name: (tensor, ["rows"]) for name, tensor in results.items()}
    if levels is None:
        return builder.finish(others)
    raw, spread = (graph("Unsqueeze", x, [1]) for x in (raw, spread))
    z = graph("Sub", noise.shape.quantiles(levels.ravel()), graph("Mul", spread, noise.sag))
    residual = graph("Mul", spread, z)
    if isinstance(noise.family, Counts):
        found = _count_up(graph, raw, linked(graph, "logit", residual), noise.family.dispersion)
    elif isinstance(noise.family, Amounts):
        found = graph("Max", graph("Exp", graph("Add", raw, residual)), TINY)
    else:
        found = graph("Add", raw, residual)
    found = found if levels.ndim else graph("Squeeze", found, [1])
    return builder.finish({"quantiles": (found, ["rows", *levels.shape]), **others})


def _count_up(graph: Graph, raw: str, goal: str, dispersion: float) -> str:
    """The least count at which the negative binomial's distribution function reaches the goal."""
    size, mean = 1 / dispersion, graph("Exp", raw)
    log_share = graph("Log", graph("Div", mean, graph("Add", mean, size)))
    log_first = graph("Mul", graph("Log", graph("Add", graph("Div", mean, size), 1.0)), -size)
    zeros, in_reach = graph("Mul", goal, 0.0), graph("Less", mean, float(MOST_COUNTED))

    body = Graph(graph.names)
    turn, again, count, log_chance, left = (next(graph.names) for _ in range(5))
    k = body.as_double(turn)
    rest = body("Sub", left, body("Exp", log_chance))
    matters = body("Or", body("Less", k, mean), body("Greater", log_chance, NEGLIGIBLE))
    short = body("And", body("Greater", rest, 0.0), body("And", matters, in_reach))
    growth = body("Log", body("Div", body("Add", k, size), body("Add", k, 1.0)))
    carried = [
        body("Add", count, body.as_double(short)),
        body("Add", log_chance, body("Add", log_share, growth)),
        rest,
    ]
    any_short = body("Greater", body("ReduceSum", body.as_double(short), keepdims=0), 0.0)
    scalars = [(turn, TensorProto.INT64), (again, TensorProto.BOOL), (any_short, TensorProto.BOOL)]
    *given, result = (helper.make_tensor_value_info(name, kind, []) for name, kind in scalars)
    step = body.finish(
        "count",
        [*given, *(doubles(name, [None, None]) for name in (count, log_chance, left))],
        [result, *(doubles(name, [None, None]) for name in carried)],
    )
    start = [MOST_COUNTED, True, zeros, log_first, goal]
    found = graph.node("Loop", start, [next(graph.names) for _ in carried], body=step)[0]
    counted = graph("And", in_reach, graph("Less", found, float(MOST_COUNTED)))
    return graph("Where", counted, found, np.nan)
