"""The score, or an effect alone, against one feature or a pair."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import MaxNLocator

from ..data.codes import absences, is_blank, weigh_absences
from ..data.feature import Feature
from ..data.table import Table, sample_rows
from ..explain.effects.bands import Bands
from ..explain.effects.dependence import (
    Grid,
    Reference,
    effect,
    mean_score,
    partial_dependence,
    terms_on,
)
from ..explain.effects.lookup import crossed
from ..explain.notation import rough_text
from ..model.factors import Smooth
from ..model.model import Model
from . import canvas
from .scales import LevelScale, OrderedScale, scale_of

#: The share of a shape's height that its histogram takes.
DENSITY_HEIGHT = 0.16
#: The share of its width that each special value takes beside it, and that blanks do.
STRIP_WIDTH = 0.07
MOST_DOTS = 1500
BAND_LEVEL = 0.9
#: A smooth surface is drawn in at most so many levels.
CONTOURS = 20

#: An effect at each point of a grid, of shape (points, outputs).
Read = Callable[[Grid], np.ndarray]


def draw_shape(
    ax: Axes,
    model: Model,
    table: Table,
    position: int,
    outputs: Mapping[int, Any],
    bands: Bands | None,
    read: Read | None = None,
    reference: Reference | None = None,
) -> None:
    """A line for each of the named ``outputs``.

    It is the mean score, or else the effect that ``read`` gives, against any ``reference``.
    """
    scale = scale_of(model, table, position)
    points = scale.points()
    count = len(scale.feature.specials)
    shares = weigh_absences(scale.values, np.full(table.n_rows, 1 / table.n_rows), count)
    absent = absences(count)[shares > 0]
    grid = {position: np.append(points, absent)}
    fitted = read(grid) if read else effect(model, table, grid)
    band = [] if bands is None else list(bands.band(fitted, table, grid, BAND_LEVEL, reference))
    curves = np.array([fitted, *band]) + (0 if read else mean_score(model, table))
    curves, missing = np.split(curves[..., list(outputs)], [len(points)], axis=1)
    if isinstance(scale, LevelScale) and not scale.ordered and len(points) > 2:
        order = np.argsort(curves[0, :, 0], kind="stable")
        scale.codes, points, curves = scale.codes[order], points[order], curves[:, order]

    strip = _absent_strip(ax, scale.feature, absent, shares.sum()) if len(absent) else None
    palette = canvas.colours(len(model.coef)) if len(model.coef) > 1 else [canvas.BLUE]
    lines = []
    for j, (output, name) in enumerate(outputs.items()):
        label = canvas.plain(name, 20, 1) if len(outputs) > 1 else None
        places, colour = scale.place(points), palette[output]
        lines += _line(ax, places, curves[..., j], scale.dotted, colour, label)
        if strip is not None:
            _line(strip, np.arange(len(absent)), missing[..., j], True, colour, None)
    _density(ax, scale)
    _frame(ax, np.append(curves, missing), used=position in model.features)
    if position not in model.features:
        parts = set(model.schema.family([position])).intersection(model.features)
        names = ", ".join(model.schema.features[j].name for j in sorted(parts))
        canvas.note(
            ax,
            canvas.plain(f"terms use only {names}", 50, 3)
            if parts
            else "no term uses this feature",
        )
    scale.mark(ax.xaxis)
    if len(outputs) > 1:
        left = 1.1 + STRIP_WIDTH * len(absent) if len(absent) else 1.01
        canvas.side_legend(ax, lines, left, title="class", ncols=-(-len(lines) // 18))


def _line(ax: Axes, x: np.ndarray, ys: np.ndarray, dots: bool, colour: Any, label: Any) -> list:
    """``ys`` is the line, then the ends of any band."""
    if len(ys) > 1 and dots:
        ax.vlines(x, *ys[1:], color=colour, alpha=0.3, linewidth=5, gid="band")
    elif len(ys) > 1:
        ax.fill_between(x, *ys[1:], color=colour, alpha=0.2, linewidth=0, gid="band")
    return ax.plot(x, ys[0], "-o"[dots], color=colour, linewidth=1.8, markersize=5, label=label)


def _density(ax: Axes, scale: OrderedScale | LevelScale) -> None:
    counts, edges = scale.histogram()
    heights, widths = DENSITY_HEIGHT * counts / max(counts.max(initial=0), 1), np.diff(edges)
    bars: dict[str, Any] = {"color": canvas.FAINT, "transform": ax.get_xaxis_transform()}
    filled = 0.7 if isinstance(scale, LevelScale) else 0.9
    ax.bar(edges[:-1] + widths / 2, heights, widths * filled, **bars)


def _frame(ax: Axes, values: np.ndarray, used: bool) -> None:
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    spread = high - low if high - low > 1e-12 * abs(high) else abs(high) or 1.0
    below, above = (1.6 * DENSITY_HEIGHT, 0.06) if used else (0.5, 0.5)
    ax.set_ylim(low - below * spread, high + above * spread)
    ax.margins(x=0.01)
    ax.grid(axis="y", color="#eceef0")
    ax.set_axisbelow(True)


def _absent_strip(ax: Axes, feature: Feature, absent: np.ndarray, share: float) -> Axes:
    """A place for each special value, and for blanks."""
    strip = ax.inset_axes((1.03, 0, STRIP_WIDTH * min(len(absent), 5), 1), sharey=ax)
    coded = not is_blank(absent).all()
    percent = "<1%" if share < 0.01 else f"{share:.0%}"
    what = "special or missing" if coded else "missing"
    strip.set_ylabel(f"{what} ({percent} of rows)", fontsize=8, labelpad=2)
    strip.yaxis.set_label_position("right")
    strip.set(xlim=(-0.7, len(absent) - 0.3), xticks=[], facecolor="#f3f4f6")
    if coded:
        labels = [canvas.plain(rough_text(value, feature), 12, 1) for value in absent]
        strip.set_xticks(range(len(absent)), labels, rotation=90, fontsize=8)
    strip.tick_params(axis="y", left=False, labelleft=False)
    strip.yaxis.get_offset_text().set_visible(False)
    strip.spines[["left", "top", "right", "bottom"]].set_visible(False)
    return strip


def draw_surface(
    ax: Axes,
    model: Model,
    table: Table,
    pair: tuple[int, int],
    output: int,
    label: str,
    read: Read | None = None,
) -> None:
    """With rows as dots. It is the mean score, or else the interaction that ``read`` gives."""
    across, up = (scale_of(model, table, position) for position in pair)
    (xs, x_edges), (ys, y_edges) = across.cells(), up.cells()
    factors = (f for term in terms_on(model, pair).terms for f in term.factors)
    ordered = all(isinstance(one, OrderedScale) and len(one.points()) > 1 for one in (across, up))
    contoured = ordered and any(isinstance(factor, Smooth) for factor in factors)
    if contoured:
        xs, ys = across.points(), up.points()
        x_edges, y_edges = across.place(xs), up.place(ys)
    grid = crossed({pair[1]: ys, pair[0]: xs})
    scores = (read(grid) if read else partial_dependence(model, table, grid))[:, output]
    colours: dict[str, Any] = {"cmap": "RdBu_r", "norm": CenteredNorm()} if read else {}
    cells = scores.reshape(len(ys), len(xs))
    if contoured:
        levels = MaxNLocator(CONTOURS, steps=[1, 2, 5, 10])
        mesh: Any = ax.contourf(x_edges, y_edges, cells, locator=levels, **colours)
        ax.contour(mesh, colors=canvas.DARK, linewidths=0.4, linestyles="solid", alpha=0.6)
    else:
        mesh = ax.pcolormesh(x_edges, y_edges, cells, rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    rng, dots = np.random.default_rng(0), sample_rows(table, MOST_DOTS)
    x, y = (
        scale.place(dots.column(position))
        + isinstance(scale, LevelScale) * rng.uniform(-0.35, 0.35, dots.n_rows)
        for scale, position in zip((across, up), pair, strict=True)
    )
    style: dict[str, Any] = {"color": "white", "edgecolors": "black", "linewidths": 0.25}
    ax.scatter(x, y, s=5, alpha=0.6, rasterized=True, **style)
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    across.mark(ax.xaxis)
    up.mark(ax.yaxis)
