"""Terms on rows that hold a value which training never had.

Many factors are 1 on nearly all rows and are balanced by the intercept, so 0 would be the most
extreme answer. Instead the column is averaged out: a term's factors on it count as their mean over
the column's training values. Where a feature has no profile, factors keep their own answer.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.profile import Profile
from ..data.schema import Schema
from ..data.table import Table, row_blocks, table_of
from .factors import Factor
from .program import Program
from .terms import Term

#: Values of factors that are held at once.
BLOCK_VALUES = 1 << 21


def mean_values(parts: Sequence[Term], j: int, profile: Profile) -> np.ndarray:
    """The training means of some terms that read column j alone."""
    values, shares = profile.with_specials
    blocks = row_blocks(table_of({j: values}, j + 1), BLOCK_VALUES // len(parts) + 1)
    program = Program(parts)
    means = np.sum([(program.values(block) * shares[at]).sum(axis=1) for at, block in blocks], 0)
    # Dust would only underflow in a product, which some databases refuse.
    return np.where(np.abs(means) > [1e-15 * part.size for part in parts], means, 0.0)


def split_term(term: Term, schema: Schema, columns: Collection[int]) -> Iterator[tuple[Term, int]]:
    """Its parts, each with the one of ``columns`` that it is averaged over, or -1."""
    for positions, factors in term.factors_by_features().items():
        averaged = [j for j in positions if j in columns]
        plain = [f for f in factors if averaged and len(positions) == 1 and not f.averages_itself]
        if plain:
            yield Term(plain), positions[0]
        features = [schema.features[j] for j in positions]
        # A factor that reads a code as a blank must go on doing so.
        averaged = [j for j in averaged if j not in schema.specials]
        for factor in (f for f in factors if f not in plain):
            yield Term([factor.averaged_over(features, averaged) if averaged else factor]), -1


class Watched(NamedTuple):
    """Of the columns that are read and have profiles."""

    complete: list[int]
    categories: list[int]
    #: They average out some level or special value.
    closed: list[int]


class Terms:
    """Some terms of a schema, compiled."""

    def __init__(self, terms: Sequence[Term], schema: Schema) -> None:
        self.terms, self.schema, self.program = terms, schema, Program(terms)
        self._averaged: dict[tuple[int, ...], _Averaged] = {}

    @cached_property
    def watched(self) -> Watched:
        profiles, sources = self.schema.profiles, self.program.sources
        read = {j for s in sources for j in (s.features if isinstance(s, Factor) else [s])}
        used = sorted(read & profiles.keys())
        categories = [j for j in used if self.schema.features[j].kind == "category"]
        closed = [j for j in used if profiles[j].closed or profiles[j].unseen_specials]
        return Watched([j for j in used if profiles[j].complete], categories, closed)

    def values(self, table: Table) -> np.ndarray:
        """Of shape (terms, rows)."""
        values = self.program.values(table)
        for terms, rows, _, averaged in self._mend(table):
            values[terms[:, None], rows] = averaged
        return values

    def corrections(self, table: Table) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Blocks of terms and rows, and what ``program`` falls short by on each."""
        for terms, rows, plain, averaged in self._mend(table):
            yield terms, rows, averaged - plain.values(table.take(rows))

    def _mend(self, table: Table) -> Iterator[tuple[np.ndarray, np.ndarray, Program, np.ndarray]]:
        unknown = _find_unknown(table, self.schema, self.watched)
        if not unknown:
            return
        # Only the latest is kept: batches tend to be alike, but there is no end of combinations.
        key = tuple(unknown)
        one = self._averaged.get(key) or _Averaged(self.terms, self.schema, key)
        self._averaged = {key: one}
        strange = np.flatnonzero(np.any(list(unknown.values()), axis=0))
        for start in range(0, len(strange), one.block):
            rows = strange[start : start + one.block]
            masks = {j: mask[rows] for j, mask in unknown.items()}
            yield one.affected, rows, one.plain, one.values(table.take(rows), masks)


def _find_unknown(table: Table, schema: Schema, watched: Watched) -> dict[int, np.ndarray]:
    """For each column that holds any, the rows whose value is averaged out."""
    suspects = sorted({*table.with_blanks(watched.complete), *watched.closed})
    masks = {j: schema.profiles[j].unknown(table.column(j)) for j in suspects}
    return {j: mask for j, mask in masks.items() if mask.any()}


class _Averaged:
    """The terms that read any of these columns, taken apart."""

    def __init__(self, terms: Sequence[Term], schema: Schema, columns: Collection[int]) -> None:
        affected = [at for at, term in enumerate(terms) if set(term.features) & set(columns)]
        parts: dict[tuple[Term, int], int] = {}
        places = [
            [parts.setdefault(part, len(parts)) for part in split_term(terms[at], schema, columns)]
            for at in affected
        ]
        self.affected, self.plain = np.array(affected), Program([terms[at] for at in affected])
        self.block = BLOCK_VALUES // (len(parts) + len(affected)) + 1
        # Short terms are padded with one more part, the constant.
        longest = max(map(len, places))
        self._places = np.array([row + [len(parts)] * (longest - len(row)) for row in places]).T
        self._parts = Program([*(part for part, _ in parts), Term()])
        self._means = {}
        for j in columns:
            if own := {at: part for (part, column), at in parts.items() if column == j}:
                self._means[j] = list(own), mean_values(list(own.values()), j, schema.profiles[j])

    def values(self, table: Table, unknown: dict[int, np.ndarray]) -> np.ndarray:
        parts = self._parts.values(table)
        for j, (own, means) in self._means.items():
            parts[own] = np.where(unknown[j], means[:, None], parts[own])
        product = parts[self._places[0]]
        for places in self._places[1:]:
            product *= parts[places]
        return product
