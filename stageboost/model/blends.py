"""Where released pickles look for these."""

from .factors.blends import Blend, Projection, Prototype

__all__ = ["Blend", "Projection", "Prototype"]
