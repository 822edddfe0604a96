"""Dictionaries of terms: given gradients, each proposes its best."""

from ..model.terms import Factor, Term
from .base import Learner, Search
from .linear import Linear
from .products import Products, Stumps, Trees
from .splines import Splines

__all__ = [
    "Factor",
    "Learner",
    "Linear",
    "Products",
    "Search",
    "Splines",
    "Stumps",
    "Term",
    "Trees",
]
