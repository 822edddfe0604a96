"""The dictionaries that have a name, "auto", "wide" and "smooth"."""

from collections.abc import Iterable
from typing import Any

from .base import SET_LEVELS, Context, Learner
from .dates import DateCosts
from .lookups import Lookups
from .penalty import PRODUCT_COST, Penalty
from .products import Products, Stumps
from .projections import Projections
from .prototypes import Prototypes
from .ratios import Ratios
from .ratios.pairs import MOST_COLUMNS
from .smooths.learner import FoundSmooths

NAMES = "auto", "wide", "smooth"


def choose_penalty(learners: Any, context: Context) -> Penalty:
    """Main effects should explain what they can, unless a list of learners says what is wanted.

    A model that is ``capped`` by max_terms needs its products, and pruning prices their factors.
    Beside blends, dearer products would give way to those, which are harder to read.
    """
    named = isinstance(learners, str) and not (learners == "wide" and _can_blend(context))
    sparing = context.standardize and (
        context.constraints.tabular or (named and not context.capped)
    )
    product_cost = PRODUCT_COST if sparing else 1.0
    dates = DateCosts.of(context.schema, context.summaries)
    return Penalty(context.standardize, product_cost, dates=dates)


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
        return _with_texts(listed(learners), context), []
    if learners == "smooth":
        return _with_texts(_smooth(context), context), []
    # A category of fewer levels is left to level sets, which are quicker and as good.
    rules: list[Learner] = [Products(max_factors=4), Lookups(min_levels=SET_LEVELS)]
    if not _can_blend(context):
        return rules, []
    ratios = [Ratios()] if pairs and _can_divide(context) else []
    blends = [Prototypes(), Projections()] if learners == "wide" else []
    return [*rules, *blends, *ratios], [*rules, *ratios]


def _smooth(context: Context) -> list[Learner]:
    """The Lasso takes only categories of many levels, words, and features with cuts."""
    cut = [Products(1, sorted(context.schema.cut))] if context.schema.cut else []
    tables = Lookups(max_factors=1, min_levels=SET_LEVELS)
    return [FoundSmooths(), tables, *cut]


def _with_texts(learners: list[Learner], context: Context) -> list[Learner]:
    """With rules on single words, and a table of words, for each text that they leave without."""

    def lacking(readers: Iterable[Learner]) -> list[int]:
        read = {j for reader in readers for j in reader.select_texts(context)}
        return [j for j in Stumps().select_texts(context) if j not in read]

    if not all(one.seeks_terms for one in learners):  # the terms are given
        return learners
    unruled = lacking(one for one in learners if one.reads_words)
    untabled = (
        [] if context.capped else lacking(one for one in learners if isinstance(one, Lookups))
    )
    rules = [Stumps(unruled)] if unruled else []
    return [*learners, *rules, *([Lookups(untabled, 1, SET_LEVELS)] if untabled else [])]


def _can_blend(context: Context) -> bool:
    """Whether the table has two ordered features that are free to rise and fall anywhere."""
    schema, directions = context.schema, context.constraints.directions
    ordered = (j for j, one in enumerate(schema.features) if one.kind not in ("category", "text"))
    return sum(schema.is_given(j) and not (j in schema.cut or directions[j]) for j in ordered) > 1


def _can_divide(context: Context) -> bool:
    """A ratio is no table, and only the standardised penalty has a price for it."""
    constraints, few = context.constraints, len(context.schema.inputs) <= MOST_COLUMNS
    return few and context.standardize and constraints.max_features > 1 and not constraints.tabular
