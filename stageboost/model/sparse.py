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
from .scratch import scratch

#: Row numbers are 16 bits wide.
MOST_ROWS = 2**16
BEGIN, HELD_OUT, END = range(3)
#: ``list_nonzeros`` may write this far past the end of a list.
OVERRUN = 8
#: Once an evaluator's columns take this many bytes, a new one takes the place of one that none of
#: the last so many programs has read.
KEPT_BYTES, IDLE = 2**21, 6
#: It starts with room for so many. Pages that are never written cost no memory, and on a full shard
#: this is too large for malloc to keep once the run has ended.
COLUMNS = 100


class Nonzeros(NamedTuple):
    """Room for nonzeros. Values are float32, which halves the memory that passes over them read."""

    rows: np.ndarray
    values: np.ndarray

    @classmethod
    def empty(cls, size: int) -> "Nonzeros":
        return cls(np.empty(size + OVERRUN, np.uint16), np.empty(size + OVERRUN, np.float32))


class Sparse(NamedTuple):
    """Term j's nonzeros start at ``spans[j, BEGIN]``: by rising row, so the held-out ones last."""

    rows: np.ndarray
    values: np.ndarray
    spans: np.ndarray


def scratch_lists(name: str, n_terms: int, size: int) -> Sparse:
    """Room for so many nonzeros, which holds until this thread asks for the name again."""
    rows = scratch(name + "_rows", size + OVERRUN, np.uint16)
    values = scratch(name + "_values", size + OVERRUN, np.float32)
    return Sparse(rows, values, np.empty((n_terms, 3), dtype=np.int64))


class Bound(NamedTuple):
    """A program with the inputs that it reads, and scratch for one block of rows."""

    code: Code
    inputs: np.ndarray
    words: np.ndarray
    blended: np.ndarray
    gathered: np.ndarray
    product: np.ndarray


class Evaluator:
    """Keeps the columns that terms have lately read, of some tables laid end to end."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.n_rows = sum(table.n_rows for table in tables)
        assert self.n_rows <= MOST_ROWS
        self._inputs = np.empty((COLUMNS, -(-self.n_rows // 64) * 64))
        #: The row of ``_inputs`` that holds each source, and the last program that read it.
        self._places: dict[int | Factor, int] = {}
        self._last_read: dict[int | Factor, int] = {}
        self._n_programs = self._n_places = 0
        #: Some factors' values on all the rows, which stand in for what they would compute.
        self.supplied: dict[int | Factor, np.ndarray] = {}
        self._scratch = np.empty(BLOCK // 64, np.uint64), *np.empty((3, BLOCK))

    def bind(self, program: Program) -> Bound:
        """It holds until the next call."""
        self._n_programs += 1
        self._last_read.update(dict.fromkeys(program.sources, self._n_programs))
        if new := [source for source in program.sources if source not in self._places]:
            self._read(new, self._make_room(len(new)))
        rows = np.array([self._places[source] for source in program.sources], dtype=np.intp)
        return Bound(program.code_for(rows), self._inputs, *self._scratch)

    def of_first(self, table: Table) -> "Evaluator":
        """For a table of the first rows. It copies from this one, and holds until this binds."""
        other = Evaluator([table])
        other.supplied = self.supplied | {s: self._inputs[at] for s, at in self._places.items()}
        return other

    def _make_room(self, count: int) -> list[int]:
        """So many free rows of ``_inputs``."""
        places: list[int] = []
        if (self._n_places + count) * self._inputs[0].nbytes > KEPT_BYTES:
            idle = [s for s in self._places if self._last_read[s] <= self._n_programs - IDLE]
            for source in sorted(idle, key=self._last_read.__getitem__)[:count]:
                places.append(self._places.pop(source))
                del self._last_read[source]
        first, last = self._n_places, self._n_places + count - len(places)
        if last > len(self._inputs):
            grown = np.empty((2 * last, self._inputs.shape[1]))
            grown[:first] = self._inputs[:first]
            self._inputs = grown
        self._n_places = last
        return [*places, *range(first, last)]

    def _read(self, sources: Sequence[int | Factor], places: list[int]) -> None:
        self._places.update(zip(sources, places, strict=True))
        for source in filter(self.supplied.__contains__, sources):
            self._inputs[self._places[source], : self.n_rows] = self.supplied[source][: self.n_rows]
        sources, start = [source for source in sources if source not in self.supplied], 0
        places = [self._places[source] for source in sources]
        for table in self.tables if sources else ():
            self._inputs[places, start : start + table.n_rows] = read_inputs(sources, table)
            start += table.n_rows


@kernel(allocates=False)
def list_nonzeros(
    bound: Bound, done: int, sizes: tuple[int, int], out: Sparse, end: int
) -> tuple[int, int]:
    """List the terms from number ``done``, at ``end``, while any list would fit. Return both anew.

    ``sizes`` counts the training rows and all the rows. Comparisons rule out most rows, 64 at a
    time, and the factors are evaluated on the rest.
    """
    (code, starts, firsts), inputs, words, blended, gathered, product = bound
    (n_train, n_rows), (all_rows, values, spans) = sizes, out
    while done < len(spans) and end + n_rows + OVERRUN <= len(all_rows):
        factors, begin = starts[firsts[done] : firsts[done + 1]], end
        for start in range(0, n_rows, BLOCK):
            length = min(BLOCK, n_rows - start)
            n_words = (length + 63) >> 6
            for w in range(n_words):
                words[w] = ~np.uint64(0) >> np.uint64(max(64 * w + 64 - length, 0))
            for at in factors:
                x, low, high = inputs[np.int64(code[at + INPUT])], code[at + LOW], code[at + HIGH]
                for w in range(n_words if high == high else 0):
                    words[w] &= bits_within(x, start + 64 * w, low, high)
            rows, count = all_rows[end:], 0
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
                all_rows[np.uint64(end)], values[np.uint64(end)] = rows[i], value
                end += value != 0
        spans[done, BEGIN], spans[done, END] = begin, end
        spans[done, HELD_OUT] = seek(all_rows, begin, end, n_train)
        done += 1
    return done, end


@kernel(allocates=False, helper=True)
def seek(rows: np.ndarray, begin: int, end: int, row: int) -> int:
    """The first place from ``begin`` to ``end`` whose row is not before this one."""
    while begin < end:
        middle = (begin + end) >> 1
        begin, end = (middle + 1, end) if rows[middle] < row else (begin, middle)
    return begin
