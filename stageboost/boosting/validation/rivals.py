"""Plainer dictionaries, which the held-out rows may prefer to the one that was asked for."""

from collections.abc import Callable

from ..recipe import Recipe
from .choice import best_stage
from .folds import Folds

#: A fallback dictionary must lower the held-out loss by this share, which chance seldom does.
CLEARLY = 0.05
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
    if recipe.fallback:
        rival = follow(recipe._replace(learners=recipe.fallback, fallback=()), False)
        folds = _winner(folds, rival, CLEARLY * folds.curve.scale)
    if recipe.untangles and not folds.recipe.fallback and _may_be_tangled(folds):
        rival = follow(folds.recipe.having(opening_price=OPENING_PRICE), True)
        folds = _winner(folds, rival, -BEYOND_CHANCE * folds.chance)
    return folds


def _winner(folds: Folds, rival: Folds, lead: float) -> Folds:
    """The rival, if its loss is lower by ``lead`` on the rows that both hold out."""
    shared = len(folds.folds)
    if folds.least_loss(shared) - rival.least_loss(shared) > lead:
        folds, rival = rival, folds
    rival.close()
    return folds


def _may_be_tangled(folds: Folds) -> bool:
    index = best_stage(folds.curve)
    interacts = any(len(t.features) > 1 for fold in folds.folds for t in fold.terms_at(index))
    return interacts and folds.curve.sizes[index] <= SMALL
