"""Bands for an effect, from the covariance of a fit's smooths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...data.table import Table, sample_rows
from ...model.model import Model
from ...model.posterior import Covariance
from .dependence import Grid, Reference, contrast, terms_on

#: An effect's errors are averaged over at most so many rows.
MOST_ROWS = 5000


class Posterior(NamedTuple):
    """A model's smooths as the Bayesian estimates that they are (Wahba, 1983)."""

    model: Model
    covariances: Sequence[Covariance]

    def covers(self, features: Sequence[int]) -> bool:
        """Whether it has a band for this effect: some smooth reads it, or no term does."""
        known = any(one.reads(features) for one in self.covariances)
        return known or not terms_on(self.model, features).terms

    def band(
        self,
        fitted: np.ndarray,
        table: Table,
        grid: Grid,
        level: float,
        reference: Reference | None = None,
    ) -> np.ndarray:
        """The low and the high ends, about the ``fitted`` effect."""
        variance, table = np.zeros(fitted.shape), sample_rows(table, MOST_ROWS)
        for one in self.covariances:
            if one.reads(grid):
                errors = contrast(self._errors(one), table, grid, reference)
                variance[:, one.output] += (errors**2).sum(axis=1)
        reach = stats.norm.ppf((1 + level) / 2) * np.sqrt(variance)
        return np.array([fitted - reach, fitted + reach])

    def _errors(self, covariance: Covariance) -> Model:
        """A model with an output for each independent source of error."""
        terms, root = (
            tuple(term for span in covariance.spans for term in span.terms),
            covariance.root,
        )
        unknown = np.zeros((3, len(terms)))
        return Model(self.model.schema, "identity", terms, root, np.zeros(len(root)), *unknown)
