"""Times to an event, as a target."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...boosting.finish.result import Fit
from ...data.outcomes import check_outcomes, event_times
from ...data.sample import Sample
from ...explain.assessment import Assessment, assess_survival
from ...explain.concordance import concordance
from ...explain.summary import Scale
from ...losses.base import Link, Loss
from ...losses.coupled import Cox
from ...model.baseline import Baseline
from .targets import Target


@dataclass(frozen=True, eq=False)
class Durations(Target):
    task = "survival"

    #: None in a copy from ``at``, which has no rows to estimate it from.
    baseline: Baseline | None = None
    times: Any = None

    def check(self, y: Any, n_rows: int, name: str = "y") -> np.ndarray:
        return check_outcomes(y, n_rows, name)

    def learn(
        self, y: np.ndarray, weight: np.ndarray, loss: Loss, earlier: Self | None
    ) -> tuple[Self, Loss]:
        return replace(self, times=event_times(y)), loss

    def encode(self, sample: Sample, name: str) -> Sample:
        if not (y := sample.y)["event"].any():
            raise ValueError(f"{name} holds no event: all rows of any weight are censored.")
        counts = event_times(y).searchsorted(y["time"], "right")
        return sample._replace(y=counts * np.where(y["event"], 1.0, -1.0))

    def finish(self, result: Fit, sample: Sample) -> tuple[Fit, Self]:
        # The likelihood ignores the intercept, so it is set to make the average score zero.
        path, model = result.path, result.model
        stages = tuple(replace(s, intercept=-s.coef @ path.mean[s.ids]) for s in path.stages)
        model = replace(model, intercept=-model.coef @ model.mean)
        raw = model.raw_scores(sample.table) + (0 if sample.offset is None else sample.offset)
        hazard = Cox().given([Cox().sums(sample.y, raw[:, 0], sample.weight)]).cumulative
        result = result._replace(model=model, path=replace(path, stages=stages))
        return result, type(self)(Baseline(self.times, hazard[1:]))

    def at_another_stage(self) -> Self:
        return replace(self, baseline=None)

    def score(self, predicted: np.ndarray, y: np.ndarray, weight: np.ndarray) -> float:
        if np.isnan(share := concordance(y, predicted, weight)):
            raise ValueError("y has no comparable pair: no event comes before another row's time.")
        return share

    def assess(self, loss: Loss, raw: np.ndarray, y: np.ndarray, weight: np.ndarray) -> Assessment:
        return assess_survival(self.baseline, raw, y, weight)

    def scale(self, link: Link) -> Scale:
        return Scale("log relative hazard", "hazard")

    def with_ratios(self, frame: pd.DataFrame) -> pd.DataFrame:
        with np.errstate(over="ignore"):
            return frame.assign(hazard_ratio=np.exp(frame["effect"]))
