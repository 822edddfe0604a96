"""A dictionary that is a list of terms."""

from collections.abc import Collection, Sequence

from ..model.factors import Lookup
from ..model.terms import Term
from .base import Context, Learner, Round, Rows, Search
from .lookups.learner import GivenTables


class Given(Learner, Search):
    """Offers all of ``terms`` in every round. ``free_terms`` are not penalised."""

    keeps_cuts, seeks_terms = True, False

    def __init__(
        self,
        terms: Sequence[Term],
        free_terms: Sequence[Term] = (),
        features: Sequence[int] | None = None,
    ) -> None:
        self.features = features
        self.terms = terms
        self.free_terms = free_terms

    def prepare(self, context: Context) -> Search:
        return self

    def propose(self, rows: Rows, state: Round) -> Sequence[Term]:
        return self.terms


def limited_to(terms: Sequence[Term], free: Collection[Term]) -> list[Learner]:
    """Learners whose whole dictionary is a fitted model's ``terms``. The ``free`` stay so."""
    features = sorted({j for term in terms for j in term.features}) or None
    tables = [term for term in terms if any(isinstance(f, Lookup) for f in term.factors)]
    plain = [term for term in terms if term not in free and term not in tables]
    given = Given(plain, [term for term in terms if term in free], features)
    return [given, GivenTables(tables, features)] if tables else [given]
