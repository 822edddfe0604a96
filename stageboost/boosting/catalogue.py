"""The numbering of a run's terms, which its stages refer to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.path import Path, Stage
from ..model.terms import Term


class Catalogue:
    """Every term that has been in a run's model, with its training statistics."""

    def __init__(self) -> None:
        self.terms: list[Term] = []
        self._ids: dict[Term, int] = {}
        self._statistics = np.empty((0, 3))

    def identify(self, terms: Sequence[Term], columns: Any) -> np.ndarray:
        """The terms' numbers. ``columns`` has their support, mean and spread by name."""
        ids = np.array([self._ids.setdefault(t, len(self._ids)) for t in terms], dtype=np.int64)
        new = np.flatnonzero(ids >= len(self.terms))
        self.terms += [terms[j] for j in new.tolist()]
        self._statistics = np.concatenate([self._statistics, np.empty((len(new), 3))])
        for k, name in enumerate(("support", "mean", "spread")):
            self._statistics[ids, k] = columns[name]
        return ids

    def path(self, stages: Sequence[Stage]) -> Path:
        return Path(tuple(stages), tuple(self.terms), *self._statistics.T.copy())
