"""Terms compiled to flat arrays, and the kernels that evaluate them."""

from collections.abc import Sequence
from itertools import accumulate
from struct import pack
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from ..data.codes import FIRST_CODE, MOST_CODES
from ..data.table import Table
from .factors import Factor
from .factors.instructions import (
    BUMP,
    GIVEN,
    HIGH,
    INPUT,
    LEAST_OPERAND,
    LEVELS,
    LOW,
    MISSING,
    OPERATION,
    OUTSIDE,
    PARAMETERS,
    PART,
    POWER,
    PROTOTYPE,
    RAMP,
    RATIO,
    REACH,
    SCALE,
    WINDOW,
    WITHIN,
)
from .terms import Term

BLOCK = 1024


class Code(NamedTuple):
    """Term j is the product of the instructions at ``starts[firsts[j] : firsts[j + 1]]``."""

    instructions: np.ndarray
    starts: np.ndarray
    firsts: np.ndarray


class Program:
    """Some terms, compiled. ``scaled`` divides each factor by its size.

    Each of ``sources`` is an input: a feature, or a factor that only Python can evaluate.
    """

    def __init__(self, terms: Sequence[Term], scaled: bool = False) -> None:
        factors = [factor for term in terms for factor in term.factors]
        compiled = [vars(factor).get("_compiled") or _compile(factor) for factor in factors]
        inputs: dict[int | Factor, int] = {}
        reads = [
            inputs.setdefault(factor if feature is None else feature, len(inputs))
            for factor, (feature, _) in zip(factors, compiled, strict=True)
        ]
        pieces = [piece for _, piece in compiled]
        instructions = np.frombuffer(bytearray().join(pieces))
        starts = np.array([0, *accumulate(map(len, pieces))])[:-1] // instructions.itemsize
        firsts = np.array([0, *accumulate([len(term.factors) for term in terms])])
        slots = [starts + INPUT]
        for j in np.flatnonzero(instructions[starts] >= PROTOTYPE).tolist():
            columns = factors[j].features
            reads += [inputs.setdefault(feature, len(inputs)) for feature in columns]
            slots.append(starts[j] + PARAMETERS + 2 + PART * np.arange(len(columns)))
        self.sources, self._reads = list(inputs), np.array(reads, dtype=np.intp)
        self._slots = np.concatenate(slots)
        instructions[self._slots] = self._reads
        if not scaled:
            instructions[starts + SCALE] = np.copysign(1, instructions[starts + SCALE])
        self.code, self.n_terms = Code(instructions, starts, firsts), len(terms)

    def code_for(self, rows: np.ndarray) -> Code:
        """The code for an array of inputs that holds the sources in these rows."""
        instructions = self.code.instructions.copy()
        instructions[self._slots] = rows[self._reads]
        return Code(instructions, *self.code[1:])

    def values(self, table: Table) -> np.ndarray:
        """Of shape (terms, rows)."""
        values = np.empty((self.n_terms, table.n_rows))
        evaluate_terms(self.code, read_inputs(self.sources, table), values, np.empty(BLOCK))
        return values


def read_inputs(sources: Sequence[int | Factor], table: Table) -> np.ndarray:
    """One row for each source."""
    features = [source for source in sources if not isinstance(source, Factor)]
    if len(features) == len(sources):
        return table.columns(features)
    return np.array([_read_input(source, table) for source in sources])


def _read_input(source: int | Factor, table: Table) -> np.ndarray:
    if not isinstance(source, Factor):
        return table.column(source)
    values = np.asarray(source.values_on(table), dtype=float)
    if values.shape != (table.n_rows,) or not np.isfinite(values).all():
        name = type(source).__name__
        raise ValueError(f"{name}.evaluate must return one finite number for each row.")
    return values


def _compile(factor: Factor) -> tuple[int | None, bytes]:
    """The factor's feature and instruction, which it keeps: a fit compiles it many times."""
    operation, *numbers = factor._instruction(1 / (factor.size or 1.0))
    instruction = pack(f"{len(numbers) + 2}d", operation, 0, *numbers)
    compiled = None if operation == GIVEN else factor.features[0], instruction
    vars(factor)["_compiled"] = compiled
    return compiled


@kernel(allocates=False, helper=True)
def multiply_by_factor(code: np.ndarray, at: int, x: np.ndarray, out: np.ndarray) -> None:
    """Multiply ``out`` by the factor whose instruction starts ``at``, evaluated on ``x``.

    For a blend, or a factor that only Python can evaluate, ``x`` is its value.
    """
    operation, scale, own = code[at + OPERATION], code[at + SCALE], at + PARAMETERS
    if operation == WITHIN:
        low, high = code[at + LOW], code[at + HIGH]
        for i in range(len(x)):
            out[i] *= 1.0 if (not x[i] <= low) & (x[i] <= high) else 0.0
    elif operation == LEVELS:
        other = code[own]
        for i in range(len(x)):
            level = x[i] if (x[i] >= 0) & (x[i] < other) else other
            out[i] *= code[np.uint64(own + 1 + np.int64(level))]
    elif operation == MISSING:
        wanted = np.int64(code[own])
        for i in range(len(x)):
            bits = np.float64(x[i]).view(np.int64)
            number = bits - FIRST_CODE if FIRST_CODE <= bits < FIRST_CODE + MOST_CODES else -1
            out[i] *= 1.0 if (x[i] != x[i]) & (number == wanted) else 0.0
    elif operation == RAMP:
        knot, low, high = code[own], code[own + 1], code[own + 2]
        for i in range(len(x)):
            value = x[i] if x[i] == x[i] else knot
            value = value if value > low else low
            out[i] *= scale * ((value if value < high else high) - knot)
    elif operation == POWER:
        centre, low, high, fill = code[own], code[own + 1], code[own + 2], code[own + 3]
        degree, left, right = code[own + 4], code[own + 5], code[own + 6]
        for i in range(len(x)):
            value = x[i] if x[i] == x[i] else fill
            inside = value if value > low else low
            inside = inside if inside < high else high
            beyond = value - inside if abs(value) < np.inf else 0.0
            beyond *= right if beyond > 0 else left
            lower = 1.0
            for _ in range(1, np.int64(degree)):
                lower *= inside - centre
            out[i] *= scale * lower * (inside - centre + degree * beyond)
    elif operation == BUMP:
        for i in range(len(x)):
            distance = (x[i] - code[own]) / code[own + 1]
            out[i] *= np.exp(-0.5 * distance * distance) if abs(distance) < 38 else 0.0
    elif operation == OUTSIDE:
        for i in range(len(x)):
            out[i] *= 1.0 if (x[i] <= code[own]) | (x[i] > code[own + 1]) else 0.0
    elif operation == WINDOW:
        centre, half, gap, ramp = code[own], code[own + 1], code[own + 2], code[own + 3]
        for i in range(len(x)):
            inside = abs(abs(x[i] - centre) - half) - gap
            inside = inside if inside > 0 else 0.0
            out[i] *= (inside if inside < ramp else ramp) / ramp
    else:
        for i in range(len(x)):
            out[i] *= scale * x[i]


@kernel(allocates=False, helper=True)
def evaluate_blend(
    code: np.ndarray, at: int, inputs: np.ndarray, start: int, out: np.ndarray
) -> None:
    """Fill ``out`` with the values of the blend at ``at``, on the rows from ``start``."""
    own, squared = at + PARAMETERS, code[at + OPERATION] == PROTOTYPE
    if code[at + OPERATION] == RATIO:
        _evaluate_ratio(code[own:], inputs, start, out)
        return
    for i in range(len(out)):
        out[i] = code[own + 1]
    for part in range(own + 2, own + 2 + PART * np.int64(code[own]), PART):
        x = inputs[np.int64(code[part])][start:]
        centre, slope, fill = code[part + 1], code[part + 2], code[part + 3]
        low, high = code[part + 4], code[part + 5]
        for i in range(len(out)):
            value = ((x[i] if x[i] == x[i] else fill) - centre) * slope
            value = value if value > low else low
            value = value if value < high else high
            out[i] += value * value if squared else value
    if squared:
        for i in range(len(out)):
            out[i] = _small_exp(-out[i] / 2) if out[i] < REACH else 0.0
    else:
        for i in range(len(out)):
            out[i] = 0.0 if out[i] < 0 else 1.0 if out[i] > 1 else out[i]


@kernel(inline=True)
def _operand(x: float, fill: float, low: float, high: float) -> float:
    x = x if x == x else fill
    x = low if x < low else x
    return high if x > high else x


@kernel(allocates=False, helper=True)
def _evaluate_ratio(own: np.ndarray, inputs: np.ndarray, start: int, out: np.ndarray) -> None:
    shape = own[2 + 2 * PART :]
    divides, swapped, knot, limit, above = (
        own[1] > 0,
        shape[0] > 0,
        shape[1],
        shape[2],
        shape[3] > 0,
    )
    first, second = own[2 + PART * swapped :], own[2 + PART * (not swapped) :]
    x, y = inputs[np.int64(first[0])][start:], inputs[np.int64(second[0])][start:]
    low, high = min(knot, limit), max(knot, limit)
    for i in range(len(out)):
        a = _operand(x[i], first[1], first[4], first[5])
        b = _operand(y[i], second[1], second[4], second[5])
        quotient = (0.0 if abs(a) < LEAST_OPERAND else a) / b if abs(b) >= LEAST_OPERAND else np.nan
        value = quotient if divides else a - b
        clipped = low if value < low else high if value > high else value
        part = 1.0 * ((value > knot) == above) if low == high else abs(clipped - knot)
        out[i] = part if value == value else 0.0


@kernel(inline=True)
def _small_exp(x: float) -> float:
    """exp, to 1e-14 for x from -7 to 0. Unlike the library's, it vectorises."""
    value, x = 1.0, x / 32
    for k in range(11, 0, -1):
        value = 1 + value * (x * (1 / k))
    for _ in range(5):
        value *= value
    return value


@kernel(allocates=False, helper=True)
def _evaluate_block(
    code: Code, j: int, inputs: np.ndarray, start: int, out: np.ndarray, spare: np.ndarray
) -> None:
    """Fill ``out`` with term j's values on the rows from ``start``."""
    for i in range(len(out)):
        out[i] = 1.0
    for at in code.starts[code.firsts[j] : code.firsts[j + 1]]:
        x = inputs[np.int64(code.instructions[at + INPUT])][start : start + len(out)]
        if code.instructions[at + OPERATION] >= PROTOTYPE:
            x = spare[: len(out)]
            evaluate_blend(code.instructions, at, inputs, start, x)
        multiply_by_factor(code.instructions, at, x, out)


@kernel(allocates=False)
def evaluate_terms(code: Code, inputs: np.ndarray, out: np.ndarray, scratch: np.ndarray) -> None:
    """Fill ``out[j]`` with term j's values. ``scratch`` holds a BLOCK."""
    for start in range(0, out.shape[1], BLOCK):
        for j in range(len(out)):
            _evaluate_block(code, j, inputs, start, out[j][start : start + BLOCK], scratch)


@kernel(allocates=False)
def add_terms(
    code: Code,
    inputs: np.ndarray,
    coef: np.ndarray,
    rows: tuple[int, int],
    scores: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Add ``coef[k, j]`` times term j to a range of ``scores[k]``. ``scratch`` holds two BLOCKs."""
    for start in range(rows[0], rows[1], BLOCK):
        values = scratch[: min(BLOCK, rows[1] - start)]
        for j in range(coef.shape[1]):
            _evaluate_block(code, j, inputs, start, values, scratch[BLOCK:])
            for k in range(len(coef)):
                weight, block = coef[k, j], scores[k][start : start + len(values)]
                if weight != 0:
                    for i in range(len(block)):
                        block[i] += weight * values[i]


@kernel(reorder=True, allocates=False)
def dot_terms(
    code: Code,
    inputs: np.ndarray,
    vectors: np.ndarray,
    wanted: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Add Σ vectors[k]·(term j) to each wanted ``out[k, j]``. ``scratch`` holds two BLOCKs."""
    for start in range(0, vectors.shape[1], BLOCK):
        values = scratch[: min(BLOCK, vectors.shape[1] - start)]
        for j in range(out.shape[1]):
            _evaluate_block(code, j, inputs, start, values, scratch[BLOCK:])
            for k in range(len(out)):
                if wanted[k, j]:
                    total, block = 0.0, vectors[k][start:]
                    for i in range(len(values)):
                        total += block[i] * values[i]
                    out[k, j] += total
