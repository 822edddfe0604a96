"""Cox's model of the time to an event."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from ..data.outcomes import check_times
from ..losses.coupled import Cox
from ..model.baseline import RowBaselines, StepFunction
from .arguments import require
from .base import Booster, describe_parameters
from .state.durations import Durations
from .state.encoder import Inputs

_PARAMETERS = """    strata : column of X, list of them, or None
        By name or position. Each value, or combination of values, gets its own baseline hazard, and
        rows are compared only within it. No term is made of these columns.
    ties : "auto", "efron" or "breslow"
        The method for events at the same time. "auto" is Efron's, but a warm start, ``drop_terms``
        and ``bootstrap`` keep the method of the fit that they start from.
"""


@dataclass(eq=False, repr=False, kw_only=True)
class StageBoostSurvival(Booster):
    __doc__ = """A small, readable proportional-hazards model of right-censored times.

    y is a frame with the columns "event" and "time", or a structured array as scikit-survival has
    it. With a column "entry", a row is at risk only after that time. The loss is Cox's partial
    likelihood."""
    __doc__ += describe_parameters(_PARAMETERS, loss=False)

    loss: Cox = field(default=Cox(), init=False)
    strata: Any = None
    ties: str = "auto"

    def _new_target(self) -> Durations:
        known = isinstance(self.ties, str) and self.ties in ("auto", "efron", "breslow")
        require(known, "ties", "'auto', 'efron' or 'breslow'", self.ties)
        return Durations(self.ties, self.strata)

    def _learn(self, rows: Inputs, *args: Any, **kwargs: Any) -> Any:
        if any(hasattr(given, "__dask_graph__") for given in rows):
            raise TypeError("StageBoostSurvival does not run on Dask: compute X and y first.")
        return super()._learn(rows, *args, **kwargs)

    @property
    def _durations(self) -> Durations:
        return cast(Durations, self._record.target)

    @property
    def unique_times_(self) -> np.ndarray:
        """The distinct times of the training events, at which the curves step."""
        if (baselines := self._durations.baselines) is None:
            raise AttributeError("A copy from at() has no baseline hazard, and so no times.")
        return np.unique(np.concatenate([baseline.times for baseline in baselines.values()]))

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The log of each row's hazard over that of the average training score, in its stratum."""
        if self._durations.strata and self._durations.baselines:  # a new stratum is refused
            return self._scores_and_baselines(X, offset)[0]
        return self.raw_score(X, offset)

    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Predictions for each row of ``path_``, then the fitted model's if it is not the last."""
        return self._staged_raw_scores(X, offset)

    def predict_survival(self, X: Any, times: Any, offset: Any = None) -> np.ndarray:
        """Of shape (rows, times): the chance of no event up to and at each time.

        The curves step down at the training events of their stratum, and are flat after the last.
        """
        raw, baselines = self._scores_and_baselines(X, offset)
        return baselines.survival(raw, check_times(times))

    def predict_survival_function(
        self, X: Any, return_array: bool = False, *, offset: Any = None
    ) -> np.ndarray:
        """Each row's survival curve, in the form that scikit-survival's tools take.

        Parameters
        ----------
        X : table
        return_array : bool
            Give the curves' values at ``unique_times_``, and not functions.
        offset : array, number or None
            Added to the raw score, as in ``fit``.

        Returns
        -------
        ndarray
            One function a row, to be called with a time or an array of times; or an array of shape
            (rows, times).

        Examples
        --------
        >>> curves = model.predict_survival_function(X)  # doctest: +SKIP
        >>> curves[0]([5, 10])  # doctest: +SKIP
        """
        return self._curves(X, offset, return_array, survival=True)

    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False, *, offset: Any = None
    ) -> np.ndarray:
        """Each row's cumulative hazard, which is minus the log of its survival.

        Parameters
        ----------
        X, return_array, offset
            As in ``predict_survival_function``.

        Returns
        -------
        ndarray
            One function a row, or an array of shape (rows, times).
        """
        return self._curves(X, offset, return_array, survival=False)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Harrell's concordance, over the pairs of rows that are at risk together in a stratum."""
        raw = self.raw_score(X, self._offset_to_score(offset))
        return self._durations.score(raw, *self._read_outcomes(X, y, sample_weight))

    def _scores_and_baselines(self, X: Any, offset: Any) -> tuple[np.ndarray, RowBaselines]:
        return self.raw_score(X, offset), self._durations.baselines_of(X, self._model.schema)

    def _curves(self, X: Any, offset: Any, as_array: bool, survival: bool) -> np.ndarray:
        require(isinstance(as_array, bool | np.bool_), "return_array", "True or False", as_array)
        raw, own = self._scores_and_baselines(X, offset)
        if as_array:
            return (own.survival if survival else own.cumulative_hazard)(raw, self.unique_times_)
        pairs = zip(own.strata.tolist(), raw.tolist(), strict=True)
        return np.fromiter((StepFunction(own.baselines[k], z, survival) for k, z in pairs), object)
