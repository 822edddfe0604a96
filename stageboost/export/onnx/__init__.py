"""A model as an ONNX graph of core operators, in double precision."""

try:
    import onnx  # noqa: F401
except ImportError as error:
    raise ImportError(
        "to_onnx needs onnx, which is optional: install the extra [onnx], or pip install onnx."
    ) from error

from .model import to_onnx

__all__ = ["to_onnx"]
