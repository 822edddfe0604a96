"""How the score depends on one feature, or on a pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..data.keys import feature_position, feature_positions
from . import canvas
from .dependence import partial_dependence
from .scales import LevelScale, scale_of

#: The share of a shape's height that its histogram takes.
DENSITY_HEIGHT = 0.16
MOST_DOTS = 1500


def shape(
    model: Any, X: Any, feature: str | int, *, label: Any = None, ax: Axes | None = None
) -> Axes:
    """The raw score against one feature, given by name or position.

    Interactions are averaged as in partial dependence: each point is the mean raw score of all rows
    of X, with this feature set to that value and the others as they are. Grey bars show where X's
    rows lie, and the strip on the right shows the score when the feature is missing. With more than
    two classes there is a line for each, or for ``label`` alone.
    """
    fitted = canvas.fitted_model(model)
    position = feature_position(feature, fitted.schema, "feature")
    outputs = range(len(fitted.coef)) if label is None else [canvas.output_of(model, label)]
    table, _ = model._read(X)
    scale = scale_of(fitted, table, position)
    points = scale.points()
    scores = partial_dependence(fitted, table, {position: np.append(points, np.nan)})
    scores, missing = scores[:-1, outputs], scores[-1, outputs]
    levels = isinstance(scale, LevelScale)
    if isinstance(scale, LevelScale) and not scale.ordered and len(points) > 2:
        order = np.argsort(scores[:, 0], kind="stable")
        scale.codes, points, scores = scale.codes[order], points[order], scores[order]

    ax = canvas.open_axes(ax)
    strip = ax.inset_axes((1.03, 0, 0.07, 1), sharey=ax)
    palette = canvas.colours(len(fitted.coef)) if len(fitted.coef) > 1 else [canvas.BLUE]
    lines = []
    for j, output in enumerate(outputs):
        name = canvas.plain(model.classes_[output], 20, 1) if len(outputs) > 1 else None
        style: dict[str, Any] = {"color": palette[output], "linewidth": 1.8, "markersize": 5}
        lines += ax.plot(scale.place(points), scores[:, j], "-o"[levels], label=name, **style)
        strip.plot([0], [missing[j]], "o", **style)

    counts, edges = scale.histogram()
    heights, widths = DENSITY_HEIGHT * counts / max(counts.max(initial=0), 1), np.diff(edges)
    bars: dict[str, Any] = {"color": canvas.FAINT, "transform": ax.get_xaxis_transform()}
    ax.bar(edges[:-1] + widths / 2, heights, widths * (0.7 if levels else 0.9), **bars)
    low, high = (
        min(scores.min(initial=np.inf), *missing),
        max(scores.max(initial=-np.inf), *missing),
    )
    spread = high - low if high - low > 1e-12 * abs(high) else abs(high) or 1.0
    ax.set_ylim(low - 1.6 * DENSITY_HEIGHT * spread, high + 0.06 * spread)
    ax.margins(x=0.01)
    scale.mark(ax.xaxis)
    name = canvas.score_name(model, outputs[0]) if len(outputs) == 1 else "score"
    ax.set_ylabel(f"mean {name}")
    ax.grid(axis="y", color="#eceef0")
    ax.set_axisbelow(True)
    _mark_missing(strip, float(np.isnan(scale.values).mean()))
    if len(outputs) > 1:
        canvas.side_legend(ax, lines, 1.17, title="class", ncols=-(-len(lines) // 18))
    if position not in fitted.features:
        canvas.note(ax, "no term uses this feature")
        ax.set_ylim(low - spread / 2, high + spread / 2)
    return ax


def _mark_missing(strip: Axes, share: float) -> None:
    percent = "<1%" if 0 < share < 0.01 else f"{share:.0%}"
    strip.set_ylabel(f"missing ({percent} of rows)", fontsize=8, labelpad=2)
    strip.yaxis.set_label_position("right")
    strip.set(xlim=(-1, 1), xticks=[], facecolor="#f3f4f6")
    strip.tick_params(axis="y", left=False, labelleft=False)
    strip.yaxis.get_offset_text().set_visible(False)
    strip.spines[["left", "top", "right", "bottom"]].set_visible(False)


def surface(
    model: Any, X: Any, features: Sequence[str | int], *, label: Any = None, ax: Axes | None = None
) -> Axes:
    """The raw score over a pair of features, with rows of X as dots.

    The other features are averaged over the rows of X, as in ``shape``. With more than two classes,
    ``label`` is the class; by default the first.
    """
    fitted = canvas.fitted_model(model)
    if len(feature_positions(features, fitted.schema, "features")) != 2 or len(features) != 2:
        raise ValueError(f"features must be two different columns; got {features!r}.")
    first, second = (feature_position(one, fitted.schema, "features") for one in features)
    output = canvas.output_of(model, label)
    table, _ = model._read(X)
    across, up = scale_of(fitted, table, first), scale_of(fitted, table, second)
    (xs, x_edges), (ys, y_edges) = across.cells(), up.cells()
    grid = {first: np.tile(xs, len(ys)), second: np.repeat(ys, len(xs))}
    scores = partial_dependence(fitted, table, grid)[:, output].reshape(len(ys), len(xs))

    ax = canvas.open_axes(ax, (6.4, 4.6))
    mesh = ax.pcolormesh(x_edges, y_edges, scores, cmap="viridis", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=f"mean {canvas.score_name(model, output)}")
    rng = np.random.default_rng(0)
    rows = rng.choice(table.n_rows, min(table.n_rows, MOST_DOTS), replace=False)
    x, y = (
        scale.place(scale.values[rows])
        + isinstance(scale, LevelScale) * rng.uniform(-0.35, 0.35, len(rows))
        for scale in (across, up)
    )
    ax.scatter(x, y, s=5, color="white", edgecolors="black", linewidths=0.25, alpha=0.6)
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    across.mark(ax.xaxis)
    up.mark(ax.yaxis)
    return ax
