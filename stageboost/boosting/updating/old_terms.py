"""The old model's terms as a dictionary."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ...learners.base import Context, Learner, Round, Search
from ...learners.rows import Rows
from ...model.program import Program
from ...model.terms import Term
from ..catalogue import in_batches
from ..rows.kernels import inner_products
from ..rows.shard import Shard
from ..rows.term_values import list_terms


class OldTerms(Learner):
    """A dictionary that is some of the old model's terms."""

    keeps_cuts, seeks_terms = True, False

    def __init__(self, terms: Sequence[Term], features: Sequence[int] | None) -> None:
        self.terms = terms
        self.features = features

    def prepare(self, context: Context) -> Search:
        return _OldSearch(self.terms, context)


class _OldSearch(Search):
    """They may be thousands, so it scores them all at once and proposes only the best."""

    exhaustive = True

    def __init__(self, terms: Sequence[Term], context: Context) -> None:
        self._terms, self._context = terms, context
        self._weights: np.ndarray | None = None

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        if not (terms := self._terms):
            return []
        context = self._context
        programs = context.cached(
            OldTerms, lambda: [Program(terms[at], scaled=True) for at in in_batches(terms)]
        )
        if self._weights is None:
            mean, square, _, count = np.hstack([rows.sum(Shard.measure, one) for one in programs])
            spread = np.sqrt(np.maximum(square - mean**2, 0))
            weights = context.penalty.weigh(terms, spread, count, context.old_terms)
            self._weights = weights / [term.size for term in terms]
        inner = np.hstack([rows.sum(_inner_products, one) for one in programs])
        scores = np.abs(inner).max(axis=0) / self._weights
        # Rounded, so that rounding noise cannot decide a tie.
        order = np.argsort((scores / -(scores.max() or 1.0)).astype(np.float32), kind="stable")
        best = (terms[at] for at in order[scores[order] > state.alpha])
        entered = set(state.terms) if context.n_outputs == 1 else set()
        return list(islice((term for term in best if term not in entered), state.budget))


def _inner_products(shard: Shard, program: Program) -> np.ndarray:
    return inner_products(list_terms(shard.evaluator, program), shard.residual)
