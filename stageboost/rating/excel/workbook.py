"""The workbook: a sheet that scores one case, a sheet for each table, and any baseline and edits.

A table has one column that may be typed in. What follows from that is a formula, and all else is
locked, so that a sheet cannot show one thing and score another.
"""

import io
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from ...data.clocks import Clock
from ...data.feature import Feature
from ...export.files import FileName, replace_file
from ..book import Book, Sheet
from ..frames import value_columns
from ..risk import survival_frame
from .cells import TYPED, cell_value, check_levels, number_style, sheet_name, write_value
from .formulas import Keys
from .lists import write_baselines, write_frame
from .scoring import Ranges, write_scoring

SCORING = "Score"
_NUMBERS = {"effect": "0.0000", "ratio": "0.000", "points": "0.0"}
_NUMBERS |= dict.fromkeys(["standard", "low", "high"], _NUMBERS["effect"])


def write_workbook(book: Book, path: FileName) -> None:
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as workbook:
        front, names, ranges = workbook.add_worksheet(SCORING), [SCORING], []
        for sheet in book.sheets:
            names.append(sheet_name(sheet.name(book.schema), names))
            ranges.append(_write_table(workbook, names[-1], book, sheet))
        clocks = {}
        for date in book.schema.sources(book.features & book.schema.parts.keys()):
            if (feature := book.schema.features[date]).clock and feature.clock.changes:
                names.append(sheet_name(f"clock of {feature.name}", names))
                clocks[date] = _write_clock(workbook, names[-1], feature.clock)
        baseline = None
        if book.baselines:
            names += [sheet_name(title, names) for title in ("Survival", "Baseline")]
            write_frame(workbook, names[-2], _survival_by_total(book))
            baseline = write_baselines(workbook, names[-1], book)
        if book.edits:
            write_frame(workbook, sheet_name("Edits", names), pd.DataFrame(book.edits))
        write_scoring(workbook, front, book, ranges, clocks, baseline)
        for page in workbook.worksheets():
            page.protect(options={"format_columns": True, "format_rows": True})
    replace_file(path, file.getvalue())


def _survival_by_total(book: Book) -> pd.DataFrame:
    frame = survival_frame(book).rename(columns="survival at time {:g}".format)
    return frame.reset_index()


def _write_clock(workbook: Any, name: str, clock: Clock) -> tuple[str, str]:
    """Returns the ranges of its changes and of its offsets."""
    page, count = workbook.add_worksheet(name), len(clock.changes)
    heading = workbook.add_format({"bold": True, "bottom": 1, "align": "right"})
    write_value(page, 0, 0, "from this second since 1970, in UTC", heading)
    write_value(page, 0, 1, f"seconds ahead of UTC in {clock.name}", heading)
    page.set_column(0, 1, 44)
    page.write_column(2, 0, clock.changes)
    page.write_column(1, 1, clock.offsets)
    changes, offsets = xl_range_abs(2, 0, count + 1, 0), xl_range_abs(1, 1, count + 1, 1)
    return f"'{name}'!{changes}", f"'{name}'!{offsets}"


def _write_table(workbook: Any, name: str, book: Book, sheet: Sheet) -> Ranges:
    """The table as it is read; and to its right, the values that the formulas compare with."""
    page, heading = workbook.add_worksheet(name), workbook.add_format({"bold": True, "bottom": 1})
    right = workbook.add_format({"bold": True, "bottom": 1, "align": "right"})
    features = [book.schema.features[j] for j in sheet.features]
    labels, columns = sheet.labels(book.schema), value_columns(book, sheet)
    for column, (feature, own) in enumerate(zip(features, labels, strict=True)):
        write_value(page, 0, column, feature.name, heading)
        page.set_column(column, column, min(max(map(len, [feature.name, *own])) + 3, 60))
    for row, texts in enumerate(product(*labels), 1):
        for column, text in enumerate(texts):
            write_value(page, row, column, text)
    given, follows = _formulas_between_columns(book, sheet, columns)
    for column, (label, values) in enumerate(columns.items(), len(features)):
        finite = values[np.isfinite(values)]
        number = _NUMBERS.get(label.split("_")[0], "#,##0.0" if (finite % 1).any() else "#,##0")
        number = "General" if 0 < np.abs(finite).max(initial=0) < 0.01 else number
        write_value(page, 0, column, label, right)
        page.set_column(column, column, max(len(label) + 2, 12))
        typed = label.startswith("effect") if given == "effect" else label == given
        style = {"num_format": number} | (TYPED if typed else {})
        plain, bold = (workbook.add_format(style | {"bold": b}) for b in (False, True))
        for row, value in enumerate(values.tolist(), 1):
            form = bold if row == sheet.reference + 1 else plain
            if label in follows:
                source, formula = follows[label]
                cell = xl_rowcol_to_cell(row, len(features) + list(columns).index(source))
                page.write_formula(row, column, formula.format(cell), form, value)
            elif value == value:
                write_value(page, row, column, value, form)
    page.freeze_panes(1, len(features))
    page.repeat_rows(0)
    page.print_area(0, 0, len(sheet.cells), len(features) + len(columns) - 1)
    page.fit_to_pages(1, 0)

    def span(column: int, count: int) -> str:
        return f"'{name}'!{xl_range_abs(1, column, max(count, 1), column)}"

    keys, column = [], len(features) + len(columns) + 1
    for feature, axis in zip(features, sheet.axes, strict=True):
        lists = _key_lists(feature, axis.marks)
        style = workbook.add_format({"font_color": "gray"} | number_style(feature))
        spans = dict.fromkeys(Keys._fields, "")
        for field, (title, listed) in lists.items():
            write_value(page, 0, column, title, workbook.add_format({"font_color": "gray"}))
            page.set_column(column, column, min(len(title) + 4, 40))
            for row, value in enumerate(listed, 1):
                write_value(page, row, column, value, style)
            spans[field], column = span(column, len(listed)), column + 1
        keys.append(Keys(**spans))
    n_cells, n_outputs = sheet.cells.shape
    return Ranges(keys, [span(len(features) + k, n_cells) for k in range(n_outputs)])


def _formulas_between_columns(
    book: Book, sheet: Sheet, columns: dict[str, np.ndarray]
) -> tuple[str, dict[str, tuple[str, str]]]:
    """The column that people read, and for each that follows: its source, and a formula of that."""
    power, ratios = book.scale.power, columns.get("ratio")
    if ratios is None or not (np.isfinite(ratios) & (ratios > 0)).all():
        return "effect", {}
    if not book.points:
        return "ratio", {"effect": ("ratio", f"=LN({{}})/{power!r}")}
    effect = f"=({{}}-({float(sheet.share)!r}))/({book.points.per_unit!r})"
    return "points", {"effect": ("points", effect), "ratio": ("effect", f"=EXP({power!r}*{{}})")}


def _key_lists(feature: Feature, marks: tuple[float, ...]) -> dict[str, tuple[str, list[Any]]]:
    """By field of ``Keys``: a title, and the values."""
    what = "levels" if feature.has_levels else "words" if feature.words else "breakpoints"
    lists = {"marks": (f"{what} of {feature.name}", [cell_value(m, feature) for m in marks])}
    if feature.has_levels:
        check_levels(feature)
        lists["numbers"] = "row", list(range(1, len(marks) + 1))
    if feature.specials:
        lists["codes"] = "codes", [cell_value(code, feature) for code in feature.specials]
    return lists
