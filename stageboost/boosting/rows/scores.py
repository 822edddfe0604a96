"""The rows' raw scores under one loss, and what follows from them."""

from functools import partial
from typing import Any

import numpy as np

from ...losses import Loss
from ...losses.coupled import CoupledLoss
from ...losses.intercept import best_shift
from ...losses.ordinal import Ordinal
from ...losses.piecewise import PiecewiseLoss
from .interface import ShardedRows
from .shard import Census, Scoring, Shard, Totals

#: A corner of the loss is rounded off by this share of a row's typical loss.
SMOOTHING = 0.8
#: No row's curvature counts as less than this share of the mean.
CURVATURE_FLOOR = 0.01
#: In the guarded held-out loss, a row's loss counts as at most its least so far plus this many
#: times the mean, so that one wild prediction cannot end a regression's path.
GUARD = 50.0
#: Nor does a row count there as more than this share of all the weight, or 1/√rows if that is more,
#: so that a few heavy rows cannot drown out the evidence of the rest.
HEAVIEST = 0.01


class Scores:
    """They start at the constant ``start``. Every change gives ``totals`` a new object."""

    totals: Totals

    def __init__(self, rows: ShardedRows, loss: Loss, n_outputs: int) -> None:
        self.rows, self._asked_for, self.loss = rows, loss, loss.with_estimate(None)
        #: ``loss`` has a parameter that follows the fit.
        self.estimates = self.loss is not loss
        #: The loss has a baseline or cut points, which follow every move. So it curves less than
        #: its rows' curvatures say.
        self.coupled = isinstance(loss, CoupledLoss | Ordinal)
        self._mean_score = 0.0
        self._scoring = Scoring(self.loss, self.loss, self.loss)
        census = Census(*rows.sum(Shard.census))
        self.n_rows = census.n_rows
        #: Part of the intercept, taken off y so that a far-off y costs the scores no precision.
        self.origin, constant = _starting_point(loss, census)
        total = census.weight + census.held_out_weight
        heaviest = total * max(HEAVIEST, census.n_rows**-0.5)
        capped, square, train_square = rows.update(Shard.cap_weights, heaviest)
        rows.update(Shard.normalise, census.weight, census.held_out_weight, capped, self.origin)
        if isinstance(loss, CoupledLoss):
            rows.update(Shard.pack, loss)
        self.held_out_weight = capped
        #: Held-out rows for each training row, both counted as Kish's effective sample size.
        self.held_out_ratio = (capped / census.weight) ** 2 * train_square / (square or 1.0)
        #: The steps see the loss with its corner rounded off.
        self.rounded = loss.smoothed(1.0) is not loss
        self.start = np.full(n_outputs, constant)
        self.move(self.start)
        if not np.isfinite([self.totals.loss, *self.totals.residual]).all():
            raise ValueError(
                f"loss={loss.name!r} is not finite at the start: check the scale of y and offset."
            )
        self._rounding_noise = 1e-13 * abs(self.totals.loss)
        self._varies = len(set(census.extremes)) > 1
        self.round_corners()
        self._least_floor = 1e-6 * self.totals.curvature.mean() or self._flat_start_curvature()
        self.rescore(floor=self._least_floor)

    @property
    def has_residual(self) -> bool:
        """False if what is left to fit is only rounding noise, as with a constant y."""
        return self._varies and abs(self.totals.loss) > self._rounding_noise

    @property
    def perfect(self) -> bool:
        """The loss has vanished, as when classes are separated."""
        return self.loss.nonnegative and self.totals.loss < 1e-12 * self._least_floor

    def move(self, shift: np.ndarray, change: np.ndarray | None = None) -> None:
        """Add ``shift`` to the intercept, and ``change`` to the coefficients of the pool."""
        if isinstance(self.loss, CoupledLoss):
            # Held-out rows are coupled only to one another.
            parts = self.rows.update(Shard.couple, shift, change, self.loss)
            with np.errstate(all="ignore"):  # a step that overflows is seen from its loss
                train, held_out = map(self.loss.given, parts)
            self._scoring = self._scoring._replace(loss=train, smooth=train, held_out=held_out)
        elif isinstance(self.loss, Ordinal):
            self._follow_with_cuts(self.loss, self.rows.update(Shard.shift_only, shift, change))
        if self.coupled:
            shift, change = np.zeros_like(shift), None
        self.totals = Totals(*self.rows.update(Shard.move, shift, change, self._scoring))
        if self.loss.task == "regression" and 0 < self.totals.guarded_loss < np.inf:
            self._scoring = self._scoring._replace(guard=GUARD * self.totals.guarded_loss)

    def _follow_with_cuts(self, loss: Ordinal, mean_score: float) -> None:
        if np.isfinite(mean_score):  # a step that overflows is seen from its loss
            start, self._mean_score = loss.moved(mean_score - self._mean_score), mean_score
            self.loss = found = start.fitted(partial(self.rows.sum, Shard.on_training), mean_score)
            self._scoring = self._scoring._replace(loss=found, smooth=found, held_out=found)

    @property
    def cut_points(self) -> np.ndarray:
        """None but an ordinal loss has any."""
        return np.array(self.loss.cut_points if isinstance(self.loss, Ordinal) else ())

    def follow_curvature(self) -> None:
        """From the next move on, floor each row's curvature by the present mean."""
        floor = max(CURVATURE_FLOOR * self.totals.curvature.mean(), self._least_floor)
        self._scoring = self._scoring._replace(floor=floor)

    def lift_floor(self) -> None:
        """Give the rows their true curvature, until the next ``follow_curvature``."""
        if self._scoring.floor != self._least_floor:
            self.rescore(floor=self._least_floor)

    def round_corners(self, share: float = SMOOTHING) -> None:
        """Smooth a loss that needs it, by this share of a row's typical loss."""
        self.rounding = share
        if self.rounded:
            self.rescore(smooth=self.loss.smoothed(share * self._typical_loss() or 1e-100))

    def estimate(self) -> None:
        """Suit any parameter of the loss that follows the fit to the present scores."""
        if self.estimates:
            self.loss = self._asked_for.with_estimate(partial(self.rows.sum, Shard.mean_of))
            self.rescore(loss=self.loss, smooth=self.loss, held_out=self.loss)

    def teach(self, teaching: bool) -> None:
        """Have the steps fit the present scores in place of y, or y again.

        The loss gains a linear part that cancels its gradient here. Under a canonical link, that is
        the same as putting the present predictions in y's place.
        """
        self.rows.update(Shard.teach, teaching)
        self.rescore()

    def held_out_shift(self) -> float:
        """The change of the intercept that gives the least true loss on the held-out rows."""
        total = partial(self.rows.sum, Shard.on_held_out)
        return float(best_shift(self.loss.gradient, total, self._typical_loss() or 1.0)[0])

    def residual_square(self, outputs: int | slice = slice(None)) -> float:
        return self.rows.sum(Shard.residual_square, outputs)

    def rescore(self, **changes: Any) -> None:
        """Score the rows again where they stand, with these changes to the ``Scoring``."""
        self._scoring = self._scoring._replace(**changes)
        self.move(np.zeros_like(self.start))

    def _flat_start_curvature(self) -> float:
        """A guess, for a loss that is straight at every row; the damping corrects it."""
        slope = float(np.abs(self.totals.residual).max())
        return slope**2 / abs(self.totals.loss) if slope and self.totals.loss else 1.0

    def _typical_loss(self) -> float:
        """The mean loss with outliers capped, lest they blunt the corner that resists them."""
        typical = mean = abs(self.totals.loss)
        while self.loss.task == "regression" and typical > 1e-4 * mean:
            capped = partial(_capped_loss, self.loss, 8 * typical)
            earlier, typical = typical, self.rows.sum(Shard.mean_of, capped)
            if typical > 0.8 * earlier:
                break
        return typical


def _capped_loss(loss: Loss, cap: float, y: np.ndarray, raw: np.ndarray) -> np.ndarray:
    return np.minimum(loss.value(y, raw), cap)


def _starting_point(loss: Loss, census: Census) -> tuple[float, float]:
    """A start for Newton's method, in two parts: what is taken off y, and the rest."""
    mean = 0.0 if loss.task == "survival" else census.target / census.weight
    origin = mean if isinstance(loss, PiecewiseLoss) and not loss.margin else 0.0
    if loss.task == "classification" or loss.link not in ("identity", "log"):
        return origin, 0.0
    rest = np.log(mean - origin) if loss.link == "log" else mean - origin
    return origin, rest - census.offset / census.weight
