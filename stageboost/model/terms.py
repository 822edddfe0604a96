"""Terms, which are products of factors."""

from collections.abc import Iterable, Sequence

# Released pickles look for the kinds of factor here.
from .factors import Bump, Factor, HingeFactor, Levels, Missing, Power, Step

__all__ = ["Bump", "Factor", "HingeFactor", "Levels", "Missing", "Power", "Step", "Term"]

#: What each factor after the first multiplies a term's cost by.
INTERACTION_COST = 1.15


class Term:
    """A product of factors, which gets one coefficient in the model.

    Parameters
    ----------
    factors : iterable of Factor, default ()
        In any order. With none, the term is the constant.

    Attributes
    ----------
    cost : float
        The part of its penalty weight that depends on its form.
    size : float
        Its order of magnitude.
    """

    __slots__ = ("_features", "_hash", "cost", "factors", "size")

    def __init__(self, factors: Iterable[Factor] = ()) -> None:
        self.factors: Sequence[Factor] = tuple(factors)
        self._hash, self.cost, self.size = 0, 1 / INTERACTION_COST, 1.0
        self._features: tuple[int, ...] | None = None
        for factor in self.factors:
            key, cost, size = factor._facts
            self._hash ^= key
            self.cost *= INTERACTION_COST * cost
            self.size *= size

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Term) or len(self.factors) != len(other.factors):
            return False
        mine, theirs = self.factors, other.factors
        return mine == theirs or all(mine.count(factor) == theirs.count(factor) for factor in mine)

    def __reduce__(self) -> tuple:
        return Term, (self.factors,)  # hashes differ between processes

    def __repr__(self) -> str:
        return f"Term({list(self.factors)})"

    @property
    def features(self) -> tuple[int, ...]:
        """The rising positions of the columns that it reads."""
        if self._features is None:
            self._features = tuple(sorted({j for f in self.factors for j in f.features}))
        return self._features

    def factors_by_features(self) -> dict[tuple[int, ...], list[Factor]]:
        """Its factors, grouped by the features that they read.

        :meta private:
        """
        groups: dict[tuple[int, ...], list[Factor]] = {}
        for factor in self.factors:
            groups.setdefault(factor.features, []).append(factor)
        return groups


def group_by_features(terms: Sequence[Term]) -> dict[tuple[int, ...], list[int]]:
    """The positions of the terms that read each set of features, in the order of their first."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for at, term in enumerate(terms):
        groups.setdefault(term.features, []).append(at)
    return groups


def count_pairs(terms: Sequence[Term]) -> int:
    """The different sets of features that interact."""
    return sum(len(features) > 1 for features in group_by_features(terms))


def thresholds_of(terms: Iterable[Term], j: int) -> tuple[float, ...]:
    """The rising values of a feature at which any of the terms jumps."""
    factors = (factor for term in terms for factor in term.factors if j in factor.features)
    return tuple(sorted({step for factor in factors for step in factor.breakpoints_on(j).steps}))
