"""From a stage of the path to the fitted model: fewer terms, and less shrinkage."""

from collections.abc import Iterator, Sequence

from ...model.path import Stage
from ..blasso import Run
from .pruning import ROUGH_MOVES, Pruning

#: Fully relaxed is this share of alpha, which keeps separable classes' coefficients finite.
#: Least squares needs no such help, and gets its square.
LEAST_SHARE = 1e-3
#: Terms are chosen at this share of alpha.
PRUNING_SHARE = 0.1
#: Newton moves for the model that is kept. Only nearly separable classes need them all.
FINAL_MOVES = 30


def relaxed_alpha(alpha: float, amount: float, least: float = LEAST_SHARE) -> float:
    return alpha * max(1 - amount, least)


def refine(
    run: Run, stage: Stage, amounts: Sequence[float], teaches: bool, rough: bool = False
) -> Iterator[Stage]:
    """The stage with at most ``max_terms`` terms, relaxed by each of the rising amounts.

    ``rough`` searches less and takes fewer Newton steps, which is enough to compare the amounts.
    """
    run.restore(stage)
    run.descent.sample_grams(1.0)
    most = run.recipe.max_terms
    pruned = most is not None and len(stage.ids) > most
    if most is not None and pruned:
        size = most - (run.pool.n_free - 1)
        Pruning(run, PRUNING_SHARE * stage.alpha, size).prune(teaches, rough)
    least = LEAST_SHARE**2 if run.recipe.loss.quadratic else LEAST_SHARE
    for amount in amounts:
        if amount > 0 or pruned:
            alpha = relaxed_alpha(stage.alpha, amount, least)
            run.descent.settle(alpha, (ROUGH_MOVES if pruned else 1) if rough else FINAL_MOVES)
            if not rough:
                run.descent.polish(alpha)
        yield run.record(stage.alpha)
