"""The strongest effects: a ranking, and a picture and a short table of each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..data.schema import Feature
from ..data.table import Table
from ..drawing.canvas import plain
from ..drawing.effects import BAND_LEVEL, draw_shape, draw_surface
from ..explain.effects.attribution import Subset, effect_strengths
from ..explain.effects.dependence import Grid, effect
from ..explain.effects.lookup import crossed
from ..explain.notation import rough_text
from ..explain.summary import percent, ratio_text
from .pictures import picture
from .subject import Subject

N_RANKED, N_MAIN, N_PAIRS = 15, 8, 4
#: The most values of a feature in a main effect's table, and along each side of a pair's.
MAIN_VALUES, PAIR_VALUES = 11, 5
#: Of more classes than this, a main effect shows those that it moves most.
MOST_CLASSES = 5


class Ranked(NamedTuple):
    name: str
    strength: float
    frequency: float | None


class Panel(NamedTuple):
    title: str
    picture: str
    heading: list[str]
    rows: list[list[str]]
    caption: str = ""


def describe_effects(subject: Subject, table: Table) -> dict[str, Any]:
    strengths = effect_strengths(subject.model, table)
    top = list(strengths)[:N_RANKED]
    shares = [None] * len(top) if subject.refits is None else subject.refits.frequencies(top)
    ranked = [Ranked(_name(subject, s), strengths[s], f) for s, f in zip(top, shares, strict=True)]
    mains = [s for s in strengths if len(s) == 1 and strengths[s] > 0][:N_MAIN]
    pairs = [s for s in strengths if len(s) == 2 and strengths[s] > 0][:N_PAIRS]
    return {
        "ranked": ranked,
        "n_effects": len(strengths),
        "mains": [_main_panel(subject, table, *subset) for subset in mains],
        "pairs": [_pair_panel(subject, table, *subset) for subset in pairs],
    }


def _main_panel(subject: Subject, table: Table, position: int) -> Panel:
    model, refits, classes = subject.model, subject.refits, subject.output_names
    feature, x = model.schema.features[position], table.column(position)
    values, shares = _typical_values(feature, x, MAIN_VALUES)
    grid = {position: values}
    effects = effect(model, table, grid)
    outputs = np.sort(_most_moved(effects)[:MOST_CLASSES]).tolist()
    names = {k: "effect" if classes is None else str(classes[k]) for k in outputs}
    heading, columns = list(names.values()), effects[:, outputs]
    if refits is not None and classes is None:
        heading += ["low", "high"]
        columns = np.hstack([columns, *refits.band(effects, table, grid, BAND_LEVEL)])

    def draw(ax: Axes) -> None:
        draw_shape(ax, model, table, position, names, refits, centred=True)
        ax.set_ylabel(_label(subject, 0) if classes is None else "effect on each class's score")

    cells = zip(values, shares, _aligned(columns), strict=True)
    rows = [[rough_text(value, feature), percent(share), *row] for value, share, row in cells]
    if subject.scale.ratio:
        heading.append(subject.scale.ratio)
        for row, value in zip(rows, effects[:, 0], strict=True):
            row.append(ratio_text(subject.scale.power * value))
    count = "rows" if feature.has_levels else "rows up to it"
    caption = f"The {len(names)} classes that it moves most." * (len(names) < len(model.coef))
    return Panel(feature.name, picture(draw), ["value", count, *heading], rows, caption)


def _pair_panel(subject: Subject, table: Table, first: int, second: int) -> Panel:
    model, (across, up) = subject.model, (subject.model.schema.features[j] for j in (first, second))
    xs = _typical_values(across, table.column(first), PAIR_VALUES)[0]
    ys = _typical_values(up, table.column(second), PAIR_VALUES)[0]
    grid: Grid = crossed({second: ys, first: xs})
    effects = effect(model, table, grid)
    output = int(_most_moved(effects)[0])
    label, pair = _label(subject, output), (first, second)
    cells = zip(ys, _aligned(effects[:, output].reshape(len(ys), len(xs))), strict=True)
    return Panel(
        _name(subject, pair),
        picture(lambda ax: draw_surface(ax, model, table, pair, output, label, centred=True)),
        ["", *(rough_text(x, across) for x in xs)],
        [[rough_text(y, up), *row] for y, row in cells],
        f"Across: {across.name}. Down: {up.name}.",
    )


def _typical_values(feature: Feature, x: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The commonest levels with their shares, or quantiles with theirs so far; then missing."""
    present = x[x >= 0] if feature.has_levels else x[np.isfinite(x)]
    values, counts = np.unique(present, return_counts=True)
    if feature.has_levels:
        chosen = np.sort(np.argsort(-counts, kind="stable")[:count])
        values, counts = values[chosen], counts[chosen]
    else:
        if len(values) > count:
            quantiles = np.quantile(present, np.linspace(0.01, 0.99, count), method="nearest")
            slack = 0.005 * np.ptp(quantiles)
            rounded = (feature.threshold_between(q - slack, q + slack) for q in quantiles)
            values = np.unique(list(rounded) if slack else quantiles)
        counts = np.searchsorted(np.sort(x), values, "right")
    if missing := np.isnan(x).sum():
        values, counts = np.append(values, np.nan), np.append(counts, missing)
    return values, counts / len(x)


def _aligned(values: np.ndarray) -> Iterator[list[str]]:
    """Rows of text with one number of decimals, which gives the largest three digits."""
    decimals = 2 - int(np.floor(np.log10(np.abs(values).max() or 1.0)))
    form = f"+z,.{max(decimals, 0)}f" if -10 < decimals < 7 else "+.2e"
    return ([format(value, form) for value in row] for row in values)


def _most_moved(effects: np.ndarray) -> np.ndarray:
    return np.argsort(-np.ptp(effects, axis=0), kind="stable")


def _name(subject: Subject, subset: Subset) -> str:
    names = [subject.model.schema.features[j].name for j in subset]
    return " × ".join(names[:6]) + f" × {len(names) - 6} more" * (len(names) > 6)


def _label(subject: Subject, output: int) -> str:
    return plain(f"effect on {subject.score_names[output]}", 36, 2)
