"""Which rows are independent of one another, which is what a standard error rests on."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Units(NamedTuple):
    """Each row is a unit, unless it is one of a group, or stands for several observations."""

    #: For each row: the number of its group, from 0, if there are groups.
    groups: np.ndarray | None
    #: For each row: how many observations it stands for.
    counts: np.ndarray

    @property
    def n_units(self) -> float:
        return float(self.counts.sum() if self.groups is None else self.groups.max() + 1)

    def add_up(self, parts: Any) -> Any:
        """From each row's part in some estimates, parts whose squares add up to their variances.

        ``parts`` is a vector or a matrix, which may be sparse. This is the middle of Liang and
        Zeger's sandwich (1986).
        """
        rows = np.arange(len(self.counts))
        correction = self.n_units / max(self.n_units - 1, 1)
        if self.groups is None:
            return sparse.diags_array(np.sqrt(correction / self.counts)) @ parts
        factors = np.full(len(rows), np.sqrt(correction))
        return sparse.csr_array((factors, (self.groups, rows))) @ parts

    def standard_error(self, influence: np.ndarray) -> float:
        return float(np.linalg.norm(self.add_up(influence)))
