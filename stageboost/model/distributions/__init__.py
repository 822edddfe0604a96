"""The distribution of y about a prediction: a family of residuals, and their shape."""
