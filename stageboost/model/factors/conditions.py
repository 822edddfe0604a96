"""Factors that hold or do not: steps, level sets, and tests for missing and special values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan

from ...data.feature import Feature
from ...data.merging import Renumbering
from .base import ANYWHERE, Breakpoints, Factor, Fault
from .formulas import Formula
from .instructions import LEVELS, MISSING, WITHIN

STEP_COST = 1.1


def level_set_cost(size: int, choices: int) -> float:
    """The best of m sets scores about sqrt(log m) on pure noise, so the cost grows like that."""
    others = max(choices - size, 0)
    log_sets = math.lgamma(size + others + 1) - math.lgamma(size + 1) - math.lgamma(others + 1)
    return STEP_COST * math.sqrt(1 + 0.07 * max(log_sets - math.log(2), 0))


@dataclass(frozen=True)
class Step(Factor, saved_kind="step"):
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

    @property
    def nonzero_between(self) -> tuple[float, float]:
        return (self.threshold, inf) if self.above else (-inf, self.threshold)

    def formula(self) -> Formula:
        return Formula("above" if self.above else "at_most", (self.feature, self.threshold))

    def _instruction(self, scale: float) -> Sequence[float]:
        return WITHIN, *((self.threshold, inf) if self.above else (nan, self.threshold)), 1

    def breakpoints_on(self, feature: int) -> Breakpoints:
        return Breakpoints(steps=[self.threshold], degree=0)


@dataclass(frozen=True)
class Levels(Factor, saved_kind="levels"):
    """x is one of the levels with these rising numbers, out of ``choices`` that were on offer."""

    feature: int
    codes: tuple[int, ...]
    choices: int = 2

    indicator = True

    @property
    def cost(self) -> float:
        return level_set_cost(len(self.codes), self.choices)

    @property
    def trend(self) -> int:
        """Of a boolean: no other category takes a direction."""
        return (1 in self.codes) - (0 in self.codes)

    @property
    def nonzero_between(self) -> tuple[float, float]:
        return ANYWHERE

    def formula(self) -> Formula:
        return Formula("among", (self.feature, self.codes))

    def _instruction(self, scale: float) -> Sequence[float]:
        first, last = min(self.codes), max(self.codes)
        if len(set(self.codes)) == last - first + 1:
            return WITHIN, first - 0.5, last, 1
        member = [0.0] * (last + 2)
        for code in self.codes:
            member[code] = 1.0
        return LEVELS, first - 0.5, last, 1, last + 1, *member

    def renumbered(self, change: Renumbering) -> Factor:
        codes = sorted(change.codes(self.feature)[list(self.codes)].tolist())
        return Levels(change.positions[self.feature], tuple(codes), self.choices)

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        codes, count = self.codes, len(features[0].levels)
        if not 0 < len(codes) == len(set(codes)) or max(codes) >= count:
            return Fault("codes", f"at least one level: different numbers below {count}")
        return None


@dataclass(frozen=True)
class Missing(Factor, saved_kind="missing"):
    """x is blank or, if not ``missing``, x is present. A special value is neither."""

    feature: int
    missing: bool = True

    indicator = True

    @property
    def cost(self) -> float:
        return STEP_COST

    @property
    def trend(self) -> int:
        return 0  # the same for every x that is present

    def formula(self) -> Formula:
        return Formula("missing" if self.missing else "present", (self.feature,))

    def _instruction(self, scale: float) -> Sequence[float]:
        return (MISSING, nan, nan, 1, -1) if self.missing else (WITHIN, nan, inf, 1)

    def breakpoints_on(self, feature: int) -> Breakpoints:
        return Breakpoints(degree=0)


@dataclass(frozen=True)
class Special(Factor, saved_kind="special"):
    """x is the feature's special value of this number."""

    feature: int
    code: int

    indicator = True

    @property
    def cost(self) -> float:
        return STEP_COST

    @property
    def trend(self) -> int:
        return 0  # a code has no place in the order

    def formula(self) -> Formula:
        return Formula("special", (self.feature, self.code))

    def _instruction(self, scale: float) -> Sequence[float]:
        return MISSING, nan, nan, 1, self.code

    def breakpoints_on(self, feature: int) -> Breakpoints:
        return Breakpoints(degree=0)

    def find_fault(self, features: Sequence[Feature]) -> Fault | None:
        count = len(features[0].specials)
        return None if self.code < count else Fault("code", f"a number below {count}")
