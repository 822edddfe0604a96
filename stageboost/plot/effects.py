"""How the score depends on one feature, or on a pair."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from .._docs import shares_docs
from ..data.keys import feature_position, feature_positions
from ..drawing import canvas
from ..drawing.effects import draw_shape, draw_surface
from ..drawing.words import draw_words
from ..explain.effects.bands import bands_for, refits_of
from .boosters import fitted_model, output_of, score_name


@shares_docs
def shape(
    model: Any,
    X: Any,
    feature: str | int,
    *,
    label: Any = None,
    bootstrap: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the raw score against one feature, as a partial dependence plot.

    Each point is the mean raw score of all rows of X, with this feature set to that value and the
    others as they are. Grey bars show where X's rows lie. If any lack the feature, a strip on the
    right shows the score there. A text gets bars for the words that move its rows most.

    Parameters
    ----------
    $model $averaged_X
    feature : str or int
        Its name or position.
    label : optional
        With more than two classes, the class to draw; by default all.
    bootstrap : Bootstrap, optional
        The result of ``stageboost.bootstrap``, for a 90% confidence band. Without it, only a
        smooth has one, from the fit itself.
    $ax

    Returns
    -------
    $axes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from stageboost import StageBoostRegressor, plot
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> plot.shape(StageBoostRegressor().fit(X, y), X, "bmi").get_xlabel()
    'bmi'
    """
    fitted = fitted_model(model)
    position = feature_position(feature, fitted.schema, "feature")
    if label is None and (names := model._record.target.output_names) is not None:
        outputs = dict(enumerate(names))
    else:
        outputs = {output_of(model, label): label}
    refits, (table, _) = refits_of(bootstrap, fitted), model._read(X)
    ax = canvas.open_axes(ax)
    bands = bands_for([position], refits, model._record.posterior)
    score = f"mean {score_name(model, *outputs) if len(outputs) == 1 else 'score'}"
    if position in fitted.schema.texts:
        draw_words(ax, fitted, table, position, outputs, bands)
        ax.set_xlabel(f"change in the {score}")
    else:
        draw_shape(ax, fitted, table, position, outputs, bands)
        ax.set_ylabel(score)
    return ax


@shares_docs
def surface(
    model: Any, X: Any, features: Sequence[str | int], *, label: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the raw score over a pair of features, with rows of X as dots. A smooth has contours.

    Parameters
    ----------
    $model $averaged_X
    features : list of two str or int
        Their names or positions.
    label : optional
        With more than two classes, the class to draw; by default the first.
    $ax

    Returns
    -------
    $axes
    """
    fitted = fitted_model(model)
    if len(feature_positions(features, fitted.schema, "features")) != 2 or len(features) != 2:
        raise ValueError(f"features must be two different columns; got {features!r}.")
    first, second = (feature_position(one, fitted.schema, "features") for one in features)
    if texts := {first, second}.intersection(fitted.schema.texts):
        name = fitted.schema.features[min(texts)].name
        raise ValueError(f"surface cannot draw {name!r}, which is text. Use effect_table.")
    output, (table, _) = output_of(model, label), model._read(X)
    ax = canvas.open_axes(ax, (6.4, 4.6))
    draw_surface(ax, fitted, table, (first, second), output, f"mean {score_name(model, output)}")
    return ax
