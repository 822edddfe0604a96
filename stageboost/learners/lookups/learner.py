"""The learners that make tables."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from ...model.factors import Lookup, Power
from ...model.terms import Term
from ..base import Context, IdleSearch, Learner, Search
from .search import LookupSearch, TableSearch
from .tables import Wanted


class Lookups(Learner):
    """A category's levels as one table of shrunk values, for categories of many levels.

    A level counts as far as its rows bear out, as a random effect does in a mixed model. Where it
    pays, a pair of categories gets a table too, each level gets its own slope in a number, and a
    table is multiplied by steps, level sets and hinges of other features. While the model is
    fitted, each row reads tables that were made without it. A column of ``text_features`` gets a
    table of its words in the same way.

    Parameters
    ----------
    features : list of str or int, optional
        The columns that it may use; None is all. The categories among them get tables, and all of
        them may interact with those. So name a number here if the levels' slopes in it may differ.
    max_factors : int, default 3
        The most factors in a term, the table included. With 1 there is no interaction, slope
        or table of a pair.
    min_levels : int, default 2
        A category of fewer levels gets no table of its own. ``learners="auto"`` asks for 50.

    Examples
    --------
    >>> from stageboost import StageBoostRegressor
    >>> from stageboost.learners import Linear, Lookups
    >>> random_intercepts = StageBoostRegressor([Linear(["day"]), Lookups(["subject"])])
    >>> random_slopes = StageBoostRegressor([Linear(["day"]), Lookups(["subject", "day"])])
    """

    keeps_cuts = True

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
        tabled, texts = self.tabled_features(context), self.select_texts(context)
        if not (tabled or texts):  # no category has enough levels
            return IdleSearch()
        pairs = [
            pair
            for pair in combinations(_free_categories(context, features) if depth > 1 else [], 2)
            if set(pair) & set(tabled) and context.constraints.partners(pair)[list(pair)].all()
        ]
        numbers = np.array(_free_numbers(context, features) if depth > 1 else [], dtype=int)
        slopes = [
            (j, number)
            for j in tabled
            for number in numbers[context.constraints.partners([j])[numbers]].tolist()
        ]
        wanted = Wanted(tuple(tabled), tuple(pairs), tuple(slopes), tuple(texts))
        return LookupSearch(context, wanted, features, depth)

    def tabled_features(self, context: Context) -> list[int]:
        least = self.check_integer("min_levels", 2)
        categories = _free_categories(context, self.select_features(context))
        if self._leaves_texts(context):
            categories = [j for j in categories if not context.schema.features[j].text_part]
        return [j for j in categories if len(context.schema.features[j].levels) >= least]

    def select_texts(self, context: Context) -> list[int]:
        return [] if self._leaves_texts(context) else super().select_texts(context)

    def _leaves_texts(self, context: Context) -> bool:
        return context.capped and self.features is None


def _free_categories(context: Context, features: Sequence[int]) -> list[int]:
    """A boolean that has a direction to keep is left to other learners."""
    schema, directions = context.schema, context.constraints.directions
    return [j for j in features if schema.features[j].kind == "category" and not directions[j]]


def _free_numbers(context: Context, features: Sequence[int]) -> list[int]:
    """Those in which a level may have a slope of its own, of either sign."""
    schema, directions = context.schema, context.constraints.directions
    numbers = (j for j in features if schema.features[j].kind == "number" and j not in schema.parts)
    return [j for j in numbers if not directions[j] and j not in schema.cut]


class GivenTables(Learner):
    """Offers these terms of a fitted model, with their tables fitted afresh.

    The old tables remember their rows, so a refit to those rows would trust them too far.
    """

    keeps_cuts, seeks_terms = True, False

    def __init__(self, terms: Sequence[Term], features: Sequence[int] | None) -> None:
        self.terms = terms
        self.features = features

    def prepare(self, context: Context) -> Search:
        pairs = [columns for columns in self._columns() if len(columns) > 1]
        slopes = {
            (table.columns[0], line.feature)
            for term in self.terms
            for table, line in permutations(term.factors, 2)
            if isinstance(table, Lookup) and isinstance(line, Power)
        }
        texts = tuple(j for j in context.schema.texts if (j,) in self._columns())
        tabled = tuple(self.tabled_features(context))
        wanted = Wanted(tabled, tuple(pairs), tuple(sorted(slopes)), texts)
        return TableSearch(context, wanted, self.terms)

    def tabled_features(self, context: Context) -> list[int]:
        singles = (columns[0] for columns in self._columns() if len(columns) == 1)
        return [j for j in singles if j not in context.schema.texts]

    def _columns(self) -> list[tuple[int, ...]]:
        return sorted({f.columns for t in self.terms for f in t.factors if isinstance(f, Lookup)})
