"""Terms compiled to flat arrays, and the kernels that evaluate them."""

from collections.abc import Sequence

import numpy as np

from .._jit import kernel
from ..data.table import Table
from .terms import Bump, Factor, Hinge, Levels, Missing, Power, Step, Term

# An instruction is its operation, the input that it reads, and the operation's parameters.
# Operations up to LAST_INDICATOR yield only 0 and 1.
ABOVE, AT_MOST, LEVELS, MISSING, RAMP, POWER, BUMP, GIVEN = range(8)
LAST_INDICATOR = MISSING
BLOCK = 1024


class Program:
    """A growing list of instructions, one for each distinct factor.

    An input is a feature's column or, for a factor that only Python can evaluate, its values.
    ``scaled`` divides each factor by its size.
    """

    def __init__(self, scaled: bool = False) -> None:
        self.scaled = scaled
        self.inputs: dict[int | Factor, int] = {}
        self.code = np.zeros(64)
        self._length = 0
        self._starts: dict[Factor, int] = {}

    def compile(self, terms: Sequence[Term]) -> np.ndarray:
        """For each term, where its instructions start, padded with -1."""
        starts = self._starts
        rows = [[starts.get(f) or self._append(f) for f in term.factors] for term in terms]
        width = max(map(len, rows), default=0)
        padded = [row + [-1] * (width - len(row)) for row in rows]
        return np.array(padded, dtype=np.int64).reshape(len(terms), width)

    def read(self, table: Table, first: int = 0) -> np.ndarray:
        """The inputs from number ``first`` on, one row each."""
        inputs = list(self.inputs)[first:]
        features = [source for source in inputs if not isinstance(source, Factor)]
        if len(features) == len(inputs):
            return table.columns(features)
        return np.array([self._read_one(source, table) for source in inputs])

    def _read_one(self, source: int | Factor, table: Table) -> np.ndarray:
        if not isinstance(source, Factor):
            return table.column(source)
        values = np.asarray(source.evaluate(*table.columns(source.features)), dtype=float)
        if values.shape != (table.n_rows,) or not np.isfinite(values).all():
            name = type(source).__name__
            raise ValueError(f"{name}.evaluate must return one finite number for each row.")
        return values

    def _append(self, factor: Factor) -> int:
        operation, parameters = _instruction(factor, 1 / factor.size if self.scaled else 1.0)
        source = factor if operation == GIVEN else factor.feature
        instruction = [operation, self.inputs.setdefault(source, len(self.inputs)), *parameters]
        start = self._length + 1  # never zero, which would read as absent
        self._length += len(instruction)
        if self._length >= len(self.code):
            self.code = np.concatenate([self.code, np.zeros(self._length)])
        self.code[start : self._length + 1] = instruction
        self._starts[factor] = start
        return start


def _instruction(factor: Factor, scale: float) -> tuple[int, Sequence[float]]:
    match factor:
        case Step():
            return ABOVE if factor.above else AT_MOST, [factor.threshold]
        case Levels():
            member = np.zeros(max(factor.codes) + 2)  # the last stands for every other value
            member[list(factor.codes)] = 1
            return LEVELS, [len(member) - 1, *member.tolist()]
        case Missing():
            return MISSING, [factor.missing]
        case Hinge(knot=knot, degree=degree):
            low, high = sorted((knot, factor.limit))
            scale *= factor.trend**degree
            if degree == 1 and not factor.extend:
                return RAMP, [scale, knot, low, high]
            tails = factor.extend and low < knot, factor.extend and high > knot
            return POWER, [scale, knot, low, high, knot, degree, *tails]
        case Power():
            shape = factor.centre, factor.low, factor.high, factor.fill, factor.degree
            return POWER, [scale, *shape, factor.extend, factor.extend]
        case Bump():
            return BUMP, [factor.centre, factor.width]
    return GIVEN, [scale]


# The booster's row kernels call these two. numba's cache does not notice that, so after an edit
# here, delete boosting/__pycache__.
@kernel(allocates=False)
def multiply_by_factor(code: np.ndarray, at: int, x: np.ndarray, out: np.ndarray) -> None:
    """Multiply ``out`` by the factor whose instruction starts ``at``, evaluated on ``x``."""
    operation, first = code[at], code[at + 2]
    if operation == ABOVE:
        for i in range(len(x)):
            out[i] *= 1.0 if x[i] > first else 0.0
    elif operation == AT_MOST:
        for i in range(len(x)):
            out[i] *= 1.0 if x[i] <= first else 0.0
    elif operation == LEVELS:
        for i in range(len(x)):
            level = x[i] if (x[i] >= 0) & (x[i] < first) else first
            out[i] *= code[np.uint64(at + 3 + np.int64(level))]
    elif operation == MISSING:
        for i in range(len(x)):
            out[i] *= first if x[i] != x[i] else 1 - first
    elif operation == RAMP:
        knot, low, high = code[at + 3], code[at + 4], code[at + 5]
        for i in range(len(x)):
            value = x[i] if x[i] == x[i] else knot
            value = value if value > low else low
            out[i] *= first * ((value if value < high else high) - knot)
    elif operation == POWER:
        centre, low, high, fill = code[at + 3], code[at + 4], code[at + 5], code[at + 6]
        degree, left, right = code[at + 7], code[at + 8], code[at + 9]
        for i in range(len(x)):
            value = x[i] if x[i] == x[i] else fill
            inside = value if value > low else low
            inside = inside if inside < high else high
            beyond = value - inside if abs(value) < np.inf else 0.0
            beyond *= right if beyond > 0 else left
            lower = 1.0
            for _ in range(1, np.int64(degree)):
                lower *= inside - centre
            out[i] *= first * lower * (inside - centre + degree * beyond)
    elif operation == BUMP:
        for i in range(len(x)):
            distance = (x[i] - first) / code[at + 3]
            out[i] *= np.exp(-0.5 * distance * distance) if abs(distance) < 38 else 0.0
    else:
        for i in range(len(x)):
            out[i] *= first * x[i]


@kernel(allocates=False)
def evaluate_block(
    code: np.ndarray, term: np.ndarray, inputs: np.ndarray, start: int, stop: int, out: np.ndarray
) -> None:
    """Write one term's values on rows ``start`` to ``stop`` to the front of ``out``."""
    for i in range(stop - start):
        out[i] = 1.0
    for at in term:
        if at >= 0:
            multiply_by_factor(code, at, inputs[np.int64(code[at + 1])][start:stop], out)


@kernel(allocates=False)
def evaluate_terms(
    code: np.ndarray, terms: np.ndarray, inputs: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out[j]`` with term j's values."""
    for start in range(0, out.shape[1], BLOCK):
        stop = min(start + BLOCK, out.shape[1])
        for j in range(len(terms)):
            evaluate_block(code, terms[j], inputs, start, stop, out[j][start:stop])


@kernel(allocates=False)
def add_terms(
    code: np.ndarray,
    terms: np.ndarray,
    inputs: np.ndarray,
    coef: np.ndarray,
    scores: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add ``coef[k, j]`` times term j to ``scores[k]``. ``values`` is BLOCK of scratch."""
    for start in range(0, scores.shape[1], BLOCK):
        stop = min(start + BLOCK, scores.shape[1])
        for j in range(len(terms)):
            evaluate_block(code, terms[j], inputs, start, stop, values)
            for k in range(len(coef)):
                weight, block = coef[k, j], scores[k][start:stop]
                if weight != 0:
                    for i in range(len(block)):
                        block[i] += weight * values[i]
