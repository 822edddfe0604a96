"""The piecewise-constant L1 paths of piecewise-linear losses, by the parametric simplex method.

Every such loss is put in one form, with residuals e = target − coef @ columns:

    minimise  cost·coef + Σᵢ max(lowᵢ·eᵢ, highᵢ·eᵢ) + alpha·Σⱼ penaltyⱼ·|coefⱼ|

A vertex has as many rows at their corner (e = 0) as it has columns in the model. It stays optimal
while those rows' multipliers, which are linear in alpha, stay between ``low`` and ``high``, and no
other column's correlation with the multipliers passes alpha.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...losses.piecewise import PiecewiseLinear
from ..path import Path
from ..problem import Problem
from .audit import report
from .design import Trace, Units, alpha_scale, unit_columns
from .ties import TieBreaker

# Multipliers sum to about one, and columns have unit scale.
_DUAL_NOISE = 1e-10
_PIVOT_NOISE = 1e-11


def follow_linear_loss(problem: Problem, loss: PiecewiseLinear | None, alpha_min: float) -> Path:
    """The path of ``loss``, or of the largest absolute residual if that is None."""
    columns, x_mean, x_scale = unit_columns(problem, problem.X)
    y, n_features = problem.y, len(columns)
    ones = np.full(len(y), float(problem.fit_intercept))
    columns = np.vstack([columns / np.sqrt(problem.weight), ones])
    origin = 0.0
    if problem.fit_intercept and not (loss and loss.margin):
        origin = problem.median()
    if loss is None:
        vertex, slope_scale = _minimax_start(columns, y - origin, problem.fit_intercept), 1.0
    else:
        slope_scale = max(np.abs(loss.corner()[1:])) or 1.0
        vertex = _corner_start(columns, y - origin, problem, loss, slope_scale)
    units = Units(x_mean, x_scale, origin, 1.0, alpha_scale(x_scale, slope_scale))
    penalty = np.append(units.penalty, np.zeros(len(vertex.columns) - n_features))

    last, alpha = alpha_min / units.alpha_scale, np.inf
    ties = TieBreaker(patience=1000 + 100 * sum(vertex.columns.shape))
    rows = Trace()
    vertex.solve()
    held = vertex.coef
    checks = []
    while True:
        ties.visit(vertex.sides, vertex.signs)
        lower, event, way = vertex.next_event(alpha, penalty, ties)
        if lower <= last:
            break
        if lower < alpha:
            ties.progress()
        alpha = lower
        vertex.pivot(event, way, ties)
        if np.abs(vertex.coef - held).max() > 100 * vertex.blur:
            if not rows.alphas:
                rows.add(alpha, held[:n_features], held[n_features])
            elif rows.alphas[-1] == alpha:
                rows.pop()  # only the two ends of a jump matter
            checks.append((vertex.breach(np.array([held, vertex.coef]), alpha, penalty), alpha))
            held = vertex.coef
            rows.add(alpha, held[:n_features], held[n_features])
    rows.add(last, held[:n_features], held[n_features])
    checks.append((vertex.breach(held[None], last, penalty), last))
    path = units.path_down_to(alpha_min, rows, "constant")
    violation, alpha = checks[np.argmax([breach for breach, _ in checks])]
    report(violation, alpha * units.alpha_scale)
    return path


@dataclass
class _Vertex:
    columns: np.ndarray
    target: np.ndarray
    cost: np.ndarray
    low: np.ndarray
    high: np.ndarray
    #: The sign of each row's residual: 0 for the rows in ``corners``, and for no others.
    sides: np.ndarray
    corners: list[int]
    #: The columns in the model. The unpenalised ones are there from the start, with sign 0.
    members: list[int]

    def __post_init__(self) -> None:
        self.signs = np.zeros(len(self.columns))

    def solve(self) -> None:
        """Find the vertex from its rows and columns alone, so that no error is carried over."""
        self.block = self.columns[self.members]
        if self.members:
            self.factors = lapack.dgetrf(self.block[:, self.corners].T)[:2]
        coef = self._divide(self.target[self.corners])
        self.residual = self.target - coef @ self.block
        self.blur = 1e-14 * float(np.abs(coef).sum())
        signs = self.signs[self.members]
        self.coef = np.zeros(len(self.columns))
        self.coef[self.members] = np.where((signs != 0) & (signs * coef <= self.blur), 0.0, coef)

    def _divide(self, right_side: np.ndarray, transposed: bool = False) -> np.ndarray:
        if not self.members:
            return right_side
        return lapack.dgetrs(*self.factors, right_side, trans=int(transposed))[0]

    def next_event(
        self, alpha: float, penalty: np.ndarray, ties: TieBreaker
    ) -> tuple[float, int, float]:
        """The alpha at which this vertex stops being optimal, what gives way, and its sign.

        Events count the corner rows first, then all columns.
        """
        multipliers = np.zeros((2, len(self.target)))  # at alpha 0, and per unit of alpha
        multipliers[0] = np.where(self.sides > 0, self.high, self.low) * (self.sides != 0)
        unmet = self.cost[self.members] - self.block @ multipliers[0]
        slope = (self.signs * penalty)[self.members]
        start, drift = self._divide(unmet, True), self._divide(slope, True)
        multipliers[:, self.corners] = start, drift
        self.multipliers = multipliers
        correlation, change = multipliers @ self.columns.T

        above, below = start - self.high[self.corners], self.low[self.corners] - start
        ways = np.sign(np.concatenate([above - below, correlation]))
        excess = np.concatenate([np.maximum(above, below), np.abs(correlation)])
        excess[len(start) :][(self.signs != 0) | (penalty == 0)] = 0.0
        relief = np.concatenate([np.zeros(len(start)), penalty]) - ways * np.append(drift, change)
        # Large multipliers at alpha 0 mean a short piece, over which a small excess cannot grow.
        (possible,) = (excess > _DUAL_NOISE * (1 + np.abs(start).sum())).nonzero()
        if not len(possible):
            return 0.0, -1, 0.0
        excess_there, relief = excess[possible], relief[possible]
        if alpha < np.inf:
            tied = possible[alpha * relief - excess_there <= 1e-12 * excess_there + 1e-15]
            if len(tied):
                event = ties.choose(tied, excess)
                return alpha, event, ways[event]
        alphas = excess_there / relief
        event = ties.choose(possible[alphas >= alphas.max() * (1 - 1e-12)], excess)
        return float(alphas.max()), event, ways[event]

    def breach(self, coefs: np.ndarray, alpha: float, penalty: np.ndarray) -> float:
        """How far the multipliers of the last ``next_event`` are from proving ``coefs`` optimal.

        A solution that is optimal at both ends of its piece is optimal all along it.
        """
        residuals = self.target - coefs @ self.columns
        near = _PIVOT_NOISE * (np.abs(coefs).sum(axis=1, keepdims=True) + np.abs(self.target))
        # Only a row at its corner has a choice of multiplier.
        least = np.where(residuals > near, self.high, self.low)
        most = np.where(residuals < -near, self.low, self.high)
        multipliers = np.clip(self.multipliers[0] + alpha * self.multipliers[1], least, most)
        correlation, bound = multipliers @ self.columns.T - self.cost, alpha * penalty
        missed = np.abs(correlation - np.sign(coefs) * bound)
        return float(np.max(missed - bound * (coefs == 0)))

    def pivot(self, event: int, way: float, ties: TieBreaker) -> None:
        """Follow the edge that ``event`` opens to the next vertex."""
        n_corners, n_rows = len(self.corners), len(self.target)
        if event < n_corners:
            move = self._divide(-way * (np.arange(n_corners) == event))
            speed = -(move @ self.block)
            self.sides[self.corners.pop(event)] = way
        else:
            j = event - n_corners
            move = np.append(self._divide(-way * self.columns[j, self.corners]), way)
            speed = -(move[:-1] @ self.block) - way * self.columns[j]
            self.members.append(j)
            self.signs[j] = way

        signs = self.signs[self.members]
        slack = np.concatenate([self.sides * self.residual, signs * self.coef[self.members]])
        rate = np.concatenate([-self.sides * speed, -signs * move])
        (possible,) = (rate > _PIVOT_NOISE * np.abs(move).max()).nonzero()
        if not len(possible):
            raise RuntimeError("exact_path found no next vertex: X is too ill-conditioned.")
        slack = np.maximum(slack[possible], 0)
        # Harris's ratio test: of the stops that are first to within rounding, take the firmest.
        reach = np.min((slack + self.blur) / rate[possible])
        stop = ties.choose(possible[slack / rate[possible] <= reach], rate)
        if stop < n_rows:
            self.sides[stop] = 0
            self.corners.append(stop)
        else:
            self.signs[self.members.pop(stop - n_rows)] = 0.0
        self.solve()


def _corner_start(
    columns: np.ndarray, y: np.ndarray, problem: Problem, loss: PiecewiseLinear, slope_scale: float
) -> _Vertex:
    """The best constant under a loss with one corner: a weighted quantile."""
    at, left, right = loss.corner()
    r, r_per_score = loss.argument(y, np.zeros(len(y)))
    columns, target = columns * -np.asarray(r_per_score), r - at
    low, high = np.outer([left, right], problem.weight / slope_scale)
    cost = np.zeros(len(columns))
    if not problem.fit_intercept:
        return _Vertex(columns, target, cost, low, high, np.where(target > 0, 1.0, -1.0), [], [])
    # Raise the intercept from -∞ past one corner after another, until the loss stops falling.
    ones = columns[-1]
    order = np.argsort(target * ones, kind="stable")
    first_slope = -np.sum(np.where(ones > 0, high, -low))
    slopes = first_slope + np.cumsum((high - low)[order])
    turn = int(np.argmax(slopes >= -1e-11))  # the low end of a flat stretch, despite rounding
    sides = ones.copy()
    sides[order[:turn]] *= -1
    sides[order[turn]] = 0
    return _Vertex(columns, target, cost, low, high, sides, [int(order[turn])], [len(columns) - 1])


def _minimax_start(columns: np.ndarray, y: np.ndarray, fit_intercept: bool) -> _Vertex:
    """The largest |residual| is the least value over t of t + 2·Σ (±residual − t)₊.

    So each row stands twice, and t is one more unpenalised column.
    """
    doubled = np.vstack([np.hstack([columns, -columns]), np.ones(2 * len(y))])
    target = np.concatenate([y, -y])
    cost = np.append(np.zeros(len(columns)), 1.0)
    corners, members = [int(np.argmax(target))], [len(columns)]
    if fit_intercept:
        corners = [int(np.argmax(y)), len(y) + int(np.argmin(y))]
        members.append(len(columns) - 1)
    sides = np.full(len(target), -1.0)
    sides[corners] = 0
    low, high = np.zeros(len(target)), np.full(len(target), 2.0)
    return _Vertex(doubled, target, cost, low, high, sides, corners, members)
