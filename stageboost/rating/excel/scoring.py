"""The sheet whose formulas score one case. Each is stored with its value, for mere viewers."""

from typing import Any, NamedTuple

import numpy as np
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from ...data.calendar import HOUR
from ...data.codes import code_numbers
from ...data.derived import DerivedTable
from ...data.reading.texts import N_WORDS, NUMBER
from ...data.table import table_of
from ...losses.base import inverse_link
from ...model.factors.axes import KNOTS, LEVELS, LINES
from ..book import Book, Sheet
from ..risk import baseline_hazard
from ..showing import describe_base, describe_intervals, describe_risk, describe_rows
from . import formulas
from .cells import TYPED, cell_value, number_style, write_value
from .lists import BaselineRanges

HELP = (
    "Type a case into the yellow cells. An empty cell is a missing value. A change to a table's "
    "yellow column is scored here too. All else is locked, with no password."
)
#: Beside the parts of a text that are typed in.
HINTS = {NUMBER: "the number that the text starts with", N_WORDS: "its different known words"}


class Ranges(NamedTuple):
    """Where a table's sheet has the keys of each axis, and the effects of each output."""

    keys: list[formulas.Keys]
    effects: list[str]


def write_scoring(
    workbook: Any,
    page: Any,
    book: Book,
    ranges: list[Ranges],
    clocks: dict[int, tuple[str, str]],
    baseline: BaselineRanges | None,
) -> None:
    """``clocks`` has, for each date with parts whose clock changes, its changes and offsets."""
    writer = _Writer(workbook, page, book)
    writer.write_case(ranges)
    when = writer.write_time(baseline) if baseline else None
    writer.write_parts(clocks)
    writer.write_words()
    first, scores = writer.write_effects(ranges)
    cell = writer.write_results(first, scores)
    if baseline and when:
        writer.write_risk(formulas.find_hazard(baseline, *when), cell, scores)
    writer.row += 1
    for note in (
        describe_base(book),
        *describe_rows(book),
        *describe_intervals(book),
        *describe_risk(book),
    ):
        writer.write_note(note)


def _first_case(book: Book) -> dict[int, float]:
    """A value in each feature's reference row. A text is blank."""
    case = {}
    for sheet in book.mains:
        (j,), (axis,), row = sheet.features, sheet.axes, sheet.reference
        value, feature = float(axis.points[row]), book.schema.features[j]
        if axis.form != LEVELS and axis.marks and row < axis.n_ordinary and value not in axis.marks:
            # Just above a threshold, but by enough to be seen.
            above = [mark for mark in axis.marks if mark > value]
            end = above[0] if above else value + (1e6 if feature.is_time else abs(value) / 2 + 1)
            value = feature.threshold_between(value / 2 + end / 2, end)
        case[j] = np.nan if axis.form == LEVELS and value < 0 else value
    schema = book.schema
    for date in schema.sources(case.keys() & schema.parts.keys()):  # whose parts alone may be read
        profile = schema.features[date].profile
        case.setdefault(date, float(np.floor(profile.quantiles(1)[0])) if profile else np.nan)
    read = book.features
    for text, category in schema.categories_of_texts.items():
        case |= {text: np.nan, category: np.nan} if read & {text, category} else {}
    return {j: value for j, value in sorted(case.items()) if j not in schema.parts}


class _Writer:
    def __init__(self, workbook: Any, page: Any, book: Book) -> None:
        self.style, self.page, self.book = workbook.add_format, page, book
        self.case = _first_case(book)
        columns = {j: np.array([value]) for j, value in self.case.items()}
        table = table_of(columns or {0: np.zeros(1)}, len(book.schema.inputs))
        self.table = DerivedTable(table, book.schema.computed)
        #: The cells that hold each feature, and the formulas of any offsets.
        self.inputs: dict[int, str] = {}
        self.offsets: list[str] = []
        self.row, self.n_outputs = 0, len(book.base)
        #: The column that gives each effect as it is read, if there is one.
        self.reading = ["points"] if book.points else ["ratio"] * bool(book.scale.ratio)
        page.set_column(0, 0, 36)
        page.set_column(1, self.n_outputs + 5, 20)
        page.fit_to_pages(1, 0)

    def write_heading(self, *labels: str) -> None:
        self.row += 1
        for column, label in enumerate(labels):
            style = {"bold": True, "bottom": 1, "align": "right" if column else "left"}
            write_value(self.page, self.row, column, label, self.style(style))
        self.row += 1

    def write_note(self, text: str) -> None:
        style = self.style({"text_wrap": True, "valign": "top", "font_color": "#5a5f66"})
        self.page.merge_range(self.row, 0, self.row, 3, "", style)
        write_value(self.page, self.row, 0, text, style)
        self.page.set_row(self.row, 15 * (len(text) // 85 + 1))
        self.row += 1

    def write_formula(self, column: int, formula: str, value: float, **style: Any) -> str:
        self.page.write_formula(self.row, column, f"={formula}", self.style(style), float(value))
        return xl_rowcol_to_cell(self.row, column)

    def write_input(self, label: str, value: Any, **style: Any) -> str:
        form = self.style(TYPED | {"border": 1, "align": "right"} | style)
        write_value(self.page, self.row, 0, label)
        if value is None:
            self.page.write_blank(self.row, 1, None, form)
        else:
            write_value(self.page, self.row, 1, value, form)
        self.row += 1
        return xl_rowcol_to_cell(self.row - 1, 1, True, True)

    def write_case(self, ranges: list[Ranges]) -> None:
        self.write_note(HELP)
        self.write_heading("feature", "value")
        keys = {s.features: own.keys[0] for s, own in zip(self.book.sheets, ranges, strict=True)}
        for j, value in self.case.items():
            feature = self.book.schema.features[j]
            if feature.text_part and feature.has_levels:
                self.inputs[j] = self.inputs[feature.text_part.text]
                continue
            if feature.levels:  # a list to pick from, which lets a new level through
                choice = {
                    "validate": "list",
                    "source": f"={keys[(j,)].marks}",
                    "show_error": False,
                }
                self.page.data_validation(self.row, 1, self.row, 1, choice)
            value = [*feature.specials, value][code_numbers(value)]
            shown = None if np.isnan(value) else cell_value(value, feature)
            label = feature.name + " (days)" * (feature.kind == "duration")
            if feature.zoned or feature.text_part:
                hint = HINTS[feature.text_part.name] if feature.text_part else "in UTC"
                write_value(self.page, self.row, 2, hint)
            self.inputs[j] = self.write_input(label, shown, **number_style(feature))
        if self.book.had_offset and self.book.link == "log":
            self.offsets = [f"LN({self.write_input('exposure', 1)})"]
        elif self.book.had_offset:
            names = self.book.score_names if self.n_outputs > 1 else [""]
            self.offsets = [self.write_input(f"offset {name}".strip(), 0) for name in names]

    def write_time(self, baseline: BaselineRanges) -> tuple[str, str]:
        """The cells of the time to survive until, and of any stratum."""
        time = self.write_input("survival until time", self.book.times[-1])
        if not baseline.strata:
            return time, ""
        choice = {"validate": "list", "source": f"={baseline.choices}"}
        self.page.data_validation(self.row, 1, self.row, 1, choice)
        return time, self.write_input("stratum", next(iter(self.book.baselines)))

    def write_parts(self, clocks: dict[int, tuple[str, str]]) -> None:
        """Each date's parts, encoded, from its seconds on its own clock."""
        schema = self.book.schema
        read = schema.parts.keys() & self.book.features
        if read:
            self.write_heading("part of a date", "counted from 0")
        for date in schema.sources(read):
            feature, x = schema.features[date], self.inputs[date]
            own = [j for j in sorted(read) if schema.parts[j].date == date]
            clock = schema.parts[own[0]].clock
            formula = formulas.wall_seconds(x, feature, clocks.get(date) or clock.offsets[0])
            value = clock.wall_time(self.table.column(date))[0]
            seconds = self.write_derived(f"{feature.name}: seconds since 1970", formula, value)
            for j in own:
                part, value = schema.features[j], self.table.column(j)[0]
                value = part.levels[int(value)] if part.levels and value == value else value
                formula = formulas.calendar_part(schema.parts[j].name, seconds)
                label = part.name + " (minutes)" * (schema.parts[j].name == HOUR)
                self.inputs[j] = self.write_derived(label, formula, value)

    def write_words(self) -> None:
        """Split each text whose words are read. The last step then stands for it."""
        texts = [sheet.features[0] for sheet in self.book.sheets if sheet.words]
        if texts:
            self.write_heading("splitting a text", "so far")
        for j in texts:
            feature = self.book.schema.features[j]
            for number, step in enumerate(formulas.split_steps(feature), 1):
                label = f"{feature.name}: step {number}"
                self.inputs[j] = self.write_derived(label, step.format(self.inputs[j]), "")

    def write_derived(self, label: str, formula: str, value: Any) -> str:
        write_value(self.page, self.row, 0, label)
        style = self.style({"font_color": "gray", "align": "right", "num_format": "0"})
        self.page.write_formula(self.row, 1, f"={formula}", style, value if value == value else "")
        self.row += 1
        return xl_rowcol_to_cell(self.row - 1, 1, True, True)

    def write_effects(self, ranges: list[Ranges]) -> tuple[int, np.ndarray]:
        """Returns the first of their rows, and their sums."""
        book, scores = self.book, self.book.base.copy()
        names = ["effect"] if book.output_names is None else list(map(str, book.output_names))
        places = ["row in the table", "share to next row", "second feature's row", "its share"]
        count = 2 * max((len(sheet.axes) for sheet in book.sheets), default=0)
        self.write_heading("table", *names, *self.reading, *places[:count])
        first = self.row
        write_value(self.page, self.row, 0, "(base)")
        self.page.write_row(self.row, 1, book.base.tolist(), self.style({"num_format": "0.0000"}))
        if not book.points:
            self.write_reading(book.base)
        elif not book.mains:  # or else they hold the base's points
            self.page.write_number(self.row, 2, book.points.base)
        for sheet, own in zip(book.sheets, ranges, strict=True):
            self.row += 1
            write_value(self.page, self.row, 0, sheet.name(book.schema))
            keys = [] if sheet.words else own.keys
            cells = [self.write_place(sheet, k, one) for k, one in enumerate(keys)]
            scores += (effects := sheet.at(self.table)[0])
            for k, (span, effect) in enumerate(zip(own.effects, effects, strict=True), 1):
                if sheet.words:
                    formula = formulas.add_words(self.inputs[sheet.features[0]], own.keys[0], span)
                else:
                    formula = formulas.read_effect(sheet.axes, cells, span)
                self.write_formula(k, formula, effect, num_format="0.0000")
            self.write_reading(effects, sheet.share)
        if self.offsets:
            self.row += 1
            write_value(self.page, self.row, 0, "(offset)")
            for k, offset in enumerate(self.offsets, 1):
                self.write_formula(k, offset, 0, num_format="0.0000")
            self.write_reading(np.zeros(1))
        self.row += 1
        return first, scores

    def write_reading(self, effects: np.ndarray, share: float = 0.0) -> None:
        """Beside this row's effect, its points or its ratio."""
        cell = xl_rowcol_to_cell(self.row, 1)
        points, power = self.book.points, self.book.scale.power
        if points:
            formula = f"ROUND({float(share)!r}+{points.per_unit!r}*{cell},9)"
            self.write_formula(2, formula, share + points.per_unit * effects[0], num_format="0.0")
        elif self.reading:
            self.write_formula(
                2, f"EXP({power!r}*{cell})", np.exp(power * effects[0]), num_format="0.0000"
            )

    def write_place(self, sheet: Sheet, k: int, keys: formulas.Keys) -> tuple[str, str]:
        """The cells with the row of one of a table's features, and any share."""
        axis, x = sheet.axes[k], self.inputs[sheet.features[k]]
        (row,), (share,) = axis.locate(self.table.column(sheet.features[k]))
        column = 1 + self.n_outputs + len(self.reading) + 2 * k
        cell = self.write_formula(
            column, formulas.find_row(axis, keys, x), row + 1, font_color="gray"
        )
        if axis.form not in (KNOTS, LINES):
            return cell, ""
        formula = formulas.find_share(axis, keys, x, cell)
        return cell, self.write_formula(column + 1, formula, share, font_color="gray")

    def write_results(self, first: int, scores: np.ndarray) -> str:
        """Returns the cell of the score."""
        book, outputs = self.book, range(1, self.n_outputs + 1)
        sums = [f"SUM({xl_range(first, k, self.row - 1, k)})" for k in outputs]
        all_points = f"SUM({xl_range(first, 2, self.row - 1, 2)})"
        whole = xl_range(self.row, 1, self.row, self.n_outputs)
        cells = self.write_result("score", sums, scores, top=1)
        if book.link != "identity":
            whose = "".join(book.score_names[0].partition(" of ")[1:]) * (self.n_outputs == 1)
            label = "prediction" if book.link == "log" else f"probability{whose}"
            linked = [formulas.through_link(book.link, cell, whole) for cell in cells]
            self.write_result(label, linked, inverse_link(book.link, scores))
        elif book.scale.ratio:
            self.write_result(f"relative {book.scale.ratio}", [f"EXP({cells[0]})"], np.exp(scores))
        for label, cut in list(book.cut_points.items())[1:]:
            formula = formulas.through_link(book.link, f"({cells[0]}-{cut!r})", whole)
            chance = inverse_link(book.link, scores - cut)
            self.write_result(f"probability of a class above {label}", [formula], chance)
        if book.points:
            self.write_result("points", [all_points], book.points_at(scores), num_format="0.0")
        return cells[0]

    def write_risk(self, hazard_formula: str, score: str, scores: np.ndarray) -> None:
        hazard = baseline_hazard(next(iter(self.book.baselines.values())), self.book.times[-1:])
        (cell,) = self.write_result("baseline cumulative hazard, H", [hazard_formula], hazard)
        survival, percent = np.exp(-hazard * np.exp(scores)), {"num_format": "0.0%"}
        (cell,) = self.write_result("survival", [f"EXP(-{cell}*EXP({score}))"], survival, **percent)
        self.write_result("risk", [f"1-{cell}"], 1 - survival, **percent)

    def write_result(
        self, label: str, texts: list[str], values: np.ndarray, **style: Any
    ) -> list[str]:
        write_value(self.page, self.row, 0, label, self.style({"bold": True} | style))
        style = {"bold": True, "num_format": "0.0000"} | style
        pairs = enumerate(zip(texts, values, strict=True), 1)
        cells = [self.write_formula(k, text, value, **style) for k, (text, value) in pairs]
        self.row += 1
        return cells
