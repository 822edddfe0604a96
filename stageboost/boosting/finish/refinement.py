"""From a stage of the path to the fitted model: fewer terms, and less shrinkage."""

from collections.abc import Iterator, Sequence

from ...model.path import Stage
from ..blasso import Run
from ..recipe import Choice
from .pruning import ROUGH_MOVES, Pruning

#: Fully relaxed is this share of alpha, which keeps separable classes' coefficients finite.
#: Least squares needs no such help, and gets its square.
LEAST_SHARE = 1e-3
#: Terms are chosen at this share of alpha.
PRUNING_SHARE = 0.1
#: Newton moves for the model that is kept. Only nearly separable classes need them all.
FINAL_MOVES = 30


def refine(
    run: Run, stage: Stage, choice: Choice, amounts: Sequence[float], rough: bool = False
) -> Iterator[Stage]:
    """The stage with at most the chosen size, relaxed by each of the rising amounts.

    ``rough`` searches less and takes fewer Newton steps, which is enough to compare the amounts.
    """
    run.restore(stage)
    run.descent.sample_grams(1.0)
    pruned = choice.size is not None and len(stage.ids) > choice.size
    if choice.size is not None and pruned:
        size = choice.size - (run.pool.n_free - 1)
        Pruning(run, PRUNING_SHARE * stage.alpha, size).prune(choice.teaches, rough)
    least = LEAST_SHARE**2 if run.recipe.loss.quadratic else LEAST_SHARE
    for amount in amounts:
        if amount > 0 or pruned:
            alpha = stage.alpha * max(1 - amount, least)
            run.descent.settle(alpha, (ROUGH_MOVES if pruned else 1) if rough else FINAL_MOVES)
            if not rough:
                run.descent.polish(alpha)
        yield run.record(stage.alpha)
