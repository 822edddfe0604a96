"""Intervals of several levels, one within another, along a feature."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..model.distributions.distribution import Distributions
from . import canvas
from .effects import MOST_DOTS

#: With more different places than this, neighbours are averaged.
MOST_PLACES = 2000


def draw_fan(
    ax: Axes,
    x: np.ndarray,
    found: Distributions,
    levels: Sequence[float],
    y: np.ndarray | None,
    apart: bool,
    most_places: int = MOST_PLACES,
) -> None:
    """Rows at one ``x`` have their quantiles averaged. Levels of a category stand ``apart``."""
    rows = np.flatnonzero(np.isfinite(x))
    x, found, levels = x[rows], found.take(rows), sorted(levels, reverse=True)
    groups = np.unique(x, return_inverse=True)[1]
    if groups.max() >= most_places:
        groups = groups * most_places // (groups.max() + 1)

    def along(values: np.ndarray) -> np.ndarray:
        means = np.bincount(groups, values) / np.bincount(groups)
        return np.outer(means, [1, 1, np.nan]).ravel() if apart else means

    places = along(x) + (np.resize([-0.4, 0.4, 0], 3 * groups.max() + 3) if apart else 0)
    handles: list[Any] = []
    for level, tint in zip(levels, np.linspace(0.2, 0.6, len(levels)), strict=True):
        low, high = map(along, found.interval(level).T)
        colour, label = canvas.tinted(canvas.BLUE, tint), f"{100 * level:.6g}%"
        handles.append(ax.fill_between(places, low, high, color=colour, linewidth=0, label=label))
    median = along(found.quantiles(np.array([0.5]))[:, 0])
    handles += ax.plot(places, median, color=canvas.BLUE, linewidth=1.5, label="median")
    if y is not None:
        rng = np.random.default_rng(0)
        drawn = rng.permutation(len(x))[:MOST_DOTS]
        jitter = rng.uniform(-0.3, 0.3, len(drawn)) * apart
        style: dict[str, Any] = {"s": 4, "color": canvas.DARK, "alpha": 0.5, "linewidths": 0}
        handles.append(ax.scatter(x[drawn] + jitter, y[rows][drawn], label="actual", **style))
    canvas.side_legend(ax, handles)
