"""Convex penalties, as the changes that candidate moves would make to them."""

from collections.abc import Callable
from numbers import Real

import numpy as np

PenaltyLike = str | float | Callable[[np.ndarray], float]
_NAMED = {"l1": 1.0, "l2": 2.0, "max": np.inf}


class Penalty:
    """A function of the coefficient vector."""

    is_l1 = False

    def __init__(self, function: Callable[[np.ndarray], float]) -> None:
        self.function = function

    def values(self, coefs: np.ndarray) -> np.ndarray:
        """The penalty of each row."""
        values = np.array([self.function(coef.copy()) for coef in coefs], dtype=float)
        if values.ndim != 1 or np.isnan(values).any():
            raise ValueError("penalty must return one number, not NaN, for a coefficient vector.")
        return values

    def neighbours(self, coef: np.ndarray, step: float) -> np.ndarray:
        """(2, p): the penalty after raising, and after lowering, each coefficient by ``step``."""
        values = np.empty((2, len(coef)))
        for j in range(len(coef)):
            moved = np.tile(coef, (2, 1))
            moved[:, j] += step, -step
            values[:, j] = self.values(moved)
        return values


class Bridge(Penalty):
    """The norm ‖coef‖ of the given power, from 1 to infinity."""

    def __init__(self, power: float) -> None:
        self.power, self.is_l1 = power, power == 1

    def values(self, coefs: np.ndarray) -> np.ndarray:
        peak = np.abs(coefs).max(axis=1, keepdims=True)
        return peak[:, 0] * np.linalg.norm(coefs / np.where(peak > 0, peak, 1), self.power, axis=1)

    def neighbours(self, coef: np.ndarray, step: float) -> np.ndarray:
        sizes, moved = np.abs(coef), np.abs(coef + np.array([[step], [-step]]))
        if self.is_l1:
            return sizes.sum() + (moved - sizes)
        if self.power == np.inf:
            return np.maximum(_all_but_each(np.maximum, sizes), moved)
        # In logarithms, since a high power overflows.
        unit = sizes.max() + step
        with np.errstate(divide="ignore"):
            others = _all_but_each(np.logaddexp, self.power * np.log(sizes / unit))
            total = np.logaddexp(others, self.power * np.log(moved / unit))
        return unit * np.exp(total / self.power)


def resolve_penalty(penalty: object) -> Penalty:
    """The penalty object for a ``penalty`` argument."""
    if isinstance(penalty, str) and penalty in _NAMED:
        return Bridge(_NAMED[penalty])
    if isinstance(penalty, Real) and not isinstance(penalty, bool) and float(penalty) >= 1:
        return Bridge(float(penalty))
    if callable(penalty):
        return Penalty(penalty)
    raise ValueError(
        f"penalty must be one of {list(_NAMED)}, a norm's power of at least 1 (less is not "
        f"convex), or a function of the coefficients; got {penalty!r}."
    )


def _all_but_each(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Combine the values before and after each, which unlike total − own never cancels."""
    before = combine.accumulate(np.append(-np.inf, values[:-1]))
    after = combine.accumulate(np.append(-np.inf, values[:0:-1]))[::-1]
    return combine(before, after)
