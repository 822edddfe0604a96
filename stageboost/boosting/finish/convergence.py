"""Finishing a run at a given alpha, and certifying how near the optimum it is."""

import warnings

from sklearn.exceptions import ConvergenceWarning

from ..blasso import Run
from ..policy import COARSENESS, LINGER
from ..rows.scores import SMOOTHING

#: Steps end this much finer than along the path, and corners are rounded a quarter of this.
LEVELS = (1 / 4, 1 / 16, 1 / 64, 1 / 256)
#: A round that lowers the objective by less than this share has stalled.
STALLED = 2e-5
MOST_ROUNDS = 200
#: With an exhaustive search, no term should end with a score above this many times alpha.
CERTIFIED = 1.02


def converge(run: Run, alpha: float) -> None:
    """Search and step at one alpha, ever more finely, until nothing more is gained."""
    descent, pool = run.descent, run.pool
    descent.sample_grams(1.0)
    # A greedy search never runs out of new terms, each worth less than the last.
    tolerance = STALLED if run.exhaustive else 25 * STALLED
    for level in LEVELS:
        run.scores.round_corners(SMOOTHING * level / 4)
        run.scores.estimate()
        run.step_to(alpha, COARSENESS * level)
        run.smoother.refit()
        if run.recipe.step is None:
            descent.polish(alpha)
        for _ in range(MOST_ROUNDS):
            before = descent.objective(alpha)
            if run.exhaustive and not run.recipe.loss.quadratic:
                pool.refresh_grams()
            pool.admit(run.sub_fit(alpha), alpha)
            run.step_to(alpha, COARSENESS * level)
            pool.dismiss(LINGER * alpha)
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
    # The objective stalls before the scores do, and the duality gap rests on the scores.
    for _ in range(MOST_ROUNDS // 4 if run.exhaustive and not run.scores.rounded else 0):
        pool.admit(run.sub_fit(alpha), alpha)
        if pool.largest_score() <= CERTIFIED * alpha:
            break
        run.step_to(alpha, COARSENESS * LEVELS[-1])
    descent.fit_free_terms()


def duality_gap(run: Run, alpha: float) -> float | None:
    """A bound on how far the objective is above its least value over the whole dictionary.

    None unless every search is exhaustive and the loss is never negative. With g the gradient and
    s = alpha / (the dictionary's best score), s·g is dual feasible. The conjugate of such a loss
    is convex and at most zero at zero, so the dual objective there is at least s·(loss - g·f).
    A loss with rounded corners lies below the true one, so its bound holds for that too.
    """
    scores, pool = run.scores, run.pool
    if not (scores.loss.nonnegative and run.exhaustive) or run.smoother.fittings:
        return None
    if not scores.has_residual:
        return 0.0
    run.descent.fit_free_terms()
    scores.rescore()  # so that the bound rests on the rows, and not on the Gram matrix
    pool.admit(run.sub_fit(alpha), alpha)
    best = pool.largest_score()
    shrink = alpha / best if best > alpha else 1.0
    dual = shrink * (scores.totals.smooth_loss + (pool.inner * pool.coef)[:, 1:].sum())
    return max(float(scores.totals.loss + alpha * pool.l1_norm - dual), 0.0)
