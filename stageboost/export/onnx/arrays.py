"""Many formulas at once, with one operator for all uses of a primitive.

Every tensor here has a row for each formula, and a column for each row of the table.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from onnx import TensorProto

from ...model.factors import Formula
from ...model.factors.formulas import MOST_TURNS
from ...model.factors.instructions import LEAST_OPERAND
from .graph import Graph

#: With a feature's position, the key of the row that tells its special values and blanks apart.
CODES = "codes"


class ArrayFormulas:
    """``inputs`` holds the encoded features and any tables' values, in the ``rows`` given."""

    def __init__(self, graph: Graph, inputs: str, rows: Mapping[Any, int]) -> None:
        self._graph, self._inputs, self._rows = graph, inputs, rows
        #: The most rows of any tensor so far.
        self.height = len(rows)

    def locate(self, formulas: Sequence[Formula]) -> tuple[str, np.ndarray]:
        """A tensor with the values of each distinct formula, and the row of each one given."""
        groups: dict[str, list[Formula]] = defaultdict(list)
        for formula in sorted(dict.fromkeys(formulas), key=lambda one: len(one.arguments)):
            groups[formula.primitive].append(formula)
        tensors = [tensor for group in groups.values() for tensor in self._evaluate(group)]
        places = {one: at for at, one in enumerate(f for group in groups.values() for f in group)}
        self.height = max(self.height, len(formulas))
        whole = self._graph("Concat", *tensors, axis=0) if len(tensors) > 1 else tensors[0]
        return whole, np.array([places[formula] for formula in formulas])

    def _values(self, formulas: Sequence[Formula]) -> str:
        tensor, places = self.locate(formulas)
        in_order = np.array_equal(places, np.arange(len(places)))
        return tensor if in_order else self._graph("Gather", tensor, places)

    def _columns(self, features: Sequence[Any]) -> str:
        return self._graph("Gather", self._inputs, [self._rows[j] for j in features])

    def _evaluate(self, group: list[Formula]) -> list[str]:
        """Formulas of one primitive, as tensors to be stacked."""
        primitive = group[0].primitive
        if primitive in ("sum", "product"):
            return self._combine(group)
        first, *others = zip(*(formula.arguments for formula in group), strict=True)
        if primitive == "among":
            return [self._among(first, others[0])]
        if primitive == "outside":
            present = self._apply("present", self._columns(first))
            return [self._graph("Sub", present, self._among(first, others[0]))]
        if primitive == "table":
            return [self._columns(first)]
        if primitive in ("contains", "words"):
            return [self._columns(group)]
        if primitive == "unless":
            holds = self._graph("Greater", self._values(others[0]), 0.0)
            return [self._graph("Where", holds, _upright(others[1]), self._values(first))]
        if primitive == "quotient":
            return [
                self._quotient(self._values(first), self._values(others[0]), _upright(others[1]))
            ]
        if primitive == "cubics":
            return [self._cubics(self._values(first), *others)]
        if primitive == "number":
            width = self._graph("Shape", self._inputs, start=1)
            return [self._graph("Expand", _upright(first), width)]
        if primitive in ("missing", "special"):
            first = tuple((CODES, j) if (CODES, j) in self._rows else j for j in first)
        x = self._values(first) if isinstance(first[0], Formula) else self._columns(first)
        return [self._apply(primitive, x, *map(_upright, others))]

    def _apply(self, primitive: str, x: str, *constants: np.ndarray) -> str:
        graph = self._graph
        match primitive, constants:
            case "above", (threshold,):
                return graph.as_double(graph("Greater", x, threshold))
            case "at_most", (threshold,):
                return graph.as_double(graph("LessOrEqual", x, threshold))
            case "missing", ():
                return graph.as_double(graph("IsNaN", x))
            case "special", (number,):
                return graph.as_double(graph("Equal", x, number))
            case "present", ():
                return graph.as_double(graph("Not", graph("IsNaN", x)))
            case "filled", (fill,):
                return graph("Where", graph("IsNaN", x), fill, x)
            case "clip", (low, high):
                return graph("Min", graph("Max", x, low), high)
            case "less", (origin, _):
                return graph("Sub", x, origin)
            case "beyond", (low, high, _):
                rest = graph("Sub", x, self._apply("clip", x, low, high))
                return graph("Where", graph("IsInf", x), 0.0, rest)
            case "over", (divisor,):
                return graph("Div", x, divisor)
            case "distance", (origin,):
                return graph("Abs", graph("Sub", x, origin))
            case "within", (low, high):
                inside = graph("And", graph("Greater", x, low), graph("LessOrEqual", x, high))
                return graph.as_double(inside)
            case "wrap", (period,):
                held = self._apply("clip", x, -MOST_TURNS * period, MOST_TURNS * period)
                turns = graph("Div", held, period)
                return graph("Mul", graph("Sub", turns, graph("Floor", turns)), period)
            case "square", ():
                return graph("Mul", x, x)
        assert primitive == "bell"
        height = graph("Exp", graph("Mul", graph("Min", x, *constants), -0.5))
        return graph("Mul", height, graph.as_double(graph("Less", x, *constants)))

    def _quotient(self, x: str, y: str, otherwise: np.ndarray) -> str:
        graph = self._graph
        x_is_zero, y_is_zero = (graph("Less", graph("Abs", z), LEAST_OPERAND) for z in (x, y))
        return graph(
            "Where", y_is_zero, otherwise, graph("Div", graph("Where", x_is_zero, 0.0, x), y)
        )

    def _cubics(self, x: str, knots: Sequence[tuple], pieces: Sequence[tuple]) -> str:
        """All the pieces lie end to end, and each value's own is found by bisection."""
        graph, counts = self._graph, _upright(list(map(len, pieces))).astype(np.int64)
        starts = np.concatenate([own[:-1] for own in knots])
        widths = np.concatenate([np.diff(own) for own in knots])
        x = self._apply("clip", x, *(_upright([own[end] for own in knots]) for end in (0, -1)))
        last = np.cumsum(counts)[:, None] - 1
        at = graph("Expand", last + 1 - counts, graph("Shape", x))
        for power in reversed(range(int(counts.max()).bit_length())):
            further = graph("Min", graph("Add", at, 2**power), last)
            at = graph("Where", graph("Greater", x, graph("Gather", starts, further)), further, at)
        u = graph("Div", graph("Sub", x, graph("Gather", starts, at)), graph("Gather", widths, at))
        d, c, b, a = (graph("Gather", column, at) for column in np.concatenate(pieces).T[::-1])
        return reduce(lambda total, one: graph("Add", one, graph("Mul", u, total)), (d, c, b, a))

    def _combine(self, group: list[Formula]) -> list[str]:
        """Sums or products, which come in order of their number of items."""
        graph, counts = self._graph, np.array([len(formula.arguments) for formula in group])
        items, places = self.locate([item for formula in group for item in formula.arguments])
        tensors = []
        for count in np.unique(counts):
            own = places[counts.repeat(counts) == count].reshape(-1, count)
            if group[0].primitive == "sum":
                tensors.append(graph("ReduceSum", graph("Gather", items, own), [1], keepdims=0))
            else:
                factors = [graph("Gather", items, column) for column in own.T]
                tensors.append(reduce(lambda a, b: graph("Mul", a, b), factors))
        return tensors

    def _among(self, features: Sequence[int], sets: Sequence[tuple[int, ...]]) -> str:
        """A table of flags, with a stretch for each set that has a zero at both ends."""
        graph = self._graph
        below, above = _upright([min(s) - 1 for s in sets]), _upright([max(s) + 1 for s in sets])
        ends = np.cumsum(above - below + 1)[:, None]
        shifts, flags = ends - 1 - above, np.zeros(int(ends[-1, 0]), dtype=bool)
        for shift, codes in zip(shifts[:, 0].astype(int), sets, strict=True):
            flags[shift + np.array(codes)] = True
        known = self._apply("filled", self._inputs, np.array(-1.0))
        x = graph("Gather", known, [self._rows[j] for j in features])
        places = graph("Add", self._apply("clip", x, below, above), shifts)
        return graph.as_double(graph("Gather", flags, graph("Cast", places, to=TensorProto.INT64)))


def _upright(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)[:, None]
