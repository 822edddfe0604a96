"""How well the model suits the outcomes: in all, along its score, and along each feature."""

from typing import Any

import numpy as np

from ..explain.assessment import N_GROUPS
from ..rating.bands import MOST_LEVELS, even_axis, lift_groups
from ..rating.showing import amounts, total_columns
from .checks import figure_text
from .pictures import draw_calibration, draw_lift, picture
from .rows import Rows, checked_features
from .subject import Panel, Subject

#: Actual against expected is shown for at most this many features whose effects have no table.
MOST_CHECKED = 200


def describe_fit(subject: Subject, tabled: set[int]) -> dict[str, Any]:
    """``tabled`` are the features whose actual and expected stand beside their effects."""
    if (assessment := subject.assessment) is None:
        return {}
    constant = subject.constant_figures
    figures = [
        [name, *(figure_text(one.get(name, np.nan)) for one in (assessment.figures, constant))]
        for name in assessment.figures
    ]
    fit: dict[str, Any] = {
        "figures": Panel("", None, ["", "this model", "a constant"], figures),
        "calibration": picture(lambda ax: draw_calibration(ax, assessment)),
        "has_bars": any(np.isfinite(points[:, 2]).any() for points in assessment.curves.values()),
    }
    if subject.observed.expected is None:
        return fit
    used = subject.model.features
    others = [j for j in checked_features(subject.model.schema, used) if j not in tabled]
    checks = [_check(subject, j, j in used) for j in others[:MOST_CHECKED]]
    fit |= {"checks": checks, "n_unchecked": len(others) - len(checks)}
    return fit | {"totals": _totals(subject), "lift": _lift(subject)}


def _totals(subject: Subject) -> Panel:
    totals = subject.observed.totals(np.zeros(subject.table.n_rows, dtype=np.intp), 1)
    assert totals.actual is not None and totals.expected is not None
    names = ["all rows"] if subject.output_names is None else list(map(str, subject.output_names))
    (actual,), (expected,) = totals.actual, totals.expected
    ratios = [
        f"{a / e:.3f}" if a >= 0 and e > 0 else "" for a, e in zip(actual, expected, strict=True)
    ]
    columns = {"total": names, "actual": amounts(actual), "expected": amounts(expected)}
    return Panel.of("", None, columns | {"actual over expected": ratios})


def _lift(subject: Subject) -> Panel:
    """By the score without its offset, in groups of equal exposure. Of many classes, the rarest."""
    observed, output = subject.observed, 0
    assert observed.actual is not None and observed.expected is not None
    scores = subject.model.raw_scores(subject.table)[:, 0]
    size = observed.weight * (1 if observed.exposure is None else observed.exposure)
    label = "mean" if observed.exposure is None else "rate per unit of exposure"
    if subject.output_names is not None:
        shares = observed.weight @ observed.actual
        output = int(np.where(shares > 0, shares, np.inf).argmin())
        scores = observed.expected[:, output]
    if observed.chances:
        label = f"share of {subject.score_names[output].partition(' of ')[2]}"
    totals = observed.totals(lift_groups(scores, size), N_GROUPS).of_outputs([output])
    totals = totals.take((totals.weight if totals.exposure is None else totals.exposure) > 0)
    groups = {"group": [str(k + 1) for k in range(len(totals.weight))]}
    drawn = picture(lambda ax: draw_lift(ax, totals, label))
    return Panel.of("Lift", drawn, groups | total_columns(totals, None))


def _check(subject: Subject, j: int, used: bool) -> Panel:
    feature, x = subject.model.schema.features[j], subject.table.column(j)
    rows = Rows.on(subject, j, even_axis(feature, x), MOST_LEVELS)
    columns = {"value": rows.labels} | total_columns(rows.totals, subject.output_names)
    return Panel.of(feature.name + " (not in the model)" * (not used), None, columns)
