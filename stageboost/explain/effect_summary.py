"""A model as a small table for each of its effects: as text, and as a notebook shows it."""

import math
import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from ..model.factors.notation import name_text, shortened
from ..model.model import Model
from .effects.sketches import Sketch, sketch_effects, training_mean
from .scale import Scale
from .summary import WIDEST, WIDTH, effect_text, in_notebook, in_text, percent, ratio_text
from .tables import degrees_of_freedom

#: Of more classes, a main effect shows those that it moves most. A pair shows only the first.
MOST_CLASSES = 5
NOTE = (
    "A table shows a few values that describe its effect, and effect_table(X, features) gives it "
    "whole. A pair's effect comes on top of its two features' own."
)


class Block(NamedTuple):
    """A heading over cells of text. The first row and the first column are labels."""

    heading: str
    rows: list[list[str]]


class EffectListing(NamedTuple):
    lead: str
    blocks: list[Block]
    notes: list[str]

    def as_text(self, title: str) -> str:
        blocks = (f"{textwrap.fill(b.heading, WIDEST)}\n{_aligned(b.rows)}" for b in self.blocks)
        return in_text(title, "\n\n".join([textwrap.fill(self.lead, WIDTH), *blocks]), self.notes)

    def as_html(self, title: str) -> str:
        def line(row: list[str], tag: str) -> str:
            cells = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row[1:])
            return f"<tr><th>{escape(row[0])}</th>{cells}</tr>\n"

        def table(block: Block) -> str:
            body = line(block.rows[0], "th") + "".join(line(row, "td") for row in block.rows[1:])
            return f"<p>{escape(block.heading)}</p>\n<table>\n{body}</table>\n"

        body = f"<p>{escape(self.lead)}</p>\n{''.join(map(table, self.blocks))}"
        return in_notebook(title, body, self.notes)


def list_effects(
    model: Model, output_names: Sequence[Any] | None, max_rows: int | None, scale: Scale
) -> EffectListing:
    """The ``max_rows`` strongest effects of a model whose terms have one feature or two."""
    sketches = sketch_effects(model)
    total = sum(sketch.strength for sketch in sketches) or 1.0
    names = None if output_names is None else [shortened(str(name)) for name in output_names]
    blocks = [_block(one, total, model, names, scale) for one in sketches[:max_rows]]
    notes = [NOTE]
    if hidden := sketches[len(blocks) :]:
        share = percent(sum(sketch.strength for sketch in hidden) / total)
        notes.insert(0, f"... and {_counted(len(hidden), 'more effect')}, of importance {share}.")
    pairs = sum(len(sketch.features) > 1 for sketch in sketches)
    effects = _counted(len(sketches), "effect") + f", {pairs} of them on pairs" * bool(pairs)
    means = list(map(effect_text, training_mean(model)))
    if names is None:
        lead = f"{scale.name[0].upper()}{scale.name[1:]} = {means[0]} + {effects}."
    else:
        listed = ", ".join(f"{name}: {mean}" for name, mean in zip(names, means, strict=True))
        lead = f"Each class's score = its mean + {effects}. The means are {listed}."
    return EffectListing(lead, blocks, notes)


def _block(
    sketch: Sketch, total: float, model: Model, classes: list[str] | None, scale: Scale
) -> Block:
    schema = model.schema
    names = [name_text(schema.features[j].name) for j in sketch.features]
    labels = [[shortened(label) for label in axis] for axis in sketch.labels]
    heading = f"{' (down) × '.join(names)}: importance {percent(sketch.strength / total)}"
    if edf := np.nansum(
        [degrees_of_freedom(t) for t in model.terms if t.features == sketch.features]
    ):
        heading += f"; smooth, with {edf:.1f} edf"
    for j, name, shown in zip(sketch.features, names, labels, strict=True):
        profile = schema.profiles[j]
        count = len(shown) - (not profile.complete)
        if schema.features[j].kind == "category" and count < len(profile.values):
            heading += f"; the {count} of {len(profile.values):,} levels of {name} that weigh most"
    values = sketch.values
    moved = np.argsort(-np.ptp(values.reshape(-1, values.shape[-1]), axis=0), kind="stable")
    if len(names) == 2:
        heading += "" if classes is None else f"; for class {classes[moved[0]]}"
        rows = _rows(labels[0], values[..., moved[0]])
    elif classes is not None:
        outputs = np.sort(moved[:MOST_CLASSES])
        heading += f"; the {len(outputs)} classes that it moves most" * (len(outputs) < len(moved))
        rows = _rows([classes[k] for k in outputs], values.T[outputs])
    else:
        rows = _rows(["effect"], values.T)
        if scale.ratio:
            rows.append([scale.ratio, *map(ratio_text, scale.power * values[:, 0])])
    return Block(heading, [["", *labels[-1]], *rows])


def _rows(labels: list[str], values: np.ndarray) -> list[list[str]]:
    """The largest of the values gets three digits, and the others end in the same place."""
    decimals = 2 - math.floor(math.log10(np.abs(values).max() or 1.0))
    cells = [[effect_text(round(value, decimals)) for value in row] for row in values.tolist()]
    return [[label, *row] for label, row in zip(labels, cells, strict=True)]


def _aligned(rows: list[list[str]]) -> str:
    """Columns that would pass the page's width go on below."""
    columns = list(zip(*rows, strict=True))
    first, *others = ([cell.rjust(max(map(len, one))) for cell in one] for one in columns)
    parts = [[first]]
    for column in others:
        if len(parts[-1]) > 1 and sum(len(one[0]) + 2 for one in [*parts[-1], column]) > WIDTH:
            parts.append([first])
        parts[-1].append(column)
    return "\n".join("  " + "  ".join(row) for part in parts for row in zip(*part, strict=True))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
