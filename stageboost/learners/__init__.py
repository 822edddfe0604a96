"""Dictionaries of terms: given gradients, each proposes its best."""

from ..model.factors import Factor, Formula
from ..model.terms import Term
from .base import Learner, Search
from .from_estimator import FromEstimator
from .gaussians import Gaussians
from .linear import Linear
from .lookups import Lookups
from .products import Products, Stumps, Trees
from .projections import Projections
from .prototypes import Prototypes
from .ratios import Ratios
from .smooths import Smooths
from .splines import Splines

__all__ = [
    "Factor",
    "Formula",
    "FromEstimator",
    "Gaussians",
    "Learner",
    "Linear",
    "Lookups",
    "Products",
    "Projections",
    "Prototypes",
    "Ratios",
    "Search",
    "Smooths",
    "Splines",
    "Stumps",
    "Term",
    "Trees",
]
