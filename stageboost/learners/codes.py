"""Special values as terms, whichever learners fit the rest of their columns."""

from collections.abc import Iterable

from ..model.factors import Factor, Missing, Special
from ..model.terms import Term
from .base import Context, Round, Search
from .rows import Rows


def absence_tests(context: Context, j: int) -> list[Factor]:
    """One for each special value that training holds and, beside those, one for any blanks."""
    if (weights := context.summaries[j].absent) is None:
        return []
    tests = [*(Special(j, number) for number in range(len(weights) - 1)), Missing(j)]
    return [test for test, weight in zip(tests, weights, strict=True) if weight > 0]


class CodeSearch(Search):
    """They are few, so all are offered. A histogram has them in one bin."""

    exhaustive = True

    def __init__(self, context: Context, features: Iterable[int]) -> None:
        self._terms = [Term([test]) for j in features for test in absence_tests(context, j)]

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        return self._terms
