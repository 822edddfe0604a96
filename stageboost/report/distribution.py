"""The report of a distribution: whether its intervals hold, by level and by feature."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..data.feature import Feature
from ..data.table import Table
from ..drawing import canvas
from ..drawing.fans import draw_fan
from ..explain.scale import Scale
from ..explain.spread import Coverage, describe_noise, measure_spread, share_by_tenth
from ..explain.summary import effect_text, list_rules
from ..export.files import FileName
from ..losses.base import inverse_link
from ..model.distributions.distribution import Distributions
from ..model.model import Model
from ..rating.bands import MOST_LEVELS, even_axis, group_rows
from ..rating.showing import aligned
from .files import write_page
from .fit import MOST_CHECKED
from .page import OPEN_RULES
from .pictures import picture
from .rows import checked_features
from .subject import Panel

LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
#: The level that is checked along each feature.
LEVEL = 0.9
#: The fan along the prediction is averaged at so many places.
FAN_PLACES = 40


class Part(NamedTuple):
    """The location or the scale."""

    heading: str
    model: Model
    scale: Scale


def write_distribution_report(
    path: FileName,
    parts: Sequence[Part],
    table: Table,
    found: Distributions,
    y: np.ndarray,
    weight: np.ndarray,
    settings: dict[str, Any],
) -> None:
    rows = np.flatnonzero(weight)
    table, found, y, weight = table.take(rows), found.take(rows), y[rows], weight[rows]
    (location, scale), coverage = parts, Coverage.of(found, y, LEVEL)
    predicted = inverse_link(location.model.link, found.raw)

    def check(feature: Feature, x: np.ndarray) -> Panel:
        labels, _, groups = group_rows(feature, x, weight, even_axis(feature, x), MOST_LEVELS)
        held = np.unique(groups).tolist()
        cells = [_judge(coverage, weight * (groups == group)) for group in held]
        return _panel(feature.name, "value", [labels[group] for group in held], cells)

    schema = location.model.schema
    features = checked_features(schema, [*scale.model.features, *location.model.features])
    by_level = [_judge(Coverage.of(found, y, level), weight) for level in LEVELS]
    write_page(
        path,
        "distribution.html",
        settings,
        n_rows=len(y),
        noise=describe_noise(found.noise),
        figures=_figures(found, y, weight),
        by_level=_panel("", "level", [f"{level:.0%}" for level in LEVELS], by_level),
        tenths=picture(lambda ax: _draw_tenths(ax, share_by_tenth(found, y, weight))),
        fan=picture(lambda ax: _draw_along_prediction(ax, predicted, found, y)),
        own_checks=[check(Feature("prediction"), predicted), check(Feature("scale"), found.scale)],
        checks=[check(schema.features[j], table.column(j)) for j in features[:MOST_CHECKED]],
        n_unchecked=len(features[MOST_CHECKED:]),
        parts=[(one.heading, list_rules(one.model, None, OPEN_RULES, one.scale)) for one in parts],
    )


def _figures(found: Distributions, y: np.ndarray, weight: np.ndarray) -> Panel:
    figures = measure_spread(found, y, weight)
    values = [effect_text(value, "") for value in figures.values()]
    return Panel.of("", None, {"score": list(figures), "this model": values})


class Judged(NamedTuple):
    n_rows: int
    covered: str
    expected: str
    below: str
    above: str
    width: float


def _judge(coverage: Coverage, weight: np.ndarray) -> Judged:
    """Over the rows that have weight. A star is for over two standard errors from the expected."""
    shares = weight / weight.sum()

    def observed(happened: np.ndarray, chances: np.ndarray) -> str:
        error = np.sqrt(shares**2 @ (chances * (1 - chances)))
        return (
            "*" * bool(abs(shares @ (happened - chances)) > 2 * error) + f"{shares @ happened:.1%}"
        )

    chances = 1 - coverage.expected.sum(axis=1)
    covered = observed(coverage.missed.sum(axis=1) == 0, chances)
    below, above = map(observed, coverage.missed.T, coverage.expected.T)
    n_rows, expected = int(np.count_nonzero(weight)), f"{shares @ chances:.1%}"
    return Judged(n_rows, covered, expected, below, above, shares @ coverage.width)


def _panel(title: str, heading: str, labels: list[str], cells: Sequence[Judged]) -> Panel:
    n_rows, covered, expected, below, above, width = map(list, zip(*cells, strict=True))
    columns = {heading: labels, "rows": [f"{count:,}" for count in n_rows], "covered": covered}
    columns |= {"expected": expected, "below": below, "above": above}
    return Panel.of(title, None, columns | {"width": aligned(np.array(width), "")})


def _draw_tenths(ax: Axes, shares: np.ndarray) -> None:
    ax.bar(np.arange(10) / 10, 100 * shares, 0.1, align="edge", color=canvas.FAINT, edgecolor="w")
    ax.axhline(10, color=canvas.DARK, linewidth=0.8, linestyle="--")
    ax.set(xlabel="predicted chance of a lower outcome", ylabel="% of outcomes", xlim=(0, 1))


def _draw_along_prediction(
    ax: Axes, predicted: np.ndarray, found: Distributions, y: np.ndarray
) -> None:
    draw_fan(ax, predicted, found, (0.5, LEVEL), y, not np.ptp(predicted), FAN_PLACES)
    ax.set(xlabel="prediction", ylabel="y")
