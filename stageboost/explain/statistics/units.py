"""Which rows are independent of one another, which is what a standard error rests on."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .likelihoods import gram


class Units(NamedTuple):
    """Each row is a unit, unless it is one of a group, or stands for several observations."""

    #: For each row: the number of its group, from 0, if there are groups.
    groups: np.ndarray | None
    #: For each row: how many observations it stands for.
    counts: np.ndarray

    @property
    def n_units(self) -> float:
        return float(self.counts.sum() if self.groups is None else self.groups.max() + 1)

    @property
    def _correction(self) -> float:
        return self.n_units / max(self.n_units - 1, 1)

    def by_unit(self, parts: Any) -> Any:
        """Each group's sum of a matrix, which may be sparse; or else each row's part."""
        if self.groups is None:
            return parts
        entries = np.ones(len(self.groups)), (self.groups, np.arange(len(self.groups)))
        return sparse.csr_array(entries) @ parts

    def covariance(self, parts: Any) -> np.ndarray:
        """Of the sums of a matrix's columns: the middle of Liang and Zeger's sandwich (1986)."""
        weight = 1 / self.counts if self.groups is None else None
        return self._correction * gram(self.by_unit(parts), weight)

    def standard_error(self, influence: np.ndarray) -> float:
        return float(np.sqrt(self.covariance(influence[:, None])[0, 0]))
