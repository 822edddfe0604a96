"""Dictionaries of terms: given gradients, each proposes its best."""

from ..model.terms import Factor, Term
from .base import Learner, Search
from .from_estimator import FromEstimator
from .gaussians import Gaussians
from .linear import Linear
from .products import Products, Stumps, Trees
from .projections import Projections
from .prototypes import Prototypes
from .splines import Splines

__all__ = [
    "Factor",
    "FromEstimator",
    "Gaussians",
    "Learner",
    "Linear",
    "Products",
    "Projections",
    "Prototypes",
    "Search",
    "Splines",
    "Stumps",
    "Term",
    "Trees",
]
