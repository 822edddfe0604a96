"""The regressor and the classifier."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any, cast

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from .._docs import shares_docs
from ..losses import Loss
from ..losses.base import inverse_link
from ..losses.names import LOSSES, resolve_loss
from ..losses.ordinal import Ordinal
from .base import Booster
from .descriptions import OF_CLASSIFIER, OF_REGRESSOR
from .state.grades import Grades
from .state.targets import Classes, Numbers


class StageBoostRegressor(RegressorMixin, Booster):
    __doc__ = f"""A regression model that a person can read, boosted along the Lasso path.
{OF_REGRESSOR}
Examples
--------
>>> import pandas as pd
>>> from stageboost import StageBoostRegressor
>>> X = pd.DataFrame({{"age": range(20, 80), "job": ["clerk", "cook", "pilot"] * 20}})
>>> y = 30 + 10 * (X["age"] > 50) + 25 * (X["job"] == "pilot")
>>> model = StageBoostRegressor(max_terms=2).fit(X, y)
>>> model.terms_["effect"].abs().round().tolist()
[25.0, 10.0]
>>> model.predict(pd.DataFrame({{"age": [65], "job": ["pilot"]}})).round()
array([65.])
"""

    score = Booster.score  # and not the mixin's, which takes no offset

    def _new_target(self) -> Numbers:
        return Numbers()

    @shares_docs
    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """Predict the target: its mean, or under a quantile loss that quantile.

        Parameters
        ----------
        $X $offset

        Returns
        -------
        ndarray of shape (rows,)
            The raw scores or, under a log link, their exponentials.
        """
        return inverse_link(self._model.link, self.raw_score(X, offset))

    @shares_docs
    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Predict at each stage of the fit.

        The stages are the rows of ``path_``. If the fitted model is not the last of them, as after
        relaxing or pruning, it follows them.

        Parameters
        ----------
        $X $offset

        Yields
        ------
        ndarray of shape (rows,)
            One stage's predictions.
        """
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
    __doc__ = f"""A classifier that a person can read, boosted along the Lasso path.
{OF_CLASSIFIER}
Examples
--------
>>> from sklearn.datasets import load_breast_cancer
>>> from stageboost import StageBoostClassifier
>>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
>>> model = StageBoostClassifier(max_terms=3).fit(X[:400], y[:400])
>>> model.predict_proba(X[400:]).shape
(169, 2)
>>> model.score(X[400:], y[400:]) > 0.9
True
"""

    loss: str | Loss = "log_loss"
    class_weight: Any = None

    score = Booster.score

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = _link_of(self) in ("logit", "softmax")
        return tags

    def _new_target(self) -> Classes:
        ordered = isinstance(resolve_loss(self.loss, "classification"), Ordinal)
        return (Grades if ordered else Classes)(class_weight=self.class_weight)

    @property
    def _classes(self) -> Classes:
        return cast(Classes, self._record.target)

    @property
    def classes_(self) -> np.ndarray:
        """The labels: sorted, or in their own order."""
        return self._classes.labels

    @classes_.setter
    def classes_(self, labels: Any) -> None:
        self._record = replace(self._record, target=self._classes.renamed(labels))

    @property
    def cut_points_(self) -> np.ndarray:
        """Under ``loss="ordinal"``, the raw scores that divide the classes. The first is 0."""
        if not (cuts := self._record.cut_points):
            raise AttributeError("cut_points_ exists only under loss='ordinal'.")
        return np.array(list(cuts.values()))

    @shares_docs
    def decision_function(self, X: Any, offset: Any = None) -> np.ndarray:
        """Score each row, as ``raw_score`` does. Under the default loss, this is the log odds.

        Parameters
        ----------
        $X $offset

        Returns
        -------
        $raw_scores
        """
        return self.raw_score(X, offset)

    @shares_docs
    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """Predict the likeliest class.

        Parameters
        ----------
        $X $offset

        Returns
        -------
        ndarray of shape (rows,)
            Labels from ``classes_``.
        """
        return self._classes.likeliest(self.loss_, self.raw_score(X, offset))

    @available_if(_has_probabilities)
    @shares_docs
    def predict_proba(self, X: Any, offset: Any = None) -> np.ndarray:
        """Predict each class's probability. A model with a hinge loss lacks this method.

        Parameters
        ----------
        $X $offset

        Returns
        -------
        ndarray of shape (rows, classes)
            One column for each of ``classes_``.
        """
        return self._classes.probabilities(self.loss_, self.raw_score(X, offset))

    @shares_docs
    def staged_decision_function(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Score each row at each stage of the fit.

        The stages are the rows of ``path_``. If the fitted model is not the last of them, as after
        relaxing or pruning, it follows them.

        Parameters
        ----------
        $X $offset

        Yields
        ------
        $raw_scores
        """
        return self._staged_raw_scores(X, offset)

    @shares_docs
    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Predict the class at each stage of the fit.

        The stages are the rows of ``path_``. If the fitted model is not the last of them, as after
        relaxing or pruning, it follows them.

        Parameters
        ----------
        $X $offset

        Yields
        ------
        ndarray of shape (rows,)
            One stage's labels.
        """
        return starmap(self._classes.likeliest, self._staged(X, offset))

    @available_if(_has_probabilities)
    @shares_docs
    def staged_predict_proba(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Predict the probabilities at each stage of the fit.

        The stages are the rows of ``path_``. If the fitted model is not the last of them, as after
        relaxing or pruning, it follows them.

        Parameters
        ----------
        $X $offset

        Yields
        ------
        ndarray of shape (rows, classes)
            One stage's probabilities.
        """
        return starmap(self._classes.probabilities, self._staged(X, offset))
