"""Moves on the quadratic model, checked against the true loss."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..learners.base import Context
from ..losses import Loss
from ..losses.base import find_zero
from ..losses.piecewise import PiecewiseLoss
from ..model.terms import Term
from .pool import Pool
from .rows import ShardedRows
from .shard import Shard, Totals
from .steps import Move, Stepping, plan_move

#: A corner of the loss is rounded off by this share of a row's typical loss.
SMOOTHING = 0.8
#: No row's curvature counts as less than this share of the mean.
CURVATURE_FLOOR = 0.01
#: The Gram matrices are recomputed after a rejected move, or once an output's mean curvature
#: has drifted by this factor.
DRIFT = 1.3
#: In the guarded held-out loss, a row's loss counts as at most its least so far plus this many
#: times the mean, so that one wild prediction cannot end a regression's path.
GUARD = 50.0


class Descent:
    """A pool whose coefficients, inner products and rows' scores agree, and how to move them."""

    def __init__(
        self, rows: ShardedRows, context: Context, loss: Loss, free_terms: Sequence[Term]
    ) -> None:
        self.rows, self.loss = rows, loss
        weight, held_out, target, offset, extremes = rows.sum(Shard.totals)
        varies = len(set(extremes)) > 1
        #: Part of the intercept, taken off y so that a far-off y costs the scores no precision.
        self.origin = (
            target / weight if isinstance(loss, PiecewiseLoss) and not loss.margin else 0.0
        )
        rows.update(Shard.normalise, weight, held_out, self.origin)
        self.held_out_ratio = held_out / weight
        self.pool = Pool(rows, context, free_terms)
        #: The steps see the loss with its corner rounded off.
        self.rounded = loss.smoothed(1.0) is not loss
        self.smooth, self.damping = loss, 1.0
        self._floor = self._least_floor = self._drift = 0.0
        self._guard = np.inf
        start = self.pool.coef
        if loss.task != "classification" and loss.link in ("identity", "log"):
            mean = target / weight - self.origin
            start[:, 0] = (np.log(mean) if loss.link == "log" else mean) - offset / weight
        self.place(start)
        if not np.isfinite([self.totals.loss, *self.totals.residual]).all():
            raise ValueError(
                f"loss={loss.name!r} is not finite at the start: check the scale of y and offset."
            )
        first_loss = self.totals.loss
        self.round_corners(SMOOTHING)
        self._least_floor = 1e-6 * self.totals.curvature.mean() or self._flat_start_curvature()
        self._floor = self._least_floor
        self.place(start)
        self.pool.refresh_inner()
        self.pool.refresh_grams()
        self.fit_free_terms()
        # Outliers drag the mean, where the intercept starts, and so blunt the first rounding.
        for _ in range(4 if self.rounded else 0):
            self.round_corners(SMOOTHING)
            self.fit_free_terms()
        #: False if what is left to fit is only rounding noise, as with a constant y.
        self.has_residual = abs(self.totals.loss) > 1e-13 * abs(first_loss) and varies

    def _flat_start_curvature(self) -> float:
        """A guess, for a loss that is straight at every row; the damping corrects it."""
        slope = float(np.abs(self.totals.residual).max())
        return slope**2 / abs(self.totals.loss) if slope and self.totals.loss else 1.0

    @property
    def stiffness(self) -> np.ndarray:
        """The curvature that the quadratic model gives each output's intercept."""
        return self.damping * self.totals.curvature

    def objective(self, alpha: float) -> float:
        """The penalised loss that the steps lower."""
        return self.totals.smooth_loss + alpha * self.pool.l1_norm

    def place(self, steps: np.ndarray) -> None:
        """Give the pool these coefficients, and the rows their scores. ``inner`` goes stale."""
        pool = self.pool
        change = (steps - pool.columns["steps"].T) * (pool.unit / pool.columns["weight"])
        change = np.ascontiguousarray(change)
        shift = change[:, 0].copy()
        change[:, 0] = 0
        pool.columns["steps"] = steps.T
        losses = self.loss, self.smooth, self._floor, self._guard
        self.totals = Totals(*self.rows.update(Shard.move, shift, change, *losses))
        if self.loss.task == "regression" and 0 < self.totals.guarded_loss < np.inf:
            self._guard = GUARD * self.totals.guarded_loss

    def jump(self, steps: np.ndarray) -> None:
        """Go to these coefficients, however far away."""
        self.place(steps)
        self.pool.refresh_inner()
        if not self.loss.quadratic:
            self.pool.refresh_grams()
            self.damping, self._drift = 1.0, 0.0

    def round_corners(self, share: float) -> None:
        """Smooth a loss that needs it, by this share of a row's typical loss."""
        if not self.rounded:
            return
        self.smooth = self.loss.smoothed(share * self._typical_loss() or 1e-100)
        self.place(self.pool.columns["steps"].T.copy())
        self.pool.refresh_inner()

    def _typical_loss(self) -> float:
        """The mean loss with outliers capped, lest they blunt the corner that resists them."""
        typical = mean = abs(self.totals.loss)
        while self.loss.task == "regression" and typical > 1e-4 * mean:
            earlier, typical = typical, self.rows.sum(Shard.capped_loss, self.loss, 8 * typical)
            if typical > 0.8 * earlier:
                break
        return typical

    def held_out_shift(self) -> float:
        """The change of the intercept that gives the least true loss on the held-out rows."""
        slope = partial(self.rows.sum, Shard.held_out_slope, self.loss)
        return find_zero(slope, 0.0, self._typical_loss() or 1.0)

    def fit_free_terms(self) -> None:
        """Newton's method on the intercept and the unpenalised terms."""
        for _ in range(100):
            move = self.descend(np.inf, np.inf, Stepping(False, False, 1.0))
            if self.loss.quadratic or move.linear <= 1e-15 * abs(self.totals.smooth_loss):
                return
            if self.totals.loss < 1e-12 * self._least_floor and self.loss.nonnegative:
                return  # they fit perfectly, and would grow for ever

    def descend(self, alpha: float, target: float, how: Stepping) -> Move:
        """Step from ``alpha`` to ``target``, more cautiously until the true loss agrees."""
        pool = self.pool
        start, before, norm = pool.columns["steps"].T.copy(), self.totals, pool.l1_norm
        price = target if how.backward and target < np.inf else 0.0
        for _ in range(60):
            move = plan_move(pool, alpha, target, how, self.stiffness)
            self.place(move.steps)
            if self.loss.quadratic:
                pool.columns["inner"] = move.inner.T
                return move
            rise = self.totals.smooth_loss - before.smooth_loss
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
            self._drift = np.inf
            self.place(start)
            before = self.totals  # the same but for rounding
        raise ValueError(
            f"No step lowers loss={self.loss.name!r}: is it convex, and is its gradient right?"
        )

    def _accept(self, before: Totals, ratio: float) -> None:
        self.damping = max(self.damping * np.sqrt(min(max(ratio, 0.01), 4.0)), 1e-3)
        curvature = self.totals.curvature.mean()
        self._floor = max(CURVATURE_FLOOR * curvature, self._least_floor)
        self._drift += np.abs(np.log(self.totals.curvature / before.curvature)).max()
        self.pool.refresh_inner()
        if self._drift > np.log(DRIFT):
            self.pool.refresh_grams()
            self._drift = 0.0
