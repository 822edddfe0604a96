"""A fitted model, apart from its trainer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.schema import Schema
from ..data.table import Table
from ..losses.base import Link
from .program import BLOCK, Program, add_terms, read_inputs
from .terms import Term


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
    def _compiled(self) -> tuple[Program, np.ndarray]:
        return Program(self.terms), np.array(self.coef, dtype=float, order="C")

    @cached_property
    def features(self) -> list[int]:
        """The positions of the features that any term reads."""
        return sorted({feature for term in self.terms for feature in term.features})

    def __getstate__(self) -> dict:
        # joblib would hand the compiled arrays back read-only, which numba compiles afresh.
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def raw_scores(self, table: Table) -> np.ndarray:
        """The raw scores, of shape (rows, outputs)."""
        program, coef = self._compiled
        scores = np.zeros((len(coef), table.n_rows))
        add_terms(
            program.code, read_inputs(program.sources, table), coef, scores, np.empty(2 * BLOCK)
        )
        return scores.T + self.intercept

    def term_values(self, table: Table) -> np.ndarray:
        """Each term's values, of shape (rows, terms)."""
        return self._compiled[0].values(table).T
