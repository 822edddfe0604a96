"""The numbering of a run's terms, which its stages refer to."""

from collections.abc import Sequence

import numpy as np

from ..model.path import Stage, StagePath
from ..model.program import Program
from ..model.terms import Term
from .rows.interface import ShardedRows
from .rows.shard import Shard

#: Terms whose training values are held at once.
BATCH_TERMS = 200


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


def in_batches(terms: Sequence[Term]) -> list[slice]:
    return [slice(at, at + BATCH_TERMS) for at in range(0, len(terms), BATCH_TERMS)]


def measure_terms(rows: ShardedRows, terms: Sequence[Term]) -> list[np.ndarray]:
    """The terms' support, mean and spread over all rows."""
    sums = [rows.sum(Shard.measure, Program(terms[at], scaled=True)) for at in in_batches(terms)]
    mean, square, support, _ = np.hstack([np.empty((4, 0)), *sums])
    sizes = np.array([term.size for term in terms])
    return [support, mean * sizes, np.sqrt(np.maximum(square - mean**2, 0)) * sizes]
