"""Choosing the stage, its size and its relaxation from the held-out losses."""

from collections.abc import Sequence

import numpy as np

from ..recipe import Choice, Goal
from .curve import Curve
from .folds import Folds

#: Any term at all needs a held-out gain of this many times what one column of noise would bring.
EVIDENCE = 5.0
#: The relaxations that are tried on a pruned model, and on any other.
PRUNED_AMOUNTS = (0.0, 0.5, 0.75, 0.9, 1.0)
AMOUNTS = (0.25, 0.6, 1.0)
#: Larger models gain nothing by it.
MOST_RELAXED = 60
#: With e times the pairs, the held-out loss must be lower by this many standard errors.
PAIR_PRICE = 0.2
#: A mean of bags varies less than the single runs that were validated, so it bears less shrinkage.
#: It goes this many stages further.
BAGGED_STAGES = 2


def choose(folds: Folds, goal: Goal) -> Choice:
    """The model that is best on the held-out rows."""
    choice = Choice(0, goal.max_terms, goal.relax or 0.0)
    if goal.alpha is not None:
        return _best_refinement(folds, goal, len(folds.losses) - 1)
    if folds.curve.losses[0] - np.nanmin(folds.curve.losses) > EVIDENCE * folds.noise:
        choice = _best_refinement(folds, goal, _stage_for(goal, folds.curve))
    scores = folds.folds[0].run.scores
    if scores.rounded and scores.loss.task == "regression" and scores.has_residual:
        # A rounded corner pushes a quantile outward, and fitting the noise pulls it inward.
        return choice._replace(shift=folds.held_out_shift(choice))
    return choice


def count_pairs(folds: Folds, goal: Goal, most: int) -> int:
    """How many pairs the held-out rows prefer, of ``most``, half as many, and so on to none."""
    counts = [most >> halvings for halvings in range(most.bit_length() + 1)]
    index = best_stage(folds.curve) if goal.alpha is None else len(folds.losses) - 1
    if folds.alphas[index] == 0:  # there is no Lasso to solve again
        return most
    losses = folds.try_pairs(index, counts)
    return counts[int(np.argmin(losses + PAIR_PRICE * folds.chance * np.log1p(counts)))]


def best_stage(curve: Curve, most_terms: float = np.inf) -> int:
    # Neighbouring stages are nearly one model, so averaging them removes only noise.
    smooth = np.convolve(np.pad(curve.losses, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    merits = curve.merit(smooth, curve.sizes)
    return int(np.nanargmin(np.where(np.greater(curve.sizes, most_terms), np.inf, merits)))


def _stage_for(goal: Goal, curve: Curve) -> int:
    """The best stage, or a later one for bags that are not meant to be few terms or tables."""
    unbounded = goal.n_bags > 1 and goal.max_terms is None and goal.max_interactions is None
    return min(best_stage(curve) + unbounded * BAGGED_STAGES, len(curve.losses) - 1)


def _best_refinement(folds: Folds, goal: Goal, index: int) -> Choice:
    """The stage relaxed or pruned, if that beats the best stage that needs neither."""
    curve, cap = folds.curve, np.inf if goal.max_terms is None else goal.max_terms
    if goal.relax == 0 and curve.sizes[index] <= cap:
        return Choice(index, goal.max_terms, 0.0)
    plain, to_beat = _unrefined_rival(curve, goal, index, cap)
    if amounts := _amounts(goal, curve.sizes[index], cap):
        refined = Choice(index, goal.max_terms, 0.0, teaches=_leaves_noise(folds, goal))
        merits = folds.try_out(refined, amounts)
        # Relaxed and plain models are far apart, so a toss-up between them would be unsteady.
        if merits.min() < to_beat - folds.chance * (curve.sizes[index] <= cap):
            return refined._replace(relax=amounts[int(merits.argmin())])
    return Choice(plain, goal.max_terms, goal.relax or 0.0)


def _leaves_noise(folds: Folds, goal: Goal) -> bool:
    """Whether the path ended where more terms would not clearly lower the held-out loss."""
    losses = folds.curve.losses
    level = goal.alpha is not None and losses[-3:][0] - losses[-1] < 2 * folds.chance
    return folds.curve.turned or level


def _unrefined_rival(curve: Curve, goal: Goal, index: int, cap: float) -> tuple[int, float]:
    """The stage that a refinement must beat and its merit, which is infinite if none would do."""
    too_large = curve.sizes[index] > cap
    if goal.relax or (too_large and goal.alpha is not None):
        return index, np.inf
    plain = best_stage(curve, cap) if too_large else index
    return plain, float(curve.merit(curve.losses[plain], curve.sizes[plain]))


def _amounts(goal: Goal, size: float, cap: float) -> Sequence[float]:
    """The relaxations to try on a stage of this size."""
    if goal.relax is not None:
        return [goal.relax]
    if size > cap:
        return PRUNED_AMOUNTS
    return AMOUNTS if size <= MOST_RELAXED else []
