"""Terms compiled to flat arrays, and the kernels that evaluate them."""

from collections.abc import Sequence
from itertools import accumulate
from math import inf, nan
from struct import pack
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from ..data.table import Table
from .terms import Bump, Factor, Hinge, Levels, Missing, Power, Step, Term

# An instruction is its operation, the input that it reads, two bounds, a scale, and then the
# operation's own parameters. Unless HIGH is NaN, the factor is zero outside LOW < x <= HIGH, where
# a LOW of NaN bounds nothing. WITHIN is one inside them.
OPERATION, INPUT, LOW, HIGH, SCALE, PARAMETERS = range(6)
WITHIN, LEVELS, MISSING, RAMP, POWER, BUMP, GIVEN = range(7)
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
        self.sources, self._reads = list(inputs), np.array(reads, dtype=np.intp)
        pieces = [piece for _, piece in compiled]
        instructions = np.frombuffer(bytearray().join(pieces))
        starts = np.array([0, *accumulate(map(len, pieces))])[:-1] // instructions.itemsize
        firsts = np.array([0, *accumulate([len(term.factors) for term in terms])])
        instructions[starts + INPUT] = self._reads
        if not scaled:
            instructions[starts + SCALE] = np.copysign(1, instructions[starts + SCALE])
        self.code, self.n_terms = Code(instructions, starts, firsts), len(terms)

    def code_for(self, rows: np.ndarray) -> Code:
        """The code for an array of inputs that holds the sources in these rows."""
        instructions = self.code.instructions.copy()
        instructions[self.code.starts + INPUT] = rows[self._reads]
        return Code(instructions, *self.code[1:])

    def values(self, table: Table) -> np.ndarray:
        """Of shape (terms, rows)."""
        values = np.empty((self.n_terms, table.n_rows))
        evaluate_terms(self.code, read_inputs(self.sources, table), values)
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
    values = np.asarray(source.evaluate(*table.columns(source.features)), dtype=float)
    if values.shape != (table.n_rows,) or not np.isfinite(values).all():
        name = type(source).__name__
        raise ValueError(f"{name}.evaluate must return one finite number for each row.")
    return values


def _compile(factor: Factor) -> tuple[int | None, bytes]:
    """The factor's feature and instruction, which it keeps: a fit compiles it many times."""
    operation, *numbers = _instruction(factor, 1 / (factor.size or 1.0))
    instruction = pack(f"{len(numbers) + 2}d", operation, 0, *numbers)
    compiled = None if operation == GIVEN else factor.feature, instruction
    vars(factor)["_compiled"] = compiled
    return compiled


def _instruction(factor: Factor, scale: float) -> Sequence[float]:
    """All but the input."""
    match factor:
        case Step():
            bounds = (factor.threshold, inf) if factor.above else (nan, factor.threshold)
            return WITHIN, *bounds, 1
        case Hinge():
            knot, degree = factor.knot, factor.degree
            low, high = sorted((knot, factor.limit))
            head = *((nan, knot) if low < knot else (knot, inf)), scale * factor.trend**degree
            if degree == 1 and not factor.extend:
                return RAMP, *head, knot, low, high
            tails = factor.extend and low < knot, factor.extend and high > knot
            return POWER, *head, knot, low, high, knot, degree, *tails
        case Levels():
            first, last = min(factor.codes), max(factor.codes)
            if len(set(factor.codes)) == last - first + 1:
                return WITHIN, first - 0.5, last, 1
            member = [0.0] * (last + 2)  # the last stands for every other value
            for code in factor.codes:
                member[code] = 1.0
            return LEVELS, first - 0.5, last, 1, last + 1, *member
        case Missing():
            return (MISSING, nan, nan, 1) if factor.missing else (WITHIN, nan, inf, 1)
        case Power():
            shape = factor.centre, factor.low, factor.high, factor.fill, factor.degree
            return POWER, nan, nan, scale, *shape, factor.extend, factor.extend
        case Bump():
            return BUMP, nan, nan, 1, factor.centre, factor.width
    return GIVEN, nan, nan, scale


@kernel(allocates=False)
def multiply_by_factor(code: np.ndarray, at: int, x: np.ndarray, out: np.ndarray) -> None:
    """Multiply ``out`` by the factor whose instruction starts ``at``, evaluated on ``x``."""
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
        for i in range(len(x)):
            out[i] *= 1.0 if x[i] != x[i] else 0.0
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
    else:
        for i in range(len(x)):
            out[i] *= scale * x[i]


@kernel(allocates=False)
def _evaluate_block(code: Code, j: int, inputs: np.ndarray, start: int, out: np.ndarray) -> None:
    """Fill ``out`` with term j's values on the rows from ``start``."""
    for i in range(len(out)):
        out[i] = 1.0
    for at in code.starts[code.firsts[j] : code.firsts[j + 1]]:
        x = inputs[np.int64(code.instructions[at + INPUT])]
        multiply_by_factor(code.instructions, at, x[start : start + len(out)], out)


@kernel(allocates=False)
def evaluate_terms(code: Code, inputs: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[j]`` with term j's values."""
    for start in range(0, out.shape[1], BLOCK):
        for j in range(len(out)):
            _evaluate_block(code, j, inputs, start, out[j][start : start + BLOCK])


@kernel(allocates=False)
def add_terms(
    code: Code, inputs: np.ndarray, coef: np.ndarray, scores: np.ndarray, scratch: np.ndarray
) -> None:
    """Add ``coef[k, j]`` times term j to ``scores[k]``. ``scratch`` holds a BLOCK."""
    for start in range(0, scores.shape[1], BLOCK):
        values = scratch[: min(BLOCK, scores.shape[1] - start)]
        for j in range(coef.shape[1]):
            _evaluate_block(code, j, inputs, start, values)
            for k in range(len(coef)):
                weight, block = coef[k, j], scores[k][start : start + BLOCK]
                if weight != 0:
                    for i in range(len(block)):
                        block[i] += weight * values[i]
