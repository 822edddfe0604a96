"""The kinds of target. Each checks y, encodes it for the loss, and judges scores against it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.metrics import accuracy_score, r2_score

from ...boosting.finish.result import Fit
from ...boosting.resampling.buckets import Split
from ...data.sample import Sample
from ...data.schema import Schema
from ...data.targets import check_labels, check_numeric_target
from ...explain.assessment import Assessment, assess_amounts, assess_classes
from ...explain.observed import Observed
from ...explain.scale import SCALES, Scale
from ...explain.statistics.likelihoods import Likelihood, RowLikelihood
from ...losses import LogLoss, Loss, SquaredError
from ...losses.base import Link, inverse_link
from ...losses.likelihood import Multinomial
from ...model.baseline import Baseline
from ..arguments import is_number, read_class_weight, read_level, require
from .totals import balancing_shift, shift_to_mean


class Target(ABC):
    """An estimator's parameters make one, and ``learn`` gives the one that a fit keeps."""

    task: ClassVar[str]
    n_outputs = 1

    @property
    def output_names(self) -> Any:
        """The classes, if there is an output for each."""
        return None

    def declared(self, y: Any) -> Self:
        """With what the type of the training y says, which ``check`` does not keep."""
        return self

    @abstractmethod
    def check(self, y: Any, n_rows: int, name: str = "y") -> np.ndarray:
        """One value or label a row."""

    def learn(
        self, schema: Schema, y: np.ndarray, weight: np.ndarray, loss: Loss, earlier: Self | None
    ) -> tuple[Self, Loss]:
        """The target and the loss for this y. Equal values may come once, with all their weight."""
        return self, loss

    def own_columns(self, schema: Schema) -> tuple[int, ...]:
        """The columns of X that belong with y, and are no features."""
        return ()

    def complete(self, y: np.ndarray, weight: np.ndarray, X: Any, schema: Schema) -> np.ndarray:
        """A checked y, with any columns of X that belong to it."""
        return y

    def encode(self, sample: Sample, name: str) -> Sample:
        """Rows with a complete y, as the loss takes them."""
        return sample

    def check_splits(self, sample: Sample, splits: Sequence[Split]) -> None:
        """Raise if the user's held-out rows could not tell one model from another."""
        return

    def finish(self, result: Fit, sample: Sample) -> tuple[Fit, Self]:
        """Add what can only be learnt from the fitted model."""
        return result, self

    def finish_update(self, result: Fit, sample: Sample, old: Any) -> tuple[Fit, Self]:
        """As ``finish``, with whatever the ``old`` target knew and these rows do not."""
        return self.finish(result, sample)

    def at_another_stage(self) -> Self:
        """Without what ``finish`` added."""
        return self

    @abstractmethod
    def score(self, predicted: np.ndarray, y: np.ndarray, weight: np.ndarray) -> float:
        """One figure, the higher the better."""

    @abstractmethod
    def assess(self, loss: Loss, raw: np.ndarray, rows: Sample, time: Any = None) -> Assessment:
        """How well raw scores suit rows whose y is not encoded. Only survival has a ``time``."""

    def likelihood(self, loss: Loss, rows: Sample) -> Likelihood | None:
        """Of rows whose y is not encoded, if the model is a GLM of one score."""
        return None

    def mean_shift(self, loss: Loss, rows: Sample, raw: np.ndarray, mean: Any) -> np.ndarray:
        """What to add to scores of shape (rows, outputs), for their predictions' ``mean``."""
        raise ValueError(
            f"mean cannot be set under the loss {loss.name!r}, which predicts neither an amount "
            "nor one probability."
        )

    @abstractmethod
    def observe(self, loss: Loss, raw: np.ndarray, y: np.ndarray, rows: Observed) -> Observed:
        """The rows, with what happened in each and what these raw scores expect."""

    def constant_model(self, loss: Loss, sample: Sample) -> tuple[Loss, np.ndarray]:
        """The loss and the scores, with no term, that balance rows whose y is not yet encoded."""
        offset = (
            np.zeros((len(sample.y), self.n_outputs)) if sample.offset is None else sample.offset
        )
        encoded = self.encode(sample, "y")._replace(weight=sample.weight)
        raw = offset + self.balance(loss, encoded, offset)
        return self.refit_loss(loss, encoded, raw), raw

    def balance(self, loss: Loss, sample: Sample, raw: np.ndarray) -> np.ndarray:
        """What to add to scores of shape (rows, outputs), so that totals balance."""
        return balancing_shift(loss, sample, raw)

    def refit_loss(self, loss: Loss, sample: Sample, raw: np.ndarray) -> Loss:
        """The loss for other scores than the fit's own, once they are balanced."""
        return loss

    def row_losses(self, loss: Loss, sample: Sample, raw: np.ndarray) -> np.ndarray:
        return loss.value(sample.y, raw if self.n_outputs > 1 else raw[:, 0])

    def mean_loss(self, loss: Loss, sample: Sample, raw: np.ndarray) -> float:
        return float(np.average(self.row_losses(loss, sample, raw), weights=sample.weight))

    def predicted(self, loss: Loss, raw: np.ndarray) -> tuple[str, np.ndarray]:
        """What a user reads from scores of shape (rows, outputs): its name, and its values."""
        return "prediction", inverse_link(loss.link, raw)

    def scale(self, link: Link) -> Scale:
        return SCALES[link]

    def score_names(self, scale: Scale) -> list[str]:
        return [scale.name]

    def remark(self, schema: Schema) -> str:
        """The end of the printed model's title."""
        return ""

    def cut_points(self, loss: Loss) -> dict[Any, float]:
        """By ordered class, the raw score at which it is even odds that y is above it."""
        return {}

    def named_baselines(self, schema: Schema) -> dict[str, Baseline]:
        """A survival model's, by the description of their strata."""
        return {}

    def ratios(
        self, columns: dict[str, np.ndarray], link: Link, asked: bool
    ) -> dict[str, np.ndarray]:
        """What stands beside an effect and its band; against a reference, ratios are ``asked``."""
        return self.scale(link).ratios(columns, "ratio") if asked else {}


@dataclass(frozen=True)
class Numbers(Target):
    task = "regression"

    def check(self, y: Any, n_rows: int, name: str = "y") -> np.ndarray:
        return check_numeric_target(y, n_rows, name)

    def score(self, predicted: np.ndarray, y: np.ndarray, weight: np.ndarray) -> float:
        return r2_score(y, predicted, sample_weight=weight)

    def assess(self, loss: Loss, raw: np.ndarray, rows: Sample, time: Any = None) -> Assessment:
        loss.check_target(rows.y)
        return assess_amounts(loss, raw, rows.y, rows.weight, rows.single_offset)

    def likelihood(self, loss: Loss, rows: Sample) -> Likelihood | None:
        of_mean = loss.link == "log" or isinstance(loss, SquaredError)
        return RowLikelihood(loss, rows.y, rows.weight) if of_mean else None

    def mean_shift(self, loss: Loss, rows: Sample, raw: np.ndarray, mean: Any) -> np.ndarray:
        least, wanted = (0, "a number above 0") if loss.link == "log" else (-np.inf, "a number")
        require(is_number(mean) and least < mean < np.inf, "mean", wanted, mean)
        return shift_to_mean(loss.link, rows.weight, raw, mean)

    def observe(self, loss: Loss, raw: np.ndarray, y: np.ndarray, rows: Observed) -> Observed:
        loss.check_target(y)
        return rows._replace(actual=y[:, None], expected=inverse_link(loss.link, raw)[:, None])

    def scale(self, link: Link) -> Scale:
        return Scale("prediction") if link == "identity" else SCALES[link]


@dataclass(frozen=True, eq=False)
class Classes(Target):
    task = "classification"

    labels: np.ndarray = field(default_factory=lambda: np.empty(0))
    n_outputs: int = 1
    #: As the user gave it; after ``learn``, a factor for each class; None after loading.
    class_weight: Any = field(default=None, repr=False)

    @property
    def output_names(self) -> Any:
        return self.labels if self.n_outputs > 1 else None

    def check(self, y: Any, n_rows: int, name: str = "y") -> np.ndarray:
        return check_labels(y, n_rows, name)

    def learn(
        self, schema: Schema, y: np.ndarray, weight: np.ndarray, loss: Loss, earlier: Self | None
    ) -> tuple[Self, Loss]:
        labels = np.unique(y)
        _, factors = self._weigh_classes(labels, y, weight, earlier)
        if len(labels) > 2 and loss == LogLoss():
            loss = Multinomial()
        if len(labels) > 2 and loss.link != "softmax":
            raise ValueError(
                f"Only binary classification is supported with loss={loss.name!r}, but y holds "
                f"{len(labels)} classes. Use 'log_loss', or OneVsRestClassifier."
            )
        return type(self)(labels, len(labels) if loss.link == "softmax" else 1, factors), loss

    def _weigh_classes(
        self, labels: np.ndarray, y: np.ndarray, weight: np.ndarray, earlier: Self | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each class's weight in y, and what that is to be multiplied by."""
        if len(labels) < 2:
            raise ValueError(f"y holds only one class, {labels.tolist()[0]!r}; it needs two.")
        if earlier and not np.array_equal(labels, earlier.labels):
            raise ValueError(f"y must hold the fitted classes {earlier.labels}; got {labels}.")
        totals = np.bincount(pd.Index(labels).get_indexer(y), weight)
        return totals, read_class_weight(self.class_weight, labels, totals)

    def encode(self, sample: Sample, name: str) -> Sample:
        codes = self._codes(sample.y, name)
        weight = sample.weight * (1 if self.class_weight is None else self.class_weight[codes])
        return sample._replace(y=codes.astype(float), weight=weight)

    def _codes(self, y: np.ndarray, name: str) -> np.ndarray:
        codes = pd.Index(self.labels).get_indexer(y)
        if (codes < 0).any():
            stray, training = y[codes < 0].tolist()[0], "the training y" if name == "y" else "y"
            raise ValueError(f"{name} holds {stray!r}, a class that {training} lacks.")
        return codes

    def renamed(self, labels: Any) -> Self:
        if np.shape(labels) != self.labels.shape:
            raise ValueError(f"classes_ must hold {len(self.labels)} labels; got {labels!r}.")
        return replace(self, labels=np.asarray(labels))

    def probabilities(self, loss: Loss, raw: np.ndarray) -> np.ndarray:
        # Both classes through the link, so that neither small probability is rounded to zero.
        return inverse_link(loss.link, raw if raw.ndim > 1 else np.multiply.outer(raw, (-1.0, 1.0)))

    def likeliest(self, loss: Loss, raw: np.ndarray) -> np.ndarray:
        return self.labels[raw.argmax(axis=1) if raw.ndim > 1 else (raw > 0).astype(int)]

    def score(self, predicted: np.ndarray, y: np.ndarray, weight: np.ndarray) -> float:
        return accuracy_score(y, predicted, sample_weight=weight)

    def observe(self, loss: Loss, raw: np.ndarray, y: np.ndarray, rows: Observed) -> Observed:
        outputs = np.arange(len(self.labels))[-self.n_outputs :]
        actual, raw = 1.0 * np.equal.outer(self._codes(y, "y"), outputs), raw.reshape(len(y), -1)
        if loss.link == "identity":  # all that it expects is a class
            return rows._replace(actual=actual, expected=1.0 * (raw > 0))
        return rows._replace(actual=actual, expected=inverse_link(loss.link, raw), chances=True)

    def balance(self, loss: Loss, sample: Sample, raw: np.ndarray) -> np.ndarray:
        self._check_all_classes(sample)
        return super().balance(loss, sample, raw)

    def _check_all_classes(self, sample: Sample) -> None:
        if len(np.unique(sample.y[sample.weight > 0])) < len(self.labels):
            raise ValueError("y lacks some of the classes, so no intercept can balance its totals.")

    def assess(self, loss: Loss, raw: np.ndarray, rows: Sample, time: Any = None) -> Assessment:
        chances = None if loss.link == "identity" else self.probabilities(loss, raw)
        offset, codes = rows.single_offset * SCALES[loss.link].power, self._codes(rows.y, "y")
        return assess_classes(self.labels, raw, chances, codes, rows.weight, offset)

    def likelihood(self, loss: Loss, rows: Sample) -> Likelihood | None:
        if not self._has_one_chance(loss):
            return None
        return RowLikelihood(loss, self._codes(rows.y, "y"), rows.weight)

    def mean_shift(self, loss: Loss, rows: Sample, raw: np.ndarray, mean: Any) -> np.ndarray:
        if not self._has_one_chance(loss):
            return super().mean_shift(loss, rows, raw, mean)
        return shift_to_mean(loss.link, rows.weight, raw, read_level("mean", mean))

    def predicted(self, loss: Loss, raw: np.ndarray) -> tuple[str, np.ndarray]:
        name = "score" if loss.link == "identity" else "probability"
        of = "the class that was likeliest" if self.n_outputs > 1 else repr(self.labels.tolist()[1])
        return f"{name} of {of}", inverse_link(loss.link, raw)

    def _has_one_chance(self, loss: Loss) -> bool:
        return len(self.labels) == 2 and loss.link in ("logit", "half_logit")

    def score_names(self, scale: Scale) -> list[str]:
        return [f"{scale.name} of {label}" for label in self.labels[-self.n_outputs :]]

    def remark(self, schema: Schema) -> str:
        return f"; a higher score favours {self.labels.tolist()[1]!r}" * (self.n_outputs == 1)
