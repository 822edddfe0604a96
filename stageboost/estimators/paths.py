"""Sparse linear models that choose alpha on an exact path by cross-validation."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from .._docs import shares_docs
from ..losses import Loss, SquaredError
from ..solvers import Path, exact_path, lars_path, stepwise_path
from ..solvers.linear.exact import MAX_ERROR, resolve_exact_loss
from ..solvers.linear.lars import METHODS
from ..solvers.problem import (
    check_count,
    check_number,
    check_option,
    check_problem,
    check_weights,
    loss_for_problem,
)
from .loss_parameters import LossParameters

__all__ = ["PathClassifier", "PathRegressor"]

_CANDIDATES = 200
Solver = Callable[..., Path]
Split = tuple[np.ndarray, np.ndarray]


@dataclass(eq=False, repr=False, kw_only=True)
class _PathModel(LossParameters):
    """One path for each target vector, and one alpha for them all."""

    alpha: float | str = "auto"
    fit_intercept: bool = True
    cv: Any = 5
    n_jobs: int | None = None
    random_state: Any = 0

    def _check_data(
        self, X: Any, y: Any, sample_weight: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not (isinstance(self.alpha, str) and self.alpha == "auto"):
            check_number("alpha, unless 'auto',", self.alpha)
        X, y = validate_data(
            self, X, y, accept_sparse="csr", dtype=np.float64, y_numeric=not is_classifier(self)
        )
        weight = check_weights(sample_weight, len(y))
        return X.toarray() if sparse.issparse(X) else X, y, weight

    def _fit_paths(
        self,
        solve: Solver,
        loss: Loss | None,
        X: np.ndarray,
        y: np.ndarray,
        targets: list[np.ndarray],
        weight: np.ndarray,
        groups: ArrayLike | None,
    ) -> list[Path]:
        """Set ``alpha_``, and return each target's path on all the rows."""
        solve = partial(solve, fit_intercept=self.fit_intercept)
        if self.alpha != "auto":
            self.alpha_ = float(self.alpha)
            self.cv_alphas_, self.cv_losses_ = np.empty((2, 0))
            return [solve(X, t, alpha_min=self.alpha_, sample_weight=weight) for t in targets]
        splits = self._splits(X, y, weight, groups)
        with Parallel(n_jobs=self.n_jobs) as parallel:
            paths = parallel(delayed(solve)(X, t, sample_weight=weight) for t in targets)
            self.cv_alphas_ = alphas = _candidate_alphas(paths)
            losses = parallel(
                delayed(_held_out_loss)(solve, loss, X, t, weight, split, alphas)
                for split in splits
                for t in targets
                # A fold that lacks a class is the same constant at every alpha, so has no say.
                if not is_classifier(self) or np.ptp(t[split[0]]) > 0
            )
        held_out = sum(weight[test].sum() for _, test in splits)
        self.cv_losses_ = sum(losses, np.zeros(len(alphas))) / (held_out or 1.0)
        # Of alphas that are equal but for rounding, the largest gives the simplest model.
        good_enough = self.cv_losses_.min() + 1e-12 * np.abs(self.cv_losses_[0])
        self.alpha_ = float(alphas[np.argmax(self.cv_losses_ <= good_enough)])
        return paths

    def _splits(
        self, X: np.ndarray, y: np.ndarray, weight: np.ndarray, groups: ArrayLike | None
    ) -> list[Split]:
        """Training and held-out rows, without those of zero weight."""
        check_consistent_length(y, groups)
        (rows,) = weight.nonzero()
        if not isinstance(self.cv, Integral):
            splitter = check_cv(self.cv, y, classifier=is_classifier(self))
            number = np.where(weight > 0, np.arange(len(y)), -1)
            numbered = [(number[a], number[b]) for a, b in splitter.split(X, y, groups)]
            splits = [(train[train >= 0], test[test >= 0]) for train, test in numbered]
            splits = [split for split in splits if all(map(len, split))]
            if not splits:
                raise ValueError("cv gives no split with rows of positive weight on both sides.")
            return splits
        n_folds = check_count("cv", self.cv, least=2)
        if groups is not None:
            groups = np.asarray(groups)[rows]
            if (n_groups := len(np.unique(groups))) < 2:
                raise ValueError("groups must hold at least two groups of positive weight.")
            folds = GroupKFold(min(n_folds, n_groups)).split(rows, groups=groups)
            return [(rows[train], rows[test]) for train, test in folds]
        if len(rows) == 1:
            return []
        # Dealt like cards, class by class: StratifiedKFold refuses classes this may meet.
        rows = check_random_state(self.random_state).permutation(rows)
        if is_classifier(self):
            rows = rows[np.argsort(y[rows], kind="stable")]
        fold = np.arange(len(rows)) % n_folds
        return [(rows[fold != k], rows[fold == k]) for k in range(fold.max() + 1)]

    def _check_new(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


@dataclass(eq=False, repr=False)
@shares_docs
class PathRegressor(RegressorMixin, _PathModel):
    """A sparse linear model, from the exact path of mean loss + alpha·‖coef‖₁.

    Columns keep their scale: put a ``StandardScaler`` in front if their units differ.

    Parameters
    ----------
    loss : str or Loss, default "squared_error"
        Or "huber", "absolute_error", "quantile", "max_error", or a loss object of quadratic or
        linear pieces.
    method : {"lasso", "lar", "stagewise", "stepwise"}, default "lasso"
        The kind of path. All but "lasso" need squared error.
    $choosing_alpha $fit_intercept $path_jobs

    Attributes
    ----------
    coef_ : ndarray of shape (columns,)
        The coefficients.
    intercept_ : float
        The intercept.
    path_ : Path
        The path on all rows. It ends at ``alpha`` if that is a number.
    $linear_fit

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from stageboost import PathRegressor
    >>> model = PathRegressor(alpha=1.0).fit(*load_diabetes(return_X_y=True))
    >>> model.coef_.nonzero()[0].tolist()
    [2, 3, 8]
    """

    loss: str | Loss = "squared_error"
    _: KW_ONLY
    method: str = "lasso"

    @shares_docs
    def fit(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Follow the path, choose alpha, and keep the model there.

        Parameters
        ----------
        $matrix $response $sample_weight $groups

        Returns
        -------
        $self
        """
        loss = resolve_exact_loss(self.loss, "regression")
        check_option("method", self.method, (*METHODS, "stepwise"))
        if self.method != "lasso" and loss != SquaredError():
            raise ValueError(f"method={self.method!r} needs loss='squared_error'.")
        X, y, weight = self._check_data(X, y, sample_weight)
        y = y.astype(float)
        # Settled once, so that every fold is fitted and judged by the same loss.
        loss = loss and loss_for_problem(loss, check_problem(X, y, sample_weight), sample_weight)
        solve: Solver = partial(exact_path, loss=loss or MAX_ERROR)
        if self.method != "lasso":
            solve = (
                _stepwise if self.method == "stepwise" else partial(lars_path, method=self.method)
            )
        (self.path_,) = self._fit_paths(solve, loss, X, y, [y], weight, groups)
        self.coef_ = self.path_.coef_at(self.alpha_)
        self.intercept_ = self.path_.intercept_at(self.alpha_)
        return self

    @shares_docs
    def predict(self, X: Any) -> np.ndarray:
        """Predict the target.

        Parameters
        ----------
        $matrix

        Returns
        -------
        ndarray of shape (rows,)
            ``X @ coef_ + intercept_``.
        """
        return self._check_new(X) @ self.coef_ + self.intercept_


@dataclass(eq=False, repr=False)
@shares_docs
class PathClassifier(ClassifierMixin, _PathModel):
    """A sparse linear classifier, from the exact path of mean loss + alpha·‖coef‖₁.

    With more than two classes each is fitted against the rest, at one shared alpha. These losses
    give scores, not probabilities. Columns keep their scale, and folds are stratified.

    Parameters
    ----------
    loss : str or Loss, default "squared_hinge"
        Or "huberized_hinge", "hinge", or a loss object of quadratic or linear pieces of the margin.
    $choosing_alpha $fit_intercept $path_jobs

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted.
    coef_ : ndarray of shape (scores, columns)
        The coefficients. There is one score for two classes, and otherwise one for each class.
    intercept_ : ndarray of shape (scores,)
        The intercepts.
    paths_ : list of Path
        Each score's path on all rows.
    $linear_fit

    Examples
    --------
    >>> from stageboost import PathClassifier
    >>> model = PathClassifier(alpha=0.1).fit([[0], [1], [4], [5]], ["no", "no", "yes", "yes"])
    >>> model.predict([[6]]).tolist()
    ['yes']
    """

    loss: str | Loss = "squared_hinge"

    @shares_docs
    def fit(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Follow the paths, choose alpha, and keep the model there.

        Parameters
        ----------
        $matrix $response $sample_weight $groups

        Returns
        -------
        $self
        """
        loss = resolve_exact_loss(self.loss, "classification")
        X, y, weight = self._check_data(X, y, sample_weight)
        check_classification_targets(y)
        self.classes_ = np.unique(y[weight > 0])
        if len(self.classes_) < 2:
            raise ValueError(f"y holds only one class of positive weight, {self.classes_[0]}.")
        positives = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
        targets = [(y == label).astype(float) for label in positives]
        solve = partial(exact_path, loss=loss or MAX_ERROR)
        self.paths_ = self._fit_paths(solve, loss, X, y, targets, weight, groups)
        self.coef_ = np.array([path.coef_at(self.alpha_) for path in self.paths_])
        self.intercept_ = np.array([path.intercept_at(self.alpha_) for path in self.paths_])
        return self

    @shares_docs
    def decision_function(self, X: Any) -> np.ndarray:
        """Score each class.

        Parameters
        ----------
        $matrix

        Returns
        -------
        $raw_scores
        """
        scores = self._check_new(X) @ self.coef_.T + self.intercept_
        return scores[:, 0] if len(self.classes_) == 2 else scores

    @shares_docs
    def predict(self, X: Any) -> np.ndarray:
        """Predict the class with the highest score.

        Parameters
        ----------
        $matrix

        Returns
        -------
        ndarray of shape (rows,)
            Labels from ``classes_``.
        """
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]


def _stepwise(X: np.ndarray, y: np.ndarray, alpha_min: float = 0.0, **options: Any) -> Path:
    """Stepwise regression, called like the solvers that can stop at an alpha."""
    return stepwise_path(X, y, **options)


def _candidate_alphas(paths: list[Path]) -> np.ndarray:
    """Even steps in log, from just above the first breakpoint to below the last, and then 0."""
    breakpoints = np.concatenate([path.alphas[path.alphas > 0] for path in paths])
    if not len(breakpoints):
        return np.zeros(1)
    grid = np.geomspace(1.001 * breakpoints.max(), breakpoints.min() / 10, _CANDIDATES - 1)
    return np.append(grid, 0.0)


def _held_out_loss(
    solve: Solver,
    loss: Loss | None,
    X: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    split: Split,
    alphas: np.ndarray,
) -> np.ndarray:
    """One fold's loss at each alpha, times the fold's weight."""
    train, test = split
    path = solve(X[train], y[train], sample_weight=weight[train])
    X, y, weight = X[test], y[test], weight[test]
    scores = (X @ path.coef_at(alpha) + path.intercept_at(alpha) for alpha in alphas)
    if loss is None:
        return weight.sum() * np.array([np.abs(y - raw).max() for raw in scores])
    return np.array([weight @ loss.value(y, raw) for raw in scores])
