"""Run an exported model in onnxruntime, fed as the manual's table of inputs says."""

import numpy as np
import onnx
import onnxruntime
import pandas as pd


def feed(column, text):
    if text:
        return column.astype(object).to_numpy()
    if column.dtype.kind in "Mm":
        origin = pd.Timestamp(0) if column.dtype.kind == "M" else pd.Timedelta(0)
        return (
            (column - origin.as_unit("us")) / pd.Timedelta(1, "us").as_unit("us")
        ).to_numpy() / 1e6
    return column.astype("Float64").to_numpy(float, na_value=np.nan)


def run_feed(proto, inputs):
    onnx.checker.check_model(proto, full_check=True)
    return onnxruntime.InferenceSession(proto.SerializeToString()).run(None, inputs)


def run(proto, frame, **extra):
    inputs = [one for one in proto.graph.input if one.name not in extra]
    texts = {one.name: one.type.tensor_type.elem_type == onnx.TensorProto.STRING for one in inputs}
    return run_feed(proto, {name: feed(frame[name], text) for name, text in texts.items()} | extra)
