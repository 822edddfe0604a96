"""The regressor and the classifier."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from ..boosting.finish.result import Fit
from ..data.sample import Sample
from ..data.targets import check_labels, check_numeric_target
from ..explain.assessment import Assessment, assess_amounts, assess_classes
from ..explain.summary import Scale
from ..losses import LogLoss, Loss
from ..losses.base import inverse_link
from ..losses.likelihood import Multinomial
from ..losses.names import LOSSES
from .arguments import read_class_weight
from .base import Booster, describe_parameters

CLASS_WEIGHT = """    class_weight : "balanced", dict or None
        Multiplies each row's weight by its class's. "balanced" gives all classes the same total.
"""


class StageBoostRegressor(RegressorMixin, Booster):
    __doc__ = "A small, readable regression model, boosted along the Lasso path."
    __doc__ += describe_parameters()

    _task = "regression"

    @property
    def _scale(self) -> Scale:
        return Scale("prediction") if self._fitted.link == "identity" else super()._scale

    def _check_target(self, y: Any, n_rows: int, name: str) -> np.ndarray:
        return check_numeric_target(y, n_rows, name)

    def _assess(self, scores: np.ndarray, y: Any, weight: np.ndarray) -> Assessment:
        self.loss_.check_target(y := self._check_target(y, len(scores), "y"))
        return assess_amounts(self.loss_, scores, y, weight)

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The raw score through the loss's link."""
        return inverse_link(self._fitted.link, self.raw_score(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """R² of the predictions."""
        self._check_scoring(X, y, sample_weight, offset)
        return r2_score(y, self.predict(X, offset), sample_weight=sample_weight)

    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Predictions for each row of ``path_``, then the fitted model's if it is not the last."""
        for scores in self._staged_raw_scores(X, offset):
            yield inverse_link(self._model.link, scores)


def _link_of(classifier: "StageBoostClassifier") -> str:
    loss = getattr(classifier, "loss_", classifier.loss)
    return getattr(LOSSES.get(loss) if isinstance(loss, str) else loss, "link", "logit")


def _has_probabilities(classifier: "StageBoostClassifier") -> bool:
    if _link_of(classifier) == "identity":
        raise AttributeError("This loss gives no probabilities: use decision_function.")
    return True


class StageBoostClassifier(ClassifierMixin, Booster):
    __doc__ = "A small, readable classifier, boosted along the Lasso path."
    __doc__ += describe_parameters(CLASS_WEIGHT)

    _task = "classification"
    classes_: np.ndarray
    class_weight: Any = None  # for pickles of a release that had none

    def __init__(
        self,
        learners: Any = "auto",
        *,
        loss: str | Loss = "log_loss",
        alpha: str | float = "auto",
        max_terms: int | None = None,
        method: str = "blasso",
        step: str | float = "auto",
        relax: str | bool | float = "auto",
        standardize: bool = True,
        monotonic_cst: Any = None,
        interaction_cst: Any = None,
        cv: Any = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
        warm_start: bool = False,
        sparse_output: bool = False,
        class_weight: Any = None,
    ) -> None:
        # scikit-learn reads the parameters off this signature.
        parameters = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        self.class_weight = parameters.pop("class_weight")
        super().__init__(**parameters)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = _link_of(self) in ("logit", "softmax")
        return tags

    @property
    def _output_names(self) -> Any:
        return self.classes_ if len(self._fitted.intercept) > 1 else None

    @property
    def _score_names(self) -> list[str]:
        labels = self.classes_[1:] if self._output_names is None else self.classes_
        return [f"{self._scale.name} of {label}" for label in labels]

    def _assess(self, scores: np.ndarray, y: Any, weight: np.ndarray) -> Assessment:
        codes = self._encode_target(self._check_target(y, len(scores), "y"), "y").astype(int)
        chances = None if self._model.link == "identity" else self._probabilities(scores)
        return assess_classes(self.classes_, scores, chances, codes, weight)

    def _title(self) -> str:
        title = super()._title()
        if len(self._model.intercept) > 1:
            return title
        return f"{title}; a higher score favours {self.classes_.tolist()[1]!r}"

    def _check_target(self, y: Any, n_rows: int, name: str) -> np.ndarray:
        return check_labels(y, n_rows, name)

    def _learn_target(self, y: np.ndarray, loss: Loss, resume: bool) -> tuple[Loss, int]:
        classes = np.unique(y)
        if len(classes) < 2:
            raise ValueError(f"y holds only one class, {classes.tolist()[0]!r}; it needs two.")
        if resume and not np.array_equal(classes, self.classes_):
            raise ValueError(f"y must hold the fitted classes {self.classes_}; got {classes}.")
        self.classes_ = classes
        if len(classes) > 2 and loss == LogLoss():
            loss = Multinomial()
        if loss.link == "softmax":
            return loss, len(classes)
        if len(classes) > 2:
            raise ValueError(
                f"Only binary classification is supported with loss={loss.name!r}, but y holds "
                f"{len(classes)} classes. Use 'log_loss', or OneVsRestClassifier."
            )
        return loss, 1

    def _encode_target(self, y: np.ndarray, name: str) -> np.ndarray:
        codes = pd.Index(self.classes_).get_indexer(y)
        if (codes < 0).any():
            stray, training = y[codes < 0].tolist()[0], "the training y" if name == "y" else "y"
            raise ValueError(f"{name} holds {stray!r}, a class that {training} lacks.")
        return codes.astype(float)

    def _learn_class_weight(self, totals: np.ndarray) -> None:
        self._class_factors = read_class_weight(self.class_weight, self.classes_, totals)

    def _weigh_classes(self, sample: Sample) -> Sample:
        return sample._replace(weight=sample.weight * self._class_factors[sample.y.astype(int)])

    def _adopt(self, result: Fit, sample: Sample | None = None) -> None:
        super()._adopt(result, sample)
        del self._class_factors

    def _labels(self, scores: np.ndarray) -> np.ndarray:
        return self.classes_[scores.argmax(axis=1) if scores.ndim > 1 else (scores > 0).astype(int)]

    def _probabilities(self, scores: np.ndarray) -> np.ndarray:
        # Both classes through the link, so that neither small probability is rounded to zero.
        both = scores if scores.ndim > 1 else np.multiply.outer(scores, (-1.0, 1.0))
        return inverse_link(self._model.link, both)

    def decision_function(self, X: Any, offset: Any = None) -> np.ndarray:
        """The raw score: of ``classes_[1]``, or of each of more than two classes."""
        return self.raw_score(X, offset)

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The class with the highest score."""
        return self._labels(self.raw_score(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of rows whose class is predicted."""
        self._check_scoring(X, y, sample_weight, offset)
        return accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight)

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, offset: Any = None) -> np.ndarray:
        """One column for each of ``classes_``."""
        return self._probabilities(self.raw_score(X, offset))

    def staged_decision_function(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Raw scores for each row of ``path_``, then the fitted model's if it is not the last."""
        return self._staged_raw_scores(X, offset)

    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Classes, at the stages of ``staged_decision_function``."""
        return map(self._labels, self._staged_raw_scores(X, offset))

    @available_if(_has_probabilities)
    def staged_predict_proba(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Probabilities, at the stages of ``staged_decision_function``."""
        return map(self._probabilities, self._staged_raw_scores(X, offset))
