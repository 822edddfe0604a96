"""Predicted survival over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._docs import shares_docs
from ..drawing import canvas
from ..estimators.survival import StageBoostSurvival

#: More rows than this are drawn faintly and without names, and at most so many of them.
MOST_NAMED, MOST_DRAWN = 9, 300
MOST_STEPS = 1000
#: The mean curve is taken in pieces of about this many rows × times.
MOST_VALUES = 2**22


@shares_docs
def survival_curves(model: Any, X: Any, *, offset: Any = None, ax: Axes | None = None) -> Axes:
    """Draw some rows' predicted survival curves, each named by its index or its position.

    Of more than nine rows it draws up to 300 faintly, and the mean curve of them all.

    Parameters
    ----------
    model : StageBoostSurvival
        A fitted model.
    $X $offset $ax

    Returns
    -------
    $axes
    """
    if not isinstance(model, StageBoostSurvival):
        raise TypeError(f"model must be a fitted StageBoostSurvival; got {type(model).__name__}.")
    raw, own = model._scores_and_baselines(X, offset)
    shares = np.linspace(0, 1, MOST_STEPS)
    times = np.union1d(0.0, np.quantile(model.unique_times_, shares, method="nearest"))
    ax = canvas.open_axes(ax)
    if len(raw) <= MOST_NAMED:
        names = X.index if isinstance(X, pd.DataFrame) else range(len(raw))
        rows = zip(own.survival(raw, times), names, canvas.colours(len(raw)), strict=True)
        for curve, name, colour in rows:
            ax.step(times, curve, where="post", color=colour, label=canvas.plain(name, 24, 1))
    else:
        ranks = np.linspace(0, len(raw) - 1, min(len(raw), MOST_DRAWN))
        drawn = raw.argsort()[ranks.round().astype(int)]
        curves = own.take(drawn).survival(raw[drawn], times).T
        ax.step(times, curves, where="post", color=canvas.FAINT, linewidth=0.6)
        pieces = np.array_split(times, len(raw) * len(times) // MOST_VALUES + 1)
        mean = np.concatenate([own.survival(raw, piece).mean(axis=0) for piece in pieces])
        ax.step(times, mean, where="post", color=canvas.BLUE, linewidth=2, label="mean")
    canvas.side_legend(ax, ax.get_legend_handles_labels()[0])
    ax.set(xlabel="time", ylabel="chance of no event yet", ylim=(0, 1.02))
    ax.margins(x=0)
    return ax
