"""A price on interactions, which the held-out rows may prefer to having none."""

from collections.abc import Callable

from ..recipe import Recipe
from .choice import best_stage
from .folds import Folds

#: In an untangled run, a term that opens an interaction must score this many times alpha. On a
#: noisy table alpha ends near two standard errors, and the best of thousands of products has five
#: or six.
OPENING_PRICE = 3.0
#: A table that bears more terms than this is not one whose interactions are mostly noise.
SMALL = 100
#: Free interactions must lower the held-out loss by this many standard errors.
BEYOND_CHANCE = 2.0


def best_folds(recipe: Recipe, follow: Callable[[Recipe, bool], Folds]) -> Folds:
    """``follow`` validates a recipe; on more folds, if its alpha is to be steady."""
    folds = follow(recipe, False)
    if not (recipe.untangles and _may_be_tangled(folds)):
        return folds
    rival, shared = follow(recipe.having(opening_price=OPENING_PRICE), True), len(folds.folds)
    if rival.least_loss(shared) - folds.least_loss(shared) < BEYOND_CHANCE * folds.chance:
        folds, rival = rival, folds
    rival.close()
    return folds


def _may_be_tangled(folds: Folds) -> bool:
    index = best_stage(folds.curve)
    interacts = any(len(t.features) > 1 for fold in folds.folds for t in fold.terms_at(index))
    return interacts and folds.curve.sizes[index] <= SMALL
