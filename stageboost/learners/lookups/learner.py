"""The learner, and its search for the tables' interactions."""

from collections.abc import Sequence

from ...model.factors import Factor, Lookup
from ...model.terms import Term
from ..base import Context, Learner, LeftOut, Round, Rows, Search
from ..products import ProductSearch, automatic_bins
from .tables import LOOKUP, MARGINAL, RARITY, Slot, Tabulated, fit_tables

#: Each table is a parent once in this many sub-fits.
TURNS = 3


class Lookups(Learner):
    """A category's levels as one table of shrunk values, for categories of many levels.

    A level counts as far as its rows bear out, as a random effect does in a mixed model. Pairs of
    categories get tables too where that pays, and a table may be multiplied by steps, level sets
    and hinges of other features. While the model is fitted, each row reads tables that were made
    without it.

    Parameters
    ----------
    features : list of names or positions, or None
        The columns that it may use; None is all. The categories among them get tables, and all of
        them may interact with those.
    max_factors : int, default 3
        The most factors in a term, the table included. With 1 there is no interaction, and no
        table of a pair.
    min_levels : int, default 2
        A category of fewer levels gets no table of its own. ``learners="auto"`` asks for 50.

    Examples
    --------
    >>> from stageboost import StageBoostRegressor
    >>> from stageboost.learners import Linear, Lookups
    >>> mixed_model = StageBoostRegressor([Linear(["age"]), Lookups(["postcode"])])
    """

    def __init__(
        self,
        features: Sequence[str | int] | None = None,
        max_factors: int = 3,
        min_levels: int = 2,
    ) -> None:
        self.features = features
        self.max_factors = max_factors
        self.min_levels = min_levels

    def prepare(self, context: Context) -> Search:
        depth, features = self.check_integer("max_factors", 1), self.select_features(context)
        kinds = {context.schema.features[j].kind for j in features}
        if "category" not in kinds and (self.features is not None or len(context.learners) == 1):
            where = "X holds" if self.features is None else "its features hold"
            raise ValueError(
                f"Lookups needs an unordered category, but {where} none. Give a column of codes "
                "the dtype 'category'."
            )
        tabled = self._tabled(context)
        return LookupSearch(context, features, tabled, depth) if tabled else Nothing()

    def _tabled(self, context: Context) -> list[int]:
        least = self.check_integer("min_levels", 2)
        categories = _free_categories(context, self.select_features(context))
        return [j for j in categories if len(context.schema.features[j].levels) >= least]


def _free_categories(context: Context, features: Sequence[int]) -> list[int]:
    """A boolean that has a direction to keep is left to other learners."""
    schema, directions = context.schema, context.constraints.directions
    return [j for j in features if schema.features[j].kind == "category" and not directions[j]]


class Nothing(Search):
    """For a table with no category of enough levels."""

    exhaustive = True

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        return []


class LookupSearch(ProductSearch):
    """Fits the tables once, at the start of the run. They then take the constant's place."""

    def __init__(
        self, context: Context, features: list[int], tabled: list[int], depth: int
    ) -> None:
        super().__init__(context, features, automatic_bins(context), depth, hinges=True)
        self.context, self.exhaustive, self._tabled = context, False, tabled
        self._partners = _free_categories(context, features) if depth > 1 else []
        self._tables: dict[Slot, Tabulated] = {}
        self._lookups: dict[Factor, Lookup] = {}

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        if not self._rounds:
            self._tables = fit_tables(rows, self.context, self._tabled, self._partners)
        self._screen(rows, state)
        tables, rarities, marginals = map(self._slots, (LOOKUP, RARITY, MARGINAL))
        found = [Term([slot]) for slot in tables + rarities]
        if self.depth == 1:
            return found
        # Where a level is too rare to say much, another category may stand in for it.
        fallbacks = [Term([a, b]) for a in rarities for b in marginals if a.columns != b.columns]
        found += self._random.sample(fallbacks, min(len(fallbacks), state.budget))
        turn = slice(self._rounds % TURNS, None, TURNS)
        parents = [(Term([slot]), self._output_of(slot)) for slot in tables[turn]]
        parents += [relative for relative in self._relatives(state) if self._owns(relative[0])]
        if parents:
            found += filter(self._owns, self._children(rows, state, list(dict.fromkeys(parents))))
        return found

    def variants(self, term: Term) -> list[Term]:
        return list(filter(self._owns, super().variants(term)))

    def tidy(self, term: Term) -> Term:
        for factor in term.factors:
            if isinstance(factor, Slot) and factor in self._tables and factor not in self._lookups:
                self._lookups[factor] = self._tables[factor].lookup(factor)
        return Term(self._lookups.get(factor, factor) for factor in term.factors)

    def _untidy(self, term: Term) -> Term:
        slots = {f: Slot(f.columns, f.name) for f in term.factors if isinstance(f, Lookup)}
        own: dict[Factor, Factor] = {f: slot for f, slot in slots.items() if slot in self._tables}
        return Term(own.get(factor, factor) for factor in term.factors)

    def _left_out(self) -> LeftOut:
        slots = (slot for slot in self._tables if slot in self._lookups)
        return {self._lookups[slot]: self._tables[slot].left_out for slot in slots}

    def _owns(self, term: Term) -> bool:
        """Whether the term is one table, times factors that a scan can find on other features."""
        slots = [factor for factor in term.factors if isinstance(factor, Slot)]
        if len(slots) != 1 or slots[0].role != LOOKUP or len(term.factors) > self.depth:
            return False
        others = (factor for factor in term.factors if factor is not slots[0])
        return all(self.splitter.makes(f) and f.feature not in slots[0].columns for f in others)

    def _slots(self, role: str) -> list[Slot]:
        return [slot for slot in self._tables if slot.role == role]

    def _output_of(self, slot: Slot) -> int:
        return int(slot.name.removeprefix(slot.role) or 1) - 1
