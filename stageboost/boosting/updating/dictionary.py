"""What the change may be made of, and the signs that the whole model must keep."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...data.sample import Sample
from ...data.table import sample_rows
from ...explain.describe import describe_term
from ...learners.base import Context, Learner
from ...learners.products import Products
from ...learners.smooths.learner import BlockLearner
from ...learners.splines import Splines
from ...model.constraints import Constraints
from ...model.factors import Rating, Smooth
from ...model.model import Model
from ...model.terms import Term, count_pairs
from ..recipe import Recipe
from .old_terms import OldTerms
from .trimming import usual_spreads

#: An old term is offered if it varies over the new rows by this share of what it did. One winter
#: says little of a rule on heat, and a slope found in one month would be carried on for years.
COVERED = 0.5
#: That is measured on so many rows.
MEASURED = 5000


def for_change(recipe: Recipe, start: Model, sample: Sample) -> Recipe:
    """The recipe of a Lasso on top of ``start``, whose terms it may move either way."""
    context = recipe.context
    spreads = start.term_values(sample_rows(sample.table, MEASURED)).std(axis=0)
    movable = signs_of(start.terms, start.coef, context.constraints)[1]
    movable &= spreads >= COVERED * usual_spreads(start)
    offered = [start.terms[at] for at in np.flatnonzero(movable)]
    old = OldTerms(offered, start.features or None)

    def with_old(learners: Sequence[Learner]) -> list[Learner]:
        return [old, *(one for learner in learners for one in _penalised(learner, context))]

    recipe = recipe._replace(screening=recipe.screening and with_old(recipe.screening))
    return recipe.having(
        learners=with_old(context.learners),
        constraints=context.constraints.exempting(offered),
        old_terms=frozenset(start.terms),
        _cache={},
    )


def _penalised(learner: Learner, context: Context) -> list[Learner]:
    """Smooths would be fitted whether or not anything has changed, so splines stand for them."""
    if not isinstance(learner, BlockLearner):
        return [learner]
    features, names = learner.select_features(context), context.schema.features
    curved = [j for j in features if not names[j].has_levels and not names[j].part]
    others = [j for j in features if j not in curved]
    splines = [Splines(3, [names[j].name for j in curved])] if curved else []
    return splines + ([Products(1, [names[j].name for j in others])] if others else [])


def signs_of(
    terms: Sequence[Term], coef: np.ndarray, constraints: Constraints
) -> tuple[np.ndarray, np.ndarray]:
    """The sign that each term's coefficient must keep, or 0; and whether it may change at all.

    A smooth or an edited table is monotone by its values, and stays so while its coefficient keeps
    its sign. But several on one feature may be monotone only together.
    """
    if not constraints.monotone:
        return np.zeros(len(terms)), np.ones(len(terms), dtype=bool)
    signs = np.array([constraints.sign(term) for term in terms], dtype=float)
    unsigned, movable = np.flatnonzero(np.isnan(signs)).tolist(), np.ones(len(terms), dtype=bool)
    counts = Counter(j for at in unsigned for j in terms[at].features if constraints.directions[j])
    movable[unsigned] = [all(counts[j] <= 1 for j in terms[at].features) for at in unsigned]
    signs[unsigned] = np.sign(coef[0, unsigned])
    return signs, movable


def check_limits(old: Model, recipe: Recipe) -> None:
    """An update keeps what the old model kept, but cannot impose more."""
    constraints, advice = recipe.context.constraints, "Fit again to impose it."
    for name, count, what in (
        ("max_interactions", count_pairs(old.terms), "pairs"),
        ("max_features_used", len(old.inputs), "columns"),
    ):
        if (most := getattr(recipe, name)) is not None and count > most:
            raise ValueError(f"{name}={most} is less than the model's {count} {what}. {advice}")
    for term, coef in zip(old.terms, old.coef[0], strict=True):
        own, sign = list(term.features), constraints.sign(term)
        by_values = any(isinstance(factor, Rating | Smooth) for factor in term.factors)
        if (sign is None and not by_values) or (sign or 0) * coef < 0:
            joined = len(own) == 1 or constraints.partners(own)[own].all()
            name = "monotonic_cst" if joined else constraints.limited_by
            raise ValueError(
                f"The model's term {describe_term(term, old.schema)!r} breaks {name}. {advice}"
            )
