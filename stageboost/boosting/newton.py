"""Newton's method with the true Hessian, for a loss that couples the rows.

The steps' quadratic model has a curvature for each row alone. In Cox's loss it overlooks that the
baselines absorb whatever a term has in common with the strata or with time, so along such a term
the steps can be a thousand times too short. Cut points likewise absorb part of a strong term. Here
the Hessian comes from differences of the gradient, at the cost of a pass over the rows for each.
"""

import numpy as np

from .pool import Pool

#: A difference moves the scores by this standard deviation.
NUDGE = 1e-6
#: A direction that curves by less than this share of a row's curvature counts as flat.
FLAT = 1e-8
#: A move that would gain less than this share of the loss is the last.
TOLERANCE = 1e-13
MOST_HESSIANS = 12


def solve(pool: Pool, moving: np.ndarray, alpha: float) -> bool:
    """Minimise the objective over these terms, and say whether that was reached.

    A penalised coefficient keeps its sign, or stops at zero.
    """
    for _ in range(MOST_HESSIANS):
        moving = moving[(moving < pool.n_free) | (pool.coef[0, moving] != 0)]
        if not len(moving):
            return True
        start, spread = pool.coef[0], (pool.facts.spread / pool.facts.raw_weight)[moving]
        signs = np.sign(start[moving]) * (moving >= pool.n_free)
        slope = (pool.inner[0, moving] - alpha * signs) / spread
        loss, flat = pool.scores.totals.loss, FLAT * pool.scores.totals.curvature[0]
        curvatures, axes = np.linalg.eigh(_hessian(pool, moving, spread))
        move = axes @ (slope @ axes / np.maximum(curvatures, flat))
        gain, move = slope @ move, move / spread
        # How far each coefficient is from zero, as a share of its move.
        reach = np.divide(start[moving], -move, np.full(len(move), np.inf), where=signs * move < 0)
        last = gain <= TOLERANCE * abs(loss)
        for share in min(1.0, reach.min()) * 0.25 ** np.arange(12):
            change = np.where(reach == share, -start[moving], share * move)
            _go(pool, start, moving, change)
            if pool.scores.totals.loss + alpha * signs @ change <= loss + TOLERANCE * abs(loss):
                break
        else:
            _go(pool, start, moving, 0 * move)
            return last
        if last:
            return True
    return False


def _hessian(pool: Pool, moving: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """In the terms scaled to a standard deviation of one. It leaves the pool a nudge away."""
    start, inner, rows = pool.coef[0], pool.inner[0, moving], []
    for nudge in np.diag(NUDGE / spread):
        _go(pool, start, moving, nudge)
        rows.append((inner - pool.inner[0, moving]) / (NUDGE * spread))
    return (np.array(rows) + np.transpose(rows)) / 2


def _go(pool: Pool, start: np.ndarray, moving: np.ndarray, change: np.ndarray) -> None:
    """The intercept follows, so that the mean score stays where it is."""
    coef = start.copy()
    coef[moving] += change
    coef[0] -= change @ (pool.facts.mean / pool.facts.raw_weight)[moving]
    pool.place(coef[None] / pool.unit)
