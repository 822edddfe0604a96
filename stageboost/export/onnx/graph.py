"""Building an ONNX graph by calling its operators."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
from onnx import GraphProto, NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper


class Graph:
    """A tensor is known by its name. Any other argument of an operator becomes a constant."""

    def __init__(self, names: Iterator[str]) -> None:
        self.names = names
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []

    def __call__(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        return self.node(operator, inputs, [next(self.names)], **attributes)[0]

    def node(self, operator: str, inputs: Any, outputs: list[str], **attributes: Any) -> list[str]:
        names = [x if isinstance(x, str) else self.constant(x) for x in inputs]
        self._nodes.append(helper.make_node(operator, names, outputs, **attributes))
        return outputs

    def constant(self, value: Any) -> str:
        self._constants.append(numpy_helper.from_array(np.asarray(value), next(self.names)))
        return self._constants[-1].name

    def as_double(self, x: str) -> str:
        return self("Cast", x, to=TensorProto.DOUBLE)

    def finish(
        self, name: str, inputs: list[ValueInfoProto], outputs: list[ValueInfoProto]
    ) -> GraphProto:
        return helper.make_graph(self._nodes, name, inputs, outputs, self._constants)


def fresh_names(taken: set[str]) -> Iterator[str]:
    return (name for name in map("_{}".format, count()) if name not in taken)


def doubles(name: str, shape: list[Any], doc: str = "") -> ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.DOUBLE, shape, doc)
