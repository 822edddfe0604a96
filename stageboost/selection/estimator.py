"""The scikit-learn selector."""

import copy
from dataclasses import KW_ONLY, dataclass
from functools import partial
from math import ceil
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._docs import shares_docs
from ..data.targets import warn, warn_if_reordered
from ..estimators import arguments
from ..estimators.base import Booster
from ..estimators.refits import run_refits
from ..estimators.state.encoder import Inputs
from .bound import false_bound, most_taken
from .chance import beats_chance, ends_above_noise
from .entering import candidate_columns, unpenalised_columns
from .halves import Halves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class StabilitySelection(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Select the features that enter a booster's path early on most halves of the rows.

    The rows are split into two halves many times. On each half the path is followed until q of the
    p features have entered, and a feature is selected if it entered on a share ``threshold`` of the
    halves. At the default threshold, at most about q² / p irrelevant features are then selected on
    average, and q is the largest number that keeps this bound within ``max_false``. The method is
    Meinshausen and Bühlmann's (2010), with Shah and Samworth's pairs and bound (2013).

    The bound assumes that the rows, or the groups, are independent; that no irrelevant feature
    enters with a chance above q / p; and that the number of pairs in which one enters both halves
    has a unimodal distribution. A column that enters too often on shuffled rows, as a category of
    many levels does, must therefore enter earlier than it does there. A feature that is correlated
    with a real one still enters more often, and the bound does not cover it.

    Parameters
    ----------
    estimator : StageBoostRegressor, StageBoostClassifier or StageBoostSurvival
        Gives the learners, the loss and the constraints, and is left as it is. What ends or
        finishes its own fit has no effect here: ``alpha``, ``cv``, ``relax``, ``n_bags``,
        ``max_terms`` and ``max_features_used``.
    max_false : float, default 1
        The most irrelevant features to select, on average.
    threshold : float, default 0.75
        The share of the halves on which a feature must enter: above 0.5, and at most 1. A higher
        one lets each path take more features.
    n_pairs : int, default 50
        How often the rows are split. Each split gives two paths, and one on shuffled rows.
    min_features : int, default 0
        Select at least so many, by frequency, as the next step of a pipeline may need. The bound
        does not cover those that fall short of the threshold.
    n_jobs : int, optional
        How many splits are worked on at once. By default, the estimator's ``n_jobs``.
    random_state : int, RandomState or None, default 0
        Seeds the splits and the searches.
    verbose : bool, default False
        Show the progress bar at once, and not only after a few seconds.

    Attributes
    ----------
    frequencies_ : Series
        For each column of X, the share of the halves on which it entered. It is 1 for strata and
        for the features of unpenalised terms, which are always selected.
    features_per_path_ : int
        The number of features at which each path was stopped, q.
    false_bound_ : float
        The bound on the expected number of false selections. It is at most ``max_false``.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    Examples
    --------
    >>> import numpy as np
    >>> from stageboost import StabilitySelection, StageBoostRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 40))
    >>> y = X[:, 3] + X[:, 7] ** 2 + rng.normal(size=200)
    >>> selector = StabilitySelection(StageBoostRegressor(), max_false=1, n_pairs=10).fit(X, y)
    >>> selector.get_support(indices=True).tolist()
    [3, 7]
    """

    estimator: Any
    max_false: float = 1
    _: KW_ONLY
    threshold: float = 0.75
    n_pairs: int = 50
    min_features: int = 0
    n_jobs: int | None = None
    random_state: Any = 0
    verbose: bool = False

    __metadata_request__fit = {"offset": True}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @shares_docs
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Follow the path on the halves, and count how often each feature enters.

        Parameters
        ----------
        $training_X $y $sample_weight $offset
        groups : array of shape (rows,), optional
            A label for each row, such as its customer. Rows with one label are in the same half.

        Returns
        -------
        $self
        """
        booster = self._checked_booster()
        warn_if_reordered(X=X, groups=groups)
        encoder, sample, weight = booster._encode_training(
            Inputs(X, y, sample_weight, offset), None
        )
        halves = Halves(encoder, sample, weight, groups)
        recipe, schema = halves.recipe(booster), encoder.schema
        given = unpenalised_columns(recipe).union(encoder.target.own_columns(schema))
        n_candidates = len(candidate_columns(recipe) - given)
        most = self._features_per_path(n_candidates)

        seeds = np.random.default_rng(recipe.context.seed).integers(2**31, size=self.n_pairs)
        follow = partial(halves.follow_paths, recipe, most, given)
        pairs = run_refits(
            follow, seeds.tolist(), booster.n_jobs, self.verbose, "Selecting", "pairs"
        )
        first, second, shuffled = np.stack(pairs, axis=1)
        scores = np.vstack([first, second])
        frequencies = beats_chance(scores, shuffled, most / n_candidates).mean(axis=0)
        frequencies[list(given)] = 1
        if most < n_candidates and ends_above_noise(scores, shuffled, most):
            warn(
                f"max_false={self.max_false:g} stops each path at {most} of {n_candidates} "
                "features, while those that enter are still well above the noise. So real effects "
                "may be left out. Raise max_false or threshold to allow more."
            )

        # A Series would tie a pickle to one version of pandas.
        self._schema, self._frequencies = schema, frequencies
        self.features_per_path_ = most
        self.false_bound_ = false_bound(most, n_candidates, self.threshold, self.n_pairs)
        self._threshold, self._support = self.threshold, frequencies >= self.threshold
        self._support[np.argsort(-frequencies, kind="stable")[: self.min_features]] = True
        return self

    def _checked_booster(self) -> Booster:
        """A copy of the estimator with nothing to end its path, once all parameters are checked."""
        if not isinstance(self.estimator, Booster):
            raise TypeError(
                "estimator must be a StageBoostRegressor, StageBoostClassifier or "
                f"StageBoostSurvival; got {type(self.estimator).__name__}."
            )
        if hasattr(self.estimator, "_ordinary"):
            raise TypeError(
                "StabilitySelection does not read Dask collections. Give it a local booster and "
                "local rows. Its paths can still run on a cluster, by joblib's back end 'dask'."
            )
        holds = arguments.is_number(self.max_false) and self.max_false > 0
        arguments.require(holds, "max_false", "a number above 0", self.max_false)
        holds = arguments.is_number(self.threshold) and 0.5 < self.threshold <= 1
        arguments.require(holds, "threshold", "above 0.5 and at most 1", self.threshold)
        arguments.check_count("n_pairs", self.n_pairs, 1)
        arguments.check_count("min_features", self.min_features)
        n_jobs = self.estimator.n_jobs if self.n_jobs is None else self.n_jobs
        unlimited = {"max_terms": None, "max_features_used": None, "n_bags": 1, "cv": "auto"}
        own = {"n_jobs": n_jobs, "random_state": self.random_state, "verbose": self.verbose}
        booster = clone(copy.copy(self.estimator).set_params(**unlimited, **own))
        arguments.check_parameters(booster)
        return booster

    def _features_per_path(self, n_candidates: int) -> int:
        """The largest q whose bound is within ``max_false``."""
        if not n_candidates:
            raise ValueError(
                "There is no feature to select from: none that the learners penalise varies on "
                "enough of the rows."
            )
        if most := most_taken(self.max_false, n_candidates, self.threshold, self.n_pairs):
            return most
        least = ceil(100 * false_bound(1, n_candidates, self.threshold, self.n_pairs)) / 100
        raise ValueError(
            f"max_false={self.max_false:g} cannot be promised with only {n_candidates} feature(s) "
            f"to select from. At this threshold it must be at least {least:g}."
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_support")

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self._support.copy()

    @property
    def frequencies_(self) -> pd.Series:
        """For each column of X, the share of the halves on which it entered."""
        check_is_fitted(self)
        names = [feature.name for feature in self._schema.inputs]
        return pd.Series(self._frequencies, names, name="frequency", copy=True)

    @property
    def n_features_in_(self) -> int:
        """The number of columns of the training rows."""
        return len(self._get_support_mask())

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the training columns, if they had any."""
        check_is_fitted(self)
        if not self._schema.named:
            raise AttributeError("feature_names_in_ exists only if X had column names.")
        return self.frequencies_.index.to_numpy(dtype=object)

    @shares_docs
    def transform(self, X: Any) -> Any:
        """Keep the selected columns, with their values and types as they are.

        Parameters
        ----------
        $X

        Returns
        -------
        DataFrame, array or sparse matrix of shape (rows, selected features)
            A table of the same kind as X.
        """
        selected = self.get_support(indices=True)
        if not len(selected):
            warn(
                f"No feature was selected: the highest frequency is {self.frequencies_.max():.2f}. "
                "If a later step needs a column all the same, set min_features=1."
            )
        return self._schema.select(X, selected, type(self).__name__)

    @shares_docs
    def plot(self, n_named: int = 20, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the highest frequencies as bars, beside the threshold.

        Parameters
        ----------
        n_named : int, default 20
            How many features to draw. All that were selected are drawn in any case.
        $ax

        Returns
        -------
        $axes
        """
        from ..plot.frequencies import frequency_bars  # matplotlib is optional

        arguments.check_count("n_named", n_named, 1)
        support = self._get_support_mask()
        return frequency_bars(self.frequencies_, support, self._threshold, n_named, ax)
