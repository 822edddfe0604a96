"""Cox's model of the time to an event."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd

from .._docs import shares_docs
from ..data.outcomes import check_times
from ..data.sample import Sample
from ..explain.statistics.survival import proportional_hazards_test
from ..explain.statistics.units import Units
from ..losses.coupled import Cox
from ..model.baseline import RowBaselines, StepFunction
from ..model.terms import group_by_features
from ..rating.book import table_name
from .arguments import require
from .base import Booster
from .descriptions import OF_SURVIVAL
from .state.durations import NO_BASELINE, Durations
from .state.encoder import Inputs


@dataclass(eq=False, repr=False, kw_only=True)
class StageBoostSurvival(Booster):
    __doc__ = f"""Cox's model of the time to an event, with terms that a person can read.

y is a frame with the columns "event" (false if the row is censored) and "time", or a structured
array as scikit-survival has it. With a column "entry", a row is at risk only after that time.
{OF_SURVIVAL}
Examples
--------
>>> import numpy as np
>>> import pandas as pd
>>> from stageboost import StageBoostSurvival
>>> X = pd.DataFrame({{"smoker": [False, True] * 200}})
>>> years = np.random.default_rng(0).exponential(np.where(X["smoker"], 2, 10))
>>> y = pd.DataFrame({{"event": years < 8, "time": years.clip(max=8)}})
>>> model = StageBoostSurvival().fit(X, y)
>>> model.predict_survival(X[:2], times=[5]).round(1).tolist()
[[0.7], [0.1]]
>>> model.predict_survival_function(X[:1])[0]([1, 5]).round(1).tolist()
[0.9, 0.7]
"""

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
            raise AttributeError(NO_BASELINE)
        return np.unique(np.concatenate([baseline.times for baseline in baselines.values()]))

    @shares_docs
    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """Predict each row's risk score. The higher it is, the sooner the event is expected.

        Parameters
        ----------
        $X $offset

        Returns
        -------
        ndarray of shape (rows,)
            The log of the row's hazard over that of the average training score, in its stratum.
        """
        if self._durations.strata and self._durations.baselines:  # a new stratum is refused
            return self._scores_and_baselines(X, offset)[0]
        return self.raw_score(X, offset)

    @shares_docs
    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Predict the risk scores at each stage of the fit.

        The stages are the rows of ``path_``. If the fitted model is not the last of them, as after
        relaxing or pruning, it follows them.

        Parameters
        ----------
        $X $offset

        Yields
        ------
        ndarray of shape (rows,)
            One stage's risk scores.
        """
        return self._staged_raw_scores(X, offset)

    @shares_docs
    def predict_survival(self, X: Any, times: Any, offset: Any = None) -> np.ndarray:
        """Predict the chance of no event up to and at each of some times.

        The curves step down at the training events of their stratum, and are flat after the last.

        Parameters
        ----------
        $X
        times : array of shape (times,)
            In the units of the training times.
        $offset

        Returns
        -------
        ndarray of shape (rows, times)
            The probabilities.
        """
        raw, baselines = self._scores_and_baselines(X, offset)
        return baselines.survival(raw, check_times(times))

    @shares_docs
    def predict_survival_function(
        self, X: Any, return_array: bool = False, *, offset: Any = None
    ) -> np.ndarray:
        """Predict each row's survival curve, in the form that scikit-survival's tools take.

        Parameters
        ----------
        $X
        return_array : bool, default False
            Give the curves' values at ``unique_times_``, and not functions.
        $offset

        Returns
        -------
        ndarray
            One function for each row, to be called with a time or an array of times. With
            ``return_array``, an array of shape (rows, times).
        """
        return self._curves(X, offset, return_array, survival=True)

    @shares_docs
    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False, *, offset: Any = None
    ) -> np.ndarray:
        """Predict each row's cumulative hazard, which is minus the log of its survival.

        Parameters
        ----------
        $X
        return_array : bool, default False
            Give the curves' values at ``unique_times_``, and not functions.
        $offset

        Returns
        -------
        ndarray
            One function for each row, to be called with a time or an array of times. With
            ``return_array``, an array of shape (rows, times).
        """
        return self._curves(X, offset, return_array, survival=False)

    @shares_docs
    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Measure how well the model ranks the rows by risk, as Harrell's concordance.

        Parameters
        ----------
        $X $y $sample_weight $offset

        Returns
        -------
        float
            Of the pairs of rows that are at risk together in a stratum, the share that are ranked
            correctly. Chance gives 0.5.
        """
        raw = self.raw_score(X, self._offset_to_score(offset))
        return self._durations.score(raw, *self._read_outcomes(X, y, sample_weight))

    @shares_docs
    def check_proportional_hazards(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None
    ) -> pd.DataFrame:
        """Test whether each effect stays the same over time, as the model assumes.

        It is Grambsch and Therneau's score test, as R's ``cox.zph`` makes it by default. An effect
        is the sum of the terms that read one feature, or one set of features.

        Parameters
        ----------
        $X $y $sample_weight $offset

        Returns
        -------
        DataFrame
            A row for each effect, and a last, "(all)", for all together. A small ``p``, which comes
            from ``chi2`` and ``df``, says that it changes. ``change`` is about how much, from the
            first event to the last, as a share of its fitted size: below 0 it fades.
        """
        table, rows = self._read_rows(X, y, sample_weight, offset, "to test with")
        if y is None:
            raise ValueError("check_proportional_hazards needs y.")
        return self._check_hazards(*self._weighed(table, rows))

    def _check_hazards(self, sample: Sample, units: Units) -> pd.DataFrame:
        if not ((model := self._model).terms and sample.y["event"].any()):
            raise ValueError("The test needs a model with some term, and a y with some event.")
        by_features = group_by_features(model.terms)
        subsets = sorted(by_features, key=lambda features: (len(features), features))
        effects = np.hstack([model.only(by_features[s]).raw_scores(sample.table) for s in subsets])
        # The test takes weights for numbers of rows, so they must add up to what they are worth.
        weight = sample.weight * sample.weight.sum() / (sample.weight**2 / units.counts).sum()
        raw = self._score_table(model, sample.table, sample.offset)
        frame = proportional_hazards_test(sample.y, weight, self._durations.ties, raw, effects)
        names = [table_name(subset, model.schema) for subset in subsets]
        return frame.set_axis(pd.Index([*names, "(all)"], name="effect"))

    def _scores_and_baselines(self, X: Any, offset: Any) -> tuple[np.ndarray, RowBaselines]:
        return self.raw_score(X, offset), self._durations.baselines_of(X, self._model.schema)

    def _curves(self, X: Any, offset: Any, as_array: bool, survival: bool) -> np.ndarray:
        require(isinstance(as_array, bool | np.bool_), "return_array", "True or False", as_array)
        raw, own = self._scores_and_baselines(X, offset)
        if as_array:
            return (own.survival if survival else own.cumulative_hazard)(raw, self.unique_times_)
        pairs = zip(own.strata.tolist(), raw.tolist(), strict=True)
        return np.fromiter((StepFunction(own.baselines[k], z, survival) for k, z in pairs), object)
