"""Running part of a graph on a block of rows at a time, so that its memory does not grow."""

from typing import Any

from onnx import GraphProto

from .graph import Graph


def in_blocks(
    graph: Graph, step: GraphProto, x: str, shape: tuple[int, int], most: int, filler: Any
) -> str:
    """``step`` takes ``shape[0]`` values of up to ``most`` rows, and gives ``shape[1]`` for each.

    So it goes from (shape[0], rows) to (rows, shape[1]). The last block is padded with ``filler``.
    """
    n_rows, (height, width) = graph("Shape", x, start=1), shape
    # Blocks of one length, with little padding: a single row is a block of one.
    n_blocks = graph("Add", graph("Div", n_rows, most), 1)
    rounded_up = graph("Add", n_rows, graph("Sub", n_blocks, 1))
    length = graph("Max", graph("Div", rounded_up, n_blocks), 1)
    padding = graph("Sub", graph("Mul", n_blocks, length), n_rows)
    fill = graph("Expand", filler, graph("Concat", [height], padding, axis=0))
    padded = graph("Concat", x, fill, axis=1)
    blocks = graph("Reshape", padded, graph("Concat", [height], n_blocks, length, axis=0))
    stacked = graph("Scan", blocks, body=step, num_scan_inputs=1, scan_input_axes=[1])
    return graph("Slice", graph("Reshape", stacked, [-1, width]), [0], n_rows)
