"""What a column held in training, so that a value it never held can be averaged out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .codes import code_numbers, encoded_codes, is_blank

#: A column of more numbers than this is described by this many quantiles.
POINTS = 100


@dataclass(frozen=True)
class Profile:
    """The rising encoded ``values`` that were present, with ``shares`` that add up to one."""

    values: tuple[float, ...]
    shares: tuple[float, ...]
    #: The share of the rows that were blank.
    blanks: float
    #: A level that is not among ``values`` is averaged out.
    closed: bool = False
    #: The share of later rows that may be expected to hold a new level.
    novelty: float = 0.0
    #: The share of the rows that held each of the feature's special values.
    specials: tuple[float, ...] = ()
    #: An ordered feature's least and greatest value.
    extremes: tuple[float, ...] = ()

    @classmethod
    def of_numbers(cls, values: np.ndarray, weight: np.ndarray, blanks: float) -> "Profile":
        if len(values) > POINTS:
            values, weight = np.unique(_quantiles(values, weight, POINTS), return_counts=True)
        return cls(tuple(values.tolist()), tuple((weight / weight.sum()).tolist()), blanks)

    @property
    def complete(self) -> bool:
        """It had no blank, so a blank is averaged out."""
        return self.blanks == 0

    @cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.values, dtype=float), np.array(self.shares, dtype=float)

    @cached_property
    def with_specials(self) -> tuple[np.ndarray, np.ndarray]:
        """Like ``arrays``, for all that was not blank."""
        values, shares = self.arrays
        if not self.specials:
            return values, shares
        special = np.divide(self.specials, 1 - self.blanks)
        values = np.append(values, encoded_codes(len(special)))
        return values, np.append(shares * (1 - special.sum()), special)

    @cached_property
    def unseen_specials(self) -> list[int]:
        """The numbers of the special values that no row held, which are averaged out."""
        return [number for number, share in enumerate(self.specials) if share == 0]

    def quantiles(self, count: int) -> np.ndarray:
        """So many values, each standing for an equal share."""
        return _quantiles(*self.arrays, count)

    def draws(self, count: int) -> np.ndarray:
        """Like ``quantiles``, but with special values and blanks in their shares."""
        values, shares = self.with_specials
        shares = np.append(shares * (1 - self.blanks), self.blanks)
        return _quantiles(np.append(values, np.nan), shares, count)

    @cached_property
    def codes(self) -> tuple[int, ...]:
        """The values of a category."""
        return tuple(map(int, self.values))

    @cached_property
    def _is_new(self) -> np.ndarray:
        """By a level's number. The last stands for all later ones, and for -1."""
        flags = np.ones(int(self.values[-1]) + 2, dtype=bool)
        flags[self.arrays[0].astype(np.intp)] = False
        return flags

    def new_levels(self, x: np.ndarray) -> np.ndarray:
        """Which of a category's encoded values are levels that it did not hold."""
        codes = np.fmin(x, len(self._is_new) - 1).astype(np.intp)
        return self._is_new[codes] & (x == x)

    def unknown(self, x: np.ndarray) -> np.ndarray:
        """Which of these encoded values are averaged out."""
        unknown = is_blank(x) if self.complete else np.zeros(len(x), dtype=bool)
        if self.unseen_specials:
            unknown |= np.isin(code_numbers(x), self.unseen_specials)
        return unknown | self.new_levels(x) if self.closed else unknown


def _quantiles(values: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    # The odd fraction keeps rounding noise from deciding between neighbours.
    middles = (np.arange(count) + 0.5001) / count * weight.sum()
    return values[weight.cumsum().searchsorted(middles)]
