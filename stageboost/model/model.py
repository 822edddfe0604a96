"""A fitted model, apart from its trainer."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._threads import Threads
from ..data.schema import Schema
from ..data.table import Table
from ..losses.base import Link
from .averaging import Terms, Watched
from .program import BLOCK, add_terms, read_inputs
from .terms import Term

#: Rows times the length of the program, in a piece that is worth a thread: some milliseconds.
PIECE_WORK = 10**8


@dataclass(frozen=True, eq=False)
class Model:
    """raw score = intercept + Σ coef · term, for each output.

    There is one output, or under the softmax link one for each class. ``support`` (the weighted
    share of rows where a term is not zero), ``mean`` and ``spread`` (its standard deviation) were
    measured on the training rows.
    """

    schema: Schema
    link: Link
    terms: tuple[Term, ...]
    coef: np.ndarray  # (outputs, terms)
    intercept: np.ndarray  # (outputs,)
    support: np.ndarray
    mean: np.ndarray
    spread: np.ndarray

    @cached_property
    def _compiled(self) -> tuple[Terms, np.ndarray]:
        return Terms(self.terms, self.schema), np.array(self.coef, dtype=float, order="C")

    @cached_property
    def features(self) -> list[int]:
        """The positions of the features that any term reads."""
        return sorted({feature for term in self.terms for feature in term.features})

    @cached_property
    def inputs(self) -> list[int]:
        """The positions of the columns of X that those are, or are derived from."""
        return self.schema.sources(self.features)

    @property
    def watched(self) -> Watched:
        return self._compiled[0].watched

    @property
    def importances(self) -> np.ndarray:
        """The standard deviation of each term's contribution in training, summed over outputs."""
        return np.abs(self.coef).sum(axis=0) * self.spread

    def __getstate__(self) -> dict:
        # joblib would hand the compiled arrays back read-only, which numba compiles afresh.
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def has_effects_of(self, other: "Model") -> bool:
        """Whether the two differ at most in their intercepts, and in rounding."""
        return self.terms == other.terms and np.allclose(self.coef, other.coef, 1e-9, 0)

    def only(self, chosen: Sequence[int]) -> "Model":
        """The terms at these positions, with no intercept."""
        at = np.array(chosen, dtype=np.intp)
        terms, zeros = tuple(self.terms[j] for j in chosen), np.zeros(len(self.coef))
        statistics = self.support[at], self.mean[at], self.spread[at]
        return Model(self.schema, self.link, terms, self.coef[:, at], zeros, *statistics)

    def entries(self) -> Iterator[tuple]:
        """Each term, with its coefficients, support, mean and spread."""
        return zip(self.terms, self.coef.T, self.support, self.mean, self.spread, strict=True)

    def with_terms(self, entries: Sequence[tuple]) -> "Model":
        """With more terms, as ``entries`` gives them."""
        if not entries:
            return self
        terms, coef, *statistics = zip(*entries, strict=True)
        own = self.support, self.mean, self.spread
        whole = (*self.terms, *terms), np.column_stack([self.coef, *coef])
        return Model(
            self.schema, self.link, *whole, self.intercept, *map(np.append, own, statistics)
        )

    def by_importance(self) -> "Model":
        """With the term that varies most first."""
        importance = self.importances
        # Rounded, so that rounding noise cannot decide a tie.
        order = np.argsort(
            (importance / -importance.max(initial=1e-300)).astype("f"), kind="stable"
        )
        return replace(self.only(order.tolist()), intercept=self.intercept)

    def raw_scores(self, table: Table, count_threads: Callable[[], int] = lambda: 1) -> np.ndarray:
        """The raw scores, of shape (rows, outputs). Threads are counted only if they would pay."""
        terms, coef = self._compiled
        program = terms.program
        inputs, scores = read_inputs(program.sources, table), np.zeros((len(coef), table.n_rows))

        def add(rows: tuple[int, int]) -> None:
            add_terms(program.code, inputs, coef, rows, scores, np.empty(2 * BLOCK))

        n_pieces = table.n_rows * len(program.code.instructions) // PIECE_WORK
        if n_pieces < 2:
            add((0, table.n_rows))
        else:
            size = BLOCK * (table.n_rows // n_pieces // BLOCK + 1)
            starts = range(0, table.n_rows, size)
            with closing(Threads(count_threads())) as threads:
                list(threads.map(add, [(at, min(at + size, table.n_rows)) for at in starts]))
        for at, rows, change in terms.corrections(table):
            scores[:, rows] += coef[:, at] @ change
        return scores.T + self.intercept

    def term_values(self, table: Table) -> np.ndarray:
        """Each term's values, of shape (rows, terms)."""
        return self._compiled[0].values(table).T
