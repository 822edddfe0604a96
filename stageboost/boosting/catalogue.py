"""The numbering of a run's terms, which its stages refer to."""

from collections.abc import Sequence

import numpy as np

from ..model.path import Stage, StagePath
from ..model.terms import Term


class Catalogue:
    """Every term that has been in a run's model, with its training statistics."""

    def __init__(self) -> None:
        self.terms: list[Term] = []
        self._ids: dict[Term, int] = {}
        self._statistics = np.empty((0, 3))

    def identify(self, terms: Sequence[Term], statistics: Sequence[np.ndarray]) -> np.ndarray:
        """The terms' numbers. ``statistics`` has their support, mean and spread."""
        ids = np.array([self._ids.setdefault(t, len(self._ids)) for t in terms], dtype=np.int64)
        room = np.empty((len(self._ids) - len(self.terms), 3))
        self.terms, self._statistics = list(self._ids), np.concatenate([self._statistics, room])
        self._statistics[ids] = np.transpose(statistics)
        return ids

    def numbers(self, terms: Sequence[Term]) -> np.ndarray:
        """Of terms that it has already."""
        return np.array([self._ids[term] for term in terms], dtype=np.int64)

    def terms_of(self, stage: Stage) -> list[Term]:
        return [self.terms[i] for i in stage.ids.tolist()]

    def path(self, stages: Sequence[Stage]) -> StagePath:
        return StagePath(tuple(stages), tuple(self.terms), *self._statistics.T.copy())
