"""The values of the pool's terms on one shard's rows, and their products with vectors."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...model.program import BLOCK, Program, add_terms, dot_terms
from ...model.sparse import BEGIN, END, Bound, Evaluator, Sparse, list_nonzeros, scratch_lists
from ...model.terms import Term
from .columns import Columns, shorten
from .kernels import move_scores, some_inner_products

#: ``LeanValues`` keeps the list of a term that is zero on all but this share of the rows.
LISTED = 0.15


class Values:
    """Each term is kept as a list of its nonzeros: a row in 16 bits, and a value in float32."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._n_train = evaluator, evaluator.tables[0].n_rows
        self._columns = Columns(self._n_train, evaluator.n_rows)

    def append(self, program: Program, terms: Sequence[Term]) -> Sparse:
        """Add the program's terms, and return their lists. Only ``LeanValues`` reads ``terms``."""
        first = len(self._columns)
        self._columns.append(self._evaluator.bind(program))
        return self._columns.select(slice(first, None))

    def keep(self, order: np.ndarray) -> None:
        self._columns.keep(order)

    def move(self, change: np.ndarray, scores: np.ndarray) -> None:
        """Add ``change[k, j]`` times term j to ``scores[k]``."""
        move_scores(self._columns.select(), change, scores)

    def inner(self, residual: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Σ residual[k]·(term j) for each [k, j] that is wanted, and zero elsewhere."""
        out = np.zeros(wanted.shape)
        some_inner_products(self._columns.select(), residual, wanted, out)
        return out

    def lists(self, positions: np.ndarray, n_rows: int) -> Sparse:
        """Of these terms, as if only the first ``n_rows`` were for training."""
        sparse = self._columns.select(positions)
        if n_rows < self._n_train:
            shorten(sparse, n_rows)
        return sparse


class LeanValues(Values):
    """For a long table. A term with many nonzeros has an empty list, and is computed when wanted.

    That takes about three times as long as reading its list would.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        super().__init__(evaluator)
        self._terms: list[Term] = []
        self._dense = np.zeros(0, dtype=bool)
        self._program: Program | None = None

    def append(self, program: Program, terms: Sequence[Term]) -> Sparse:
        # Room for any lists, of which only the pages that are written cost memory.
        sizes = self._n_train, self._evaluator.n_rows
        new = scratch_lists("new", program.n_terms, program.n_terms * sizes[1])
        list_nonzeros(self._evaluator.bind(program), 0, sizes, new, 0)
        dense = new.spans[:, END] - new.spans[:, BEGIN] > LISTED * self._evaluator.n_rows
        self._columns.extend(new._replace(spans=new.spans * ~dense[:, None]))
        self._terms += terms
        self._dense, self._program = np.append(self._dense, dense), None
        return new

    def keep(self, order: np.ndarray) -> None:
        super().keep(order)
        self._terms = [self._terms[j] for j in order.tolist()]
        self._dense, self._program = self._dense[order], None

    def move(self, change: np.ndarray, scores: np.ndarray) -> None:
        super().move(change, scores)
        if (change := np.ascontiguousarray(change[:, self._dense])).any():
            code, inputs, *_ = self._bound()
            add_terms(code, inputs, change, (0, scores.shape[1]), scores, np.empty(2 * BLOCK))

    def inner(self, residual: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        out = super().inner(residual, wanted)
        if (wanted := np.ascontiguousarray(wanted[:, self._dense])).any():
            (code, inputs, *_), sums = self._bound(), np.zeros(wanted.shape)
            dot_terms(code, inputs, residual, wanted, sums, np.empty(2 * BLOCK))
            out[:, self._dense] = sums
        return out

    def lists(self, positions: np.ndarray, n_rows: int) -> Sparse:
        dense, columns = self._dense[positions], Columns(n_rows, n_rows)
        if dense.any():
            terms = [self._terms[j] for j in positions[dense].tolist()]
            columns.append(self._evaluator.bind(Program(terms, scaled=True)))
        columns.extend(super().lists(positions[~dense], n_rows), held_out=False)
        return columns.select(np.argsort(np.argsort(~dense, kind="stable")))

    def _bound(self) -> Bound:
        if self._program is None:
            self._program = Program(list(compress(self._terms, self._dense)), scaled=True)
        return self._evaluator.bind(self._program)


def list_terms(evaluator: Evaluator, program: Program) -> Sparse:
    """Lists that belong to no pool."""
    columns = Columns(evaluator.tables[0].n_rows, evaluator.n_rows)
    columns.append(evaluator.bind(program))
    return columns.select()
