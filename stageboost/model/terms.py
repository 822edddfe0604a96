"""Terms, and the factors that they are products of.

Factors read encoded columns: floats, with NaN for missing, and for a category the number of its
level (-1 for a level never seen).
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np


class Factor:
    """A function of one feature, or of a few.

    To add a kind, write a frozen dataclass with a ``feature`` field (or override ``features``),
    ``evaluate`` and ``describe``. Equal factors must compare equal.
    """

    feature: int
    #: Its values are 0 and 1.
    indicator: ClassVar[bool] = False

    @property
    def features(self) -> tuple[int, ...]:
        """The positions of the columns that it reads."""
        return (self.feature,)

    def evaluate(self, *columns: np.ndarray) -> np.ndarray:
        """Its finite value on each row, given one array for each of ``features``."""
        raise NotImplementedError(f"{type(self).__name__} needs an evaluate method.")

    def describe(self, *names: str) -> str:
        """How it prints, given one name for each of ``features``."""
        return f"{type(self).__name__}({', '.join(names)})"

    @property
    def cost(self) -> float:
        """How much dearer than a straight line it is, for the freedom that its search had."""
        return 1.0

    @property
    def size(self) -> float:
        """Its order of magnitude. Fitting divides by this, so that products stay near one."""
        return 1.0

    @property
    def trend(self) -> int | None:
        """+1 if it never falls as its feature rises, -1 if it never rises, otherwise None."""
        return None

    @property
    def nonnegative(self) -> bool:
        """Whether it is known never to be below zero."""
        return self.indicator

    @cached_property
    def _facts(self) -> tuple[int, float, float]:
        """What each term that holds this factor needs; a fit makes many thousands of terms."""
        return hash(self), self.cost, self.size

    def __getstate__(self) -> dict:
        return {k: v for k, v in vars(self).items() if k not in ("_facts", "_compiled")}


@dataclass(frozen=True)
class Step(Factor):
    """``x > threshold`` if ``above``, else ``x <= threshold``. Zero where x is missing."""

    feature: int
    threshold: float
    above: bool

    indicator = True

    @property
    def cost(self) -> float:
        return STEP_COST

    @property
    def trend(self) -> int:
        return 1 if self.above else -1


@dataclass(frozen=True)
class Levels(Factor):
    """x is one of the levels with these rising numbers, out of ``choices`` that were on offer."""

    feature: int
    codes: tuple[int, ...]
    choices: int = 2

    indicator = True

    @property
    def cost(self) -> float:
        return level_set_cost(len(self.codes), self.choices)


@dataclass(frozen=True)
class Missing(Factor):
    """x is missing or, if not ``missing``, x is present."""

    feature: int
    missing: bool = True

    indicator = True

    @property
    def cost(self) -> float:
        return STEP_COST

    @property
    def trend(self) -> int:
        return 0  # the same for every x that is present


@dataclass(frozen=True)
class Hinge(Factor):
    """How far x lies past ``knot`` in the direction of ``limit``, to the power ``degree``.

    Past ``limit`` it stays flat or, with ``extend``, follows its tangent (an infinite x counts as
    ``limit``). Zero where x is missing.
    """

    feature: int
    knot: float
    limit: float
    degree: int = 1
    extend: bool = False

    @property
    def size(self) -> float:
        return abs(self.limit - self.knot) ** self.degree

    @property
    def trend(self) -> int:
        return 1 if self.limit > self.knot else -1

    @property
    def nonnegative(self) -> bool:
        return True


@dataclass(frozen=True)
class Power(Factor):
    """``(x - centre) ** degree``, with ``fill`` in place of a missing x.

    Outside ``low`` and ``high`` it stays flat or, with ``extend``, follows its tangent (an infinite
    x counts as the bound).
    """

    feature: int
    centre: float
    degree: int
    low: float
    high: float
    fill: float
    extend: bool = True

    @property
    def size(self) -> float:
        return (max(abs(self.low - self.centre), abs(self.high - self.centre)) or 1) ** self.degree

    @property
    def trend(self) -> int | None:
        return 1 if self.degree % 2 else None


@dataclass(frozen=True)
class Bump(Factor):
    """``exp(-((x - centre) / width)² / 2)``. Zero where x is missing."""

    feature: int
    centre: float
    width: float

    @property
    def nonnegative(self) -> bool:
        return True


STEP_COST = 1.1
#: What each factor after the first multiplies a term's cost by.
INTERACTION_COST = 1.15


def level_set_cost(size: int, choices: int) -> float:
    """The best of m sets scores about sqrt(log m) on pure noise, so the cost grows like that."""
    others = max(choices - size, 0)
    log_sets = math.lgamma(size + others + 1) - math.lgamma(size + 1) - math.lgamma(others + 1)
    return STEP_COST * math.sqrt(1 + 0.07 * max(log_sets - math.log(2), 0))


class Term:
    """A product of factors, in any order. With none it is the constant.

    ``cost`` is the part of its penalty weight that depends on its form, and ``size`` its order of
    magnitude.
    """

    __slots__ = ("_hash", "cost", "factors", "size")

    def __init__(self, factors: Iterable[Factor] = ()) -> None:
        self.factors: Sequence[Factor] = tuple(factors)
        self._hash, self.cost, self.size = 0, 1 / INTERACTION_COST, 1.0
        for factor in self.factors:
            key, cost, size = factor._facts
            self._hash ^= key
            self.cost *= INTERACTION_COST * cost
            self.size *= size

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Term) or len(self.factors) != len(other.factors):
            return False
        mine, theirs = self.factors, other.factors
        return mine == theirs or all(mine.count(factor) == theirs.count(factor) for factor in mine)

    def __reduce__(self) -> tuple:
        return Term, (self.factors,)  # hashes differ between processes

    def __repr__(self) -> str:
        return f"Term({list(self.factors)})"

    @property
    def features(self) -> tuple[int, ...]:
        return tuple(sorted({j for factor in self.factors for j in factor.features}))
