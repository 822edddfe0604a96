"""How well scores suit a target: a few figures, and calibration by tenths of the rows."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from sklearn import metrics

from ..data.outcomes import lay_out
from ..losses import SquaredError
from ..losses.base import Loss, inverse_link
from ..model.baseline import RowBaselines
from .concordance import concordance

N_GROUPS = 10


class Assessment(NamedTuple):
    #: The first is the one that suits the loss best.
    figures: dict[str, float]
    #: By name, a row for each group: predicted, observed, and the standard error of that or NaN.
    curves: dict[str, np.ndarray]
    predicted: str
    observed: str
    #: The two should be equal.
    diagonal: bool = True


def assess_amounts(loss: Loss, raw: np.ndarray, y: np.ndarray, weight: np.ndarray) -> Assessment:
    predicted = inverse_link(loss.link, raw)
    figures = _leading_loss(loss, raw, y, weight) | {
        "R²": metrics.r2_score(y, predicted, sample_weight=weight) if len(y) > 1 else np.nan,
        "root mean squared error": np.average((y - predicted) ** 2, weights=weight) ** 0.5,
        "mean absolute error": np.average(np.abs(y - predicted), weights=weight),
    }
    if loss.quadratic or loss.link != "identity":
        return Assessment(figures, {"": _means(predicted, y, weight)}, "predicted", "observed mean")
    points = []
    for rows in similar_rows(raw, weight):  # a median, say, is not to be judged by the mean
        centre = np.average(raw[rows], weights=weight[rows])
        points.append(
            (centre, centre + loss.best_constant(y[rows], weight[rows], raw[rows]), np.nan)
        )
    return Assessment(figures, {"": np.array(points)}, "predicted", f"best by {loss.name}")


def _leading_loss(
    loss: Loss, raw: np.ndarray, y: np.ndarray, weight: np.ndarray
) -> dict[str, float]:
    """The deviance, if the loss is a likelihood: twice the loss above that of a perfect fit."""
    values = loss.value(y, raw)
    if loss.link == "log":
        values = values - np.where(y > 0, loss.value(y, np.log(np.where(y > 0, y, 1))), 0)
    elif not isinstance(loss, SquaredError):
        return {f"mean loss ({loss.name})": np.average(values, weights=weight)}
    return {f"mean deviance ({loss.name})": 2 * np.average(values, weights=weight)}


def assess_classes(
    classes: np.ndarray,
    raw: np.ndarray,
    chances: np.ndarray | None,
    codes: np.ndarray,
    weight: np.ndarray,
) -> Assessment:
    """``chances`` has a column for each class, or is None for a loss that gives none."""
    chosen = raw.argmax(axis=1) if raw.ndim > 1 else raw > 0
    figures = {}
    if raw.ndim == 1 and np.ptp(codes[weight > 0]):
        area = metrics.roc_auc_score(codes, raw, sample_weight=weight)
        figures["AUC (area under the ROC curve)"] = area
    if chances is not None:
        own = chances[np.arange(len(codes)), codes]
        log_loss = np.average(-np.log(own.clip(1e-300)), weights=weight)
        figures["log loss (half the mean deviance)"] = log_loss
    figures["accuracy"] = np.average(chosen == codes, weights=weight)
    if chances is None:
        curves = {"": _means(raw, codes, weight)}
        return Assessment(figures, curves, "score", f"observed share of {classes[1]}", False)
    shown = range(len(classes)) if raw.ndim > 1 else [1]
    curves = {str(classes[k]): _means(chances[:, k], codes == k, weight) for k in shown}
    whose = "" if raw.ndim > 1 else f" of {classes[1]}"
    return Assessment(figures, curves, f"predicted probability{whose}", "observed share")


def assess_grades(
    classes: np.ndarray, chances: np.ndarray, codes: np.ndarray, weight: np.ndarray
) -> Assessment:
    """Each cut has a curve, which leaves the diagonal if its odds are out of proportion."""
    above, cuts = 1 - chances.cumsum(axis=1)[:, :-1], np.arange(len(classes) - 1)
    was_above = codes[:, None] > cuts
    losses = {
        "log loss (half the mean deviance)": -np.log(
            chances[range(len(codes)), codes].clip(1e-300)
        ),
        "ranked probability score": ((above - was_above) ** 2).mean(axis=1),
        "accuracy": chances.argmax(axis=1) == codes,
    }
    figures = {name: np.average(values, weights=weight) for name, values in losses.items()}
    curves = {f"above {classes[k]}": _means(above[:, k], was_above[:, k], weight) for k in cuts}
    return Assessment(figures, curves, "predicted probability of a higher class", "observed share")


def assess_survival(
    baseline: RowBaselines | None,
    raw: np.ndarray,
    outcomes: np.ndarray,
    weight: np.ndarray,
    time: Any = None,
) -> Assessment:
    """Calibration at a time, against Kaplan and Meier's estimate."""
    horizon = _read_horizon(time, outcomes[weight > 0])
    figures = {"concordance": concordance(outcomes, raw, weight)}
    predicted = raw if baseline is None else 1 - baseline.survival(raw, np.array([horizon]))[:, 0]
    points, pooled = [], outcomes[[key for key in outcomes.dtype.names or () if key != "stratum"]]
    for rows in similar_rows(predicted, weight):
        survival, error = _kaplan_meier(pooled[rows], weight[rows], horizon)
        points.append((np.average(predicted[rows], weights=weight[rows]), 1 - survival, error))
    name = "score" if baseline is None else f"predicted chance of an event by time {horizon:g}"
    observed = f"Kaplan-Meier estimate at time {horizon:g}"
    return Assessment(figures, {"": np.array(points)}, name, observed, baseline is not None)


def _read_horizon(time: Any, outcomes: np.ndarray) -> float:
    event, times = outcomes["event"], outcomes["time"]
    if time is None:
        return float(np.quantile(times[event] if event.any() else times, 0.5, method="lower"))
    if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) <= times.max():
        raise ValueError(
            f"time must be a number above 0 and at most {times.max():g}, the longest that any row "
            f"of y was followed; got {time!r}."
        )
    return float(time)


def _kaplan_meier(outcomes: np.ndarray, weight: np.ndarray, horizon: float) -> tuple[float, float]:
    """The chance of no event, and its standard error by Greenwood's formula."""
    start, stop, _ = lay_out(outcomes)
    weight = weight * weight.sum() / (weight**2).sum()  # as many rows as these are worth
    change = np.bincount(stop, weight) - np.bincount(start, weight, stop.max() + 1)
    events = np.bincount(stop, weight * (outcomes["event"] & (outcomes["time"] <= horizon)))
    at_risk = np.maximum(change[::-1].cumsum()[::-1], events)[events > 0]
    left = at_risk - events[events > 0]
    if not (survival := float(np.prod(left / at_risk))):
        return 0.0, 0.0
    return survival, survival * float(np.sqrt((1 / left - 1 / at_risk).sum()))


def similar_rows(predicted: np.ndarray, weight: np.ndarray) -> Iterator[np.ndarray]:
    """Groups of rows that have weight, by rising prediction. Equal predictions stay together."""
    rows = np.flatnonzero(weight)
    shares = np.arange(1, N_GROUPS) / N_GROUPS
    groups = np.quantile(predicted[rows], shares).searchsorted(predicted[rows])
    return (rows[groups == group] for group in np.unique(groups))


def _means(predicted: np.ndarray, observed: np.ndarray, weight: np.ndarray) -> np.ndarray:
    points = []
    for rows in similar_rows(predicted, weight):
        shares = weight[rows] / weight[rows].sum()
        mean = shares @ observed[rows]
        error = np.linalg.norm(shares * (observed[rows] - mean))
        points.append((shares @ predicted[rows], mean, error))
    return np.array(points)
