"""A dictionary that is a list of terms."""

from collections.abc import Sequence

from ..model.terms import Term
from .base import Context, Learner, Round, Rows, Search


class Given(Learner, Search):
    """Offers all of ``terms`` in every round. ``free_terms`` are not penalised."""

    def __init__(self, terms: Sequence[Term], free_terms: Sequence[Term] = ()) -> None:
        self.terms = terms
        self.free_terms = free_terms

    def prepare(self, context: Context) -> Search:
        return self

    def propose(self, rows: Rows, state: Round) -> Sequence[Term]:
        return self.terms
