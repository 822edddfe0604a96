"""Sheets that are plain lists: a survival model's baseline, its risks, and a model's edits."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_range_abs

from ..book import Book
from ..risk import baseline_hazard
from .cells import write_value

MOST_ROWS = 1_048_575
#: By the first word of a column's name.
_NUMBERS = {"survival": "0.0%", "cumulative": "0.00000", "before": "0.0000", "after": "0.0000"}


class BaselineRanges(NamedTuple):
    """Where the baselines' steps are listed. With no strata, the last two are empty."""

    times: str
    hazards: str
    strata: str = ""
    #: Each stratum once.
    choices: str = ""


def write_frame(workbook: Any, name: str, frame: pd.DataFrame) -> Any:
    if len(frame) > MOST_ROWS:
        raise ValueError(
            f"The sheet {name!r} would have {len(frame):,} rows, more than fit in one."
        )
    page = workbook.add_worksheet(name)
    for column, (label, values) in enumerate(frame.items()):
        texts = values.dtype.kind != "f"
        heading = {"bold": True, "bottom": 1, "align": "left" if texts else "right"}
        style = workbook.add_format({"num_format": _NUMBERS.get(label.split()[0], "General")})
        write_value(page, 0, column, label, workbook.add_format(heading))
        page.set_column(column, column, 32 if texts else max(len(label) + 2, 14))
        for row, value in enumerate(values.tolist(), 1):
            write_value(page, row, column, value, style)
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.fit_to_pages(1, 0)
    return page


def write_baselines(workbook: Any, name: str, book: Book) -> BaselineRanges:
    """Each stratum's cumulative hazard at a score of 0, from each time on."""
    parts = []
    for stratum, baseline in book.baselines.items():
        times = np.union1d(0.0, baseline.times)
        steps = {"time": times, "cumulative hazard": baseline_hazard(baseline, times)}
        parts.append(pd.DataFrame(steps | ({"stratum": stratum} if stratum else {})))
    frame = pd.concat(parts)
    page = write_frame(workbook, name, frame)

    def span(column: int, count: int) -> str:
        return f"'{name}'!{xl_range_abs(1, column, count, column)}"

    spans = [span(column, len(frame)) for column in range(frame.shape[1])]
    if "stratum" not in frame:
        return BaselineRanges(*spans)
    for row, text in enumerate(["the strata", *book.baselines]):
        write_value(page, row, 4, text, workbook.add_format({"font_color": "gray"}))
    return BaselineRanges(spans[0], spans[1], spans[2], span(4, len(book.baselines)))
