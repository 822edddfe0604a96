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
    rival = follow(recipe.having(opening_price=OPENING_PRICE), True)
    if 1 < _lead(folds, rival) < BEYOND_CHANCE and len(rival.folds) > len(folds.folds):
        folds.close()  # a close call is worth all the folds that the rival had
        folds = follow(recipe, True)
    if _lead(folds, rival) < BEYOND_CHANCE:
        folds, rival = rival, folds
    rival.close()
    return folds


def _lead(folds: Folds, rival: Folds) -> float:
    """In standard errors, on the rows that both hold out."""
    shared = len(folds.folds)
    return (rival.least_loss(shared) - folds.least_loss(shared)) / (folds.chance or 1e-300)


def _may_be_tangled(folds: Folds) -> bool:
    index = best_stage(folds.curve)
    interacts = any(len(t.features) > 1 for fold in folds.folds for t in fold.terms_at(index))
    return interacts and folds.curve.sizes[index] <= SMALL
