"""Names, levels, numbers, dates and durations as they print, with no digit lost."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable
from decimal import Context, Decimal
from itertools import accumulate

import numpy as np

from ...data.calendar import DAY_OF_MONTH, HOUR, MONTH_STARTS
from ...data.feature import Feature
from ...data.reading.columns import Level
from ...data.reading.texts import CATEGORY
from ...data.schema import Schema
from ...data.thresholds import DAY

# Twice a float's digits, and not the thread's context, which the caller may have narrowed.
EXACT = Context(prec=40)
UNITS = (("days", 86_400), ("h", 3600), ("min", 60))
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

# Text is quoted only where it could be taken for part of the term around it.
_UNSAFE = r"^$|^\s|\s$|[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff,{}]|\s#\d+$"
_UNSAFE_LEVEL = re.compile(_UNSAFE + r"""|^['"]|\sand(\s|$)""")
_UNSAFE_NAME = re.compile(
    _UNSAFE + r"|[<>=*^`\[\]]|(^|\s)(and|if|in|is|[-+/])(\s|$)|^[-+@(]|^[\d.]+$"
    r"|^(clip|max|fill|exp|code)\("
)
_UNSAFE_IN_SUMS = re.compile(r"[<>=*^±()\[\]]|(^|\s)(if|[-+/])(\s|$)|^-")
_UNSAFE_BY_BLEND = re.compile(r"±|^(near|ramp)\(")
_UNSAFE_IN_RULES = re.compile(r"(^|\s)(above|below|after|before|near|not)(\s|$)|^always$")


def rule_name(name: str, by_blend: bool = False) -> str:
    return _quoted(name) if _UNSAFE_IN_RULES.search(name) else name_text(name, by_blend)


def name_text(name: str, by_blend: bool = False) -> str:
    """``by_blend`` is for a term with near(...) or ramp(...), in which more can be misread."""
    misread = by_blend and (_UNSAFE_BY_BLEND.search(name) or not _balanced(name))
    return _quoted(name) if misread or _UNSAFE_NAME.search(name) else name


def variable(name: str, feature: Feature) -> str:
    """The feature as a number."""
    return f"code({name})" if feature.kind == "category" else name


def _quoted(name: str) -> str:
    escaped = "".join(c if c.isprintable() and c != "\\" else repr(c)[1:-1] for c in name)
    return "`" + escaped.replace("`", "``") + "`"


def _balanced(name: str) -> bool:
    depths = [0, *accumulate((c == "(") - (c == ")") for c in name)]
    return min(depths) == depths[-1] == 0


def level_text(level: Level, feature: Feature) -> str:
    if not isinstance(level, str):
        return str(level)
    unsafe = _UNSAFE_LEVEL.search(level) or (
        feature.kind == "ordinal" and _UNSAFE_IN_SUMS.search(level)
    )
    return repr(level) if feature.mixes_types or unsafe else level


def word_text(number: int, feature: Feature) -> str:
    """A word holds no quotation mark, so it needs no escapes."""
    return f'"{feature.words[number]}"'


def shortened(text: str, most: int = 40) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def order_text(feature: Feature) -> str:
    """An ordinal's levels in their order, as a line of a legend."""
    levels = [level_text(level, feature) for level in feature.levels]
    if len(levels) > 12:
        levels[6:-2] = ["..."]
    return f"The order of {name_text(feature.name)} is {' < '.join(levels)}."


def decimal(value: float | Decimal) -> Decimal:
    """The shortest decimal that reads back as this float."""
    return value if isinstance(value, Decimal) else Decimal(repr(float(value) + 0.0))


def number_text(value: float | Decimal) -> str:
    exact = decimal(value).normalize(EXACT)
    return format(exact, "f" if -6 < exact.adjusted() < 16 else "e").replace("e+", "e")


def value_text(value: float, feature: Feature) -> str:
    """One of the feature's values."""
    if feature.kind == "datetime" and abs(value) < 1e18:
        return _date_text(decimal(value)) + (" UTC" if feature.zoned else "")
    if feature.part and feature.cycle and math.isfinite(value):
        return _part_text(math.floor(value) % feature.cycle.period, feature.part.name)
    if feature.kind == "ordinal":
        place = int(min(max(value, 0), len(feature.levels) - 1))
        level, rest = level_text(feature.levels[place], feature), decimal(value) - place
        sign = "+" if rest > 0 else "-"
        return f"({level} {sign} {distance_text(abs(rest), feature)})" if rest else level
    return distance_text(value, feature)


def special_text(number: int, feature: Feature) -> str:
    return value_text(feature.specials[number], feature)


def distance_text(value: float | Decimal, feature: Feature) -> str:
    """A difference between two of the feature's values."""
    if feature.is_time and abs(float(value)) < 1e18:
        return _duration_text(decimal(value))
    if feature.part and feature.cycle:
        return _duration_text(decimal(value) * (60 if feature.part.name == HOUR else DAY))
    if feature.kind == "ordinal":
        return f"{number_text(value)} level{'s' * (value != 1)}"
    return number_text(value)


def difference_text(x: str, origin: float, feature: Feature) -> str:
    if feature.kind in ("datetime", "ordinal") or feature.cycle or origin > 0:
        return f"{x} - {value_text(origin, feature)}"
    return f"{x} + {value_text(-origin, feature)}" if origin else x


def shifted_text(x: str, origin: float, feature: Feature) -> str:
    """The difference, in brackets if it needs them."""
    difference = difference_text(x, origin, feature)
    return x if difference == x else f"({difference})"


def date_name(part_name: str) -> str:
    """From a name such as ordered.hour, as ``spelt_name`` writes it."""
    return part_name.rpartition(".")[0]


def spelt_name(j: int, schema: Schema, spell: Callable[[str], str]) -> str:
    """Of a part of a column, only that column's name may need quotes.

    A text's category goes by the text's own name.
    """
    if part := schema.features[j].part or schema.features[j].text_part:
        whole = spell(schema.features[part.sources[0]].name)
        return whole if part.name == CATEGORY else f"{whole}.{part.name}"
    return spell(schema.features[j].name)


def stretch_text(start: float, end: float, feature: Feature) -> str:
    """On a part of a date: ``from 17:00 to 20:00``, ``on 25 Dec``, ``on the 1st of the month``."""
    assert feature.part
    first, last = value_text(start, feature), value_text(end, feature)
    the, month = ("the ", " of the month") if feature.part.name == DAY_OF_MONTH else ("", "")
    if start == end:
        return f"{'at' if feature.part.name == HOUR else 'on'} {the}{first}{month}"
    last = "24:00" if last == "00:00" != first else last
    return f"from {the}{first} to {the}{last}{month}"


def band_text(first: float, last: float, feature: Feature) -> str:
    """The same, with both ends in it. A stretch of the day lasts until the next starts."""
    assert feature.part
    return stretch_text(first, last + (feature.part.name == HOUR), feature)


def _part_text(x: int, part: str) -> str:
    if part == HOUR:
        return f"{x // 60:02}:{x % 60:02}"
    if part == DAY_OF_MONTH:
        ending = "th" if 10 <= x < 20 else {0: "st", 1: "nd", 2: "rd"}.get(x % 10, "th")
        return f"{x + 1}{ending}"
    month = bisect_right(MONTH_STARTS, x) - 1
    return f"{x - MONTH_STARTS[month] + 1} {MONTHS[month]}"


def _date_text(seconds: Decimal) -> str:
    whole = math.floor(seconds)
    day, clock = str(np.datetime64(whole, "s")).split("T")
    if seconds != whole:
        return f"{day} {clock}" + format(EXACT.subtract(seconds, whole), "f")[1:]
    return day if clock == "00:00:00" else f"{day} {clock.removesuffix(':00')}"


def _duration_text(seconds: Decimal) -> str:
    parts, rest = [], seconds.copy_abs()
    for unit, length in UNITS:
        count, rest = EXACT.divmod(rest, length)
        if count:
            parts.append("1 day" if (count, unit) == (1, "days") else f"{count:f} {unit}")
    if rest or not parts:
        parts.append(f"{number_text(rest)} s")
    text = " ".join(parts)
    if seconds >= 0:
        return text
    return f"-{text}" if len(parts) == 1 else f"-({text})"
