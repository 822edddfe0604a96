"""Classes that have an order."""

from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from scipy.special import expit

from ...data.sample import Sample
from ...data.schema import Schema
from ...data.targets import check_labels, declared_order, with_plain_categories
from ...explain.assessment import Assessment, assess_grades
from ...explain.observed import Observed
from ...explain.scale import Scale
from ...losses import Loss
from ...losses.intercept import total_of
from ...losses.ordinal import Ordinal, refit_cut_points
from .targets import Classes

#: Numbers that are not all whole are taken for a continuous y, if there are more different ones.
MOST_FRACTIONAL = 50


@dataclass(frozen=True, eq=False)
class Grades(Classes):
    """The ``labels`` are from the lowest to the highest, and the loss has their cut points."""

    #: Before ``learn``: the categories of y, if its type gives them an order.
    order: tuple | None = None

    def declared(self, y: Any) -> Self:
        return replace(self, order=declared_order(y))

    def check(self, y: Any, n_rows: int, name: str = "y") -> np.ndarray:
        return check_labels(with_plain_categories(y), n_rows, name, whole=False)

    def learn(
        self, schema: Schema, y: np.ndarray, weight: np.ndarray, loss: Loss, earlier: Self | None
    ) -> tuple[Self, Loss]:
        labels = self._in_order(np.unique(y), earlier)
        totals, factors = self._weigh_classes(labels, y, weight, earlier)
        return type(self)(labels, 1, factors), Ordinal.of_totals(totals * factors)

    def _in_order(self, labels: np.ndarray, earlier: Self | None) -> np.ndarray:
        order = self.order or (earlier.labels.tolist() if earlier else None)
        if order is not None:
            ranks = {label: rank for rank, label in enumerate(order)}
            return labels[np.argsort([ranks.get(label, len(ranks)) for label in labels.tolist()])]
        if labels.dtype.kind not in "biuf":
            raise ValueError(
                f"loss='ordinal' needs the order of the classes, but y is plain text, such as "
                f"{labels.tolist()[0]!r}. Pass numbers, or declare the order: pd.Categorical(y, "
                "categories=['low', 'medium', 'high'], ordered=True)."
            )
        if len(labels) > MOST_FRACTIONAL and (labels % 1).any():
            raise ValueError(
                f"Unknown label type: continuous. y holds {len(labels):,} different numbers, but "
                "loss='ordinal' needs classes. Use a regressor, or band y with pd.cut."
            )
        return labels

    def probabilities(self, loss: Loss, raw: np.ndarray) -> np.ndarray:
        return cast(Ordinal, loss).chances(raw)

    def likeliest(self, loss: Loss, raw: np.ndarray) -> np.ndarray:
        return self.labels[self.probabilities(loss, raw).argmax(axis=1)]

    def score(self, predicted: np.ndarray, y: np.ndarray, weight: np.ndarray) -> float:
        """scikit-learn's accuracy would refuse half stars."""
        if (predicted.dtype.kind in "biuf") != (y.dtype.kind in "biuf"):
            raise ValueError(f"y must hold labels like the classes {self.labels}.")
        return float(np.average(predicted == y, weights=weight))

    def observe(self, loss: Loss, raw: np.ndarray, y: np.ndarray, rows: Observed) -> Observed:
        expected, slope = self._expected_and_slope(loss, raw)
        actual = self._values[self._codes(y, "y"), None]
        return rows._replace(actual=actual, expected=expected, slope=slope)

    def predicted(self, loss: Loss, raw: np.ndarray) -> tuple[str, np.ndarray]:
        return "expected class", self._expected_and_slope(loss, raw)[0]

    def _expected_and_slope(self, loss: Loss, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        above = expit(raw.reshape(-1, 1) - cast(Ordinal, loss).cut_points)
        gaps = np.diff(self._values)[:, None]
        return self._values[0] + above @ gaps, above * (1 - above) @ gaps

    @property
    def _values(self) -> np.ndarray:
        """A class counts as its number or, if it is no number in that order, as its rank from 1."""
        rising = self.labels.dtype.kind in "biuf" and (self.labels[1:] > self.labels[:-1]).all()
        return self.labels.astype(float) if rising else 1.0 + np.arange(len(self.labels))

    def assess(self, loss: Loss, raw: np.ndarray, rows: Sample, time: Any = None) -> Assessment:
        codes = self._codes(rows.y, "y")
        return assess_grades(self.labels, self.probabilities(loss, raw), codes, rows.weight)

    def balance(self, loss: Loss, sample: Sample, raw: np.ndarray) -> np.ndarray:
        return np.array([self._refit(loss, sample, raw)[0]])

    def refit_loss(self, loss: Loss, sample: Sample, raw: np.ndarray) -> Loss:
        return self._refit(loss, sample, raw)[1]

    def _refit(self, loss: Loss, sample: Sample, raw: np.ndarray) -> tuple[float, Ordinal]:
        self._check_all_classes(sample)
        return refit_cut_points(cast(Ordinal, loss), total_of(sample.y, sample.weight, raw))

    def score_names(self, scale: Scale) -> list[str]:
        return [f"{scale.name} of a class above {self.labels[0]}"]

    def remark(self, schema: Schema) -> str:
        return "; a higher score favours the higher classes"

    def cut_points(self, loss: Loss) -> dict[Any, float]:
        return dict(zip(self.labels.tolist(), cast(Ordinal, loss).cut_points, strict=False))
