"""Values and sheet names as a spreadsheet can hold them."""

import math
import re
from collections.abc import Sequence
from typing import Any

from ...data.schema import Feature
from ...data.thresholds import DAY

#: A spreadsheet counts dates in days, and this is 1970-01-01.
EPOCH = 25_569
LONGEST_NAME = 31
_BARRED = re.compile(r"[\[\]:*?/\\'\x00-\x1f]")


def cell_value(value: float, feature: Feature) -> Any:
    """An encoded value as it is typed in: dates and durations in days, and a level as itself."""
    if feature.has_levels:
        level = feature.levels[int(value)]
        # A spreadsheet keeps 15 digits of a number, and has no infinity.
        return level if isinstance(level, str) or abs(level) < 1e15 else str(level)
    return value / DAY + EPOCH * (feature.kind == "datetime") if feature.is_time else value


def number_style(feature: Feature) -> dict[str, str]:
    """The format of a cell that holds the feature's values."""
    if feature.has_levels:  # or else a level such as 007 or 1-2 would be changed as it is typed
        return {"num_format": "@"} if any(isinstance(v, str) for v in feature.levels) else {}
    return {"num_format": "yyyy-mm-dd hh:mm"} if feature.kind == "datetime" else {}


def write_value(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """Text stays text, however much it looks like a number, a link or a formula."""
    if isinstance(value, str) and value.startswith("<r>"):  # XlsxWriter would take it for markup
        sheet.write_rich_string(row, column, "<", "r", value[2:], *filter(None, [style]))
    elif isinstance(value, str) or not math.isfinite(value):
        sheet.write_string(row, column, str(value), style)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    else:
        sheet.write_number(row, column, value, style)


def sheet_name(text: str, taken: Sequence[str]) -> str:
    """Sheets' names are short, bar some characters, and must differ in more than case."""
    plain = _BARRED.sub("_", text).encode(errors="replace").decode().strip() or "table"
    name, count = plain[:LONGEST_NAME], 1
    while name.lower() in ("history", *map(str.lower, taken)):
        count += 1
        name = f"{plain[: LONGEST_NAME - len(str(count)) - 1]} {count}"
    return name
