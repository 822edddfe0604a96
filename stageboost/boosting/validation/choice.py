"""Choosing the stage, its size and its relaxation from the held-out losses."""

import numpy as np

from ..policy import LARGE_MODEL
from ..recipe import Choice
from .folds import Folds

#: Any term at all needs a held-out gain of this many times what one column of noise would bring.
EVIDENCE = 5.0
#: The relaxations that are tried on a pruned model, and the factors on any other's coefficients.
AMOUNTS = (0.0, 0.5, 0.75, 0.9, 1.0)
FACTORS = (1.0, 1.2, 1.4)
#: A mean of bags varies less than the single runs that were validated, so it bears less shrinkage.
#: It goes this many stages further.
BAGGED_STAGES = 2


def choose(folds: Folds, refits: bool) -> Choice:
    """The model that is best on the held-out rows. It ``refits`` unless it is a fold's own."""
    recipe = folds.recipe
    index = len(folds.losses) - 1 if recipe.whole_path else best_stage(folds)
    if index and recipe.n_bags > 1 and recipe.max_terms is recipe.max_interactions is None:
        index = min(index + BAGGED_STAGES, len(folds.losses) - 1)
    # A harder search at one alpha fits about as closely as the folds' quick one at the next.
    catch_up = refits and not recipe.whole_path and _gains_by_searching(folds, index)
    index -= catch_up
    index, choice = _best_refinement(folds, index)
    scores = folds.folds[0].run.scores
    has_corner = scores.rounded and scores.loss.task == "regression" and scores.has_residual
    if has_corner and recipe.alpha is None:
        # A rounded corner pushes a quantile outward, and fitting the noise pulls it inward.
        choice = choice._replace(shift=folds.held_out_shift(index, choice))
    alphas, losses = folds.alphas[: index + 1], folds.losses[: index + 1]
    offers = {alpha: folds.terms_at(k) for k, alpha in enumerate(alphas)}
    if catch_up:  # what the folds found further on has been paid for, and may serve on all rows
        for later in range(index + 1, len(folds.losses)):
            offers[alphas[-1]] += folds.terms_at(later)
    return choice._replace(alphas=alphas, held_out=losses, offers=offers, catch_up=catch_up)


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
    """The stage, and how it is to be pruned and freed of shrinkage."""
    recipe, size = folds.recipe, folds.curve.sizes[index]
    plain = Choice(relax=recipe.relax or 0.0, teaches=_leaves_noise(folds))
    if recipe.max_terms is not None and size > recipe.max_terms:
        return _pruned(folds, index, plain, recipe.max_terms)
    # A large model is shrunk by little, and the trials would take long.
    if recipe.relax is None and (index or recipe.alpha is not None) and size < LARGE_MODEL:
        return index, _less_shrunk(folds, index, plain)
    return index, plain


def _pruned(folds: Folds, index: int, plain: Choice, most_terms: int) -> tuple[int, Choice]:
    """The best relaxation of the pruned stage; or an earlier stage that needs no pruning."""
    recipe, curve = folds.recipe, folds.curve
    choices = [plain._replace(relax=a) for a in AMOUNTS] if recipe.relax is None else [plain]
    merits, small = curve.merit(*folds.try_out(index, choices)), curve.best(most_terms)
    may_stop_early = recipe.alpha is None and not recipe.relax
    if may_stop_early and curve.merit(curve.losses[small], curve.sizes[small]) <= merits.min():
        return small, plain
    return index, choices[int(merits.argmin())]


def _less_shrunk(folds: Folds, index: int, plain: Choice) -> Choice:
    """Rescaled by its held-out calibration slope; or relaxed, if that is plainly better.

    Relaxing frees the terms that fit noise most of all, so such models vary more between samples.
    """
    relaxed = [plain._replace(relax=amount) for amount in (0.5, 1.0)]
    rescaled = [plain._replace(rescale=factor) for factor in FACTORS]
    by_factor, by_amount = np.split(folds.try_out(index, rescaled + relaxed)[0], [len(rescaled)])
    if by_amount.min() < by_factor.min() - folds.standard_error:
        return relaxed[int(by_amount.argmin())]
    # The least point of the parabola through the three losses.
    (low, middle, high), gap = by_factor, FACTORS[1] - FACTORS[0]
    curvature = low - 2 * middle + high
    factor = FACTORS[1] + gap * (low - high) / (2 * curvature) if 0 < curvature < np.inf else 1.0
    return plain._replace(rescale=round(float(np.clip(factor, 1, FACTORS[-1])), 2))


def _leaves_noise(folds: Folds) -> bool:
    """Whether the path ended where more terms would not clearly lower the held-out loss."""
    losses = folds.curve.losses
    level = losses[-3:][0] - losses[-1] < 2 * folds.standard_error
    return folds.curve.turned or (level and folds.recipe.alpha is not None)
