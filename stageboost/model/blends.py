"""Factors that blend many ordered features into one number from 0 to 1."""

from dataclasses import dataclass

from .terms import Factor

#: Each part is clipped to this size, so that infinite and huge values are harmless.
LARGEST_PART = 1000.0
#: A prototype is zero from this sum of squared parts on, where it has fallen to 0.001. It is not a
#: round number, lest round data fall on it and rounding decide.
REACH = 13.8155106


@dataclass(frozen=True)
class Blend(Factor):
    """A function of one part for each of the rising ``columns``: ``(x - centre) / scale``.

    A missing x counts as its ``fill``. ``price`` only affects the penalty.
    """

    columns: tuple[int, ...]
    centres: tuple[float, ...]
    scales: tuple[float, ...]
    fills: tuple[float, ...]
    price: float

    @property
    def features(self) -> tuple[int, ...]:
        return self.columns

    @property
    def cost(self) -> float:
        return self.price

    @property
    def nonnegative(self) -> bool:
        return True


@dataclass(frozen=True)
class Prototype(Blend):
    """``exp(-Σ part² / 2)`` while that sum is below REACH, and otherwise zero."""


@dataclass(frozen=True)
class Projection(Blend):
    """``clip(start + Σ part, 0, 1)``. A scale may be negative."""

    start: float
