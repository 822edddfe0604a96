"""Tables as cells of text, for print, a notebook and the report."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..explain.effect_summary import Block, EffectListing
from ..explain.observed import Totals
from ..explain.summary import describe_cut_points, effect_text
from ..model.factors.axes import KNOTS, LEVELS, LINES, WORDS
from ..model.factors.notation import shortened
from .book import Book, Sheet
from .risk import baseline_hazard, survival_frame

#: A longer table shows only so many rows, and a pair's so many along each side: the heaviest.
MOST_SHOWN, MOST_PAIRED = 60, 40
REFERENCE = " (reference)"
A_OVER_E = (
    "Weight counts the rows, or adds up their sample weights. A/E is actual over expected, and a * "
    "marks where they differ by over two standard errors."
)
OF_GRADES = "Actual and expected add up the classes' numbers or, for text, their ranks from 1."
INTERVALS = (
    '"Low" to "high" is a {level:.4g}% interval of the {what}, with the standard error that a GLM '
    "on the tables' rows would have. It takes the choice of tables and bands as given. A blank "
    "means that the data cannot tell that row's effect apart."
)
#: The risks of so many strata are shown.
MOST_STRATA = 12
_FORM_NOTES = {
    KNOTS: "Where the rows are single numbers, read along a straight line between them. A row's "
    "totals are of the values nearest to it. Past the first and the last, the effect stays level.",
    LINES: "{names}: past the first and the last row, the straight line goes on.",
    WORDS: "{names}: take the row of every word that the text holds, and of every two words that "
    "follow one another in it, once each and whatever their case.",
}


def list_tables(book: Book) -> EffectListing:
    blocks = [sheet_block(book, sheet) for sheet in book.sheets]
    judged = any(sheet.totals and sheet.totals.actual is not None for sheet in book.sheets)
    notes = [A_OVER_E] + [OF_GRADES] * bool(book.cut_points) if judged else []
    notes = describe_rows(book) + describe_intervals(book) + describe_risk(book) + notes
    return EffectListing(describe_base(book), blocks + risk_blocks(book), notes)


def describe_intervals(book: Book) -> list[str]:
    what = "ratio" if book.scale.ratio else "effect"
    return [INTERVALS.format(level=100 * book.level, what=what)] if book.level else []


def describe_risk(book: Book) -> list[str]:
    """How a reader gets from a total to a chance."""
    if not book.baselines:
        return []
    hazard = "exp(score)"
    if points := book.points:
        at_one = float(book.points_at(0.0))
        hazard = (
            f"2 ^ ((points {'-' if at_one >= 0 else '+'} {abs(at_one):.6g}) / {points.doubling:g})"
        )
    ends = [baseline.times[-1] for baseline in book.baselines.values() if len(baseline.times)]
    return [
        f"Survival, the chance of no event by a time, is exp(-H × {hazard}), where H is the "
        f"baseline's cumulative hazard then. The risk is one less that. No event was seen after "
        f"time {max(ends):g}. If other events end follow-up, such as death from another cause, "
        "this is the risk in a world without them, which is higher than the real one."
    ]


def risk_blocks(book: Book, scores: np.ndarray | None = None) -> list[Block]:
    """For each stratum, its baseline and survival by total."""
    if not book.baselines:
        return []
    shown = dict(list(book.baselines.items())[:MOST_STRATA])
    frame, blocks = survival_frame(book._replace(baselines=shown), scores), []
    times = [f"time {time:g}" for time in book.times]
    for stratum, baseline in shown.items():
        own = frame.loc[stratum] if stratum else frame
        hazards = [
            "baseline's H",
            *(f"{hazard:.5g}" for hazard in baseline_hazard(baseline, book.times)),
        ]
        rows = [[f"{total:g}", *(f"{p:.1%}" for p in row)] for total, row in own.iterrows()]
        heading = f"Survival by total {own.index.name}" + f", where {stratum}" * bool(stratum)
        if len(shown) < len(book.baselines):
            heading += f"; among the first {len(shown)} of {len(book.baselines):,} strata"
        blocks.append(Block(heading, [[str(own.index.name), *times], *rows, hazards]))
    return blocks


def describe_base(book: Book) -> str:
    tables = "one row of each table" + " + the offset" * book.had_offset
    if book.output_names is not None:
        pairs = zip(book.output_names, book.base, strict=True)
        bases = ", ".join(f"{name}: {effect_text(base)}" for name, base in pairs)
        return f"Each class's score = its base + {tables}. The bases are {bases}."
    name, base = book.score_names[0], float(book.base[0])
    text = f"{name[0].upper()}{name[1:]} = {effect_text(base)} + the effect in {tables}."
    if book.scale.ratio and abs(base) < 300:
        start = f"{math.exp(book.scale.power * base):.4g}"
        each = " for each unit of exposure" * (book.had_offset and book.link == "log")
        each = " times that of the average score" if book.scale.ratio == "hazard" else each
        text += f" So the ratios multiply the base {book.scale.ratio}, {start}{each}."
    return " ".join([text, *describe_points(book), *describe_cut_points(book.cut_points)])


def describe_points(book: Book) -> list[str]:
    if not book.points:
        return []
    points, odds, doubling = book.points[:3]
    whose = book.score_names[0].partition(" of ")[2]
    at = f"the odds of {whose} are" if book.scale.ratio == "odds" else "the relative hazard is"
    text = (
        f"The points in a case's rows add up to {points:g} where {at} {odds:g}, and to "
        f"{abs(doubling):g} {'more' if doubling > 0 else 'fewer'} for twice the {book.scale.ratio}."
    )
    if abs(rounding := book.points.base - book.points.at(float(book.base[0]))) > 1e-6:
        text += f" To keep them whole, every total has been moved by {rounding:+.2f}."
    return [text + f" Every case starts with {book.points.base:.1f}." * (not book.mains)]


def describe_rows(book: Book) -> list[str]:
    """What a reader must know to find a case's row."""
    forms: dict[int, dict[str, None]] = defaultdict(dict)
    for sheet in book.sheets:
        for j, axis in zip(sheet.features, sheet.axes, strict=True):
            forms[axis.form][book.schema.features[j].name] = None
    notes = [_FORM_NOTES[KNOTS]] * bool(forms[KNOTS] or forms[LINES])
    for form in LINES, WORDS:
        notes += [_FORM_NOTES[form].format(names=", ".join(forms[form]))] * bool(forms[form])
    if any(sheet.axes[0].form == LEVELS and sheet.axes[0].n_others for sheet in book.sheets):
        notes.append('"(other)" is for a level that training did not have.')
    if any(len(sheet.axes) > 1 for sheet in book.sheets):
        notes.append("A pair's table comes on top of its two features' own.")
    return notes


def sheet_block(book: Book, sheet: Sheet) -> Block:
    labels = [[shortened(label, 60) for label in axis] for axis in sheet.labels(book.schema)]
    squares = (sheet.cells**2).sum(axis=1)
    weight = (sheet.totals.weight if sheet.totals else squares).reshape(sheet.effects.shape[:-1])
    if len(labels) == 1:
        if sheet.words is None:
            labels[0][sheet.reference] += REFERENCE
        columns = _effect_columns(book, sheet.cells) | card_columns(book, sheet)
        columns |= total_columns(sheet.totals, book.output_names) if sheet.totals else {}
        sizes = 1 if sheet.words is None else squares
        shown = heaviest(weight * sizes, MOST_SHOWN)
        rows = [[labels[0][at], *(cells[at] for cells in columns.values())] for at in shown]
        heading = sheet.name(book.schema) + _cut_short(sheet, len(shown))
        return Block(heading, [["", *columns], *rows])
    down, across = (heaviest(weight.sum(axis=1 - k), MOST_PAIRED) for k in (0, 1))
    effects = sheet.effects[np.ix_(down, across)].reshape(len(down) * len(across), -1)
    columns = _effect_columns(book, effects) | _points_column(book, sheet, effects)
    # The plainest way to read it: in points, as a ratio, or for the class that it moves most.
    label = list(columns)[-1 if effects.shape[1] == 1 else int(np.ptp(effects, axis=0).argmax())]
    cells = np.reshape(columns[label], (len(down), -1)).tolist()
    heading = f"{sheet.name(book.schema).replace(' × ', ' (down) × ', 1)}: {label}"
    rows = [[labels[0][at], *row] for at, row in zip(down, cells, strict=True)]
    return Block(
        heading + _cut_short(sheet, len(effects)),
        [["", *(labels[1][at] for at in across)], *rows],
    )


def heaviest(weight: np.ndarray, most: int) -> list[int]:
    return sorted(np.argsort(-weight, kind="stable")[:most].tolist())


def _cut_short(sheet: Sheet, shown: int) -> str:
    which, count = "heaviest" if sheet.totals else "strongest", len(sheet.cells)
    return f"; the {shown:,} {which} of {count:,} rows" * (shown < count)


def interval_ends(book: Book, sheet: Sheet) -> dict[str, np.ndarray]:
    """Of each cell's effect, if intervals were asked for."""
    if book.level is None or sheet.errors is None:
        return {}
    reach = stats.norm.ppf((1 + book.level) / 2) * sheet.errors
    return {"low": sheet.cells[:, 0] - reach, "high": sheet.cells[:, 0] + reach}


def card_columns(book: Book, sheet: Sheet) -> dict[str, list[str]]:
    """Any intervals, which are the ratio's if there is one; and any points."""
    columns = {}
    for label, end in interval_ends(book, sheet).items():
        scale, known = book.scale, ~np.isnan(end) & (np.arange(len(end)) != sheet.reference)
        texts = ratios(scale.power * end) if scale.ratio else aligned(end, like=sheet.cells)
        columns[label] = np.where(known, texts, "").tolist()
    return columns | _points_column(book, sheet, sheet.cells)


def _effect_columns(book: Book, effects: np.ndarray) -> dict[str, list[str]]:
    names = (
        ["effect"] if book.output_names is None else [f"effect on {k}" for k in book.output_names]
    )
    columns = dict(zip(names, map(aligned, effects.T), strict=True))
    if book.scale.ratio:
        columns["ratio"] = ratios(book.scale.power * effects[:, 0])
    return columns


def _points_column(book: Book, sheet: Sheet, effects: np.ndarray) -> dict[str, list[str]]:
    if not book.points:
        return {}
    points = book.points.of(sheet, effects[:, 0])
    decimals = int((points % 1).any())
    return {"points": [f"{value:z,.{decimals}f}" for value in points.tolist()]}


def total_columns(totals: Totals, classes: Sequence[Any] | None) -> dict[str, list[str]]:
    """Of many classes, only actual over expected."""
    weight, exposure, actual, expected, error = totals
    columns = {"weight": amounts(weight)}
    if exposure is not None:
        columns["exposure"] = amounts(exposure)
    if actual is None or expected is None or error is None:
        return columns
    if classes is None:
        columns |= {"actual": amounts(actual[:, 0]), "expected": amounts(expected[:, 0])}
    names = ["A/E"] if classes is None else [f"A/E of {name}" for name in classes]
    for name, *sums in zip(names, actual.T, expected.T, error.T, strict=True):
        columns[name] = [_actual_over_expected(*one) for one in zip(*sums, strict=True)]
    return columns


def _actual_over_expected(actual: float, expected: float, error: float) -> str:
    """Totals that may be negative have no ratio, but can still be far apart."""
    ratio = f"{actual / expected:.2f}" if expected > 0 and actual >= 0 else ""
    return "*" * bool(abs(actual - expected) > 2 * error > 0) + ratio


def aligned(values: np.ndarray, sign: str = "+", like: np.ndarray | None = None) -> list[str]:
    """With one number of decimals, which gives three digits to the largest of these or ``like``."""
    sizes = np.abs(values if like is None else like)
    largest = sizes[np.isfinite(sizes)].max(initial=0) or 1.0
    decimals = 2 - math.floor(math.log10(largest))
    form = f"z,.{max(decimals, 0)}f" if -10 < decimals < 7 else ".2e"
    return [format(value, sign + form) for value in values.tolist()]


def ratios(effects: np.ndarray) -> list[str]:
    values = np.exp(np.minimum(effects, 700)).tolist()
    return [f"{ratio:.3f}" if 0.01 <= ratio < 10 else f"{ratio:.4g}" for ratio in values]


def amounts(values: np.ndarray) -> list[str]:
    """Counts as whole numbers, and other totals to a decimal or more."""
    largest = np.abs(values).max(initial=0)
    if np.allclose(values, values.round(), rtol=1e-12, atol=0) or 10_000 <= largest < 1e13:
        return [f"{value:z,.0f}" for value in values.tolist()]
    return (
        [f"{value:z,.1f}" for value in values.tolist()]
        if 10 <= largest < 1e13
        else aligned(values, "")
    )
