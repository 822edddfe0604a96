"""From a stage of the path to the fitted model: fewer terms, and less shrinkage."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..model.path import Stage
from .run import Run
from .steps import local_model
from .subsets import LeastSquares, eliminate, exchange

#: Fully relaxed is this share of alpha, which keeps separable classes' coefficients finite.
LEAST_SHARE = 1e-3
#: Terms are chosen at this share of alpha.
PRUNING_SHARE = 0.1
#: Rounds of looking for better terms to swap in, and the most terms for which that is done.
EXCHANGE_ROUNDS = 8
MOST_EXCHANGED = 120
#: A swap must gain this many times what a column of noise does.
SIGNIFICANCE = 4.0
RIDGE = 1e-7


def refine(run: Run, stage: Stage, size: int | None, amounts: Sequence[float]) -> Iterator[Stage]:
    """The stage with at most ``size`` terms, relaxed by each of the rising amounts."""
    run.restore(stage)
    if size is not None and len(stage.ids) > size:
        prune(run, size - (run.pool.n_free - 1))
        settle(run, stage.alpha * (1 - amounts[0]), stage.alpha)
    for amount in amounts:
        if amount > 0 and len(run.pool) > run.pool.n_free:
            settle(run, stage.alpha * (1 - amount), stage.alpha)
        yield run.snapshot(stage.alpha)


def settle(run: Run, alpha: float, stage_alpha: float) -> None:
    """Move to the Lasso over the pool's terms alone, at a larger or smaller alpha."""
    alpha = max(alpha, LEAST_SHARE * stage_alpha)
    while run.alpha > 2 * alpha:  # coarse steps first
        run.take_steps(run.alpha / 2)
    for _ in range(20):
        run.alpha = alpha
        before = run.descent.objective(alpha)
        run.take_steps(alpha, 0.05)
        if run.descent.loss.quadratic or before - run.descent.objective(alpha) < 1e-4 * abs(before):
            return


def prune(run: Run, size: int) -> None:
    """Leave the best ``size`` penalised terms in the pool, by elimination and then by swaps."""
    pool, alpha = run.pool, run.alpha
    if size == 0:
        _keep_only(run, np.arange(0))
        return
    settle(run, PRUNING_SHARE * alpha, alpha)
    _keep_only(run, eliminate(_least_squares(run), np.arange(len(pool) - pool.n_free), size))
    for _ in range(EXCHANGE_ROUNDS if size <= MOST_EXCHANGED else 0):
        settle(run, PRUNING_SHARE * alpha, alpha)
        terms = pool.terms[pool.n_free :]
        run.sub_fit(0.0, budget=4 * size + 32)
        pool.admit([v for s in run.searches for t in terms for v in s.variants(t)], -np.inf)
        chosen = np.arange(len(terms))
        better = exchange(_least_squares(run), chosen, size, SIGNIFICANCE * run.noise())
        _keep_only(run, better)
        if np.array_equal(better, chosen):
            break


def _least_squares(run: Run) -> LeastSquares:
    """The loss's quadratic model over the pool's penalised terms."""
    pool = run.pool
    penalised = slice(pool.n_free, len(pool))
    gram = pool.gram[penalised, penalised]
    models = [local_model(pool, k, run.descent.damping) for k in range(len(pool.coef))]
    scale = np.array([model.scale[penalised] for model in models]).T
    inner = np.array([model.inner[penalised] for model in models]).T
    target = inner / scale + gram @ (scale * pool.coef[:, penalised].T)
    ridge = np.diag(RIDGE * pool.columns["variance"][penalised])
    return LeastSquares(gram + ridge, target, pool.columns["sign"][penalised], np.zeros(len(gram)))


def _keep_only(run: Run, chosen: np.ndarray) -> None:
    """Drop the other penalised terms, and start the chosen ones again from zero."""
    pool = run.pool
    wanted = np.arange(len(pool)) < pool.n_free
    wanted[pool.n_free + chosen] = True
    if pool.coef[:, ~wanted].any():
        run.restart(wanted)
    else:
        pool.keep(wanted)
