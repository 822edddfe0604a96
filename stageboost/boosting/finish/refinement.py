"""From a stage of the path to the fitted model: fewer terms, and less shrinkage."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.path import Stage
from ..blasso import Run
from .subsets import LeastSquares, Output, eliminate, exchange, improve

#: Fully relaxed is this share of alpha, which keeps separable classes' coefficients finite.
#: Least squares needs no such help, and gets its square.
LEAST_SHARE = 1e-3
#: Terms are chosen at this share of alpha.
PRUNING_SHARE = 0.1
#: Rounds of looking for better terms to swap in, and the most terms for which that is done.
EXCHANGE_ROUNDS = 10
ROUGH_ROUNDS = 3
MOST_EXCHANGED = 80
#: Newton moves for a model that is only compared with others, and for the one that is kept. Only
#: nearly separable classes need them all.
ROUGH_MOVES, FINAL_MOVES = 5, 30
#: A round varies at most this many terms, and only models of up to this size grow and cut back.
VARIED = 40
#: A swap must gain this many times what a column of noise does.
SIGNIFICANCE = 3.0
#: A term costs this many such gains, times the square of its penalty weight over its spread,
#: and this many more for each factor after its first.
PARSIMONY = 6.0
SIMPLICITY = 4.0
#: A ridge of this share of each variance keeps out near twins whose large coefficients cancel.
RIDGE = 2e-3


def refine(
    run: Run, stage: Stage, size: int | None, amounts: Sequence[float], rough: bool = False
) -> Iterator[Stage]:
    """The stage with at most ``size`` terms, relaxed by each of the rising amounts.

    ``rough`` searches less and takes fewer Newton steps, which is enough to compare the amounts.
    """
    run.restore(stage)
    pruned = size is not None and len(stage.ids) > size
    if size is not None and pruned:
        prune(run, PRUNING_SHARE * stage.alpha, size - (run.pool.n_free - 1), rough)
    least = LEAST_SHARE**2 if run.recipe.loss.quadratic else LEAST_SHARE
    for amount in amounts:
        if amount > 0 or pruned:
            alpha = stage.alpha * max(1 - amount, least)
            run.descent.settle(alpha, (ROUGH_MOVES if pruned else 1) if rough else FINAL_MOVES)
            if not rough:
                run.descent.polish(alpha)
        yield run.record(stage.alpha)


def prune(run: Run, alpha: float, size: int, rough: bool) -> None:
    """Leave the best ``size`` penalised terms in the pool, by elimination and then by swaps."""
    pool = run.pool
    if not run.recipe.loss.quadratic:  # the quadratic model holds only nearby
        run.descent.settle(alpha, ROUGH_MOVES)
    reserve = pool.terms[pool.n_free :]  # after a swap, one that was cut may be worth its place
    _keep_only(run, eliminate(least_squares(run), np.arange(len(pool) - pool.n_free), size))
    swap = exchange if rough or size > VARIED else improve
    rounds = ROUGH_ROUNDS if rough else EXCHANGE_ROUNDS
    pool.admit(pool.terms, alpha)  # a term that stays may now serve more classes
    for turn in range(rounds if 0 < size <= MOST_EXCHANGED else 0):
        run.descent.settle(alpha, ROUGH_MOVES)
        terms = pool.terms[pool.n_free :]
        stride = -(-size // VARIED)
        varied = terms[turn % stride :: stride]
        pool.admit(run.sub_fit(0.0, budget=4 * min(size, VARIED) + 32), 0.0)
        variants = [v for search in run.searches for t in varied for v in search.variants(t)]
        pool.admit([*variants, *reserve], -np.inf)
        chosen = np.arange(len(terms))
        better = swap(least_squares(run), chosen, size, SIGNIFICANCE * run.descent.noise())
        _keep_only(run, better)
        if set(better) == set(chosen):
            break


def least_squares(run: Run) -> LeastSquares:
    """The loss's quadratic model over the pool's penalised terms."""
    pool = run.pool
    penalised = slice(pool.n_free, len(pool))
    outputs = []
    for k in range(len(pool.steps)):
        model = pool.quadratic(k, run.descent.damping)
        gram, at = model.gram, np.argsort(model.gram.terms)[pool.n_free :]
        hessian = model.scale * gram.matrix[at[:, None], at]
        target = model.projected_inner()[0][at] + hessian @ model.steps[at] * model.unit
        hessian += np.diag(RIDGE * model.scale * gram.variance[at])
        outputs.append(Output(gram.terms[at] - pool.n_free, hessian, target))
    weights = pool.facts.raw_weight[penalised] / pool.facts.spread[penalised]
    factors = np.array([len(term.factors) for term in pool.terms[penalised]])
    costs = PARSIMONY * weights**2 * run.recipe.context.standardize + SIMPLICITY * (factors - 1)
    costs *= run.descent.noise()
    return LeastSquares(outputs, pool.facts.sign[penalised], costs)


def _keep_only(run: Run, chosen: np.ndarray) -> None:
    """Keep these penalised terms in the pool. If the model held others, it starts again with none.

    What is left of a model can be far worse than no model, and too far for Newton's method.
    """
    pool = run.pool
    wanted = np.arange(len(pool)) < pool.n_free
    wanted[pool.n_free + chosen] = True
    restart = pool.steps[:, ~wanted].any()
    if restart:
        pool.place(np.pad(run.first_steps, ((0, 0), (0, len(pool) - pool.n_free))))
    pool.keep(wanted)
    if restart:
        run.descent.start_afresh()
