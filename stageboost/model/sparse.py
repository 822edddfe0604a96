"""Terms on a fixed set of rows, as lists of where they are not zero and of their values there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._simd import bits_within, count_bits, lowest_bit
from ..data.table import Table
from .factors import Factor
from .factors.instructions import HIGH, INPUT, LOW, OPERATION, PROTOTYPE, WITHIN
from .program import BLOCK, Code, Program, evaluate_blend, multiply_by_factor, read_inputs

#: Row numbers are 16 bits wide.
MOST_ROWS = 2**16
#: ``list_nonzeros`` may write this far past the end of a list.
OVERRUN = 8


class Nonzeros(NamedTuple):
    """Room for nonzeros. Values are float32, which halves the memory that passes over them read."""

    rows: np.ndarray
    values: np.ndarray

    @classmethod
    def empty(cls, size: int) -> "Nonzeros":
        return cls(np.empty(size + OVERRUN, np.uint16), np.empty(size + OVERRUN, np.float32))


class Bound(NamedTuple):
    """A program with the inputs that it reads, and scratch for one block of rows."""

    code: Code
    inputs: np.ndarray
    words: np.ndarray
    blended: np.ndarray
    gathered: np.ndarray
    product: np.ndarray


class Evaluator:
    """Keeps the columns that terms have read, of some tables laid end to end."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.n_rows = sum(table.n_rows for table in tables)
        assert self.n_rows <= MOST_ROWS
        #: For one term's nonzeros.
        self.listing = Nonzeros.empty(self.n_rows)
        # Pages that are never written cost no memory, so most fits need never grow this.
        self._inputs = np.empty((min(tables[0].n_features, 64), -(-self.n_rows // 64) * 64))
        self._places: dict[int | Factor, int] = {}
        #: Some factors' values on all the rows, which stand in for what they would compute.
        self.supplied: dict[int | Factor, np.ndarray] = {}
        self._scratch = np.empty(BLOCK // 64, np.uint64), *np.empty((3, BLOCK))

    def bind(self, program: Program) -> Bound:
        """It holds until the next call."""
        places = self._places
        if new := [source for source in program.sources if source not in places]:
            new.sort(key=self._is_passing)
            self._read(new, len(places))
            places = places | {source: at for at, source in enumerate(new, len(places))}
            self._places = {s: at for s, at in places.items() if not self._is_passing(s)}
        rows = np.array([places[source] for source in program.sources], dtype=np.intp)
        return Bound(program.code_for(rows), self._inputs, *self._scratch)

    def _is_passing(self, source: int | Factor) -> bool:
        """What a factor computes comes last, and is not kept: it is seldom wanted twice."""
        return isinstance(source, Factor) and source not in self.supplied

    def _read(self, sources: Sequence[int | Factor], first: int) -> None:
        last, start = first + len(sources), 0
        if last > len(self._inputs):
            grown = np.empty((2 * last, self._inputs.shape[1]))
            grown[:first] = self._inputs[:first]
            self._inputs = grown
        for table in self.tables:
            self._inputs[first:last, start : start + table.n_rows] = read_inputs(sources, table)
            start += table.n_rows
        for at, source in enumerate(sources, first):
            if source in self.supplied:
                self._inputs[at, : self.n_rows] = self.supplied[source]


@kernel(allocates=False)
def list_nonzeros(bound: Bound, j: int, n_rows: int, out: Nonzeros, end: int) -> int:
    """List term j's nonzeros among the first rows, from ``end`` in ``out``; return the new end.

    Comparisons rule out most rows, 64 at a time, and the factors are evaluated on the rest.
    """
    (code, starts, firsts), inputs, words, blended, gathered, product = bound
    factors = starts[firsts[j] : firsts[j + 1]]
    for start in range(0, n_rows, BLOCK):
        length = min(BLOCK, n_rows - start)
        n_words = (length + 63) >> 6
        for w in range(n_words):
            words[w] = ~np.uint64(0) >> np.uint64(max(64 * w + 64 - length, 0))
        for at in factors:
            x, low, high = inputs[np.int64(code[at + INPUT])], code[at + LOW], code[at + HIGH]
            for w in range(n_words if high == high else 0):
                words[w] &= bits_within(x, start + 64 * w, low, high)
        rows, count = out.rows[end:], 0
        for w in range(n_words):
            word, at = words[w], count
            count += count_bits(word)
            # Several at a time, even if there are fewer: a loop over single bits mispredicts.
            while at < count:
                for i in range(OVERRUN):
                    rows[np.uint64(at + i)] = start + 64 * w + lowest_bit(word)
                    word &= word - np.uint64(1)
                at += OVERRUN
        for i in range(count):
            product[i] = 1.0
        for at in factors:
            if code[at + OPERATION] != WITHIN:
                x, first = inputs[np.int64(code[at + INPUT])], 0
                if code[at + OPERATION] >= PROTOTYPE:
                    x, first = blended[:length], start
                    evaluate_blend(code, at, inputs, start, x)
                for i in range(count):
                    gathered[i] = x[np.uint64(rows[i] - first)]
                multiply_by_factor(code, at, gathered[:count], product)
        for i in range(count):
            value = np.float32(product[i])
            out.rows[np.uint64(end)], out.values[np.uint64(end)] = rows[i], value
            end += value != 0
    return end
