"""A regression spline of one feature, with its knots and alpha chosen from the data."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._docs import shares_docs
from ..solvers.problem import check_count, check_number, check_vector, check_weights
from ..solvers.splines.path import SplinePath, tv_spline_path
from ..solvers.splines.sample import check_sample
from ..solvers.splines.sliding import STAGES_PER_DECADE


@dataclass(eq=False, repr=False)
@shares_docs
class TVSplineRegressor(RegressorMixin, BaseEstimator):
    """A spline of one feature that places its own knots.

    It minimises mean ½r² + alpha × the total variation of derivative ``order - 1``.

    Parameters
    ----------
    $order
    max_knots : int, default 100
        With ``alpha="auto"``, search only as far as this many knots.
    $choosing_alpha

    Attributes
    ----------
    alpha_ : float
        As given or chosen.
    spline_ : Spline
        The fitted function.
    knots_, jumps_ : ndarray
        Its knots, and the jump of derivative ``order - 1`` at each.
    alphas_, cv_losses_ : ndarray
        With ``alpha="auto"``, the alphas that were tried and their held-out mean ½r².
    n_features_in_ : int
        Always 1.
    feature_names_in_ : ndarray of str
        The feature's name, if it had one.

    Examples
    --------
    >>> import numpy as np
    >>> from stageboost import TVSplineRegressor
    >>> x = np.arange(21.0)
    >>> TVSplineRegressor(order=2, alpha=0.1).fit(x, np.abs(x - 10)).knots_
    array([10.])
    """

    order: int = 2
    _: KW_ONLY
    alpha: float | Literal["auto"] = "auto"
    max_knots: int = 100
    cv: Any = 5
    random_state: Any = 0

    @shares_docs
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose alpha, and fit the spline.

        Parameters
        ----------
        X : array of shape (rows,) or (rows, 1)
            The feature. It may be unsorted, and repeat values.
        $response $sample_weight
        groups : array of shape (rows,), optional
            For a ``cv`` splitter that takes groups.

        Returns
        -------
        $self
        """
        max_knots = check_count("max_knots", self.max_knots, 0)
        if y is None:
            raise ValueError("TVSplineRegressor requires y to be passed, but the target y is None.")
        x = self._feature(X, reset=True)
        y = check_vector("y", y, len(x), finite=False)
        weight = check_weights(sample_weight, len(x))
        if isinstance(self.alpha, str) and self.alpha == "auto":
            splits = self._splits(x, y, weight, groups)
            path = tv_spline_path(x, y, self.order, sample_weight=weight, max_knots=max_knots)
            self.alphas_ = _candidates(path.alphas)
            self.cv_losses_ = self._held_out_losses(x, y, weight, splits)
            self.alpha_ = float(self.alphas_[np.argmin(self.cv_losses_)])
        else:
            alpha = check_number("alpha", self.alpha)
            path = tv_spline_path(x, y, self.order, sample_weight=weight, alpha_min=alpha)
            self.alpha_ = float(path.alphas[-1])
            for stale in ("alphas_", "cv_losses_"):
                self.__dict__.pop(stale, None)
        self.spline_ = path.spline_at(self.alpha_)
        self.knots_, self.jumps_ = self.spline_.knots, self.spline_.jumps
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Evaluate the spline. Beyond the training data its outer pieces carry on.

        Parameters
        ----------
        X : array of shape (rows,) or (rows, 1)
            The feature.

        Returns
        -------
        ndarray of shape (rows,)
            The predictions.
        """
        check_is_fitted(self, "spline_")
        return self.spline_(self._feature(X, reset=False))

    def _feature(self, X: Any, reset: bool) -> np.ndarray:
        if np.ndim(X) == 1:
            X = X.to_frame() if isinstance(getattr(X, "name", 0), str) else np.reshape(X, (-1, 1))
        # Whether x is finite is checked later, where rows of zero weight are known.
        X = validate_data(self, X, reset=reset, ensure_all_finite=False)
        if X.shape[1] != 1:
            raise ValueError(f"TVSplineRegressor takes one feature, but X has {X.shape[1]}.")
        return check_vector("X", X, finite=False)

    def _splits(
        self, x: np.ndarray, y: np.ndarray, weight: np.ndarray, groups: ArrayLike | None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The folds, without the rows of zero weight."""
        rows = np.flatnonzero(weight)
        if isinstance(self.cv, int | np.integer):
            if groups is not None:
                raise ValueError("groups needs a cv splitter that takes them, such as GroupKFold.")
            folds = min(check_count("cv", self.cv, 2), len(rows))
            if folds == 1:
                raise ValueError("Cannot cross-validate with 1 sample: give alpha a number.")
            # Shuffled, since x often arrives sorted and a held-out block is an extrapolation.
            splitter = KFold(folds, shuffle=True, random_state=self.random_state)
            return [(rows[train], rows[test]) for train, test in splitter.split(rows)]
        numbers = np.arange(len(x))
        return [
            (np.intersect1d(numbers[train], rows), np.intersect1d(numbers[test], rows))
            for train, test in check_cv(self.cv).split(x[:, None], y, groups)
        ]

    def _held_out_losses(
        self,
        x: np.ndarray,
        y: np.ndarray,
        weight: np.ndarray,
        splits: list[tuple[np.ndarray, np.ndarray]],
    ) -> np.ndarray:
        totals, mass = np.zeros(len(self.alphas_)), 0.0
        for train, test in splits:
            if len(test) == 0 or len(np.unique(x[train])) < self.order:
                continue
            sample = check_sample(x[train], y[train], weight[train])
            # From order 3, rounding may end a fold's path a little before the full data's.
            path = SplinePath(sample, self.order, self.alphas_[-1], None)
            for index, alpha in enumerate(np.maximum(self.alphas_, path.alphas[-1])):
                totals[index] += weight[test] @ (y[test] - path.predict(x[test], alpha)) ** 2 / 2
            mass += weight[test].sum()
        if mass == 0:
            raise ValueError(
                f"No fold of cv has rows to test and {self.order} distinct x to train on: "
                "give alpha a number."
            )
        return totals / mass

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.two_d_array = False
        return tags


def _candidates(alphas: np.ndarray) -> np.ndarray:
    """A geometric grid over a path, and its end."""
    if alphas[0] == 0:
        return alphas
    # A path that ends at 0 has a last straight stretch, which two more decades all but cover.
    lowest = alphas[-1] or alphas[-2] / 100
    count = int(np.ceil(STAGES_PER_DECADE * np.log10(alphas[0] / lowest))) + 1
    grid = np.clip(np.geomspace(alphas[0], lowest, count), lowest, alphas[0])
    return grid if alphas[-1] else np.append(grid, 0.0)
