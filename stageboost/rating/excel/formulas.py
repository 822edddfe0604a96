"""Spreadsheet formulas that read a table as ``Axis.locate`` and ``read_table`` do.

They use only functions that Excel 2007 and LibreOffice have. Levels are matched with EXACT, since
MATCH and VLOOKUP ignore case and take * and ? for wildcards. They are made text first, since in a
range LibreOffice's EXACT matches no number or boolean.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...data.calendar import DAY_OF_MONTH, DAY_OF_YEAR, HOUR, WEEKDAY, WEEKDAYS
from ...data.feature import Feature
from ...data.text.words import SEPARATORS, other_cases
from ...data.thresholds import DAY
from ...losses.base import Link
from ...model.factors.axes import BANDS, LEVELS, LINES, Axis
from .lists import BaselineRanges

#: So many calls are nested in one cell. A spreadsheet allows 64.
NESTED = 40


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


def wall_seconds(x: str, date: Feature, clock: int | tuple[str, str]) -> str:
    """The date in cell ``x`` on its own clock; empty text for a blank or a special date.

    ``clock`` is its one offset, or the ranges of its changes and of its offsets.
    """
    # A day's fraction is not exact, and 17:00 must not become 16:59:59.
    seconds = f"ROUND(({x}-DATE(1970,1,1))*{DAY},3)"
    offset = str(clock)
    if isinstance(clock, tuple):
        offset = f"INDEX({clock[1]},1+SUMPRODUCT(1*({clock[0]}<={seconds})))"
    wall = f"INT({seconds})+{offset}"
    for code in date.specials:
        wall = f'IF({seconds}={round(code, 3)!r},"",{wall})'
    return f'IF(LEN({x})=0,"",IF(ISNUMBER({x}),{wall},NA()))'


def calendar_part(name: str, seconds: str) -> str:
    """As ``CalendarPart.compute`` gives it, but a weekday by its name."""
    days = f"INT({seconds}/{DAY})"
    # The calendar repeats every 400 years, and a spreadsheet's is sound only from 1900 on.
    day = f"DATE(1970,1,1)+MOD({days},146097)"
    weekdays = ",".join(f'"{weekday}"' for weekday in WEEKDAYS)
    part = {
        HOUR: f"INT(({seconds}-{DAY}*{days})/60)",
        WEEKDAY: f"CHOOSE(1+MOD({days}+3,7),{weekdays})",
        DAY_OF_MONTH: f"DAY({day})-1",
        DAY_OF_YEAR: f"DATE(2000,MONTH({day}),DAY({day}))-DATE(2000,1,1)",
    }[name]
    return f'IF(LEN({seconds})=0,"",{part})'


def split_steps(text: Feature) -> list[str]:
    """Formulas that each rework the cell before, ``{}``, and end with the text's words.

    Those are in lower case, with one space before and after each.
    """
    cases = {old: new for old, new in other_cases(text.words).items() if not old.isascii()}
    spellings, steps = list((dict.fromkeys(SEPARATORS, " ") | cases).items()), []
    for at in range(0, len(spellings), NESTED):
        pairs = spellings[at : at + NESTED]
        calls = "".join(f',{_character(old)},"{new}")' for old, new in pairs)
        steps.append("SUBSTITUTE(" * len(pairs) + "{}" + calls)
    return [*steps, '" "&TRIM(LOWER({}))&" "']


def _character(one: str) -> str:
    """Braces go by their codes too, as they stand for the cell."""
    return f"CHAR({ord(one)})" if one < " " or one in '"{}' else f'"{one}"'


def add_words(words: str, keys: Keys, effects: str) -> str:
    """``words`` is the last cell of ``split_steps``."""
    return f'SUMPRODUCT(ISNUMBER(FIND(" "&{keys.marks}&" ",{words}))*{effects})'


def find_hazard(baseline: BaselineRanges, time: str, stratum: str) -> str:
    """A cumulative hazard never falls, so its value at a time is the largest up to then."""
    steps, known = f"({baseline.times}<={time})*{baseline.hazards}", f"ISNUMBER({time})"
    if baseline.strata:
        steps += f"*EXACT({baseline.strata},{stratum})"
        known = f"AND({known},SUMPRODUCT(1*EXACT({baseline.choices},{stratum}))>0)"
    return f"IF({known},SUMPRODUCT(MAX({steps})),NA())"


def through_link(link: Link, score: str, scores: str) -> str:
    """``scores`` is the range of all the outputs' scores."""
    return {
        "identity": score,
        "log": f"EXP({score})",
        "logit": f"1/(1+EXP(-{score}))",
        "half_logit": f"1/(1+EXP(-2*{score}))",
        "softmax": f"1/SUMPRODUCT(EXP({scores}-{score}))",
    }[link]
