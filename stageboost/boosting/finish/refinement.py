"""From a stage of the path to the fitted model: fewer terms, and less shrinkage."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.path import Stage
from ..blasso import Run
from ..recipe import Choice
from ..steps import Stepping
from .pruning import ROUGH_MOVES, Pruning

#: Fully relaxed is this share of alpha, which keeps separable classes' coefficients finite.
#: Least squares needs no such help, and gets its square.
LEAST_SHARE = 1e-3
#: Nearly relaxed is this share: of alpha while terms are chosen, and of a corner's rounding.
SMALL_SHARE = 0.1
#: Newton moves for the model that is kept. Only nearly separable classes need them all.
FINAL_MOVES = 30


def relaxed_alpha(alpha: float, amount: float, least: float = LEAST_SHARE) -> float:
    return alpha * max(1 - amount, least)


def refine(
    run: Run, stage: Stage, choices: Sequence[Choice], rough: bool = False
) -> Iterator[Stage]:
    """The stage with at most ``max_terms`` terms, rescaled or relaxed as each choice says.

    Each choice goes on from the one before, so those that relax come last, by rising amounts.
    ``rough`` seeks no better terms and takes fewer Newton steps: enough to compare the choices.
    """
    run.restore(stage)
    run.descent.sample_grams(1.0)
    most = run.recipe.max_terms
    pruned = most is not None and len(stage.ids) > most
    if most is not None and pruned:
        size = most - (run.pool.n_free - 1)
        Pruning(run, SMALL_SHARE * stage.alpha, size).prune(choices[0].teaches, rough)
    # One Newton move will do for a comparison, unless the loss is far from its quadratic model.
    moves = FINAL_MOVES if not rough else ROUGH_MOVES if pruned or run.scores.rounded else 1
    lasso, rounding = run.pool.steps, run.scores.rounding
    for choice in choices:
        if choice.relax > 0 or pruned:
            # A rounded corner biases a quantile as shrinkage does, so both are undone together.
            run.scores.round_corners(rounding * max(1 - choice.relax, SMALL_SHARE))
            _relax(run, stage.alpha, choice.relax, moves)
            run.smoother.refit()
        elif choice.rescale != 1:
            run.smoother.load(stage.blocks)
            _rescale(run, lasso, choice.rescale, rough)
            run.smoother.refit()
        yield run.record(stage.alpha)


def _relax(run: Run, alpha: float, amount: float, moves: int) -> None:
    least = LEAST_SHARE**2 if run.recipe.loss.quadratic else LEAST_SHARE
    alpha = relaxed_alpha(alpha, amount, least)
    run.descent.settle(alpha, moves)
    if moves == FINAL_MOVES:
        run.descent.polish(alpha)


def _rescale(run: Run, lasso: np.ndarray, factor: float, rough: bool) -> None:
    """Multiply the penalised coefficients by the factor, and refit the others."""
    pool = run.pool
    penalised = np.arange(len(pool)) >= pool.n_free

    def gain_by_growing() -> float:
        return float((pool.inner * lasso)[:, penalised].sum())

    before = 0.0 if rough else gain_by_growing()
    pool.place(np.where(penalised, factor * lasso, pool.steps))
    if rough:
        run.descent.descend(Stepping(np.inf, np.inf))
        return
    run.descent.fit_free_terms()
    if (after := gain_by_growing()) < 0:
        # That undid more than all the shrinkage, as it may where folds lack much of a table.
        share = before / (before - after) if before > 0 else 0.0
        pool.place(np.where(penalised, (1 + share * (factor - 1)) * lasso, pool.steps))
        run.descent.fit_free_terms()
