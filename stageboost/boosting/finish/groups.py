"""Ranking groups of terms, such as those on one feature, by how much a refit would miss them."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.schema import Schema
from ...model.terms import Term
from ..blasso import Run
from .pruning import least_squares
from .subsets import Output

#: The groups that a term is in.
Groups = Callable[[Term], Sequence[Any]]
#: Each term was the best of many, so it would gain this many times what a column of noise does.
CHANCE = 3.0
#: Groups that gain no more than chance would are ranked by this share of their gain.
TIE_BREAK = 0.01


def columns_of(schema: Schema, term: Term) -> Sequence[int]:
    return schema.sources(term.features)


def pair_of(term: Term) -> Sequence[tuple[int, ...]]:
    return [term.features] if len(term.features) > 1 else []


class Fitted(NamedTuple):
    """A run's penalised terms, the loss's quadratic model in them, and what noise would gain."""

    terms: Sequence[Term]
    outputs: Sequence[Output]
    noise: float


def terms_to_rank(run: Run) -> Fitted:
    run.pool.dismiss(np.inf)
    run.descent.start_afresh()
    return Fitted(run.pool.terms[run.pool.n_free :], least_squares(run), run.descent.noise())


def rank_groups(runs: Sequence[Fitted], groups: Groups, sparing: bool = False) -> list[Any]:
    """The groups, from the last to the first that backward elimination drops from all the runs.

    If ``sparing``, they end with the last that gains more than one further term of chance would.
    """
    least = CHANCE * sum(run.noise for run in runs)
    refits = [_Refit(run, output, groups) for run in runs for output in run.outputs]

    def missed(group: Any) -> float:
        return float(np.float32(sum(refit.missed(group) for refit in refits)))

    # Dropping one group seldom makes another less missed, so only the least is measured again.
    queue = sorted((missed(group), group) for group in {g for one in refits for g in one.members})
    dropped: list[Any] = []
    while queue:
        group = heapq.heappop(queue)[1]
        if queue and (entry := (missed(group), group)) > queue[0]:
            heapq.heappush(queue, entry)
            continue
        if dropped or not sparing or missed(group) >= least:
            dropped.append(group)
        for refit in refits:
            refit.drop(group)
    return dropped[::-1]


class _Refit:
    """One output's least-squares fit to the terms that are left."""

    def __init__(self, run: Fitted, output: Output, groups: Groups) -> None:
        self._inverse, self._coef = output.solve(np.arange(len(output.columns)))
        self._left, self._chance = np.ones(len(output.columns), dtype=bool), CHANCE * run.noise
        self.members: dict[Any, list[int]] = defaultdict(list)
        for place, column in enumerate(output.columns.tolist()):
            for group in groups(run.terms[column]):
                self.members[group].append(place)

    def missed(self, group: Any) -> float:
        """By how much the loss would rise without the group, beyond what chance gave it."""
        if not len(at := self._places(group)):
            return 0.0
        rise = self._coef[at] @ np.linalg.solve(self._inverse[at[:, None], at], self._coef[at]) / 2
        return max(rise - self._chance * len(at), TIE_BREAK * rise)

    def drop(self, group: Any) -> None:
        if len(at := self._places(group)):
            shares = np.linalg.solve(self._inverse[at[:, None], at], self._inverse[at])
            self._coef -= self._coef[at] @ shares
            self._inverse -= self._inverse[at].T @ shares
            self._left[at] = False

    def _places(self, group: Any) -> np.ndarray:
        at = np.array(self.members.get(group, ()), dtype=np.intp)
        return at[self._left[at]]
