"""The dictionaries that have a name, "auto" and "wide"."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..data.bins import FINE_BINS, Bins
from .base import SET_LEVELS, Context, Learner
from .lookups import Lookups
from .penalty import PRODUCT_COST, Penalty
from .products import Products
from .projections import Projections
from .prototypes import Prototypes
from .ratios import Ratios
from .ratios.pairs import MOST_COLUMNS

NAMES = "auto", "wide"


def choose_penalty(learners: Any, context: Context, capped: bool) -> Penalty:
    """Main effects should explain what they can, unless a list of learners says what is wanted.

    A model that is ``capped`` by max_terms needs its products, and pruning prices their factors.
    Beside blends, dearer products would give way to those, which are harder to read.
    """
    named = isinstance(learners, str) and not (learners == "wide" and _can_blend(context))
    sparing = context.standardize and (context.constraints.tabular or (named and not capped))
    product_cost = PRODUCT_COST if sparing else 1.0
    plain = Penalty(context.standardize, product_cost)
    return replace(plain, date_costs=_date_costs(context), date_spans=_date_spans(context))


def _date_costs(context: Context) -> dict[int, float]:
    """One, and one more over the number of times that the column's values have come round.

    A stretch of dates never comes again, and a day of the year seldom has. In a product they single
    out a few days, whose quirks even shuffled folds take for a pattern.
    """
    costs = dict.fromkeys(context.schema.calendar_dates, 2.0)
    for j, part in context.schema.parts.items():
        costs[j] = round(1 + 1 / max(part.turns_in(context.summaries[part.date].lower), 1), 2)
    return costs


def _date_spans(context: Context) -> dict[int, float]:
    """As long as a hinge on each date can be."""
    if not (dates := list(context.schema.calendar_dates)):
        return {}
    bins = Bins(context.summaries, context.schema, dates, FINE_BINS)
    return dict(zip(dates, np.maximum(bins.high - bins.low, 1.0).tolist(), strict=True))


def listed(learners: Any) -> list[Learner]:
    """The learners that the user has listed, which under a name are none."""
    if isinstance(learners, str):
        return []
    return [learners] if isinstance(learners, Learner) else list(learners)


def spell_out(learners: Any, context: Context, pairs: bool) -> tuple[list[Learner], list[Learner]]:
    """All the learners, and those that are to choose what the budgets allow.

    The blends of "wide" are not among those: they read nearly every feature, and so say little of
    any. ``pairs`` allows terms on two features.
    """
    if not isinstance(learners, str):
        return listed(learners), []
    # A category of fewer levels is left to level sets, which are quicker and as good.
    rules: list[Learner] = [Products(max_factors=4), Lookups(min_levels=SET_LEVELS)]
    if not _can_blend(context):
        return rules, []
    ratios = [Ratios()] if pairs and _can_divide(context) else []
    blends = [Prototypes(), Projections()] if learners == "wide" else []
    return [*rules, *blends, *ratios], [*rules, *ratios]


def _can_blend(context: Context) -> bool:
    """Whether the table has two ordered features that are free to rise and fall anywhere."""
    kinds = np.array([feature.kind for feature in context.schema.inputs])
    free = (kinds != "category") & (context.constraints.directions[: len(kinds)] == 0)
    return len(set(np.flatnonzero(free).tolist()) - context.schema.cut) > 1


def _can_divide(context: Context) -> bool:
    """A ratio is no table, and only the standardised penalty has a price for it."""
    constraints, few = context.constraints, len(context.schema.inputs) <= MOST_COLUMNS
    return few and context.standardize and constraints.max_features > 1 and not constraints.tabular
