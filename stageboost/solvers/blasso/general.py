"""BLasso for any convex loss and penalty, from differences alone (Zhao and Yu, Algorithms 1, 2).

Two things depart from Algorithm 2 as printed. It divides by the change of the penalty, which can be
zero: here a move that does not raise the penalty is simply a descent move, and alpha falls to the
best ratio of gain to rise among the others. And moves of one coordinate stall where the objective
has a corner that is not along an axis: here a search for a joint move runs before alpha falls.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from .gram import TOLERANCE
from .objective import ROUNDING, Objective
from .steps import StepLog

# Rounding a short move to whole steps can spoil a narrow way down, so longer ones are tried too.
_LENGTHS = np.array([1.0, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64])[:, None]
_PROBE = 1e-4
_NEWCOMERS = 8


class CoordinateStep(NamedTuple):
    counts: np.ndarray
    loss: float
    penalty: float


class Walker:
    """One run. ``alpha`` is infinite until the coordinates that cost nothing have settled."""

    def __init__(self, objective: Objective, stagewise: bool, joint_moves: bool) -> None:
        self.objective, self.stagewise, self.joint_moves = objective, stagewise, joint_moves
        self.alpha = np.inf
        gains = np.abs(objective.loss.singles())
        self.least_gain = TOLERANCE * gains[np.isfinite(gains)].max(initial=0)
        self.random = np.random.default_rng(0)

    @property
    def slack(self) -> float:
        """The paper's ξ: the least fall of the objective that counts."""
        return self.least_gain + ROUNDING * abs(self.objective.loss.value)

    def walk(self, alpha_min: float, max_steps: int) -> StepLog:
        start = np.zeros_like(self.objective.counts)
        columns, amounts, alphas, n_backward = [start[:0]], [start[:0]], [], 0
        for taken in range(max_steps + 1):
            move = self._next_move(alpha_min)
            if move is None or taken == max_steps:
                break
            self.objective.move(move.counts)
            if self.alpha == np.inf:
                start += move.counts
                continue
            columns.append(np.flatnonzero(move.counts))
            amounts.append(move.counts[columns[-1]])
            alphas.append(self.alpha)
            n_backward += move.penalty < 0 and not self.stagewise
        bounds = np.cumsum([len(moved) for moved in columns])
        moves = sparse.csr_array(
            (np.concatenate(amounts), np.concatenate(columns), bounds), (len(alphas), len(start))
        )
        return StepLog(start, moves, np.array(alphas), int(n_backward), move is None)

    def _next_move(self, alpha_min: float) -> CoordinateStep | None:
        """A move that descends at the present alpha, or else a forced one, lowering alpha."""
        losses, rises = self.objective.singles()
        if self.stagewise:
            return self._stagewise_move(losses, rises, alpha_min)
        changes = _penalised(losses, rises, self.alpha)
        if self.objective.penalty.is_l1 and changes[rises <= 0].min(initial=0) < -self.slack:
            changes[rises > 0] = np.inf  # Algorithm 1 tries backward steps first
        best = int(np.argmin(changes))
        if changes[best] < -self.slack:
            return self._single(best, losses, rises)

        ratios = self._ratios(losses, rises)
        best = int(np.argmax(ratios))
        move, ratio = self._single(best, losses, rises), float(ratios[best])
        if self.joint_moves:
            among = self._searched(losses)
            # Dinkelbach's iteration: what descends at one ratio has a higher ratio itself.
            trial = max(ratio, alpha_min)
            while (joint := self._joint_move(among, min(1.002 * trial, self.alpha))) is not None:
                if _penalised(joint.loss, joint.penalty, self.alpha) < -self.slack:
                    return joint
                move, ratio = joint, float(self._ratios(joint.loss, joint.penalty))
                if ratio <= trial:
                    break
                trial = ratio
        return self._force(move, ratio, alpha_min)

    def _stagewise_move(
        self, losses: np.ndarray, rises: np.ndarray, alpha_min: float
    ) -> CoordinateStep | None:
        """The step that lowers the loss most, once the unpenalised coordinates have settled."""
        free = np.where(rises == 0, losses, np.inf)
        if free.min() < -self.slack:
            return self._single(int(np.argmin(free)), losses, rises)
        move = self._single(int(np.argmin(losses)), losses, rises)
        return self._force(move, (-move.loss - self.slack) / self.objective.step, alpha_min)

    def _force(self, move: CoordinateStep, ratio: float, alpha_min: float) -> CoordinateStep | None:
        if ratio <= 0 or ratio < alpha_min:
            return None
        self.alpha = min(self.alpha, ratio)
        return move

    def _ratios(self, losses: np.ndarray | float, rises: np.ndarray | float) -> np.ndarray:
        """The alpha below which each move that raises the penalty descends."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.divide(-losses - self.slack, rises)
        return np.where((rises > 0) & np.isfinite(ratios), ratios, -np.inf)

    def _single(self, index: int, losses: np.ndarray, rises: np.ndarray) -> CoordinateStep:
        counts = np.zeros_like(self.objective.counts)
        down, coordinate = divmod(index, len(counts))
        counts[coordinate] = -1 if down else 1
        return CoordinateStep(counts, losses[index], rises[index])

    def _searched(self, losses: np.ndarray) -> np.ndarray:
        """The coordinates that a joint move may use: under L1, few of those at zero."""
        objective = self.objective
        if not objective.penalty.is_l1:
            return np.flatnonzero(objective.useful)
        used = (objective.counts != 0) | ~objective.penalized
        promise = np.where(used, np.inf, losses.reshape(2, -1).min(axis=0))
        used[np.argsort(promise, kind="stable")[:_NEWCOMERS]] = True
        return np.flatnonzero(used & objective.useful)

    def _joint_move(self, among: np.ndarray, alpha: float) -> CoordinateStep | None:
        """A move of several coordinates that descends at ``alpha``, by a bundle method.

        The shortest vector in the hull of the slopes met nearby points down every face that they
        belong to. If the objective does not fall that way, another face is in the way: add it.
        """
        if len(among) == 0:
            return None
        slopes = [self._slope(among, np.zeros(len(among)), alpha)]
        for _ in range(10 + 3 * len(among)):
            direction = _descent(np.array(slopes))
            if direction is None:
                return None
            ray = _LENGTHS * direction
            moves = np.rint(ray)
            losses, rises = self.objective.changes(among, np.concatenate((moves, ray)))
            on_lattice, on_ray = _penalised(losses, rises, alpha).reshape(2, -1)
            for best in np.flatnonzero(on_lattice < -self.slack)[:1]:
                counts = np.zeros_like(self.objective.counts)
                counts[among] = moves[best]
                return CoordinateStep(counts, losses[best], rises[best])
            # Where the ray falls at under half the promised rate, it has met a new face.
            promised = np.max(slopes @ direction) * np.diff(_LENGTHS[:, 0], prepend=0.0)
            turned = np.flatnonzero(on_ray >= np.append(0.0, on_ray[:-1]) + promised / 2)
            if len(turned) == 0:
                return None
            slopes.append(self._slope(among, ray[turned[0]], alpha))
        return None

    def _slope(self, among: np.ndarray, near: np.ndarray, alpha: float) -> np.ndarray:
        # Lattice points sit on corners, where differences are no subgradient: step off at random.
        point = near + self.random.uniform(-0.05, 0.05, len(among))
        probes = point + _PROBE * np.eye(len(among) + 1, len(among), -1)
        values = _penalised(*self.objective.changes(among, probes), alpha)
        with np.errstate(invalid="ignore"):
            return (values[1:] - values[0]) / _PROBE


def _penalised(losses: np.ndarray | float, rises: np.ndarray | float, alpha: float) -> np.ndarray:
    if 0 < alpha < np.inf:
        return np.add(losses, alpha * rises)
    if alpha == 0:
        return np.where(rises == np.inf, np.inf, losses)
    return np.where(rises == 0, losses, np.copysign(np.inf, rises))


def _descent(slopes: np.ndarray) -> np.ndarray | None:
    """Minus the shortest vector in the hull of the rows, scaled to one step; None if it is zero."""
    size = np.abs(slopes).max()
    if not 0 < size < np.inf:
        return None
    matrix = np.ones((slopes.shape[1] + 1, len(slopes)))
    matrix[1:] = slopes.T / size
    shares = nnls(matrix, np.eye(1, len(matrix))[0], maxiter=100 * len(slopes))[0]
    shortest = matrix[1:] @ shares
    longest = np.abs(shortest).max()
    return -shortest / longest if longest > 1e-6 else None
