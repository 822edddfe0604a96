"""Tables of shrunk values, one for each level of a category or each pair of levels of two."""

from .learner import Lookups

__all__ = ["Lookups"]
