"""The picture of a stability selection."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..drawing import canvas


def frequency_bars(
    frequencies: pd.Series, selected: np.ndarray, threshold: float, count: int, ax: Axes | None
) -> Axes:
    """A bar for each of the most frequent features, in colour if it was selected."""
    shown = np.argsort(-frequencies.to_numpy(), kind="stable")[: max(count, selected.sum())]
    places, rest = np.arange(len(shown)), len(frequencies) - len(shown)
    ax = canvas.open_axes(ax, (6.4, 1.2 + 0.22 * len(shown)))
    colours = np.where(selected[shown], canvas.BLUE, canvas.FAINT)
    ax.barh(places, frequencies.iloc[shown], 0.7, color=colours)
    ax.axvline(threshold, color=canvas.DARK, linestyle="--", linewidth=1, label="threshold")
    names = [canvas.plain(name, 40, 1) for name in frequencies.index[shown]]
    ax.set_yticks(places, names, fontsize=8)
    ax.set(
        xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6), xlabel="share of the halves where it entered"
    )
    title = f"{selected.sum()} of {len(frequencies):,} features selected"
    ax.set_title(f"{title}; {rest:,} not shown" if rest else title, fontsize=10)
    ax.legend(frameon=False, loc="lower right")
    return ax
