"""Exact and reference path algorithms for mean loss + alpha × penalty."""

from .path import Path

__all__ = [
    "Path",
]
