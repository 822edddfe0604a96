"""The factorisation of the active columns, and the descent that is compiled against it.

The active columns are A = QR, so R is the Cholesky factor of their Gram matrix. Updating Q beside
it resolves columns 1e-8 apart, which the Gram matrix alone cannot tell from equal ones. Both are
stored transposed: ``basis[k]`` and ``factor[k]`` are the k-th columns of Q and R.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel

#: A unit column this near the span of the others lies in it. Leaving it out breaks optimality by
#: its distance, and taking it in by rounding error over its distance: they balance about here.
DEPENDENT = 5e-9
#: A correlation of unit vectors that may be rounding error alone.
NOISE = 1e-13


class Lasso(NamedTuple):
    """The problem that one descent solves."""

    columns: np.ndarray
    target: np.ndarray
    penalty: np.ndarray
    level: float  # alpha, or the bound on the norm if fixed_norm
    fixed_norm: bool


class Iterate(NamedTuple):
    """Where a descent stands. It changes all three in place."""

    coef: np.ndarray
    signs: np.ndarray  # zero outside the active set
    residual: np.ndarray


class Factors(NamedTuple):
    """An active set's Q, R and column numbers, with the room beyond its size."""

    basis: np.ndarray
    factor: np.ndarray
    numbers: np.ndarray


class ActiveSet:
    """Linearly independent columns and their factorisation, updated in O(rows × size)."""

    def __init__(self, n_columns: int, n_rows: int) -> None:
        room = min(n_columns, n_rows) + 1  # the spare row is work space
        self.basis = np.zeros((room, n_rows))
        self.factor = np.zeros((room, room))
        self.index = np.zeros(room, dtype=np.intp)
        self.size = 0

    @property
    def members(self) -> np.ndarray:
        """The active columns' numbers: a view, which updates change."""
        return self.index[: self.size]

    @property
    def factors(self) -> Factors:
        return Factors(self.basis, self.factor, self.index)

    def add(self, number: int, column: np.ndarray, tolerance: float = DEPENDENT) -> bool:
        """Take a column in, unless it lies within ``tolerance`` of the span."""
        if not _append(self.basis, self.factor, self.size, column, tolerance):
            return False
        self.index[self.size] = number
        self.size += 1
        return True

    def remove(self, position: int) -> None:
        _delete(self.basis, self.factor, self.index, self.size, position)
        self.size -= 1

    def add_to_row(self, row: int, change: np.ndarray) -> None:
        """Add ``change`` to one row of the active columns, which must stay independent."""
        _add_to_row(self.basis, self.factor, self.size, row, change)

    def regress(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least-squares coefficients of ``vector`` on the active columns, and its residual."""
        coef, residual = np.zeros(self.size), vector.copy()
        _project_out(self.basis, self.size, residual, coef)
        _solve_upper(self.factor, self.size, coef)
        return coef, residual

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """(AᵀA)⁻¹ times ``right_side``."""
        solution = right_side.copy()
        _solve_lower(self.factor, self.size, solution)
        _solve_upper(self.factor, self.size, solution)
        return solution


@kernel(reorder=True)
def _project_out(basis: np.ndarray, size: int, vector: np.ndarray, shares: np.ndarray) -> float:
    """Move the part of ``vector`` that is in the span to ``shares``; return the length left."""
    squares = 0.0
    for i in range(len(vector)):
        squares += vector[i] * vector[i]
    for _ in range(2):
        for k in range(size):
            share = 0.0
            for i in range(len(vector)):
                share += basis[k, i] * vector[i]
            for i in range(len(vector)):
                vector[i] -= share * basis[k, i]
            shares[k] += share
        before, squares = squares, 0.0
        for i in range(len(vector)):
            squares += vector[i] * vector[i]
        if squares > 0.5 * before:  # only cancellation calls for a second pass
            break
    return np.sqrt(squares)


@kernel(reorder=True)
def _solve_upper(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    for k in range(size - 1, -1, -1):
        vector[k] = value = vector[k] / factor[k, k]
        for i in range(k):
            vector[i] -= value * factor[k, i]


@kernel(reorder=True)
def _solve_lower(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    for k in range(size):
        known = 0.0
        for i in range(k):
            known += factor[k, i] * vector[i]
        vector[k] = (vector[k] - known) / factor[k, k]


@kernel
def _append(
    basis: np.ndarray, factor: np.ndarray, size: int, column: np.ndarray, tolerance: float
) -> bool:
    """Fill row ``size``. A refused column leaves its coordinates in the basis there."""
    for i in range(len(column)):
        basis[size, i] = column[i]
    for k in range(len(factor)):
        factor[size, k] = 0.0
    distance = _project_out(basis, size, basis[size], factor[size])
    if distance <= tolerance or size == len(factor) - 1:
        return False
    factor[size, size] = distance
    for i in range(len(column)):
        basis[size, i] /= distance
    return True


@kernel
def _rotate(
    basis: np.ndarray, factor: np.ndarray, size: int, k: int, keep: float, clear: float
) -> float:
    """Mix directions k and k + 1 so that (keep, clear) becomes (length, 0); return the length."""
    length = np.hypot(keep, clear)
    if length == 0:
        return 0.0
    cosine, sine = keep / length, clear / length
    for j in range(k, size):
        a, b = factor[j, k], factor[j, k + 1]
        factor[j, k], factor[j, k + 1] = cosine * a + sine * b, cosine * b - sine * a
    first, second = basis[k], basis[k + 1]
    for i in range(len(first)):
        a, b = first[i], second[i]
        first[i], second[i] = cosine * a + sine * b, cosine * b - sine * a
    return length


@kernel
def _delete(
    basis: np.ndarray, factor: np.ndarray, index: np.ndarray, size: int, position: int
) -> None:
    for k in range(position, size - 1):
        index[k] = index[k + 1]
        for i in range(k + 2):
            factor[k, i] = factor[k + 1, i]
    for k in range(position, size - 1):
        _rotate(basis, factor, size - 1, k, factor[k, k], factor[k, k + 1])
        factor[k, k + 1] = 0.0


@kernel
def _add_to_row(
    basis: np.ndarray, factor: np.ndarray, size: int, row: int, change: np.ndarray
) -> None:
    spare, shares = basis[size], factor[size]
    for i in range(len(spare)):
        spare[i] = i == row
    for k in range(size):
        shares[k] = factor[k, k + 1] = 0.0
    length = _project_out(basis, size, spare, shares)
    if length < 1e-14:
        length = 0.0
    else:
        for i in range(len(spare)):
            spare[i] /= length
    # Turn the row's unit vector into the first direction, add there, and restore the triangle.
    for k in range(size - 1, -1, -1):
        length = _rotate(basis, factor, size, k, shares[k], length)
    for k in range(size):
        factor[k, 0] += length * change[k]
    for k in range(size):
        _rotate(basis, factor, size, k, factor[k, k], factor[k, k + 1])
        factor[k, k + 1] = 0.0


@kernel(reorder=True)
def _minimise_on_signs(
    lasso: Lasso,
    factors: Factors,
    size: int,
    slope: np.ndarray,
    goal: np.ndarray,
    residual: np.ndarray,
) -> float:
    """Fill in the minimiser for the penalty gradient ``slope`` (overwritten); return its alpha."""
    target, level, fixed_norm = lasso.target, lasso.level, lasso.fixed_norm
    basis, factor = factors.basis, factors.factor
    first_slope = slope[0]
    _solve_lower(factor, size, slope)
    full_norm = norm_per_alpha = 0.0
    for k in range(size):
        share = 0.0
        for i in range(len(target)):
            share += basis[k, i] * target[i]
        goal[k] = share
        full_norm += slope[k] * share
        norm_per_alpha += slope[k] * slope[k]
    alpha = level
    if fixed_norm:
        alpha = (full_norm - level) / norm_per_alpha if full_norm > level else 0.0
    for i in range(len(target)):
        residual[i] = target[i]
    for k in range(size):
        goal[k] = share = goal[k] - alpha * slope[k]
        for i in range(len(target)):
            residual[i] -= share * basis[k, i]
    _solve_upper(factor, size, goal)
    if fixed_norm and size == 1 and alpha > 0:
        goal[0] = level / first_slope  # a tiny norm would be lost to cancellation
    return alpha


@kernel(reorder=True)
def _most_over_correlated(
    columns: np.ndarray,
    penalty: np.ndarray,
    candidates: np.ndarray,
    signs: np.ndarray,
    residual: np.ndarray,
    alpha: float,
) -> tuple[int, float]:
    best, sign, most = -1, 0.0, NOISE
    for j in candidates:
        if signs[j] == 0:
            correlation = 0.0
            for i in range(len(residual)):
                correlation += columns[j, i] * residual[i]
            excess = abs(correlation) - alpha * penalty[j]
            if excess > most:
                best, sign, most = j, (1.0 if correlation > 0 else -1.0), excess
    return best, sign


@kernel
def _move_to_first_zero(
    index: np.ndarray,
    size: int,
    coef: np.ndarray,
    signs: np.ndarray,
    move: np.ndarray,
    most: float,
) -> tuple[int, float]:
    """Go ``most`` times ``move`` or to the first zero. Return its position (or -1) and the step."""
    position, step = -1, most
    for k in range(size):
        j = index[k]
        if signs[j] * move[k] < 0 and abs(coef[j]) < step * abs(move[k]):
            position, step = k, abs(coef[j] / move[k])
    if step < np.inf:
        for k in range(size):
            j = index[k]
            value = coef[j] + step * move[k]
            coef[j] = value if k != position and signs[j] * value > 0 else 0.0
    return position, step


@kernel
def descend(
    lasso: Lasso, iterate: Iterate, factors: Factors, size: int, candidates: np.ndarray
) -> tuple[int, float]:
    """Loth and Preux's descent to the Lasso solution over the active and candidate columns.

    Returns the new size and alpha, which is NaN if the descent did not end.
    """
    columns, penalty = lasso.columns, lasso.penalty
    coef, signs, residual = iterate
    basis, factor, index = factors
    slope, move = np.empty(len(index)), np.empty(len(index))
    refused, n_refused = np.empty(len(candidates), np.intp), 0
    newest = -1
    for _ in range(1000 * len(index) + 10 * len(candidates)):
        for k in range(size):
            slope[k] = signs[index[k]] * penalty[index[k]]
        alpha = _minimise_on_signs(lasso, factors, size, slope, move, residual)
        for k in range(size):
            move[k] -= coef[index[k]]
        position, step = _move_to_first_zero(index, size, coef, signs, move, 1.0)
        if position >= 0:
            j = index[position]
            _delete(basis, factor, index, size, position)
            size -= 1
            if j == newest and step == 0:
                # Only rounding sends a newcomer straight back. Its sign stays, to bar it.
                refused[n_refused] = j
                n_refused += 1
            else:
                signs[j] = 0.0
                while n_refused:
                    n_refused -= 1
                    signs[refused[n_refused]] = 0.0
            newest = -1
            continue

        newest, sign = _most_over_correlated(columns, penalty, candidates, signs, residual, alpha)
        if newest < 0:
            for k in range(n_refused):
                signs[refused[k]] = 0.0
            return size, alpha
        signs[newest] = sign
        while not _append(basis, factor, size, columns[newest], DEPENDENT):
            # The column is in the span. Trading active columns for it keeps the fit and lowers
            # the norm, until one of them reaches zero.
            saving = -penalty[newest]
            for k in range(size):
                move[k] = -sign * factor[size, k]
            _solve_upper(factor, size, move)
            for k in range(size):
                saving -= move[k] * signs[index[k]] * penalty[index[k]]
            if alpha * saving <= max(NOISE, 1e-9 * alpha * penalty[newest]):
                coef[newest] = 0.0
                refused[n_refused] = newest
                n_refused += 1
                newest = -1
                break
            position, step = _move_to_first_zero(index, size, coef, signs, move, np.inf)
            coef[newest] += sign * step
            signs[index[position]] = 0.0
            _delete(basis, factor, index, size, position)
            size -= 1
            while n_refused:
                n_refused -= 1
                signs[refused[n_refused]] = 0.0
        if newest >= 0:
            index[size] = newest
            size += 1
    return size, np.nan
