"""Cox's model of the time to an event."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from ..data.outcomes import check_times
from ..losses.coupled import Cox
from ..model.baseline import Baseline
from .base import Booster, describe_parameters
from .state.durations import Durations
from .state.encoder import Inputs


@dataclass(eq=False, repr=False, kw_only=True)
class StageBoostSurvival(Booster):
    __doc__ = """A small, readable proportional-hazards model of right-censored times.

    y is a frame with the columns "event" and "time", or a structured array as scikit-survival has
    it. The loss is Cox's partial likelihood, with Breslow's method for ties."""
    __doc__ += describe_parameters(loss=False)

    loss: Cox = field(default=Cox(), init=False)

    def _new_target(self) -> Durations:
        return Durations()

    def _learn(self, rows: Inputs, *args: Any, **kwargs: Any) -> Any:
        if any(hasattr(given, "__dask_graph__") for given in rows):
            raise TypeError("StageBoostSurvival does not run on Dask: compute X and y first.")
        return super()._learn(rows, *args, **kwargs)

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The log of each row's hazard over that of the average training score."""
        return self.raw_score(X, offset)

    def staged_predict(self, X: Any, offset: Any = None) -> Iterator[np.ndarray]:
        """Predictions for each row of ``path_``, then the fitted model's if it is not the last."""
        return self._staged_raw_scores(X, offset)

    def predict_survival(self, X: Any, times: Any, offset: Any = None) -> np.ndarray:
        """Of shape (rows, times): the chance of no event up to and at each time.

        The curves step down at the training events, and are flat after the last.
        """
        return self._fitted_baseline.survival(self.raw_score(X, offset), check_times(times))

    @property
    def _fitted_baseline(self) -> Baseline:
        if (baseline := cast(Durations, self._record.target).baseline) is None:
            raise ValueError(
                "A copy from at() has no baseline hazard. drop_terms([], X, y) refits it with one."
            )
        return baseline
