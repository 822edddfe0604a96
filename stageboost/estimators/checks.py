"""A fitted booster's measures on some rows, and their drift from those that it was fitted to."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._docs import shares_docs
from ..boosting.resampling.counts import weights_are_counts
from ..boosting.resampling.splits import check_groups
from ..data.sample import Sample
from ..data.table import Table
from ..data.targets import warn_if_reordered
from ..explain.assessment import Assessment
from ..explain.statistics.units import Units
from ..rating.drift import drift_frame
from .arguments import read_level
from .fitted import FittedBooster
from .state.encoder import Inputs


class Checks(FittedBooster):
    @shares_docs
    def assess(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        *,
        level: float = 0.95,
        time: float | None = None,
    ) -> pd.DataFrame:
        """Measure how well the model ranks and predicts some rows, with confidence intervals.

        Parameters
        ----------
        $X $y $sample_weight $offset $related_groups
        level : float, default 0.95
            That of the intervals. They allow for the luck of these rows, and take the model as
            given.
        time : float, optional
            For a survival model, when to judge its risks; by default the median event's time.

        Returns
        -------
        DataFrame
            The columns ``value``, ``low`` and ``high``, and a row for each measure that suits the
            loss, such as "deviance", "gini", "ks", "brier", "calibration_slope",
            "calibration_intercept", "actual_over_expected" and "concordance". What these rows
            cannot tell is NaN. ``attrs`` has the level and any time.

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from stageboost import StageBoostClassifier
        >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
        >>> model = StageBoostClassifier(max_terms=3).fit(X[:400], y[:400])
        >>> gini = model.assess(X[400:], y[400:]).loc["gini"]
        >>> print(0.9 < gini["low"] < gini["value"] < gini["high"])
        True
        """
        level = read_level("level", level)
        if y is None:
            raise ValueError("assess needs y. For rows with no outcomes yet, use drift.")
        table, rows = self._read_rows(X, y, sample_weight, offset, "to assess with")
        sample, units = self._weighed(table, rows, groups)
        return self._assess(sample, time).frame(units, level)

    def _weighed(self, table: Table, rows: Inputs, groups: Any = None) -> tuple[Sample, Units]:
        """Those rows of ``_read_rows`` that have weight, and which of them are independent."""
        kept = np.flatnonzero(rows.weight)
        given = rows.weight[kept]
        sample = Sample(table, rows.y, rows.weight / given.max(), rows.offset)
        sample, counts = sample.take(kept), np.ones(len(kept))
        if groups is not None:
            warn_if_reordered(X=rows.X, groups=groups)
            groups = pd.factorize(check_groups(groups, table.n_rows)[kept])[0]
            if not groups.any():
                raise ValueError("groups must hold at least two groups, for a standard error.")
        elif np.ptp(given):
            with suppress(ValueError):  # rows that could not be fitted are no table of counts
                encoded = self._record.target.encode(sample, "y")
                counts = given if weights_are_counts(encoded, given) else counts
        return sample, Units(groups, counts)

    def _assess(self, sample: Sample, time: float | None) -> Assessment:
        record = self._record
        if time is not None and record.target.task != "survival":
            raise ValueError("time is for the calibration of a survival model, and needs its y.")
        raw = self._score_table(record.model, sample.table, sample.offset)
        return record.target.assess(record.loss, raw, sample, time)

    @shares_docs
    def drift(self, X: Any, sample_weight: Any = None) -> pd.DataFrame:
        """Measure how far some rows have moved from the training rows. It needs no y.

        The measure is the population stability index, on the training deciles or levels. By a rule
        of thumb, below 0.1 is stable, and above 0.25 calls for a review. A model from
        ``with_tables`` compares with the rows that it was signed on.

        Parameters
        ----------
        $X $sample_weight

        Returns
        -------
        DataFrame
            ``psi`` for each feature that the model reads, and for its "score" before any offset.
            ``bin`` is the one that adds most to it, with its ``share_then`` and ``share_now``.

        Examples
        --------
        >>> import pandas as pd
        >>> from stageboost import StageBoostRegressor
        >>> X = pd.DataFrame({"area": ["town", "country"] * 50})
        >>> model = StageBoostRegressor().fit(X, [3, 1] * 50)
        >>> later = pd.DataFrame({"area": ["town"] * 80 + ["country"] * 20})
        >>> model.drift(later)["psi"].round(2).to_dict()
        {'area': 0.42, 'score': 0.42}
        """
        if self._record.population is None:
            raise ValueError(
                "drift needs the distribution of the training rows, which a model from a release "
                "before 0.4, from combine or from at() does not hold. Refit the model, or sign it "
                "with with_tables."
            )
        table, rows = self._read_rows(X, None, sample_weight, None, None)
        return self._drift(table, rows.weight)

    def _drift(self, table: Table, weight: np.ndarray) -> pd.DataFrame:
        record = self._record
        assert record.population is not None
        classes = record.target.output_names
        return drift_frame(record.model, record.population, table, weight / weight.max(), classes)
