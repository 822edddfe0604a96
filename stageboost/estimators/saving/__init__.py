"""A fitted booster in other forms: a model file, SQL and ONNX."""
