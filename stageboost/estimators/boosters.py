"""The regressor and the classifier."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from ..losses import Loss
from ..losses.base import inverse_link
from ..losses.names import LOSSES
from .base import Booster, describe_parameters
from .state.targets import Classes, Numbers, probabilities

CLASS_WEIGHT = """    class_weight : "balanced", dict or None
        Multiplies each row's weight by its class's. "balanced" gives all classes the same total.
"""


class StageBoostRegressor(RegressorMixin, Booster):
    __doc__ = "A small, readable regression model, boosted along the Lasso path."
    __doc__ += describe_parameters()

    score = Booster.score  # and not the mixin's, which takes no offset

    def _new_target(self) -> Numbers:
        return Numbers()

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The raw score through the loss's link."""
        return inverse_link(self._model.link, self.raw_score(X, offset))

    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Predictions for each row of ``path_``, then the fitted model's if it is not the last."""
        return map(partial(inverse_link, self._model.link), self._staged_raw_scores(X, offset))


def _link_of(classifier: "StageBoostClassifier") -> str:
    loss = getattr(classifier, "loss_", classifier.loss)
    return getattr(LOSSES.get(loss) if isinstance(loss, str) else loss, "link", "logit")


def _has_probabilities(classifier: "StageBoostClassifier") -> bool:
    if _link_of(classifier) == "identity":
        raise AttributeError("This loss gives no probabilities: use decision_function.")
    return True


@dataclass(eq=False, repr=False, kw_only=True)
class StageBoostClassifier(ClassifierMixin, Booster):
    __doc__ = "A small, readable classifier, boosted along the Lasso path."
    __doc__ += describe_parameters(CLASS_WEIGHT)

    loss: str | Loss = "log_loss"
    class_weight: Any = None

    score = Booster.score

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = _link_of(self) in ("logit", "softmax")
        return tags

    def _new_target(self) -> Classes:
        return Classes(class_weight=self.class_weight)

    @property
    def _classes(self) -> Classes:
        return cast(Classes, self._record.target)

    @property
    def classes_(self) -> np.ndarray:
        return self._classes.labels

    @classes_.setter
    def classes_(self, labels: Any) -> None:
        self._record = replace(self._record, target=self._classes.renamed(labels))

    def decision_function(self, X: Any, offset: Any = None) -> np.ndarray:
        """The raw score: of ``classes_[1]``, or of each of more than two classes."""
        return self.raw_score(X, offset)

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The class with the highest score."""
        return self._classes.likeliest(self.raw_score(X, offset))

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, offset: Any = None) -> np.ndarray:
        """One column for each of ``classes_``."""
        return probabilities(self._model.link, self.raw_score(X, offset))

    def staged_decision_function(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Raw scores for each row of ``path_``, then the fitted model's if it is not the last."""
        return self._staged_raw_scores(X, offset)

    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Classes, at the stages of ``staged_decision_function``."""
        return map(self._classes.likeliest, self._staged_raw_scores(X, offset))

    @available_if(_has_probabilities)
    def staged_predict_proba(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Probabilities, at the stages of ``staged_decision_function``."""
        return map(partial(probabilities, self._model.link), self._staged_raw_scores(X, offset))
