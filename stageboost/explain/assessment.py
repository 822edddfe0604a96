"""How well scores suit a target: its measures, and calibration by tenths of the rows."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.outcomes import entries
from ..losses import LogLoss, Quantile, SquaredError
from ..losses.base import Loss, inverse_link
from ..model.baseline import RowBaselines
from .concordance import measure_concordance
from .statistics import measures as of
from .statistics.cox import PartialLikelihood
from .statistics.likelihoods import RowLikelihood
from .statistics.measures import Measure
from .statistics.survival import brier_score, observed_risk
from .statistics.units import Units

N_GROUPS = 10
#: The measures that a constant has too, so that a report leads with them, and what it calls them.
HEADLINES = {
    "concordance": "concordance",
    "auc": "AUC (area under the ROC curve)",
    "log_loss": "log loss (half the mean deviance)",
    "deviance": "mean deviance",
    "loss": "mean loss",
    "ranked_probability_score": "ranked probability score",
    "accuracy": "accuracy",
    "r2": "R²",
    "rmse": "root mean squared error",
    "mae": "mean absolute error",
}


class Assessment(NamedTuple):
    measures: dict[str, Measure]
    #: By name, a row for each group: predicted, observed, and the standard error of that or NaN.
    curves: dict[str, np.ndarray]
    predicted: str
    observed: str
    #: The two should be equal.
    diagonal: bool = True
    #: When a survival model was judged.
    time: float | None = None

    @property
    def figures(self) -> dict[str, float]:
        """The headlines. The first is the one that suits the loss best."""
        names = self.measures.keys() - {"deviance" if "log_loss" in self.measures else ""}
        return {title: self.measures[n].value for n, title in HEADLINES.items() if n in names}

    def frame(self, units: Units, level: float) -> pd.DataFrame:
        return of.figures_frame(of.with_intervals(self.measures, units, level), level, self.time)


def assess_amounts(
    loss: Loss, raw: np.ndarray, y: np.ndarray, weight: np.ndarray, offset: Any = 0.0
) -> Assessment:
    predicted, values = inverse_link(loss.link, raw), loss.value(y, raw)
    errors = {
        "r2": of.r_squared(y, predicted, weight),
        "rmse": of.root(of.mean((y - predicted) ** 2, weight)),
        "mae": of.mean(np.abs(y - predicted), weight),
    }
    if loss.link != "log" and not isinstance(loss, SquaredError):
        measures = {"loss": of.mean(values, weight)._replace(bounds=(-np.inf, np.inf))}
        if isinstance(loss, Quantile):
            measures["share_below"] = of.mean(y <= predicted, weight, 1)
        return _assess_constants(loss, raw, y, weight, measures | errors)
    if loss.link == "log":  # a deviance is measured from a perfect fit
        values = values - np.where(y > 0, loss.value(y, np.log(np.where(y > 0, y, 1))), 0)
    measures = {"deviance": of.mean(2 * values, weight)}
    if loss.link == "log":
        # Equal rates must tie, whatever rounding their offsets leave.
        lorenz = of.area(np.round(raw - offset, 10), weight * y, weight * np.exp(offset))
        measures["gini"] = lorenz.times(2, plus=-1)
    if y.min() >= 0:
        measures["actual_over_expected"] = of.actual_over_expected(y, predicted, weight)
    measures |= of.calibration(RowLikelihood(loss, y, weight), raw, offset)
    curves = {"": _means(predicted, y, weight)}
    return Assessment(measures | errors, curves, "predicted", "observed mean")


def _assess_constants(
    loss: Loss, raw: np.ndarray, y: np.ndarray, weight: np.ndarray, measures: dict[str, Measure]
) -> Assessment:
    """A median, say, is not to be judged by the mean, but by each group's best constant."""
    points = []
    for rows in similar_rows(raw, weight):
        centre = np.average(raw[rows], weights=weight[rows])
        best = centre + loss.best_constant(y[rows], weight[rows], raw[rows])
        points.append((centre, best, np.nan))
    return Assessment(measures, {"": np.array(points)}, "predicted", f"best by {loss.name}")


def assess_classes(
    classes: np.ndarray,
    raw: np.ndarray,
    chances: np.ndarray | None,
    codes: np.ndarray,
    weight: np.ndarray,
    offset: Any = 0.0,
) -> Assessment:
    """``chances`` has a column for each class, or is None for a loss that gives none.

    ``offset`` is the part of the log odds that was given.
    """
    chosen = raw.argmax(axis=1) if raw.ndim > 1 else raw > 0
    measures, accuracy = {}, {"accuracy": of.mean(chosen == codes, weight, 1)}
    if raw.ndim == 1:
        sides = raw, weight * codes, weight * (1 - codes)
        area = of.area(*sides)
        measures = {"auc": area, "gini": area.times(2, -1), "ks": of.kolmogorov_smirnov(*sides)}
    if chances is None:
        curves, observed = {"": _means(raw, codes, weight)}, f"observed share of {classes[1]}"
        return Assessment(measures | accuracy, curves, "score", observed, False)
    measures |= _measures_of_chances(classes, chances, codes, weight)
    if raw.ndim == 1:
        log_odds = np.diff(np.log(chances.clip(1e-300)))[:, 0]
        measures |= of.calibration(RowLikelihood(LogLoss(), codes, weight), log_odds, offset)
    shown = range(len(classes)) if raw.ndim > 1 else [1]
    curves = {str(classes[k]): _means(chances[:, k], codes == k, weight) for k in shown}
    predicted = "predicted probability" + ("" if raw.ndim > 1 else f" of {classes[1]}")
    return Assessment(measures | accuracy, curves, predicted, "observed share")


def _measures_of_chances(
    classes: np.ndarray, chances: np.ndarray, codes: np.ndarray, weight: np.ndarray
) -> dict[str, Measure]:
    log_loss = of.mean(-np.log(chances[np.arange(len(codes)), codes].clip(1e-300)), weight)
    names = {k: f"actual_over_expected_{label}" for k, label in enumerate(classes)}
    names = names if len(names) > 2 else {1: "actual_over_expected"}
    squares = np.sum([((codes == k) - chances[:, k]) ** 2 for k in names], axis=0)
    measures = {"deviance": log_loss.times(2), "log_loss": log_loss}
    measures["brier"] = of.mean(squares, weight)
    for k, name in names.items():
        measures[name] = of.actual_over_expected(codes == k, chances[:, k], weight)
    return measures


def assess_grades(
    classes: np.ndarray, chances: np.ndarray, codes: np.ndarray, weight: np.ndarray
) -> Assessment:
    """Each cut has a curve, which leaves the diagonal if its odds are out of proportion."""
    above, cuts = 1 - chances.cumsum(axis=1)[:, :-1], np.arange(len(classes) - 1)
    was_above = codes[:, None] > cuts
    measures = _measures_of_chances(classes, chances, codes, weight) | {
        "ranked_probability_score": of.mean(((above - was_above) ** 2).mean(axis=1), weight),
        "accuracy": of.mean(chances.argmax(axis=1) == codes, weight, 1),
    }
    curves = {f"above {classes[k]}": _means(above[:, k], was_above[:, k], weight) for k in cuts}
    return Assessment(measures, curves, "predicted probability of a higher class", "observed share")


def assess_survival(
    baseline: RowBaselines | None,
    raw: np.ndarray,
    outcomes: np.ndarray,
    weight: np.ndarray,
    time: Any = None,
    offset: Any = 0.0,
    ties: str = "efron",
) -> Assessment:
    """Calibration at a time, against Kaplan and Meier's estimate."""
    horizon = _read_horizon(time, outcomes)
    measures = {"concordance": measure_concordance(outcomes, raw, weight)}
    if outcomes["event"].any():
        measures |= of.calibration(PartialLikelihood(outcomes, weight, ties), raw, offset)
    predicted = raw if baseline is None else 1 - baseline.survival(raw, np.array([horizon]))[:, 0]
    if baseline is not None:
        expected = baseline.expected_events(raw, outcomes)
        events = outcomes["event"]
        measures["actual_over_expected"] = of.actual_over_expected(events, expected, weight)
    # Rows that enter late have survived until then, or are the periods of one subject.
    if baseline is not None and not entries(outcomes).any():
        actual, mean = observed_risk(outcomes, weight, horizon), of.mean(predicted, weight, 1)
        measures["brier"] = brier_score(outcomes, predicted, weight, horizon)
        measures |= {"actual_risk": actual, "expected_risk": mean}
        measures["actual_over_expected_risk"] = of.ratio(actual, mean)
    points = []
    for rows in similar_rows(predicted, weight):
        risk = observed_risk(outcomes[rows], weight[rows], horizon)
        centre = np.average(predicted[rows], weights=weight[rows])
        points.append((centre, risk.value, np.linalg.norm(risk.influence)))
    name = "score" if baseline is None else f"predicted chance of an event by time {horizon:g}"
    observed = f"Kaplan-Meier estimate at time {horizon:g}"
    curves = {"": np.array(points)}
    return Assessment(measures, curves, name, observed, baseline is not None, horizon)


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


def similar_rows(predicted: np.ndarray, weight: np.ndarray) -> Iterator[np.ndarray]:
    """Groups of rows that have weight, by rising prediction. Equal predictions stay together."""
    rows = np.flatnonzero(weight)
    shares = np.arange(1, N_GROUPS) / N_GROUPS
    groups = np.quantile(predicted[rows], shares).searchsorted(predicted[rows])
    return (rows[groups == group] for group in np.unique(groups))


def _means(predicted: np.ndarray, observed: np.ndarray, weight: np.ndarray) -> np.ndarray:
    points = []
    for rows in similar_rows(predicted, weight):
        centre, mean = (of.mean(values[rows], weight[rows]) for values in (predicted, observed))
        points.append((centre.value, mean.value, np.linalg.norm(mean.influence)))
    return np.array(points)
