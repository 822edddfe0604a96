"""Plainer dictionaries, which the held-out rows may prefer to the one that was asked for."""

from collections.abc import Callable

import numpy as np

from ..recipe import Recipe
from .choice import best_stage
from .folds import Folds

#: A fallback dictionary must lower the held-out loss by this share, which chance seldom does.
CLEARLY = 0.05
#: In an untangled run, a term that opens an interaction must score this many times alpha. On a
#: noisy table alpha ends near two standard errors, and the best of thousands of products has five.
OPENING_PRICE = 3.0
#: A table that bears more terms than this is not one whose interactions are mostly noise.
SMALL = 100
#: Nor is one on which more interactions than this pay the price: weaker ones lie behind them.
MOST_OPENED = 10
#: The difference between two such models' held-out losses has a standard error of about half this,
#: times the geometric mean of the loss and of what a column of noise gains.
BEYOND_CHANCE = 0.5


def best_folds(recipe: Recipe, follow: Callable[[Recipe, bool], Folds]) -> Folds:
    """``follow`` validates a recipe; on more folds, if its alpha is to be steady."""
    folds = follow(recipe, False)
    if recipe.fallback:
        rival = follow(recipe._replace(learners=recipe.fallback), False)
        wins = _lead(rival, folds) > CLEARLY * folds.curve.scale
    elif recipe.untangles and _may_be_tangled(folds):
        rival = follow(recipe.having(opening_price=OPENING_PRICE), True)
        chance = BEYOND_CHANCE * np.sqrt(folds.noise * folds.curve.scale)
        wins = _lead(rival, folds) > -chance and _interactions(rival) <= MOST_OPENED
    else:
        return folds
    (folds if wins else rival).close()
    return rival if wins else folds


def _lead(rival: Folds, folds: Folds) -> float:
    """By how much the rival's loss is lower, on the rows that both hold out."""
    return folds.least_loss(len(folds.folds)) - rival.least_loss(len(folds.folds))


def _may_be_tangled(folds: Folds) -> bool:
    return folds.curve.sizes[best_stage(folds.curve)] <= SMALL and _interactions(folds) > 0


def _interactions(folds: Folds) -> float:
    """How many sets of several features a fold's terms touch at the best stage, on average."""
    index = best_stage(folds.curve)
    sets = ({term.features for term in fold.terms_at(index)} for fold in folds.folds)
    return float(np.mean([sum(len(one) > 1 for one in own) for own in sets]))
