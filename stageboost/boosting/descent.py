"""Moves on the quadratic model, checked against the true loss."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from . import newton
from .pool import Pool
from .rows.shard import Totals
from .steps import Move, Stepping

#: The Gram matrices are recomputed after a rejected move, or once an output's mean curvature
#: has drifted by this factor.
DRIFT = 1.3
#: Under a coupled loss, the unpenalised terms get the true Hessian if this many moves do not do.
COUPLED_MOVES = 25
#: So do penalised terms in the end, if there are at most this many.
MOST_POLISHED = 60


class Descent:
    """Moves a pool, and learns how far to trust its quadratic model."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.scores = pool, pool.scores
        #: The model is given this many times the loss's curvature.
        self.damping = 1.0
        self._drift = np.zeros(len(pool.steps))

    def objective(self, alpha: float) -> float:
        """The penalised loss that the steps lower."""
        return self.scores.totals.smooth_loss + alpha * self.pool.l1_norm

    def noise(self) -> float:
        """By how much fitting one column of pure noise would lower the loss."""
        curvature = self.scores.totals.curvature.mean()
        return float(self.scores.residual_square() / curvature / self.damping / 2)

    def descend(self, how: Stepping) -> Move:
        """Take the steps, again and more cautiously until the true loss agrees."""
        pool, scores = self.pool, self.scores
        start, norm = pool.steps, pool.l1_norm
        price = how.target if how.backward and how.target < np.inf else 0.0
        for _ in range(60):
            before, move = scores.totals, pool.step(how, self.damping)
            if pool.knows_loss:
                return move
            rise = scores.totals.smooth_loss - before.smooth_loss
            noise = 1e-13 * abs(before.smooth_loss)
            # How much more the loss curved along the move than the model did.
            ratio = 1 / self.damping  # a guess, for a move too short to tell
            if move.quadratic > 1e3 * noise:
                ratio = (rise + move.linear) / move.quadratic
            predicted = move.quadratic - move.linear
            if rise <= max(predicted, price * (norm - pool.l1_norm)) + noise:
                self._accept(before, ratio)
                return move
            self.damping *= min(max(ratio, 1.5), 10.0) if ratio == ratio else 10.0
            self._drift[:] = 0.0 if scores.loss.quadratic else np.inf
            pool.place(start)
        raise ValueError(
            f"No step lowers loss={scores.loss.name!r}: check the scale of y and of any offset. "
            "If the loss is your own, is it convex, and is its gradient right?"
        )

    def start(self) -> None:
        """Go to the best model that has no penalised term."""
        self.fit_free_terms()
        # Outliers drag the mean, where the intercept starts, and so blunt the first rounding.
        # An estimated parameter, too, must settle together with the terms.
        for _ in range(4 if self.scores.rounded or self.scores.estimates else 0):
            self.scores.round_corners()
            self.scores.estimate()
            self.fit_free_terms()

    def fit_free_terms(self) -> None:
        """Newton's method on the intercept and the unpenalised terms."""
        scores, coupled = self.scores, self.scores.coupled
        for _ in range(COUPLED_MOVES if coupled else 100):
            move = self.descend(Stepping(np.inf, np.inf))
            converged = move.linear <= 1e-15 * abs(scores.totals.smooth_loss)
            if self.pool.knows_loss or converged or scores.perfect:
                return
        if coupled and not newton.solve(self.pool, np.arange(1, self.pool.n_free), 0.0):
            warnings.warn(
                "The unpenalised terms did not converge. If one of them puts the outcomes in "
                "perfect order, its coefficient is infinite: have its learner penalise it.",
                ConvergenceWarning,
                stacklevel=2,
            )

    def polish(self, alpha: float) -> None:
        """Finish the model's own terms where the steps are too short to, under a coupled loss."""
        pool = self.pool
        if self.scores.coupled and 0 < len(pool.entered) <= MOST_POLISHED:
            newton.solve(pool, np.append(np.arange(1, pool.n_free), pool.entered), alpha)

    def settle(self, alpha: float, most_moves: int) -> None:
        """Move to the Lasso over the pool's terms alone, at a larger or a smaller alpha."""
        for _ in range(most_moves):
            before = self.objective(alpha)
            self.descend(Stepping(alpha, alpha))
            self.scores.estimate()
            gain = (before - self.objective(alpha)) * max(self.damping, 1.0)
            if self.pool.knows_loss or gain < 3e-4 * abs(before):
                return

    def start_afresh(self) -> None:
        """Forget the curvature, after a jump to distant coefficients."""
        if not self.scores.loss.quadratic:
            self.pool.refresh_grams()
            self.damping, self._drift[:] = 1.0, 0.0

    def sample_grams(self, share: float) -> None:
        """From now on, take the curvature from this share of the rows."""
        if self.pool.sample_grams(share):
            self.damping, self._drift[:] = 1.0, 0.0

    def _accept(self, before: Totals, ratio: float) -> None:
        self.damping = max(self.damping * np.sqrt(min(max(ratio, 0.01), 4.0)), 1e-3)
        self.scores.follow_curvature()
        self._drift += np.abs(np.log(self.scores.totals.curvature / before.curvature))
        if drifted := np.flatnonzero(self._drift > np.log(DRIFT)).tolist():
            self.pool.refresh_grams(drifted)
            self._drift[drifted] = 0.0
