"""Values and sheet names as a spreadsheet can hold them."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...data.feature import Feature
from ...data.reading.columns import Level
from ...data.thresholds import DAY

#: A spreadsheet counts dates in days, and this is 1970-01-01.
EPOCH = 25_569
#: The first of January and of March 1900, in days since 1970.
JANUARY_1900, MARCH_1900 = -25_567, -25_508
#: What is typed for the level that is an empty text, since an empty cell is a missing value.
EMPTY_TEXT = '""'
#: In UTF-16 units.
LONGEST_NAME, LONGEST_TEXT = 31, 32_767
#: The style of a cell that may be typed in.
TYPED = {"bg_color": "#fff6cc", "locked": False}
_BARRED = re.compile(r"[\[\]:*?/\\'\x00-\x1f\ufffe\uffff]")
#: In a workbook's files, _x0020_ stands for a space.
_ESCAPE = re.compile(r"_(?=x[0-9a-f]{4}_)", re.IGNORECASE)


class EarlyDate(NamedTuple):
    """A date before March 1900, which Excel and LibreOffice number differently."""

    days_since_1900: float


def cell_value(value: float, feature: Feature) -> Any:
    """An encoded value as it is typed in: dates and durations in days, and a level as itself."""
    if feature.has_levels:
        return _typed(feature.levels[int(value)])
    if feature.kind == "text":
        return feature.words[int(value)]
    if feature.kind == "datetime":
        days = float(value) / DAY
        return EarlyDate(days - JANUARY_1900) if days < MARCH_1900 else days + EPOCH
    return value / DAY if feature.is_time else value


def _typed(level: Level) -> Level:
    if isinstance(level, str):
        return level or EMPTY_TEXT
    # A spreadsheet keeps 15 digits of a number, and has no infinity.
    return level if abs(level) < 1e15 else str(level)


def check_levels(feature: Feature) -> None:
    """Refuse levels that the formulas, which compare them as text, could not tell apart."""
    seen: dict[str, Level] = {}
    for level in feature.levels:
        for text in _as_texts(_typed(level)):
            if _cut(text, LONGEST_TEXT) != text:
                raise ValueError(
                    f"Column {feature.name!r} has a level that no cell can hold: {text[:40]!r}."
                )
            if seen.setdefault(text, level) is not level:
                raise ValueError(
                    f"Column {feature.name!r} has the levels {seen[text]!r} and {level!r}, which "
                    "a spreadsheet cannot tell apart. Merge or rename them, and fit again."
                )


def _as_texts(value: Level) -> list[str]:
    if isinstance(value, bool):  # in Excel, and in LibreOffice
        return [str(value).upper(), str(int(value))]
    return [value if isinstance(value, str) else f"{value:.15G}"]


def number_style(feature: Feature) -> dict[str, str]:
    """The format of a cell that holds the feature's values."""
    if feature.kind == "text":
        return {"num_format": "@"}
    if feature.has_levels:  # or else a level such as 007 or 1-2 would be changed as it is typed
        has_text = any(isinstance(_typed(level), str) for level in feature.levels)
        return {"num_format": "@"} if has_text else {}
    return {"num_format": "yyyy-mm-dd hh:mm"} if feature.kind == "datetime" else {}


def write_value(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """Text stays text, however much it looks like a number, a link or a formula."""
    if isinstance(value, EarlyDate):
        # Each program works out its own number. TODAY has it do so whenever it opens the file.
        days = value.days_since_1900
        sheet.write_formula(row, column, f"=DATE(1900,1,1)+{days!r}+0*TODAY()", style, days + 1)
    elif isinstance(value, str) and value.startswith("<r>"):  # XlsxWriter would take it for markup
        sheet.write_rich_string(row, column, "<", "r", value[2:], *filter(None, [style]))
    elif isinstance(value, str) or not math.isfinite(value):
        sheet.write_string(row, column, str(value), style)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    else:
        sheet.write_number(row, column, value, style)


def sheet_name(text: str, taken: Sequence[str]) -> str:
    """Sheets' names are short, bar some characters, and must differ in more than case."""
    plain = _ESCAPE.sub(" ", _BARRED.sub("_", text)).strip() or "table"
    name, count = _cut(plain, LONGEST_NAME), 1
    while name.lower() in ("history", *map(str.lower, taken)):
        count += 1
        name = f"{_cut(plain, LONGEST_NAME - len(str(count)) - 1)} {count}"
    return name


def _cut(text: str, units: int) -> str:
    """The whole characters among the first so many UTF-16 units."""
    return text.encode("utf-16-le", "replace")[: 2 * units].decode("utf-16-le", "ignore")
