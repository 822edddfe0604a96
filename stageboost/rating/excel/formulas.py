"""Spreadsheet formulas that read a table as ``Axis.locate`` and ``read_table`` do.

They use only functions that Excel 2007 and LibreOffice have. Levels are matched with EXACT, since
MATCH and VLOOKUP ignore case and take * and ? for wildcards. They are made text first, since in a
range LibreOffice's EXACT matches no number or boolean.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...losses.base import Link
from ...model.factors.axes import BANDS, LEVELS, LINES, Axis


class Keys(NamedTuple):
    """The ranges that hold an axis's marks, their numbers from 1, and its special values."""

    marks: str
    numbers: str
    codes: str


def find_row(axis: Axis, keys: Keys, x: str) -> str:
    """The row of the value in cell ``x``, counted from 1."""
    n, below = axis.n_ordinary, f"SUMPRODUCT(1*({keys.marks}<{x}))" if axis.marks else "0"
    if axis.form == LEVELS:
        found = f'SUMPRODUCT(EXACT({keys.marks}&"",{x}&"")*{keys.numbers})' if axis.marks else "0"
        return f"IF(LEN({x})=0,{len(axis)},IF({found}=0,{n + 1},{found}))"
    row = f"1+{below}" if axis.form == BANDS else f"MAX(1,MIN({n - 1},{below}))"
    if axis.n_others:
        row = f"IFERROR({n}+MATCH({x},{keys.codes},0),{row})"
    return f"IF(LEN({x})=0,{len(axis)},IF(ISNUMBER({x}),{row},NA()))"


def find_share(axis: Axis, keys: Keys, x: str, row: str) -> str:
    """The share of the way from that knot to the next."""
    low, high = f"INDEX({keys.marks},{row})", f"INDEX({keys.marks},{row}+1)"
    share = f"({x}-{low})/({high}-{low})"
    share = share if axis.form == LINES else f"MAX(0,MIN(1,{share}))"
    return f"IF({row}>{axis.n_ordinary},0,IF({high}={low},IF({x}>{low},1,0),{share}))"


def read_effect(axes: Sequence[Axis], places: Sequence[tuple[str, str]], effects: str) -> str:
    """``places`` has the cells of each axis's row and share; no share, if it has no knots."""
    corners = [("", "")]
    for k, (axis, (row, share)) in enumerate(zip(axes, places, strict=True)):
        sides = [(row, f"(1-{share})*"), (f"MIN({row}+1,{len(axis)})", f"{share}*")]
        corners = [
            (f"({at}-1)*{len(axis)}+{side}" if k else side, weight + own)
            for at, weight in corners
            for side, own in (sides if share else [(row, "")])
        ]
    return "+".join(f"{weight}INDEX({effects},{at})" for at, weight in corners)


def through_link(link: Link, score: str, scores: str) -> str:
    """``scores`` is the range of all the outputs' scores."""
    return {
        "identity": score,
        "log": f"EXP({score})",
        "logit": f"1/(1+EXP(-{score}))",
        "half_logit": f"1/(1+EXP(-2*{score}))",
        "softmax": f"1/SUMPRODUCT(EXP({scores}-{score}))",
    }[link]
