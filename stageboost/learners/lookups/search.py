"""The searches over one run's tables."""

from collections.abc import Hashable, Sequence
from typing import Any

from ...model.factors import Factor, Lookup
from ...model.terms import Term
from ..base import Context, Round, Search
from ..left_out import LeftOut
from ..products import PAIR_BINS, ProductSearch, automatic_bins
from ..rows import Rows
from .cross_fits import supply_table
from .tables import LOOKUP, MARGINAL, RARITY, SLOPE, WORDS, Slot, Tabulated, Wanted, fit_tables

#: Each table is a parent once in this many sub-fits.
TURNS = 3


class TableSearch(Search):
    """Fits tables when first asked, at the start of the run, and offers the ``given`` terms."""

    def __init__(self, context: Context, wanted: Wanted, given: Sequence[Term] = ()) -> None:
        self.context, self._wanted, self._fitted = context, wanted, False
        self._given = [Term(map(_slot_of, term.factors)) for term in given]
        self.tables: dict[Slot, Tabulated] = {}
        self._lookups: dict[Factor, Lookup] = {}

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        if not self._fitted:
            self.tables, self._fitted = self._fit(rows), True
        return self._given

    def _fit(self, rows: Rows) -> dict[Slot, Tabulated]:
        """Bags read the tables of all rows, so that their terms can be merged."""
        tables = self.context.shared.get(self._wanted)
        if tables is None:
            tables = fit_tables(rows, self.context, self._wanted)
        for slot, (grouping, values, _) in tables.items():
            rows.update(supply_table, slot, grouping, values)
        return tables

    def shared_with_bags(self) -> dict[Hashable, Any]:
        return {self._wanted: self.tables}

    def tidy(self, term: Term) -> Term:
        for factor in term.factors:
            if isinstance(factor, Slot) and factor in self.tables and factor not in self._lookups:
                self._lookups[factor] = self.tables[factor].lookup(factor)
        return Term(self._lookups.get(factor, factor) for factor in term.factors)

    def untidy(self, term: Term) -> Term:
        return Term(_slot_of(f) if _slot_of(f) in self.tables else f for f in term.factors)

    def left_out_factors(self) -> LeftOut:
        slots = (slot for slot in self.tables if slot in self._lookups)
        return {self._lookups[slot]: self.tables[slot].left_out for slot in slots}


def _slot_of(factor: Factor) -> Factor:
    return Slot(factor.columns, factor.name) if isinstance(factor, Lookup) else factor


class LookupSearch(TableSearch, ProductSearch):
    """The search for products, with the tables in the constant's place."""

    def __init__(self, context: Context, wanted: Wanted, features: list[int], depth: int) -> None:
        TableSearch.__init__(self, context, wanted)
        n_bins = automatic_bins(context)
        if context.constraints.tabular:
            n_bins, depth = PAIR_BINS, min(depth, context.constraints.max_features)
        ProductSearch.__init__(self, context, features, n_bins, depth, hinges=True)

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        TableSearch.propose(self, rows, state)
        self._choose_positions(rows, state)
        tables = self._slots(LOOKUP, WORDS)
        rarities, marginals = self._slots(RARITY), self._slots(MARGINAL)
        found = [Term([slot]) for slot in tables + rarities]
        if self.depth == 1:
            return found
        for slot in self._slots(SLOPE):
            line = self.tables[slot].grouping.line
            # The second is for levels whose slopes go with their effects.
            own = [t for t in tables if t.columns == slot.columns and t.output == slot.output]
            found += [Term([table, line]) for table in (slot, *own) if line]
        # Where a level is too rare to say much, another category may stand in for it.
        fallbacks = [Term([a, b]) for a in rarities for b in marginals if a.columns != b.columns]
        found += self._random.sample(fallbacks, min(len(fallbacks), state.budget))
        turn = slice(self._rounds % TURNS, None, TURNS)
        parents = [(Term([slot]), slot.output) for slot in tables[turn]]
        parents += [relative for relative in self._relatives(state) if self.owns_term(relative[0])]
        if parents:
            found += filter(
                self.owns_term, self._children(rows, state, list(dict.fromkeys(parents)))
            )
        return found

    def variants(self, term: Term) -> list[Term]:
        return list(filter(self.owns_term, super().variants(term)))

    def owns_term(self, term: Term) -> bool:
        """Whether the term is one table, times factors that a scan can find on other features."""
        slots = [factor for factor in term.factors if isinstance(factor, Slot)]
        if (
            len(slots) != 1
            or slots[0].role not in (LOOKUP, WORDS)
            or len(term.factors) > self.depth
        ):
            return False
        others = (factor for factor in term.factors if factor is not slots[0])
        return all(self.splitter.makes(f) and f.feature not in slots[0].columns for f in others)

    def _slots(self, *roles: str) -> list[Slot]:
        return [slot for slot in self.tables if slot.role in roles]
