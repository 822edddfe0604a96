"""Boosting with backward steps: accurate models that a person can read."""

from .estimators.boosters import StageBoostClassifier, StageBoostRegressor

__version__ = "0.1.0"
__all__ = ["StageBoostClassifier", "StageBoostRegressor"]
