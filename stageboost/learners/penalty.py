"""The weights in the penalty, alpha × Σ weight(term) × |coefficient|.

Some terms fit noise more easily than others, and the weights make them compete fairly. A fit keeps
its ``Penalty``, so that every refit solves the same Lasso.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..model.terms import Term
from .dates import DateCosts

#: A term needs this many nonzero rows ...
MIN_ROWS = 5
#: ... and its weight grows by the factor sqrt(1 + RARITY / nonzero rows).
RARITY = 50.0
#: Among thousands of products, some always fit noise better than a weak main effect does. The best
#: of m such terms scores about sqrt(2 log m), and m factors make m² pairs: hence about sqrt(2).
PRODUCT_COST = 1.4
#: In an update, an old term costs this whatever its form. There are dozens of those, and thousands
#: of new ones: hence again a factor of about sqrt(2).
OLD_COST = 0.7


@dataclass(frozen=True)
class Penalty:
    """Without ``standardize`` every weight is one, and the other fields do not count."""

    standardize: bool
    #: The weight of any product of several factors is multiplied by this.
    product_cost: float = 1.0
    min_rows: int = 1
    rarity: float = 0.0
    #: What is added to the variance of a product, over the square of its size.
    corner: float = 0.0
    dates: DateCosts = field(default_factory=DateCosts, hash=False)

    def for_rows(self, n_rows: int, effective_rows: float, n_outputs: int) -> "Penalty":
        """With the parts that depend on how much evidence the training rows hold."""
        if not self.standardize:
            return self
        # With rare events or many classes, few of a term's rows bear on it.
        rarity = RARITY * max(1, n_outputs / 2) * n_rows / effective_rows
        # On a tiny table every term has few rows, and that should count against none.
        few = n_rows / 10
        # A product of hinges can be huge in a corner that holds no training row. So its variance is
        # taken as if one more row lay at its largest value.
        corner = 1 / n_rows
        min_rows = int(np.clip(few, 1, MIN_ROWS)) if n_rows >= MIN_ROWS else MIN_ROWS
        return replace(self, min_rows=min_rows, rarity=min(rarity, few), corner=corner)

    def length_cost(self, n_factors: Any) -> Any:
        """What ``Term.cost`` is multiplied by in a product of so many factors."""
        return np.where(n_factors > 1, self.product_cost, 1.0)

    def weight(self, spread: Any, count: Any, cost: Any = 1.0) -> np.ndarray:
        """Of terms with this standard deviation, number of nonzero rows and cost of their form.

        It is infinite for a term that is barred.
        """
        weight = spread * cost * np.sqrt(1 + self.rarity / np.maximum(count, 1))
        allowed = (count >= self.min_rows) & (spread > 0)
        return np.where(allowed, weight if self.standardize else 1.0, np.inf)

    def weigh(
        self,
        terms: Sequence[Term],
        spread: np.ndarray,
        count: np.ndarray,
        old_terms: Collection[Term] | None = None,
    ) -> np.ndarray:
        """The terms' whole weights. ``spread`` is of each term over its ``size``."""
        sizes, cost, length = np.array([(t.size, t.cost, len(t.factors)) for t in terms]).T
        spread = np.sqrt(spread**2 + self.corner * ((length > 1) & (spread > 0)))
        if self.dates.spans:
            cost = cost * list(map(self.dates.of_term, terms))
        cost = cost * self.length_cost(length)
        if old_terms:
            cost[[term in old_terms for term in terms]] = OLD_COST
        with np.errstate(invalid="ignore"):  # a barred term may have no spread
            return self.weight(spread * sizes, count, cost)
