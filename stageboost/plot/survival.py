"""Predicted survival over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..drawing import canvas
from ..estimators.survival import StageBoostSurvival

#: More rows than this are drawn faintly and without names, and at most so many of them.
MOST_NAMED, MOST_DRAWN = 9, 300
MOST_STEPS = 1000


def survival_curves(model: Any, X: Any, *, offset: Any = None, ax: Axes | None = None) -> Axes:
    """``predict_survival`` for the rows of X, each named by its index or its position.

    Of more than nine rows it draws up to 300 faintly, and the mean curve of them all.
    """
    if not isinstance(model, StageBoostSurvival):
        raise TypeError(f"model must be a fitted StageBoostSurvival; got {type(model).__name__}.")
    baseline, raw = model._fitted_baseline, model.raw_score(X, offset)
    shares = np.linspace(0, 1, MOST_STEPS)
    times = np.union1d(0.0, np.quantile(baseline.times, shares, method="nearest"))
    ax = canvas.open_axes(ax)
    if len(raw) <= MOST_NAMED:
        names = X.index if isinstance(X, pd.DataFrame) else range(len(raw))
        rows = zip(baseline.survival(raw, times), names, canvas.colours(len(raw)), strict=True)
        for curve, name, colour in rows:
            ax.step(times, curve, where="post", color=colour, label=canvas.plain(name, 24, 1))
    else:
        drawn = np.quantile(raw, np.linspace(0, 1, min(len(raw), MOST_DRAWN)), method="nearest")
        curves = baseline.survival(drawn, times).T
        ax.step(times, curves, where="post", color=canvas.FAINT, linewidth=0.6)
        mean = [baseline.survival(raw, time).mean() for time in times[:, None]]
        ax.step(times, mean, where="post", color=canvas.BLUE, linewidth=2, label="mean")
    canvas.side_legend(ax, ax.get_legend_handles_labels()[0])
    ax.set(xlabel="time", ylabel="chance of no event yet", ylim=(0, 1.02))
    ax.margins(x=0)
    return ax
