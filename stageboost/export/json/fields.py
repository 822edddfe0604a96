"""Values in a model file, each read with a check of its type and range."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from .file import FormatError

NOT_FINITE = ("inf", "-inf", "nan")


def float_to_data(value: float) -> Any:
    """JSON has no number for infinity or NaN."""
    return float(value) if math.isfinite(value) else {"float": repr(float(value))}


def scalar_to_data(value: Any) -> Any:
    """A level or a label, as ``Field.scalar`` reads it."""
    return float_to_data(value) if isinstance(value, float) else value


class Field:
    """A parsed JSON value, and where it stands in the document."""

    def __init__(self, value: Any, where: str = "") -> None:
        self.value, self.where = value, where

    def refuse(self, wanted: str) -> FormatError:
        return FormatError(f"{self.where or 'the document'} must be {wanted}")

    def __getitem__(self, key: str) -> "Field":
        if not isinstance(self.value, dict) or key not in self.value:
            raise self.refuse(f"an object with the key {key!r}")
        return Field(self.value[key], f"{self.where}.{key}".lstrip("."))

    def get(self, key: str, default: Any) -> "Field":
        """For a key that an earlier version of the format lacks."""
        return self[key] if key in self.entries() else Field(default, key)

    def entries(self) -> dict[str, "Field"]:
        if not isinstance(self.value, dict):
            raise self.refuse("an object")
        return {key: self[key] for key in self.value}

    def length(self, most: int, least: int = 0) -> int:
        if not isinstance(self.value, list) or not least <= len(self.value) <= most:
            count = f"{most:,}" if least == most else f"{least} to {most:,}"
            raise self.refuse(f"an array of {count} values")
        return len(self.value)

    def elements(self, most: int, least: int = 0) -> list["Field"]:
        return [Field(self.value[i], f"{self.where}[{i}]") for i in range(self.length(most, least))]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.refuse("text")
        return self.value

    def choice(self, options: Collection[str]) -> Any:
        if not isinstance(self.value, str) or self.value not in options:
            raise self.refuse(f"one of {list(options)}, not {str(self.value)[:40]!r}")
        return self.value

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.refuse("true or false")
        return self.value

    def integer(self, low: int = 0, high: int = 2**63 - 1) -> int:
        if type(self.value) is not int or not low <= self.value <= high:
            raise self.refuse(f"a whole number from {low} to {high}")
        return self.value

    def number(self) -> float:
        # Python compares a whole number of any size with a float exactly, and NaN fails.
        if type(self.value) not in (int, float) or not abs(self.value) <= 1.7976931348623157e308:
            raise self.refuse("a finite number")
        return float(self.value)

    def any_float(self) -> float:
        if isinstance(self.value, dict):
            return float(self["float"].choice(NOT_FINITE))
        return self.number()

    def scalar(self) -> str | bool | int | float:
        return self.value if isinstance(self.value, str | int) else self.any_float()

    def numbers(self, length: int) -> np.ndarray:
        values = self.value
        if isinstance(values, list) and len(values) == length and set(map(type, values)) == {float}:
            array = np.array(values)
            if np.isfinite(array).all():
                return array
        return np.array([item.number() for item in self.elements(length, length)], dtype=float)

    def integers(self) -> list[int]:
        values = self.value
        if not (
            isinstance(values, list) and all(type(v) is int and 0 <= v < 2**63 for v in values)
        ):
            raise self.refuse("an array of whole numbers, none negative")
        return values

    def positions(self, count: int) -> list[int]:
        """Different places in a list of ``count``."""
        values = self.value
        if not (
            isinstance(values, list)
            and all(type(value) is int and 0 <= value < count for value in values)
            and len(set(values)) == len(values)
        ):
            raise self.refuse(f"an array of different whole numbers from 0 to {count - 1}")
        return values
