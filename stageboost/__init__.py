"""Boosting with backward steps: accurate models that a person can read."""

from ._moved import alias_old_names as _alias_old_names
from .comparison import compare_methods
from .estimators.boosters import StageBoostClassifier, StageBoostRegressor
from .estimators.combination import combine
from .estimators.distribution.estimator import StageBoostDistribution
from .estimators.loading import load
from .estimators.paths import PathClassifier, PathRegressor
from .estimators.score_comparison import compare_scores
from .estimators.survival import StageBoostSurvival
from .estimators.tv_spline import TVSplineRegressor
from .estimators.uncertainty import bootstrap
from .selection.estimator import StabilitySelection

_alias_old_names()

__version__ = "0.4.0"
__all__ = [
    "PathClassifier",
    "PathRegressor",
    "StabilitySelection",
    "StageBoostClassifier",
    "StageBoostDistribution",
    "StageBoostRegressor",
    "StageBoostSurvival",
    "TVSplineRegressor",
    "bootstrap",
    "combine",
    "compare_methods",
    "compare_scores",
    "load",
]
