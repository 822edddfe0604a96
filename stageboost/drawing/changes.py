"""How two models differ: the spread of the changes, their features, and the double lift."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from . import canvas

#: The outer bars of a histogram hold this share of the rows, however far out they lie.
TAIL = 0.005
N_BARS = 40


def draw_changes(ax: Axes, changes: np.ndarray, weight: np.ndarray, quantity: str) -> None:
    finite = np.nan_to_num(changes)
    low, high = np.quantile(finite, [TAIL, 1 - TAIL], weights=weight, method="inverted_cdf")
    ends = np.clip([min(low, -0.01), max(high, 0.01)], -1e6, 1e6)
    shares = weight / weight.sum()
    ax.hist(finite.clip(*ends), N_BARS, range=tuple(ends), weights=shares, color=canvas.BLUE)
    ax.axvline(0, color=canvas.DARK, linewidth=0.8)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel=canvas.plain(f"change in the {quantity}", 60, 2), ylabel="share of rows")


def draw_features(ax: Axes, shares: pd.Series) -> None:
    if shares.empty:
        canvas.note(ax, "The models differ at most in their bases.")
    ax.barh(range(len(shares)), shares, color=canvas.BLUE)
    ax.set_yticks(range(len(shares)), [canvas.plain(name, 30, 1) for name in shares.index])
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("share of the change's variance")


def draw_double_lift(ax: Axes, lift: pd.DataFrame) -> None:
    x, actual, error = lift.index.to_numpy(), lift["actual"], 2 * lift["standard_error"]
    ax.vlines(x, actual - error, actual + error, color="grey")
    ax.plot(x, actual, "s", markersize=5, color=canvas.DARK, label="actual")
    for name, colour in ("old", canvas.ORANGE), ("new", canvas.BLUE):
        ax.plot(x, lift[name], "o-", markersize=4, color=colour, label=name)
    ax.set_xticks(x, [f"{change:+z.0%}" for change in lift["change"]], fontsize=8)
    ax.set(xlabel="groups of rows, by their change", ylabel="mean outcome")
    ax.legend(frameon=False, fontsize=8)
