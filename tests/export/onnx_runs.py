"""Run an exported model in onnxruntime, feeding it as the manual says."""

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


def run(proto, frame, **extra):
    onnx.checker.check_model(proto, full_check=True)
    session = onnxruntime.InferenceSession(proto.SerializeToString())
    inputs = [one for one in session.get_inputs() if one.name not in extra]
    given = {one.name: feed(frame[one.name], "string" in one.type) for one in inputs}
    return session.run(None, given | extra)
