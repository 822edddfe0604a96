"""Plainer dictionaries, which the held-out rows may prefer to the one that was asked for."""

from collections.abc import Callable

from ..recipe import Recipe
from .choice import best_stage
from .folds import Folds

#: A fallback dictionary must lower the held-out loss by this share, which chance seldom does.
CLEARLY = 0.05
#: In an untangled run, a term that opens an interaction must score this many times alpha. On a
#: noisy table alpha ends near two standard errors, and the best of thousands of products has five.
OPENING_PRICE = 2.5
#: A table that bears more terms than this is not one whose interactions are mostly noise.
SMALL = 100
#: Free interactions must lower the held-out loss by this many standard errors.
BEYOND_CHANCE = 2.0


def best_folds(recipe: Recipe, follow: Callable[[Recipe, bool], Folds]) -> Folds:
    """``follow`` validates a recipe; on more folds, if its alpha is to be steady."""
    folds = follow(recipe, False)
    if recipe.fallback:
        rival = follow(recipe._replace(learners=recipe.fallback), False)
        wins = _lead(rival, folds) > CLEARLY * folds.curve.scale
    elif recipe.untangles and _may_be_tangled(folds):
        rival = follow(recipe.having(opening_price=OPENING_PRICE), True)
        wins = _lead(rival, folds) > -BEYOND_CHANCE * folds.chance
    else:
        return folds
    (folds if wins else rival).close()
    return rival if wins else folds


def _lead(rival: Folds, folds: Folds) -> float:
    """By how much the rival's loss is lower, on the rows that both hold out."""
    return folds.least_loss(len(folds.folds)) - rival.least_loss(len(folds.folds))


def _may_be_tangled(folds: Folds) -> bool:
    index = best_stage(folds.curve)
    interacts = any(len(t.features) > 1 for fold in folds.folds for t in fold.terms_at(index))
    return interacts and folds.curve.sizes[index] <= SMALL
