"""The kinds of factor. Each states its own formula, breakpoints, words and saved fields."""

from .base import Factor
from .blends import Projection, Prototype
from .conditions import Levels, Missing, Special, Step
from .curves import Bump, HingeFactor, Power
from .formulas import Formula
from .lookups import Lookup
from .ratings import Rating
from .ratios import Ratio
from .smooths import Smooth
from .windows import Window
from .words import Contains, WordTable

__all__ = [
    "Bump",
    "Contains",
    "Factor",
    "Formula",
    "HingeFactor",
    "Levels",
    "Lookup",
    "Missing",
    "Power",
    "Projection",
    "Prototype",
    "Rating",
    "Ratio",
    "Smooth",
    "Special",
    "Step",
    "Window",
    "WordTable",
]
