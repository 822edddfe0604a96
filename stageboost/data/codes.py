"""Special values: numbers such as -9 that are codes, and not quantities.

A code is encoded as a NaN whose spare bits hold the code's number. So every step, ramp and bin
passes it by as it does a blank, and only what asks can tell the two apart. Copying keeps those
bits. Sorting and arithmetic may not.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .table import Rows, Table
from .text.corpus import Texts

#: The bits of the first code: a quiet NaN that no other program is known to write.
FIRST_CODE = 0x7FFC_5BEC_0000_0000
MOST_CODES = 100


def encoded_codes(count: int) -> np.ndarray:
    """What stands for each of a feature's first ``count`` codes."""
    return (FIRST_CODE + np.arange(count, dtype=np.int64)).view(np.float64)


def code_numbers(x: np.ndarray | float) -> np.ndarray:
    """Which code each encoded value is, or -1 for an ordinary value or a blank."""
    bits = np.asarray(x, dtype=np.float64).view(np.int64)
    return np.where((bits >= FIRST_CODE) & (bits < FIRST_CODE + MOST_CODES), bits & 0xFFFF, -1)


def is_blank(x: np.ndarray | float) -> np.ndarray:
    blank = np.isnan(x)
    return blank & (code_numbers(x) < 0) if blank.any() else blank


def absences(count: int) -> np.ndarray:
    """What a feature of so many codes may hold in place of a quantity: each code, then a blank."""
    return np.append(encoded_codes(count), np.nan)


def weigh_absences(x: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """The weight of each of ``absences(count)`` in a column."""
    absent = np.isnan(x)
    return np.bincount(code_numbers(x[absent]) % (count + 1), weight[absent], count + 1)


def spellings(codes: Sequence[float]) -> dict[float, int]:
    """The floats that mean each of a numeric column's codes, with that code's number.

    In a float32 column 99.9 is another fraction, and 999999999 is 1e9.
    """
    found = {}
    with np.errstate(over="ignore"):
        singles = np.array(codes, dtype=np.float32)
    for number, (code, single) in enumerate(zip(codes, singles, strict=True)):
        # A fraction that was declared as a float32 stands for the decimal that it prints as.
        twin = float(str(single) if float(single) == code and code % 1 else single)
        if twin and np.isfinite(twin):
            found[twin] = number
    return found | {code: number for number, code in enumerate(codes)}


class CodedTable(Table):
    """A table with its special values encoded, given the ``spellings`` of each feature with any."""

    def __init__(self, table: Table, specials: Mapping[int, Mapping[float, int]]) -> None:
        self._table, self._specials = table, specials
        self.n_rows, self.n_features = table.n_rows, table.n_features

    def columns(self, features: Sequence[int]) -> np.ndarray:
        out = self._table.columns(features)
        for x, j in zip(out, features, strict=True):
            for spelling, number in self._specials.get(j, {}).items():
                x[x == spelling] = encoded_codes(number + 1)[number]
        return out

    def texts(self, feature: int) -> Texts:
        return self._table.texts(feature)

    def with_blanks(self, features: Sequence[int]) -> list[int]:
        return self._table.with_blanks(features)

    def take(self, rows: Rows) -> Table:
        return CodedTable(self._table.take(rows), self._specials)
