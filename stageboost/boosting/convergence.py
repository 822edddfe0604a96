"""Finishing a run at a given alpha, and certifying how near the optimum it is."""

import warnings

from sklearn.exceptions import ConvergenceWarning

from .descent import SMOOTHING
from .run import COARSENESS, Run

#: Steps end this much finer than along the path, and corners are rounded a quarter of this.
LEVELS = (1 / 4, 1 / 16, 1 / 64, 1 / 256)
#: A round that lowers the objective by less than this share has stalled.
STALLED = 2e-5
MOST_ROUNDS = 200


def converge(run: Run, alpha: float) -> None:
    """Search and step at one alpha, ever more finely, until nothing more is gained."""
    descent = run.descent
    # A greedy search never runs out of new terms, each worth less than the last.
    exhaustive = all(search.exhaustive for search in run.searches)
    tolerance = STALLED if exhaustive else 25 * STALLED
    for level in LEVELS:
        descent.round_corners(SMOOTHING * level / 4)
        run.take_steps(alpha, COARSENESS * level)
        for _ in range(MOST_ROUNDS):
            before = descent.objective(alpha)
            if not descent.loss.quadratic:
                run.pool.refresh_grams()
            run.sub_fit(alpha)
            run.take_steps(alpha, COARSENESS * level)
            run.drop_dead_terms()
            if before - descent.objective(alpha) <= tolerance * abs(before):
                break
        else:
            if level == LEVELS[-1]:
                warnings.warn(
                    f"The fit at alpha={alpha:g} was still improving after {MOST_ROUNDS} rounds. "
                    "A larger alpha converges sooner.",
                    ConvergenceWarning,
                    stacklevel=2,
                )
    descent.fit_free_terms()


def duality_gap(run: Run, alpha: float) -> float | None:
    """A bound on how far the objective is above its least value over the whole dictionary.

    None unless every search is exhaustive and the loss is never negative. With g the gradient and
    s = alpha / (the dictionary's best score), s·g is dual feasible. The conjugate of such a loss
    is convex and at most zero at zero, so the dual objective there is at least s·(loss - g·f).
    A loss with rounded corners lies below the true one, so its bound holds for that too.
    """
    descent, pool = run.descent, run.pool
    if not (descent.loss.nonnegative and all(search.exhaustive for search in run.searches)):
        return None
    if not descent.has_residual:
        return 0.0
    descent.fit_free_terms()
    pool.refresh_inner()
    run.sub_fit(alpha)
    best = pool.scores().max()
    shrink = alpha / best if best > alpha else 1.0
    aligned = (pool.columns["inner"][1:].T * pool.coef[:, 1:]).sum()
    dual = shrink * (descent.totals.smooth_loss + aligned)
    return max(float(descent.totals.loss + alpha * pool.l1_norm - dual), 0.0)
