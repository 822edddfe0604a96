"""Dictionaries of terms: given gradients, each proposes its best."""

from ..model.terms import Factor, Term
from .base import Learner, Search
from .products import Products, Stumps, Trees

__all__ = [
    "Factor",
    "Learner",
    "Products",
    "Search",
    "Stumps",
    "Term",
    "Trees",
]
