"""Times to an event, as a target."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...boosting.finish.result import Fit
from ...boosting.resampling.buckets import Split
from ...data.outcomes import (
    check_outcomes,
    count_comparable,
    entries,
    lay_out,
    row_counts,
    with_field,
)
from ...data.sample import Sample
from ...data.schema import Schema
from ...data.targets import warn
from ...explain.assessment import Assessment, assess_survival
from ...explain.concordance import concordance
from ...explain.describe import describe_term
from ...explain.observed import Observed
from ...explain.scale import Scale
from ...explain.statistics.cox import PartialLikelihood
from ...explain.statistics.likelihoods import Likelihood
from ...export.json.baselines import Baselines
from ...losses.base import Link, Loss
from ...losses.coupled import Cox
from ...model.baseline import Baseline, RowBaselines
from ...model.model import Model
from .strata import MaskedTable, describe_stratum, find_columns, read_strata
from .targets import Target

#: A stratum of at most this many rows, or this share of them, is held out whole.
SMALL_ROWS, SMALL_SHARE = 10, 0.02
NO_BASELINE = (
    "A copy from at() has no baseline hazard. drop_terms([], X, y) refits it with one. "
    "A sum from combine may have none either, and update or with_tables gives it one."
)


@dataclass(frozen=True, eq=False)
class Durations(Target):
    task = "survival"

    ties: str
    #: As the user gave them; after ``learn``, their columns' positions.
    strata: Any = ()
    #: None after ``at`` and some uses of ``combine``, which have no rows to estimate them from.
    baselines: Baselines | None = field(default=None, repr=False)

    def check(self, y: Any, n_rows: int, name: str = "y") -> np.ndarray:
        return check_outcomes(y, n_rows, name)

    def learn(
        self, schema: Schema, y: np.ndarray, weight: np.ndarray, loss: Loss, earlier: Self | None
    ) -> tuple[Self, Loss]:
        ties = self.ties if self.ties != "auto" else earlier.ties if earlier else "efron"
        return type(self)(ties, self.own_columns(schema)), Cox(ties)

    def own_columns(self, schema: Schema) -> tuple[int, ...]:
        return find_columns(self.strata, schema)

    def complete(self, y: np.ndarray, weight: np.ndarray, X: Any, schema: Schema) -> np.ndarray:
        if not self.strata:
            return y
        codes, strata = read_strata(X, schema, self.strata)
        if (blank := np.array([None in one for one in strata])[codes] & (weight > 0)).any():
            row = int(blank.argmax())
            found = describe_stratum(strata[codes[row]], schema, self.strata)
            raise ValueError(f"strata must have no missing value, but row {row} has {found}.")
        return with_field(y, "stratum", np.fromiter(strata, object)[codes])

    def encode(self, sample: Sample, name: str) -> Sample:
        if not (y := sample.y)["event"].any():
            raise ValueError(f"{name} holds no event: all rows of any weight are censored.")
        start, stop, strata = lay_out(y)
        if (self.strata or name != "y") and not count_comparable(start, stop, y["event"]):
            raise ValueError(
                f"No event in {name} has another row at risk beside it, so there is nothing to "
                "compare." + " Are the strata too fine?" * bool(self.strata)
            )
        sample = sample._replace(y=stop * np.where(y["event"], 1.0, -1.0))
        sample = sample.with_data(start=start, count=row_counts(sample.weight), outcome=y)
        if sample.offset is not None:
            # The likelihood ignores a stratum's mean offset, which could overflow exp.
            sums = (np.bincount(strata, sample.weight * z) for z in (sample.offset[:, 0], 1))
            centre = np.divide(*sums)[strata]
            sample = sample._replace(offset=sample.offset - centre[:, None]).with_data(
                centre=centre
            )
        if strata.any():
            # Rows are compared within their stratum, and a fifth of a small one has no pair.
            small = np.bincount(strata)[strata] <= max(SMALL_ROWS, SMALL_SHARE * len(y))
            if small.any():
                sample = sample.with_data(bundle=np.where(small, -1 - strata, np.arange(len(y))))
        return (
            sample._replace(table=MaskedTable(sample.table, self.strata)) if self.strata else sample
        )

    def check_splits(self, sample: Sample, splits: Sequence[Split]) -> None:
        def share(parts: list[Any]) -> float:
            rows = [(sample.data["start"][p], np.abs(sample.y[p]), sample.y[p] > 0) for p in parts]
            return sum(count_comparable(*r) for r in rows) / max(sum(r[2].sum() for r in rows), 1)

        if share([test for _, test in splits]) < share([slice(None)]) / 2:
            raise ValueError(
                "cv holds out too few rows at a time. Held-out rows are compared with one another, "
                "and most events have no other at risk beside them. Use cv='auto' or fewer folds."
            )

    def finish(self, result: Fit, sample: Sample) -> tuple[Fit, Self]:
        # The likelihood ignores the intercept, so it is set to make the average score zero.
        path, model, loss = result.path, result.model, Cox(self.ties)
        stages = tuple(replace(s, intercept=-s.coef @ path.mean[s.ids]) for s in path.stages)
        model = replace(model, intercept=-model.coef @ model.mean)
        if self.strata:
            _warn_of_absorbed_terms(model, sample)
        raw = model.raw_scores(sample.table) + (0 if sample.offset is None else sample.offset)
        y = loss.pack(sample.y, sample.data)
        jumps = loss.given([loss.part(y, raw[:, 0], sample.weight)]).jumps
        result = result._replace(model=model, path=replace(path, stages=stages))
        return result, replace(self, baselines=self._split(jumps, sample))

    def finish_update(self, result: Fit, sample: Sample, old: Any) -> tuple[Fit, Self]:
        """New rows may lack a stratum, or have been followed for less long."""
        if old.strata != self.strata:
            raise ValueError("strata has changed since the fit, so the model cannot be updated.")
        result, target = self.finish(result, sample)
        baselines = dict(target.fitted_baselines)
        # Both intercepts make an average score zero, so the old baselines suit the new scores.
        for stratum, earlier in (old.baselines or {}).items():
            own = baselines.get(stratum)
            baselines[stratum] = earlier if own is None else own.continued(earlier)
        return result, replace(target, baselines=baselines)

    def _split(self, jumps: np.ndarray, sample: Sample) -> Baselines:
        """The strata lie one after another in the jumps, and so in rows that are sorted by them."""
        stop = np.abs(sample.y).astype(np.intp)
        order = np.lexsort((sample.y <= 0, stop))
        firsts = order[np.append(True, np.diff(stop[order]) > 0)]  # an event, if that time has one
        outcomes, centres = sample.data["outcome"][firsts], sample.data.get("centre")
        strata = outcomes["stratum"] if self.strata else np.fromiter([()] * len(firsts), object)
        baselines = {}
        for rows in np.split(np.arange(len(firsts)), np.flatnonzero(strata[1:] != strata[:-1]) + 1):
            events = rows[outcomes["event"][rows]]
            centre = 0.0 if centres is None else float(centres[firsts[rows[0]]])
            hazard = jumps[stop[firsts[events]]].cumsum()
            baselines[strata[rows[0]]] = Baseline(outcomes["time"][events], hazard, centre)
        return baselines

    def at_another_stage(self) -> Self:
        return replace(self, baselines=None)

    @property
    def fitted_baselines(self) -> Baselines:
        if self.baselines is None:
            raise ValueError(NO_BASELINE)
        return self.baselines

    def baselines_of(self, X: Any, schema: Schema) -> RowBaselines:
        known, (codes, strata) = self.fitted_baselines, read_strata(X, schema, self.strata)
        for code, stratum in enumerate(strata):
            if stratum not in known:
                raise ValueError(
                    f"Row {np.argmax(codes == code)} of X is in a stratum that training did not "
                    f"have, {describe_stratum(stratum, schema, self.strata)}, so it has no "
                    "baseline hazard. raw_score gives its relative hazard, which needs none."
                )
        return RowBaselines([known[stratum] for stratum in strata], codes)

    def score(self, predicted: np.ndarray, y: np.ndarray, weight: np.ndarray) -> float:
        if np.isnan(share := concordance(y, predicted, weight)):
            raise ValueError("y has no comparable pair: no event comes before another row's time.")
        return share

    def assess(self, loss: Loss, raw: np.ndarray, rows: Sample, time: Any = None) -> Assessment:
        known, offset = self._known_baselines(rows.y), rows.single_offset
        return assess_survival(known, raw, rows.y, rows.weight, time, offset, self.ties)

    def likelihood(self, loss: Loss, rows: Sample) -> Likelihood:
        if not rows.y["event"].any():
            raise ValueError("y holds no event: all rows of any weight are censored.")
        return PartialLikelihood(rows.y, rows.weight, self.ties)

    def observe(self, loss: Loss, raw: np.ndarray, y: np.ndarray, rows: Observed) -> Observed:
        rows = rows._replace(exposure=y["time"] - entries(y))
        if (baselines := self._known_baselines(y)) is None:
            return rows
        expected = baselines.expected_events(raw, y)
        return rows._replace(actual=1.0 * y["event"][:, None], expected=expected[:, None])

    def named_baselines(self, schema: Schema) -> dict[str, Baseline]:
        known = (self.baselines or {}).items()
        return {describe_stratum(stratum, schema, self.strata): one for stratum, one in known}

    def _known_baselines(self, y: np.ndarray) -> RowBaselines | None:
        """None if some row has none, and then the scores alone are judged."""
        codes, strata = pd.factorize(y["stratum"]) if self.strata else (np.zeros(len(y), int), [()])
        known = self.baselines or {}
        if all(stratum in known for stratum in strata):
            return RowBaselines([known[stratum] for stratum in strata], codes)
        return None

    def constant_model(self, loss: Loss, sample: Sample) -> tuple[Loss, np.ndarray]:
        return loss, np.zeros((len(sample.y), 1)) if sample.offset is None else sample.offset

    def balance(self, loss: Loss, sample: Sample, raw: np.ndarray) -> np.ndarray:
        """The baseline does that. A mean score of zero keeps exp in range."""
        return -np.average(raw, axis=0, weights=sample.weight)

    def row_losses(self, loss: Loss, sample: Sample, raw: np.ndarray) -> np.ndarray:
        cox = Cox(self.ties)
        y = cox.pack(sample.y, sample.data)
        return cox.given([cox.part(y, raw[:, 0], sample.weight)]).value(y, raw[:, 0])

    def predicted(self, loss: Loss, raw: np.ndarray) -> tuple[str, np.ndarray]:
        return "relative hazard", np.exp(raw)

    def scale(self, link: Link) -> Scale:
        return Scale("log relative hazard", "hazard")

    def remark(self, schema: Schema) -> str:
        names = " and ".join(schema.features[j].name for j in self.strata)
        return f"; stratified by {names}" if names else ""

    def ratios(
        self, columns: dict[str, np.ndarray], link: Link, asked: bool
    ) -> dict[str, np.ndarray]:
        return self.scale(link).ratios(columns, "hazard_ratio")


def _warn_of_absorbed_terms(model: Model, sample: Sample) -> None:
    """Only an unpenalised term can be one."""
    strata = pd.factorize(sample.data["outcome"]["stratum"])[0]
    firsts = np.unique(strata, return_index=True)[1][strata]
    columns = ((j, sample.table.column(j)) for j in model.features)
    varying = {j for j, x in columns if not np.array_equal(x, x[firsts], equal_nan=True)}
    for term in (term for term in model.terms if varying.isdisjoint(term.features)):
        warn(
            f"The term {describe_term(term, model.schema)!r} is the same throughout each stratum, "
            "so the baselines absorb it and its effect means nothing. Leave its feature out."
        )
