"""Predicted intervals along a feature."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._docs import shares_docs
from ..data.keys import feature_position
from ..data.targets import check_numeric_target
from ..drawing import canvas
from ..drawing.fans import draw_fan
from ..drawing.scales import scale_of
from ..estimators.arguments import read_levels
from ..estimators.distribution.estimator import StageBoostDistribution


@shares_docs
def fan(
    model: Any,
    X: Any,
    feature: str | int,
    y: Any = None,
    *,
    levels: Sequence[float] = (0.5, 0.8, 0.95),
    offset: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a fan chart: the median and the intervals of some rows, along one of their features.

    Each row is predicted as it is. So for a forecast pass the coming rows, and for a growth chart
    rows that differ only in age. Rows that share a value of the feature have their quantiles
    averaged, and those that lack it are left out.

    Parameters
    ----------
    model : StageBoostDistribution
        A fitted model.
    $X
    feature : str or int
        The name or position of the column to draw along.
    y : array of shape (rows,), optional
        The outcomes, to draw as dots.
    levels : list of float, default (0.5, 0.8, 0.95)
        The chance that each interval holds y.
    $offset $ax

    Returns
    -------
    $axes
    """
    if not isinstance(model, StageBoostDistribution):
        raise TypeError(f"model must be a StageBoostDistribution; got {type(model).__name__}.")
    location, chances = model.location_._model, read_levels("levels", levels).tolist()
    position = feature_position(feature, location.schema, "feature")
    position = location.schema.categories_of_texts.get(position, position)
    table, found = model._read(X, offset)
    y = None if y is None else check_numeric_target(y, table.n_rows)
    scale = scale_of(location, table, position)
    if not np.isfinite(x := scale.place(scale.values)).any():
        raise ValueError(f"X has no value of {scale.feature.name!r} to draw along.")
    ax = canvas.open_axes(ax)
    apart = scale.feature.has_levels or np.nanmin(x) == np.nanmax(x)
    draw_fan(ax, x, found, chances, y, apart)
    scale.mark(ax.xaxis)
    return ax
