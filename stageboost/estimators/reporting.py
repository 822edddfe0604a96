"""A fitted booster's report."""

import os
from contextlib import suppress
from typing import Any

import pandas as pd

from .._docs import shares_docs
from ..data.sample import Sample
from ..data.table import Table
from ..explain.effects.bands import refits_of
from ..explain.observed import Observed
from ..explain.statistics.measures import figures_frame
from ..explain.statistics.units import Units
from ..rating.book import Book, fingerprint
from ..rating.comparison import Findings
from ..rating.signed import LEVEL
from ..rating.tabulation import TooLarge, curved_features
from .explanations import Explanations


class Reporting(Explanations):
    @shares_docs
    def report(
        self,
        path: str | os.PathLike,
        X: Any,
        y: Any = None,
        bootstrap: Any = None,
        *,
        sample_weight: Any = None,
        offset: Any = None,
        time: float | None = None,
        groups: Any = None,
        development: pd.DataFrame | None = None,
        comparison: Any = None,
    ) -> None:
        """Write one HTML file from which a reviewer can sign the model off.

        It works offline, and prints well. It needs the extra ``report``.

        Parameters
        ----------
        path : str or path
            The file to write.
        X : DataFrame or array of shape (rows, features)
            The rows to describe the model over, best a test set. The report shows some of them.
        y : array of shape (rows,), optional
            Their outcomes, for the measures of fit, the lift chart, and actual against expected.
        bootstrap : Bootstrap, optional
            The result of ``stageboost.bootstrap`` for this very model, which gives the effects
            confidence bands. Smooths and signed tables have their own without it.
        $sample_weight $offset
        time : float, optional
            For a survival model, when to judge its calibration. By default it is the time of the
            development figures, or else the median event's.
        $related_groups
        development : DataFrame, optional
            The result of ``assess`` on the training rows, to show beside that on these. A signed
            model has its own, from the rows that it was signed on.
        comparison : ScoreComparison, optional
            The result of ``stageboost.compare_scores`` for an older model and this one.
        """
        from ..report import Subject, write_report

        record, refits = self._record, refits_of(bootstrap, self._model)
        if y is None and not (time is None and groups is None and development is None):
            raise ValueError(
                "time is for the calibration of a survival model, and groups and development for "
                "the measures of fit. They need y."
            )
        table, rows = self._read_rows(X, y, sample_weight, offset, "for the report")
        observed = self._observe(table, rows)
        fitted = {"loss_": self.loss_, "alpha_": self.alpha_, "relax_": self.relax_}
        fitted["rescale_"] = self.rescale_
        subject = Subject(
            heading=self._heading(),
            model=self._model,
            scale=record.scale,
            score_names=record.score_names,
            output_names=record.target.output_names,
            settings=self.get_params(deep=False) | fitted,
            table=table,
            offset=rows.offset,
            observed=observed,
            refits=refits,
            posterior=record.posterior,
            book=self._short_book(table, observed, with_errors=refits is None),
            empty_book=self._empty_book(),
            edits=record.edits,
            signed=record.signed is not None,
            drift=self._drift(table, rows.weight) if record.population else None,
            changes=record.lineage and record.lineage.changes,
            comparison=self._findings(comparison),
        )
        if y is not None:
            sample, units = self._weighed(table, rows, groups)
            subject = subject._replace(**self._judge(sample, units, time, development))
        write_report(subject, path)

    def _findings(self, comparison: Any) -> Findings | None:
        if comparison is None:
            return None
        if not isinstance(findings := getattr(comparison, "_findings", None), Findings):
            raise TypeError(
                f"comparison must come from compare_scores; got a {type(comparison).__name__}."
            )
        if fingerprint(findings.movement.new.model) != fingerprint(self._model):
            raise ValueError("comparison is of other models: its new one must be this very model.")
        return findings

    def _short_book(self, table: Table, observed: Observed, with_errors: bool) -> Book | None:
        """The tables, if the model is to be read as those and they could be printed."""
        if self._is_tabular() and not curved_features(self._model):
            with suppress(TooLarge):
                book = self._book(table, observed)
                known = with_errors and any(sheet.errors is not None for sheet in book.sheets)
                return book._replace(level=LEVEL if known else None)
        return None

    def _judge(
        self, sample: Sample, units: Units, time: float | None, development: Any
    ) -> dict[str, Any]:
        """The fields of a ``Subject`` that need y."""
        development = self._development(development, time)
        if time is None and development is not None:
            then = development.attrs.get("time")
            time = then if then is not None and then <= sample.y["time"].max() else None
        assessment = self._assess(sample, time)
        level = LEVEL if development is None else development.attrs.get("level", LEVEL)
        judged = {"assessment": assessment, "development": development}
        judged["validation"] = assessment.frame(units, level)
        target = self._record.target
        with suppress(ValueError):  # such as rows of one class, which no finite constant suits
            loss, constant = target.constant_model(self.loss_, sample)
            raw = constant if target.n_outputs > 1 else constant[:, 0]
            judged["constant_figures"] = target.assess(loss, raw, sample, time).figures
        with suppress(ValueError):  # such as rows with no event
            judged["hazards"] = self._check_hazards(sample, units)
        return judged

    def _development(self, given: Any, time: float | None) -> pd.DataFrame | None:
        """The user's measures, or a signed model's: at this time if it has them, or its last."""
        if given is not None:
            if not (isinstance(given, pd.DataFrame) and {"value", "low", "high"} <= set(given)):
                raise TypeError(f"development must come from assess; got a {type(given).__name__}.")
            return given
        if not (signed := self._record.signed):
            return None
        time = time if time in signed.development else list(signed.development)[-1]
        return figures_frame(signed.development[time], LEVEL, time)

    def _check_hazards(self, sample: Sample, units: Units) -> pd.DataFrame | None:
        """Only a survival model has any."""
        return None
