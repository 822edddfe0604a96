"""Steps and hinges on the ratio of two features, or on their difference."""

from .learner import Ratios

__all__ = ["Ratios"]
