"""Pictures as addresses that hold their own data."""

import base64
import io
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from ..drawing import canvas
from ..explain.assessment import Assessment
from ..explain.observed import Totals

#: Text stays text, so that the browser's fonts draw any script; and equal input gives equal bytes.
STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "stageboost", "text.usetex": False}
#: matplotlib's settings and Python's warning filters belong to all threads.
_SETTINGS = threading.Lock()


def picture(draw: Callable[[Axes], object]) -> str:
    """In an ``img``, an SVG can neither run a script nor fetch anything."""
    with _SETTINGS, rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, file = Figure((5.2, 3.4), layout="constrained"), io.BytesIO()
        draw(canvas.open_axes(figure.subplots()))
        figure.savefig(file, format="svg", dpi=110, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def mark_ratios(axis: Axis, power: float) -> None:
    """Label an axis of effects with round ratios."""
    low, high = np.exp(np.clip(np.multiply(power, axis.get_view_interval()), -300, 300))
    steps = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=8)
    ticks = np.array((MaxNLocator(6) if high < 5 * low else steps).tick_values(low, high))
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    axis.set_ticks(np.log(ticks) / power, [f"×{tick:.10g}" for tick in ticks])


def draw_calibration(ax: Axes, assessment: Assessment) -> None:
    curves, lines = assessment.curves, []
    for (name, points), colour in zip(curves.items(), canvas.colours(len(curves)), strict=True):
        x, y, error = points.T
        ax.vlines(x, y - 2 * error, y + 2 * error, color=colour, alpha=0.5)
        lines += ax.plot(x, y, "o-", markersize=4, color=colour, label=canvas.plain(name, 20, 1))
    if assessment.diagonal:
        ax.axline((x[0], x[0]), slope=1, color="grey", linewidth=0.8, linestyle="--", zorder=0)
    if 1 < len(curves) <= 18:
        canvas.side_legend(ax, lines, title="class")
    ax.set(xlabel=canvas.plain(assessment.predicted), ylabel=canvas.plain(assessment.observed))


def draw_lift(ax: Axes, totals: Totals, label: str) -> None:
    """The rate in each group of rows, as it was and as the model expects it."""
    assert totals.actual is not None and totals.expected is not None and totals.error is not None
    size = totals.weight if totals.exposure is None else totals.exposure
    x, actual, error = np.arange(len(size)) + 1, totals.actual[:, 0], totals.error[:, 0]
    ax.bar(x, actual / size, color=canvas.FAINT, label="actual")
    ax.vlines(x, (actual - 2 * error) / size, (actual + 2 * error) / size, color="grey")
    ax.plot(
        x, totals.expected[:, 0] / size, "o-", markersize=4, color=canvas.BLUE, label="expected"
    )
    style: dict[str, Any] = {"color": canvas.DARK, "linewidth": 0.8, "linestyle": "--"}
    ax.axhline(actual.sum() / size.sum(), label="all rows", **style)
    ax.set(
        xticks=x,
        xlabel="group, from the lowest score to the highest",
        ylabel=canvas.plain(label, 36),
    )
    ax.legend(frameon=False, fontsize=8, loc="upper left")
