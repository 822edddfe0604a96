"""A dictionary that is a list of terms."""

from collections.abc import Collection, Sequence

from ..model.factors import Lookup, Smooth
from ..model.terms import Term
from .base import Context, Learner, Round, Search
from .lookups.learner import GivenTables
from .rows import Rows
from .smooths.learner import GivenSmooths


class Given(Learner, Search):
    """Offers all of ``terms`` in every round. ``free_terms`` are not penalised."""

    keeps_cuts, seeks_terms = True, False

    def __init__(
        self, terms: Sequence[Term], free_terms: Sequence[Term], features: Sequence[int] | None
    ) -> None:
        self.features = features
        self.terms = terms
        self.free_terms = free_terms
        self.idle = not terms

    def prepare(self, context: Context) -> Search:
        return self

    def propose(self, rows: Rows, state: Round) -> Sequence[Term]:
        return self.terms


def limited_to(
    terms: Sequence[Term], free: Collection[Term], blocks: Collection[Term]
) -> list[Learner]:
    """Learners whose whole dictionary is a fitted model's ``terms``.

    The ``free`` stay unpenalised. Smooths stay blocks, and so do the ``blocks``.
    """
    features = sorted({j for term in terms for j in term.features}) or None

    def holds(term: Term, kind: type) -> bool:
        return any(isinstance(factor, kind) for factor in term.factors)

    smooths = [term for term in terms if term in blocks or holds(term, Smooth)]
    others = [term for term in terms if term not in smooths]
    tables = [term for term in others if holds(term, Lookup)]
    plain = [term for term in others if term not in free and term not in tables]
    learners: list[Learner] = [Given(plain, [term for term in others if term in free], features)]
    learners += [GivenTables(tables, features)] * bool(tables)
    return learners + [GivenSmooths(smooths, features)] * bool(smooths)
