"""Absolute risk: from a survival model's total score or points to the chance of no event."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.outcomes import check_times
from ..data.thresholds import plain_number
from ..model.baseline import Baseline
from .book import Book

#: A table of totals has at most about this many rows.
MOST_TOTALS = 30


def read_times(times: Any, baselines: Mapping[str, Baseline]) -> tuple[float, ...]:
    """By default, round numbers near the quartiles of the times of the training events."""
    if times is not None:
        if not baselines:
            raise ValueError("times needs a survival model that has a baseline hazard.")
        if not len(checked := check_times(times)) or not checked.all():
            raise ValueError(f"times must be one or more numbers above 0; got {times!r}.")
        return tuple(np.unique(checked).tolist())
    if not baselines:
        return ()
    known = np.concatenate([baseline.times for baseline in baselines.values()])
    quartiles = np.quantile(known, [0.25, 0.5, 0.75]).tolist()
    return tuple(sorted({plain_number(0.8 * time, 1.1 * time) for time in quartiles if time}))


def baseline_hazard(baseline: Baseline, times: Any) -> np.ndarray:
    """The cumulative hazard of a case whose score is 0."""
    return baseline.cumulative_hazard(np.zeros(1), np.asarray(times, dtype=float))[0]


def survival_frame(book: Book, scores: np.ndarray | None = None) -> pd.DataFrame:
    """A column for each time, and a row for each stratum and round total.

    The totals span these raw scores, or else all that the tables could give.
    """
    if scores is None:
        ranges = [_range_of(sheet.cells, sheet.words is None) for sheet in book.sheets]
        scores = book.base + np.reshape(ranges, (-1, 2)).sum(axis=0)
    ends = np.array([scores.min(), scores.max()])
    totals = scores = round_steps(*np.sort(book.points_at(ends) if book.points else ends))
    if book.points:
        scores = book.base[0] + (totals - book.points.base) / book.points.per_unit
    index, times = pd.Index(totals, name="points" if book.points else "score"), np.array(book.times)
    frames = {
        stratum: pd.DataFrame(np.exp(-baseline.cumulative_hazard(scores, times)), index, times)
        for stratum, baseline in book.baselines.items()
    }
    frame = frames[""] if "" in frames else pd.concat(frames, names=["stratum"])
    return frame.rename_axis(columns="time")


def _range_of(effects: np.ndarray, takes_one: bool) -> tuple[float, float]:
    """A text may hold no word. It seldom holds many strong ones."""
    effects = effects if takes_one else np.append(effects, 0)
    return effects.min(), effects.max()


def round_steps(low: float, high: float, most: int = MOST_TOTALS) -> np.ndarray:
    """Multiples of 1, 2 or 5 times a power of ten that span a range."""
    if not (least := (high - low) / most) > 0:
        return np.array([low])
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least))
    step = steps[steps >= least][0]
    return (np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step).round(10) + 0.0
