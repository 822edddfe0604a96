"""Boosting with backward steps: accurate models that a person can read."""

from .estimators.boosters import StageBoostClassifier, StageBoostRegressor
from .estimators.comparison import compare_methods
from .estimators.paths import PathClassifier, PathRegressor
from .estimators.persistence import load
from .estimators.tv_spline import TVSplineRegressor

__version__ = "0.1.0"
__all__ = [
    "PathClassifier",
    "PathRegressor",
    "StageBoostClassifier",
    "StageBoostRegressor",
    "TVSplineRegressor",
    "compare_methods",
    "load",
]
