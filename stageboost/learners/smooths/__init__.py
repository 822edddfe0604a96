"""Curves and surfaces: blocks of coefficients, each under a penalty of its own."""

from .learner import Smooths

__all__ = ["Smooths"]
