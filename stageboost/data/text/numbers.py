"""The number that a text starts with, as in "1498 CC" or "$1,200 a month"."""

import re
from collections.abc import Sequence
from functools import cache
from math import nan

#: What may stand before the number, and before its minus sign.
LEADING = " $€£¥₹"
#: A double holds so many digits exactly, so every engine reads the same number.
MOST_DIGITS = 15
#: By the decimal mark, the mark between thousands.
THOUSANDS = {".": ",", ",": "."}

_RUN = re.compile(f"[{LEADING}]*(-?)([0-9.,]*)")


def number_pattern(decimal_mark: str) -> str:
    """A well-formed number without its sign, in a syntax that all regular expressions share."""
    fraction = f"[{decimal_mark}][0-9]+"
    return f"([0-9]+([{THOUSANDS[decimal_mark]}][0-9]{{3}})*({fraction})?|{fraction})"


@cache
def _well_formed(decimal_mark: str) -> re.Pattern[str]:
    return re.compile(number_pattern(decimal_mark))


def leading_number(text: str, decimal_mark: str) -> float:
    """NaN unless the digits and marks at its start make a number, as "1.2.3" do not."""
    found = _RUN.match(text)
    assert found
    sign, run = found[1], found[2].rstrip(".,")
    n_digits = len(run) - run.count(".") - run.count(",")
    if n_digits > MOST_DIGITS or not _well_formed(decimal_mark).fullmatch(run):
        return nan
    return float(sign + run.replace(THOUSANDS[decimal_mark], "").replace(",", "."))


def find_decimal_mark(texts: Sequence[str]) -> str | None:
    """That under which more of the texts start with a number; None unless over half do."""

    def count(mark: str) -> int:
        return sum((number := leading_number(text, mark)) == number for text in texts)

    counts = {mark: count(mark) for mark in THOUSANDS}
    best = max(counts, key=counts.__getitem__)
    return best if 2 * counts[best] > len(texts) else None
