"""Losses: value, gradient, curvature and link."""

from .base import Loss
from .likelihood import Exponential, Gamma, LogLoss, NegativeBinomial, Poisson, Tweedie
from .piecewise import (
    AbsoluteError,
    Hinge,
    Huber,
    HuberizedHinge,
    QuadraticSpline,
    Quantile,
    SquaredError,
    SquaredHinge,
)

__all__ = [
    "AbsoluteError",
    "Exponential",
    "Gamma",
    "Hinge",
    "Huber",
    "HuberizedHinge",
    "LogLoss",
    "Loss",
    "NegativeBinomial",
    "Poisson",
    "QuadraticSpline",
    "Quantile",
    "SquaredError",
    "SquaredHinge",
    "Tweedie",
]
