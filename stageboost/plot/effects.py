"""How the score depends on one feature, or on a pair."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from ..data.keys import feature_position, feature_positions
from ..drawing import canvas
from ..drawing.effects import draw_shape, draw_surface
from ..explain.effects.bands import refits_of
from .boosters import fitted_model, output_of, score_name


def shape(
    model: Any,
    X: Any,
    feature: str | int,
    *,
    label: Any = None,
    bootstrap: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The raw score against one feature, given by name or position.

    Interactions are averaged as in partial dependence: each point is the mean raw score of all rows
    of X, with this feature set to that value and the others as they are. Grey bars show where X's
    rows lie and, if any lack the feature, a strip on the right shows the score there. With more
    than two classes there is a line for each, or for ``label`` alone. Given the result of
    ``stageboost.bootstrap``, it draws the 90% band.
    """
    fitted = fitted_model(model)
    position = feature_position(feature, fitted.schema, "feature")
    if label is None and (names := model._record.target.output_names) is not None:
        outputs = dict(enumerate(names))
    else:
        outputs = {output_of(model, label): label}
    refits, (table, _) = refits_of(bootstrap, fitted), model._read(X)
    ax = canvas.open_axes(ax)
    draw_shape(ax, fitted, table, position, outputs, refits)
    ax.set_ylabel(f"mean {score_name(model, *outputs) if len(outputs) == 1 else 'score'}")
    return ax


def surface(
    model: Any, X: Any, features: Sequence[str | int], *, label: Any = None, ax: Axes | None = None
) -> Axes:
    """The raw score over a pair of features, with rows of X as dots.

    The other features are averaged over the rows of X, as in ``shape``. With more than two classes,
    ``label`` is the class; by default the first.
    """
    fitted = fitted_model(model)
    if len(feature_positions(features, fitted.schema, "features")) != 2 or len(features) != 2:
        raise ValueError(f"features must be two different columns; got {features!r}.")
    first, second = (feature_position(one, fitted.schema, "features") for one in features)
    output, (table, _) = output_of(model, label), model._read(X)
    ax = canvas.open_axes(ax, (6.4, 4.6))
    draw_surface(ax, fitted, table, (first, second), output, f"mean {score_name(model, output)}")
    return ax
