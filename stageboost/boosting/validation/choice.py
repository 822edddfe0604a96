"""Choosing the stage, its size and its relaxation from the held-out losses."""

from collections.abc import Sequence

import numpy as np

from ..policy import LARGE_MODEL
from ..recipe import Choice, Recipe
from .folds import Folds

#: Any term at all needs a held-out gain of this many times what one column of noise would bring.
EVIDENCE = 5.0
#: The relaxations that are tried on a pruned model, and on any other.
PRUNED_AMOUNTS = (0.0, 0.5, 0.75, 0.9, 1.0)
AMOUNTS = (0.25, 0.6, 1.0)
#: Larger models gain nothing by it.
MOST_RELAXED = 60
#: A mean of bags varies less than the single runs that were validated, so it bears less shrinkage.
#: It goes this many stages further.
BAGGED_STAGES = 2


def choose(folds: Folds, refits: bool) -> Choice:
    """The model that is best on the held-out rows. It ``refits`` unless it is a fold's own."""
    recipe, index = folds.recipe, best_stage(folds)
    if index and recipe.n_bags > 1 and recipe.max_terms is recipe.max_interactions is None:
        index = min(index + BAGGED_STAGES, len(folds.losses) - 1)
    # A thorough search at one alpha fits about as closely as the folds' quick one at the next.
    thorough = refits and _gains_by_searching(folds, index)
    index -= thorough
    index, choice = _best_refinement(folds, index)
    scores = folds.folds[0].run.scores
    has_corner = scores.rounded and scores.loss.task == "regression" and scores.has_residual
    if has_corner and recipe.alpha is None:
        # A rounded corner pushes a quantile outward, and fitting the noise pulls it inward.
        choice = choice._replace(shift=folds.held_out_shift(index, choice))
    alphas, losses = folds.alphas[: index + 1], folds.losses[: index + 1]
    offers = {alpha: folds.terms_at(k) for k, alpha in enumerate(alphas)}
    if index:  # what the folds found further on has been paid for, and may serve on all rows
        offers[alphas[-1]] += [
            t for k in range(index + 1, len(folds.losses)) for t in folds.terms_at(k)
        ]
    return choice._replace(alphas=alphas, held_out=losses, offers=offers, thorough=thorough)


def best_stage(folds: Folds) -> int:
    """The stage of a given alpha, or the best; but the first, with no term, if none beats noise."""
    curve = folds.curve
    if folds.recipe.alpha is not None:
        return len(curve.losses) - 1
    return curve.best() if curve.losses[0] - np.nanmin(curve.losses) > EVIDENCE * folds.noise else 0


def _gains_by_searching(folds: Folds, index: int) -> bool:
    """Whether the model is so large that a greedy search lags far behind the Lasso's path.

    Only a single, plain stage has such a lag to make up. On a long table that would take too long.
    """
    recipe, run = folds.recipe, folds.folds[0].run
    plain = recipe.alpha is None and recipe.max_terms is None and recipe.n_bags == 1
    greedy = not run.effort.exact and not run.sampling.pays
    return plain and greedy and bool(folds.curve.sizes[index] >= LARGE_MODEL)


def _best_refinement(folds: Folds, index: int) -> tuple[int, Choice]:
    """The stage relaxed or pruned, if that beats the best stage that needs neither."""
    recipe, curve = folds.recipe, folds.curve
    cap = np.inf if recipe.max_terms is None else recipe.max_terms
    too_large = curve.sizes[index] > cap
    if not too_large and (recipe.relax == 0 or (index == 0 and recipe.alpha is None)):
        return index, Choice(relax=recipe.relax or 0.0)
    plain = curve.best(cap) if too_large else index
    if recipe.relax or (too_large and recipe.alpha is not None):
        to_beat = np.inf
    else:
        to_beat = float(curve.merit(curve.losses[plain], curve.sizes[plain]))
        # Relaxed and plain models are far apart, so a toss-up between them would be unsteady.
        to_beat -= 0 if too_large else folds.standard_error
    if amounts := _amounts(recipe, curve.sizes[index], too_large):
        teaches = _leaves_noise(folds)
        merits = folds.try_out(index, amounts, teaches)
        if merits.min() < to_beat:
            return index, Choice(relax=amounts[int(merits.argmin())], teaches=teaches)
    return plain, Choice(relax=recipe.relax or 0.0)


def _leaves_noise(folds: Folds) -> bool:
    """Whether the path ended where more terms would not clearly lower the held-out loss."""
    losses = folds.curve.losses
    level = losses[-3:][0] - losses[-1] < 2 * folds.standard_error
    return folds.curve.turned or (level and folds.recipe.alpha is not None)


def _amounts(recipe: Recipe, size: float, too_large: bool) -> Sequence[float]:
    """The relaxations to try on a stage of this size."""
    if recipe.relax is not None:
        return [recipe.relax]
    if too_large:
        return PRUNED_AMOUNTS
    return AMOUNTS if size <= MOST_RELAXED else []
