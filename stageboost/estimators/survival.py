"""Cox's model of the time to an event."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..boosting.finish.result import Fit
from ..data.outcomes import check_outcomes, check_times, event_times
from ..data.sample import Sample
from ..data.targets import check_weights
from ..explain.assessment import Assessment, assess_survival
from ..explain.concordance import concordance
from ..explain.summary import Scale
from ..losses import Loss
from ..losses.coupled import Cox
from ..model.baseline import Baseline
from .base import Booster, describe_parameters


class StageBoostSurvival(Booster):
    __doc__ = """A small, readable proportional-hazards model of right-censored times.

    y is a frame with the columns "event" and "time", or a structured array as scikit-survival has
    it. The loss is Cox's partial likelihood, with Breslow's method for ties."""
    __doc__ += describe_parameters(loss=False)

    _task = "survival"
    #: None in a copy from ``at``, which has no rows to estimate it from.
    _baseline: Baseline | None

    def __init__(
        self,
        learners: Any = "auto",
        *,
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
    ) -> None:
        # scikit-learn reads the parameters off this signature.
        parameters = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        super().__init__(loss=Cox(), **parameters)

    @property
    def _scale(self) -> Scale:
        return Scale("log relative hazard", "hazard")

    def _read_training_rows(self, X: Any, y: Any, *args: Any, **kwargs: Any) -> Any:
        if any(hasattr(given, "__dask_graph__") for given in (X, y)):
            raise TypeError("StageBoostSurvival does not run on Dask: compute X and y first.")
        return super()._read_training_rows(X, y, *args, **kwargs)

    def _check_target(self, y: Any, n_rows: int, name: str) -> np.ndarray:
        return check_outcomes(y, n_rows, name)

    def _learn_target(self, y: np.ndarray, loss: Loss, resume: bool) -> tuple[Loss, int]:
        self._event_times = event_times(y)
        return loss, 1

    def _encode_target(self, y: np.ndarray, name: str) -> np.ndarray:
        if not y["event"].any():
            raise ValueError(f"{name} holds no event: all rows of any weight are censored.")
        return event_times(y).searchsorted(y["time"], "right") * np.where(y["event"], 1.0, -1.0)

    def _adopt(self, result: Fit, sample: Sample | None = None) -> None:
        assert sample is not None
        # The likelihood ignores the intercept, so it is set to make the average score zero.
        path, model = result.path, result.model
        stages = tuple(replace(s, intercept=-s.coef @ path.mean[s.ids]) for s in path.stages)
        model = replace(model, intercept=-model.coef @ model.mean)
        super()._adopt(result._replace(model=model, path=replace(path, stages=stages)))
        raw, loss = self._score_table(model, sample.table, sample.offset), Cox()
        hazard = loss.given([loss.sums(sample.y, raw, sample.weight)]).cumulative
        self._baseline = Baseline(self._event_times, hazard[1:])
        del self._event_times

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
        _ = self._fitted
        if self._baseline is None:
            raise ValueError(
                "A copy from at() has no baseline hazard. drop_terms([], X, y) refits it with one."
            )
        return self._baseline

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Harrell's concordance: the share of comparable pairs that are put in the right order."""
        self._check_scoring(X, y, sample_weight, offset)
        raw = self.raw_score(X, offset)
        outcomes, weight = check_outcomes(y, len(raw)), check_weights(sample_weight, len(raw))
        if np.isnan(share := concordance(outcomes, raw, weight)):
            raise ValueError("y has no comparable pair: no event comes before another row's time.")
        return share

    def at(
        self, *, alpha: float | None = None, n_terms: int | None = None, stage: int | None = None
    ) -> Self:
        """A fitted copy that is one stage of ``path_``. It has no baseline, and so no curves."""
        other = super().at(alpha=alpha, n_terms=n_terms, stage=stage)
        other._baseline = None
        return other

    def _with_ratios(self, frame: pd.DataFrame) -> pd.DataFrame:
        with np.errstate(over="ignore"):
            return frame.assign(hazard_ratio=np.exp(frame["effect"]))

    def _assess(self, scores: np.ndarray, y: Any, weight: np.ndarray) -> Assessment:
        return assess_survival(self._baseline, scores, check_outcomes(y, len(scores)), weight)
