"""A model as one SQL expression, in several dialects."""
