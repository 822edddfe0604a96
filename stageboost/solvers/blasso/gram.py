"""Zhao and Yu's Algorithm 1 for least squares: O(p) a step, whatever the number of rows.

A step s on column j changes the loss by −s·c_j + ½s²·G_jj, where c holds the columns' inner
products with the residual, and changes c by −s·G_j. Row j of the Gram matrix G is computed when
column j first moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._jit import kernel
from .squares import SquaredErrorSteps
from .steps import StepLog

#: The paper's ξ, as a share of the best gain that one step can make from the empty model.
TOLERANCE = 1e-10
BLASSO, STAGEWISE, BACKWARD = range(3)
_FINISHED, _FULL = -1, -2
_CHUNK = 1 << 16


class StepRule(NamedTuple):
    """How a walk steps, and where it ends."""

    step: float
    slack: float  # the least fall of the objective, over the step, that counts
    mode: int
    limit: float  # on alpha


class Position(NamedTuple):
    """What the steps change, by column."""

    inner: np.ndarray
    counts: np.ndarray


class KnownGram(NamedTuple):
    """The arrays of a ``GramRows``, valid until it admits another column."""

    diagonal: np.ndarray
    rows: np.ndarray
    slots: np.ndarray


class GramRows:
    """Rows of the Gram matrix, each computed on first use. ``slots`` says where, or is -1."""

    def __init__(self, columns: np.ndarray) -> None:
        self.columns, self.count = columns, 0
        self.diagonal = np.einsum("ij,ij->i", columns, columns)
        self.slots = np.full(len(columns), -1)
        self.rows = np.empty((min(len(columns), 16), len(columns)))

    @property
    def known(self) -> KnownGram:
        return KnownGram(self.diagonal, self.rows, self.slots)

    def admit(self, column: int) -> None:
        if self.count == len(self.rows):
            more = min(self.count, len(self.columns) - self.count)
            self.rows = np.vstack([self.rows, np.empty((more, len(self.columns)))])
        self.rows[self.count] = self.columns @ self.columns[column]
        self.slots[column] = self.count
        self.count += 1

    def take(self, columns: np.ndarray) -> np.ndarray:
        for column in columns[self.slots[columns] < 0]:
            self.admit(column)
        return self.rows[self.slots[columns]]


def walk_least_squares(
    problem: SquaredErrorSteps,
    start: np.ndarray,
    step: float,
    mode: int,
    limit: float,
    max_steps: int,
) -> StepLog:
    """Step from the counts ``start`` until alpha would pass ``limit``."""
    gram, counts = GramRows(problem.columns), start.copy()
    slack = TOLERANCE * np.abs(problem.columns @ problem.target).max()
    inner = problem.columns @ (problem.target - step * counts @ problem.columns)
    rule, position = StepRule(step, slack, mode, limit), Position(inner, counts)
    alpha = 0.0 if mode == BACKWARD else np.inf
    records, taken, status = [], 0, _FULL
    record = np.empty((_CHUNK, 4))
    while status != _FINISHED and taken <= max_steps:
        room = record[: max_steps + 1 - taken]
        made, alpha, status = _take_steps(gram.known, rule, position, alpha, room)
        records.append(room[:made].copy())
        taken += made
        if status >= 0:
            gram.admit(status)
    columns, signs, alphas, backward = np.vstack(records)[:max_steps].T
    moves = sparse.csr_array(
        (signs.astype(np.int64), columns.astype(np.int64), np.arange(len(signs) + 1)),
        shape=(len(signs), len(start)),
    )
    return StepLog(start, moves, alphas.copy(), int(backward.sum()), taken <= max_steps)


@kernel
def _take_steps(
    gram: KnownGram, rule: StepRule, position: Position, alpha: float, record: np.ndarray
) -> tuple[int, float, int]:
    """Fill ``record`` with (column, sign, alpha, backward) rows.

    Returns their number, alpha, and why it stopped: the column whose Gram row is needed, if that.
    Gains and costs are changes of the loss over ε, so they compare directly with alpha.
    """
    diagonal, rows, slots = gram
    step, slack, mode, limit = rule
    inner, counts = position
    for made in range(len(record)):
        gain, forward, cost, backward = -np.inf, 0, np.inf, -1
        for j in range(len(inner)):
            curve = step * diagonal[j] / 2
            if abs(inner[j]) - curve > gain:
                gain, forward = abs(inner[j]) - curve, j
            if counts[j] != 0:
                rise = (inner[j] if counts[j] > 0 else -inner[j]) + curve
                if rise < cost:
                    cost, backward = rise, j

        new_alpha = alpha
        if mode == BACKWARD:
            # The mirror image: step forward while that pays, or else force a step back.
            go_back = cost < alpha - slack or gain <= alpha + slack
            if go_back:
                new_alpha = max(alpha, cost + 2 * slack)
                if backward < 0 or new_alpha > limit:
                    return made, alpha, _FINISHED
        else:
            go_back = mode == BLASSO and cost < alpha - slack
            if not go_back:
                new_alpha = min(alpha, gain - slack)
                if new_alpha <= 0 or new_alpha < limit:
                    return made, alpha, _FINISHED
        column = backward if go_back else forward
        if slots[column] < 0:
            return made, alpha, column

        sign = 1 if (counts[column] < 0 if go_back else inner[column] > 0) else -1
        alpha = new_alpha
        record[made, 0], record[made, 1], record[made, 2] = column, sign, alpha
        record[made, 3] = 1.0 if go_back else 0.0
        counts[column] += sign
        row = rows[slots[column]]
        for j in range(len(inner)):
            inner[j] -= sign * step * row[j]
    return len(record), alpha, _FULL
