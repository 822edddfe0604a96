"""Pictures of a whole path: its coefficients, its losses, and two methods side by side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .._docs import shares_docs
from ..drawing import canvas
from ..estimators.arguments import check_count, require
from ..estimators.fitted import FittedBooster
from ..estimators.paths import PathClassifier, PathRegressor
from ..explain.rules import rule_texts
from ..explain.tables import feature_ranks
from ..solvers import Path
from ..solvers.blasso.steps import StepPath
from .boosters import fitted_model, output_of, score_name

#: A longer path is drawn through this many of its rows, evenly spaced.
MOST_ROWS = 2000
AXIS_NAMES = {
    "alpha": "alpha",
    "l1_norm": "L1 norm",
    "n_terms": "terms",
    "validation_loss": "held-out loss",
    "train_loss": "training loss",
}
METHOD_NAMES = {"blasso": "BLasso", "stagewise": "ε-boosting"}


class Curves(NamedTuple):
    """The coefficients that are ever nonzero, one column each."""

    alphas: np.ndarray
    norms: np.ndarray
    values: np.ndarray
    names: Sequence[str]
    backward: np.ndarray  # where backward steps may have moved a coefficient since the row before
    quantity: str
    stairs: bool = False


@shares_docs
def coefficient_path(
    model: Any,
    *,
    x: str = "l1_norm",
    n_named: int = 8,
    feature_names: Sequence[Any] | None = None,
    label: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw every coefficient along the path.

    A triangle marks where backward steps shrank a named coefficient, and a cross where any returns
    to zero. A booster's coefficients are multiplied by their terms' standard deviations, so that
    they compare.

    Parameters
    ----------
    model : estimator or Path
        A fitted booster, ``PathRegressor`` or ``PathClassifier``, or a linear solver's path.
    x : {"l1_norm", "alpha"}, default "l1_norm"
        What the horizontal axis shows.
    n_named : int, default 8
        How many coefficients are coloured and named: those that grow largest.
    feature_names : sequence, optional
        Names for a solver's columns.
    label : optional
        With more than two classes, the class to draw; by default the first.
    $ax

    Returns
    -------
    $axes
    """
    require(x in ("l1_norm", "alpha"), "x", "'l1_norm' or 'alpha'", x)
    check_count("n_named", n_named)
    curves = _curves(model, feature_names, label)
    ax = canvas.open_axes(ax, (9.0, 4.4))
    across, values = curves.norms if x == "l1_norm" else curves.alphas, curves.values
    order = np.argsort(-np.abs(values).max(axis=0), kind="stable")
    named = order[:n_named][np.argsort(-values[-1, order[:n_named]], kind="stable")]
    xs, ys = across, values
    if curves.stairs and x == "alpha":
        xs, ys = np.repeat(across, 2)[1:], np.repeat(values, 2, axis=0)[:-1]
    rest = [np.column_stack([xs, ys[:, j]]) for j in order[n_named:]]
    ax.add_collection(LineCollection(rest, colors=canvas.FAINT, linewidths=0.7, zorder=1))
    ax.axhline(0, color=canvas.DARK, linewidth=0.6, zorder=1.5)

    shrank = np.diff(np.abs(values), axis=0, prepend=0) < 0
    stepped_back, left = shrank & curves.backward & (values != 0), shrank & (values == 0)
    handles: list[Line2D] = []
    # By column, so that two paths over the same columns agree in their colours.
    palette = dict(zip(sorted(named), canvas.colours(len(named)), strict=True))
    for j in named:
        colour = palette[j]
        handles += ax.plot(xs, ys[:, j], color=colour, label=canvas.plain(curves.names[j]))
        if (rows := stepped_back[:, j]).any():
            ax.plot(across[rows], values[rows, j], "v", color=colour, markersize=4, gid="backward")
    if stepped_back[:, named].any():
        key = Line2D([], [], color=canvas.DARK, marker="v", markersize=4, linestyle="")
        key.set_label("backward steps")
        handles.append(key)
    if (rows := left.any(axis=1)).any():
        style: dict[str, Any] = {"color": canvas.DARK, "markersize": 5, "gid": "left"}
        handles += ax.plot(across[rows], np.zeros(rows.sum()), "x", label="back to zero", **style)
    if rest:
        handles.append(Line2D([], [], color=canvas.FAINT, label=f"{len(rest)} more"))
    if not len(order):
        canvas.note(ax, "no term enters")
    canvas.side_legend(ax, handles)
    ax.autoscale_view()
    ax.set(xlabel=AXIS_NAMES[x], ylabel=curves.quantity)
    if x == "alpha":
        # A solver's exact path is straight between breakpoints only on a linear axis.
        _alpha_axis(ax, across, log=isinstance(model, FittedBooster))
    return ax


def _curves(model: Any, names: Sequence[Any] | None, label: Any) -> Curves:
    if isinstance(model, FittedBooster):
        if names is not None:
            raise ValueError("feature_names is for a solver's path; a booster names its own terms.")
        return _booster_curves(model, label)
    if isinstance(model, Path):
        require(label is None, "label", "None for a solver's path", label)
        return _solver_curves(model, names)
    if not isinstance(model, PathRegressor | PathClassifier):
        raise TypeError(
            "model must be a fitted booster, a linear solver's path, a PathRegressor or a "
            f"PathClassifier; got {type(model).__name__}."
        )
    check_is_fitted(model)
    output = output_of(model, label)
    names = getattr(model, "feature_names_in_", None) if names is None else names
    if isinstance(model, PathRegressor):
        return _solver_curves(model.path_, names)
    shown = model.classes_[output if len(model.paths_) > 1 else 1]
    quantity = f"coefficient for {canvas.plain(shown, 30, 1)}"
    return _solver_curves(model.paths_[output], names)._replace(quantity=quantity)


def _booster_curves(estimator: Any, label: Any) -> Curves:
    model, path, frame = estimator._model, estimator._path, estimator.path_
    output = output_of(estimator, label)
    values = np.zeros((len(path.stages), len(path.terms)))
    for row, stage in zip(values, path.stages, strict=True):
        row[stage.ids] = stage.coef[output] * path.spread[stage.ids]
    backward = np.repeat(frame[["backward_steps"]].to_numpy() > 0, len(path.terms), axis=1)
    backward[:, path.stages[0].ids] = False  # unpenalised terms are solved for, not stepped
    used = np.flatnonzero(values.any(axis=0))
    quantity = "coefficient × the term's spread"
    if len(model.coef) > 1:
        quantity += f"\nin the {score_name(estimator, output)}"
    names = rule_texts([path.terms[j] for j in used], model.schema, feature_ranks(model))
    alphas, norms = frame["alpha"].to_numpy(), frame["l1_norm"].to_numpy()
    return Curves(alphas, norms, values[:, used], names, backward[:, used], quantity)


def _solver_curves(path: Path, names: Sequence[Any] | None) -> Curves:
    names = [f"x{j}" for j in range(path.n_features)] if names is None else list(names)
    if len(names) != path.n_features:
        raise ValueError(f"feature_names has {len(names)} names; the path has {path.n_features}.")
    rows = np.linspace(0, len(path) - 1, min(len(path), MOST_ROWS)).round().astype(int)
    # Row by row, because a wide path is nearly all zeros.
    coefs = sparse.vstack([sparse.csr_array(path.row(i)[None]) for i in rows.tolist()], "csr")
    used = np.unique(coefs.indices)
    values = coefs[:, used].toarray()
    backward = np.full(values.shape, isinstance(path, StepPath) and path.n_backward > 0)
    norms, stairs = np.abs(values).sum(axis=1), path.interpolation == "constant"
    shown = [str(names[j]) for j in used]
    return Curves(path.alphas[rows], norms, values, shown, backward, "coefficient", stairs)


@shares_docs
def loss_curve(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the training and validation loss against the number of terms, for each stage.

    A dashed line stands at the fitted model's size. After ``max_terms`` or ``relax`` that model is
    not on the path, and its own loss is not drawn.

    Parameters
    ----------
    $model $ax

    Returns
    -------
    $axes
    """
    fitted_model(model)
    frame = model.path_
    ax = canvas.open_axes(ax)
    for column, colour in ("train_loss", canvas.BLUE), ("validation_loss", canvas.ORANGE):
        if frame[column].notna().any():
            line = frame["n_terms"].to_numpy(), frame[column].to_numpy()
            ax.plot(*line, "o-", markersize=3, color=colour, label=AXIS_NAMES[column])
    count = f"fitted model: {model.n_terms_} term{'s' * (model.n_terms_ != 1)}"
    ax.axvline(model.n_terms_, color=canvas.DARK, linestyle="--", linewidth=0.8, label=count)
    _terms_axis(ax, frame["n_terms"].max())
    _loss_axis(ax, frame["train_loss"])
    ax.set(xlabel="terms", ylabel=f"mean loss ({canvas.plain(model.loss_.name)})")
    ax.legend(frameon=False)
    return ax


def method_curves(paths: pd.DataFrame, best: pd.DataFrame, x: str, y: str, ax: Axes | None) -> Axes:
    """One line for each method, with a ring at its least held-out loss."""
    for name, column in ("x", x), ("y", y):
        require(column in list(AXIS_NAMES), name, f"one of {list(AXIS_NAMES)}", column)
    ax = canvas.open_axes(ax)
    for method, colour in zip(METHOD_NAMES, (canvas.BLUE, canvas.ORANGE), strict=True):
        line = paths.loc[method, [x, y]].to_numpy().T
        ax.plot(*line, "o-", markersize=2.5, color=colour, label=METHOD_NAMES[method])
        ring = best.loc[method, x], best.loc[method, y]
        ax.plot(*ring, "o", markersize=10, color=colour, markerfacecolor="none")
    if x == "alpha":
        _alpha_axis(ax, paths[x].to_numpy(), log=True)
    elif x == "n_terms":
        _terms_axis(ax, paths[x].max())
    if y.endswith("loss"):
        _loss_axis(ax, paths[y])
    ax.set(xlabel=AXIS_NAMES[x], ylabel=AXIS_NAMES[y])
    ax.legend(frameon=False)
    return ax


def _alpha_axis(ax: Axes, alphas: np.ndarray, log: bool) -> None:
    """Falling from left to right, as the path does."""
    if log and alphas.max() > 10 * alphas.min() > 0:
        ax.set_xscale("log")
    ax.xaxis.set_inverted(True)


def _loss_axis(ax: Axes, losses: pd.Series) -> None:
    """Logarithmic if the first stages would flatten the rest, where the choice is made."""
    if not losses.max() > 10 * losses.min() > 0:
        return
    ax.set_yscale("log")
    if losses.max() < 1e3 * losses.min():
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_locator(NullLocator())


def _terms_axis(ax: Axes, most: int) -> None:
    """Paths grow geometrically, so a long one gets a log axis that still has room for zero."""
    if most <= 30:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ticks = LogLocator(subs=(1, 3)).tick_values(1, most)
    ax.set_xticks([0, *(tick for tick in ticks if 1 <= tick <= 1.2 * most)])
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlim(-0.2, 1.2 * most)
