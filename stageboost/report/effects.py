"""The effects: a ranking, and a picture and a table of each of the strongest.

A model that is read as tables shows all of those, against their reference rows.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..data.table import table_of
from ..drawing.canvas import plain
from ..drawing.effects import BAND_LEVEL, Read, draw_shape, draw_surface
from ..drawing.words import draw_words
from ..explain.effects.attribution import Subset, effect_strengths
from ..explain.effects.dependence import Grid, Reference, effect, terms_on
from ..explain.effects.lookup import crossed
from ..explain.effects.words import strongest_words, words_read
from ..model.factors.axes import Axis
from ..model.factors.notation import word_text
from ..rating.book import Book, Sheet
from ..rating.showing import (
    REFERENCE,
    aligned,
    card_columns,
    ratios,
    sheet_block,
    total_columns,
)
from .pictures import mark_ratios, picture
from .rows import Rows, effect_axis
from .subject import Panel, Subject

#: So many effects are ranked; so many features get a table, and a picture; and so many pairs both.
N_RANKED, N_MAIN, N_DRAWN, N_PAIRS = 15, 40, 8, 4
#: A model of tables shows them all, and so many with a picture.
MOST_PICTURES = 40
#: The most levels in a table, points of a curve, and either along each side of a pair's.
MAIN_LEVELS, MAIN_POINTS, PAIR_VALUES = 40, 14, 6
#: Of more classes than this, a main effect shows those that it moves most.
MOST_CLASSES = 5


class Ranked(NamedTuple):
    name: str
    strength: float
    frequency: float | None


def describe_effects(subject: Subject) -> dict[str, Any]:
    strengths, book = effect_strengths(subject.model, subject.background), subject.book
    top = list(strengths)[:N_RANKED]
    shares = [None] * len(top) if subject.refits is None else subject.refits.frequencies(top)
    ranked = [Ranked(_name(subject, s), strengths[s], f) for s, f in zip(top, shares, strict=True)]
    shown = [subset for subset in strengths if book or strengths[subset]]
    mains, pairs = ([subset for subset in shown if len(subset) == n] for n in (1, 2))
    worded = set(subject.model.schema.texts)
    texts = [j for (j,) in mains if j in worded]
    mains, pairs = ([one for one in kind if worded.isdisjoint(one)] for kind in (mains, pairs))
    if book is None:
        mains = mains[:N_MAIN]
        axes = {j: effect_axis(subject.model, subject.background, j, MAIN_POINTS) for (j,) in mains}
        panels = [_main_panel(subject, j, axes[j], None, (j,) in mains[:N_DRAWN]) for j in axes]
        pair_panels = [_pair_panel(subject, *pair) for pair in pairs[:N_PAIRS]]
    else:
        sheets, drawn = {s.features: s for s in book.sheets}, list(strengths)[:MOST_PICTURES]
        panels = [
            _main_panel(subject, s[0], sheets[s].axes[0], sheets[s], s in drawn) for s in mains
        ]
        pair_panels = [_pair_table(subject, book, sheets[s], s in drawn) for s in pairs]
    by_feature = dict(zip(mains, panels, strict=True))
    by_feature |= {(j,): _word_panel(subject, j) for j in texts}
    listed = {"ranked": ranked, "n_effects": len(strengths), "tabled": {j for (j,) in by_feature}}
    return listed | {
        "mains": [by_feature[s] for s in shown if s in by_feature],
        "pairs": pair_panels,
        "card": [_card_panel(book, sheet) for sheet in book.sheets] if book and book.points else [],
    }


def _card_panel(book: Book, sheet: Sheet) -> Panel:
    """The points alone, as they are handed to whoever scores a case."""
    heading, rows = sheet_block(book, sheet)
    if len(sheet.features) == 1:
        points = rows[0].index("points")
        rows = [[row[0].removesuffix(REFERENCE), row[points]] for row in rows]
    return Panel(heading, None, rows[0], rows[1:])


def _word_panel(subject: Subject, j: int) -> Panel:
    model, table, classes = subject.model, subject.background, subject.output_names
    feature = model.schema.features[j]
    words, effects = strongest_words(model, table, j, MAIN_LEVELS)
    grid, no_words = {j: words.astype(float)}, {j: np.nan}
    names = _shown_outputs(subject, effects)

    def draw(ax: Axes) -> None:
        draw_words(ax, model, table, j, names, subject.bands([j]))
        ax.set_xlabel(_label(subject, 0) if classes is None else "effect on each class's score")

    labels = [word_text(word, feature) for word in words]
    totals = subject.observed.word_totals(subject.table.texts(j), words)
    sheet = next(
        (s for s in (subject.book.sheets if subject.book else []) if s.features == (j,)), None
    )
    columns = _columns(subject, Rows(labels, grid[j], totals), j, effects, names, no_words, sheet)
    caption = (
        f"The {len(words)} of {len(words_read(model, j)):,} words that move the score most. An "
        "effect is what the word adds to a text, and its totals are of the rows that hold it."
    )
    return Panel.of(feature.name, picture(draw), columns, caption)


def _main_panel(subject: Subject, j: int, axis: Axis, sheet: Sheet | None, drawn: bool) -> Panel:
    model, table, classes = subject.model, subject.background, subject.output_names
    feature = model.schema.features[j]
    reference = None if sheet is None else {j: axis.points[sheet.reference]}
    rows = Rows.on(subject, j, axis, MAIN_LEVELS, whole=sheet is not None)
    read = partial(effect, model, table) if sheet is None else partial(_read_sheet, sheet)
    effects = read({j: rows.points})
    names = _shown_outputs(subject, effects)

    def draw(ax: Axes) -> None:
        draw_shape(ax, model, table, j, names, subject.bands([j]), read, reference)
        ax.set_ylabel(_label(subject, 0) if classes is None else "effect on each class's score")
        if subject.scale.ratio:
            mark_ratios(ax.yaxis, subject.scale.power)
            ax.set_ylabel(f"ratio of the {subject.scale.ratio}")

    columns = _columns(subject, rows, j, effects, names, reference, sheet)
    caption = f"The {len(names)} classes that it moves most." * (len(names) < len(model.coef))
    if sheet is not None:
        caption += f" The reference is {sheet.labels(model.schema)[0][sheet.reference]}."
    return Panel.of(feature.name, picture(draw) if drawn else None, columns, caption)


def _shown_outputs(subject: Subject, effects: np.ndarray) -> dict[int, str]:
    """The names of those that the effects move most."""
    outputs, classes = np.sort(_most_moved(effects)[:MOST_CLASSES]), subject.output_names
    return {k: "effect" if classes is None else str(classes[k]) for k in outputs.tolist()}


def _columns(
    subject: Subject,
    rows: Rows,
    j: int,
    effects: np.ndarray,
    names: dict[int, str],
    reference: Reference | None,
    sheet: Sheet | None,
) -> dict[str, list[str]]:
    """Of a main effect's table."""
    shown_classes = None if subject.output_names is None else list(names.values())
    if shown_classes is None:
        columns = _with_band(subject, effects, {j: rows.points}, reference)
        if subject.book and sheet:
            columns |= _card_columns(subject.book, sheet, rows.points)
    else:
        columns = {f"effect on {name}": aligned(effects[:, k]) for k, name in names.items()}
    spare = [""] * (len(rows.labels) - len(rows.points))
    columns = {"value": rows.labels} | {label: cells + spare for label, cells in columns.items()}
    return columns | total_columns(rows.totals.of_outputs(list(names)), shown_classes)


def _card_columns(book: Book, sheet: Sheet, values: np.ndarray) -> dict[str, list[str]]:
    """The intervals and the points that a table has in the rows of these values."""
    columns = card_columns(book, sheet)
    axis = sheet.axes[0]
    rows = pd.Index(axis.marks).get_indexer(values) if sheet.words else axis.nearest(values)
    return {label: [cells[row] for row in rows] for label, cells in columns.items()}


def _with_band(
    subject: Subject, effects: np.ndarray, grid: Grid, reference: Reference | None
) -> dict[str, list[str]]:
    """The band follows the ratio if there is one, and is on its scale."""
    scale, bands = subject.scale, subject.bands(list(grid))
    columns = {"effect": aligned(effects[:, 0])}
    if scale.ratio:
        columns["ratio"] = ratios(scale.power * effects[:, 0])
    if bands is not None:
        band = bands.band(effects, subject.background, grid, BAND_LEVEL, reference)[..., 0]
        for label, end in zip(("low", "high"), band, strict=True):
            columns[label] = (
                ratios(scale.power * end) if scale.ratio else aligned(end, like=effects)
            )
    return columns


def _read_sheet(sheet: Sheet, grid: Grid) -> np.ndarray:
    return sheet.at(table_of(grid, max(grid) + 1))


def _pair_table(subject: Subject, book: Book, sheet: Sheet, drawn: bool) -> Panel:
    block, (first, second) = sheet_block(book, sheet), sheet.features
    output, read = int(_most_moved(sheet.cells)[0]), partial(_read_sheet, sheet)
    shown = _surface(subject, (second, first), output, read) if drawn else None
    return Panel(block.heading, shown, block.rows[0], block.rows[1:])


def _pair_panel(subject: Subject, first: int, second: int) -> Panel:
    model, table = subject.model, subject.background
    own = terms_on(model, [first, second])
    axes = {j: effect_axis(own, table, j, PAIR_VALUES) for j in (first, second)}
    across, down = (Rows.on(subject, j, axis, PAIR_VALUES) for j, axis in axes.items())
    effects = effect(model, table, crossed({second: down.points, first: across.points}))
    output = int(_most_moved(effects)[0])
    cells = np.reshape(aligned(effects[:, output]), (len(down.points), -1)).tolist()
    names = (model.schema.features[j].name for j in (first, second))
    return Panel(
        _name(subject, (first, second)),
        _surface(subject, (first, second), output, partial(effect, model, table)),
        ["", *across.labels[: len(across.points)]],
        [[label, *row] for label, row in zip(down.labels, cells, strict=False)],
        "Across: {}. Down: {}.".format(*names),
    )


def _surface(subject: Subject, pair: tuple[int, int], output: int, read: Read) -> str:
    model, table, label = subject.model, subject.background, _label(subject, output)
    return picture(lambda ax: draw_surface(ax, model, table, pair, output, label, read))


def _most_moved(effects: np.ndarray) -> np.ndarray:
    return np.argsort(-np.ptp(effects, axis=0), kind="stable")


def _name(subject: Subject, subset: Subset) -> str:
    names = [subject.model.schema.features[j].name for j in subset]
    return " × ".join(names[:6]) + f" × {len(names) - 6} more" * (len(names) > 6)


def _label(subject: Subject, output: int) -> str:
    return plain(f"effect on {subject.score_names[output]}", 36, 2)
