"""Terms on a fixed set of rows, held as bitsets of where they are not zero."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._simd import count_bits, lowest_bit, nonzero_bits
from ..data.table import Table
from .program import BLOCK, LAST_INDICATOR, Program, evaluate_block, multiply_by_factor
from .terms import Term

#: The most rows that ``list_nonzeros`` takes at once.
SPARSE_BLOCK = 2048


class SparseTerms(NamedTuple):
    """What a kernel needs to list any term's nonzero rows and its values there.

    The last three are buffers for one block of rows.
    """

    code: np.ndarray
    inputs: np.ndarray
    terms: np.ndarray
    masks: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    scratch: np.ndarray


class Evaluator:
    """Evaluates terms, each divided by its size, on some tables laid end to end."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.n_rows = sum(table.n_rows for table in tables)
        self.program = Program(scaled=True)
        # Pages that are never written cost no memory, so most fits need never grow this.
        self.inputs = np.empty((min(tables[0].n_features, 64), self.n_rows))
        self._n_read = 0

    def mark(self, terms: Sequence[Term]) -> SparseTerms:
        compiled = self.program.compile(terms)
        if len(self.program.inputs) > self._n_read:
            self._read_new_inputs()
        masks = np.empty((len(terms), -(-self.n_rows // 64)), dtype=np.uint64)
        sparse = self.view(compiled, masks)
        _mark(sparse)
        return sparse

    def view(self, terms: np.ndarray, masks: np.ndarray) -> SparseTerms:
        """Terms that this evaluator marked earlier."""
        size = SPARSE_BLOCK + 64
        buffers = np.empty(size, dtype=np.int64), np.empty(size), np.empty(size)
        return SparseTerms(self.program.code, self.inputs, terms, masks, *buffers)

    def _read_new_inputs(self) -> None:
        known, wanted = self._n_read, len(self.program.inputs)
        if wanted > len(self.inputs):
            grown = np.empty((2 * wanted, self.n_rows))
            grown[:known] = self.inputs[:known]
            self.inputs = grown
        start = 0
        for table in self.tables:
            self.inputs[known:wanted, start : start + table.n_rows] = self.program.read(
                table, known
            )
            start += table.n_rows
        self._n_read = wanted


@kernel(allocates=False)
def _mark(sparse: SparseTerms) -> None:
    code, inputs, terms, masks, _, values, _ = sparse
    for start in range(0, inputs.shape[1], BLOCK):
        stop = min(start + BLOCK, inputs.shape[1])
        for i in range(stop - start, BLOCK + 64):
            values[i] = 0.0
        for j in range(len(terms)):
            evaluate_block(code, terms[j], inputs, start, stop, values)
            for first in range(0, stop - start, 64):
                masks[j, (start + first) >> 6] = nonzero_bits(values, first)


@kernel(allocates=False)
def list_nonzeros(sparse: SparseTerms, j: int, start: int, stop: int) -> int:
    """List term j's nonzero rows from ``start`` (a multiple of 64) to ``stop``, and count them.

    ``sparse.rows`` counts from ``start``. ``sparse.values`` are rounded to float32, so that every
    kernel sees the same ones as the float32 panels of the Gram kernel.
    """
    rows, values, scratch = sparse.rows, sparse.values, sparse.scratch
    count, mask = 0, sparse.masks[j]
    for first in range(0, stop - start, 64):
        word = mask[np.uint64((start + first) >> 6)]
        if stop - start - first < 64:
            word &= (np.uint64(1) << np.uint64(stop - start - first)) - np.uint64(1)
        at = count
        count += count_bits(word)
        # Eight at a time, whether or not there are eight: a loop over single bits mispredicts.
        while at < count:
            for i in range(8):
                rows[np.uint64(at + i)] = first + lowest_bit(word)
                word &= word - np.uint64(1)
            at += 8
    for i in range(count):
        values[i] = 1.0
    code, rounded = sparse.code, True
    for at in sparse.terms[j]:
        if at >= 0 and code[at] > LAST_INDICATOR:
            x = sparse.inputs[np.int64(code[at + 1])][start:stop]
            for i in range(count):
                scratch[i] = x[np.uint64(rows[i])]
            multiply_by_factor(code, at, scratch[:count], values)
            rounded = False
    if not rounded:
        for i in range(count):
            values[i] = np.float32(values[i])
    return count
