"""One prediction, built up from its parts."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._docs import shares_docs
from ..drawing import canvas
from ..estimators.arguments import check_count, require
from ..explain.notation import row_settings
from ..explain.summary import effect_text
from ..explain.tables import explain
from ..losses.base import inverse_link
from .boosters import fitted_model, output_of, score_name


@shares_docs
def waterfall(
    model: Any,
    X: Any,
    row: int = 0,
    *,
    by: str = "term",
    n_named: int = 10,
    label: Any = None,
    offset: Any = None,
    background: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one prediction, from the intercept to the raw score, as the bars of ``model.explain``.

    Parameters
    ----------
    $model $X
    row : int, default 0
        The position in X of the row to explain.
    $by
    n_named : int, default 10
        How many of the largest contributions get a bar of their own. The rest share one.
    label : optional
        With more than two classes, the class to draw; by default the predicted one.
    $offset $background $ax

    Returns
    -------
    $axes
    """
    fitted = fitted_model(model)
    check_count("n_named", n_named)
    output = output_of(model, label)
    table, offset = model._read(X, offset, "for the waterfall")
    holds = isinstance(row, Integral) and not isinstance(row, bool)
    wanted = f"a position among X's {table.n_rows} rows"
    require(holds and -table.n_rows <= row < table.n_rows, "row", wanted, row)
    rows = np.array([row % table.n_rows])
    table, offset = table.take(rows), None if offset is None else offset[rows]
    others = None if background is None else model._read_background(background)
    if offset is not None and np.isinf(offset).any():
        raise ValueError("The row has no exposure, so its prediction is 0 whatever its features.")
    explained = explain(fitted, table, by, offset, background=others)
    scores = explained.to_numpy().reshape(len(fitted.coef), -1).sum(axis=1)
    if label is None:
        output = int(scores.argmax())
    parts = (explained[output] if len(scores) > 1 else explained).iloc[0]
    n_fixed = 1 if offset is None else 2
    if by == "term":
        labels = list(model.terms_["rule"])
    else:
        labels = row_settings(fitted, table, 0)
        labels += list(parts.index[n_fixed + len(labels) :])  # any words
    parts.index = pd.Index([*parts.index[:n_fixed], *labels])
    names, amounts = _largest(
        parts, n_fixed, n_named, {"term": "term", "word": "part"}.get(by, "feature")
    )

    ax = canvas.open_axes(ax, (8.0, 1.5 + 0.4 * len(names)))
    _draw(ax, names, amounts)
    ax.set_xlabel(score_name(model, output))
    if fitted.link != "identity":
        kind = "probability" if hasattr(model, "classes_") else "prediction"
        ax.set_title(f"{kind} {inverse_link(fitted.link, scores)[output]:.3g}", fontsize=10)
    return ax


def _largest(parts: pd.Series, n_fixed: int, count: int, by: str) -> tuple[list[str], np.ndarray]:
    """The intercept, any offset, the largest parts that are not zero, and the rest as one."""
    rest = parts.iloc[n_fixed:]
    rest = rest[rest != 0].sort_values(key=abs, ascending=False, kind="stable")
    shown, others = pd.concat([parts.iloc[:n_fixed], rest.iloc[:count]]), rest.iloc[count:]
    names, amounts = list(shown.index), shown.to_numpy()
    if len(others):
        names.append(f"{len(others)} other {by}{'s' * (len(others) > 1)}")
        amounts = np.append(amounts, others.sum())
    return names, amounts


def _draw(ax: Axes, names: list[str], amounts: np.ndarray) -> None:
    ends, count = np.cumsum(amounts), len(amounts)
    places, changes = np.arange(1, count), amounts[1:]
    colours = [canvas.ORANGE if change > 0 else canvas.BLUE for change in changes]
    ax.barh(places, changes, 0.62, left=ends[:-1], color=colours, zorder=2)
    ax.vlines(ends, np.arange(count), np.arange(count) + 1, color="grey", linewidth=0.7, zorder=1)
    # Dots, since bars from zero would dwarf the others when the intercept is large.
    ax.plot(ends[[0, -1]], [0, count], "o", color=canvas.DARK, gid="ends")
    texts = [effect_text(ends[0], ""), *map(effect_text, changes), effect_text(ends[-1], "")]
    rights = [ends[0], *np.maximum(ends[:-1], ends[1:]), ends[-1]]
    for place, (text, right) in enumerate(zip(texts, rights, strict=True)):
        shift: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points"}
        ax.annotate(text, (right, place), va="center", fontsize=8, **shift)
    ticks = [canvas.plain(name, 64, 2) for name in [*names, "total"]]
    ax.set_yticks(range(count + 1), ticks, fontsize=8)
    spread = np.ptp(ends) or abs(ends[0]) or 1.0
    ax.set(xlim=(ends.min() - 0.05 * spread, ends.max() + 0.18 * spread), ylim=(count + 0.6, -0.6))
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", left=False)
    ax.grid(axis="y", color="#eceef0")
    ax.set_axisbelow(True)
