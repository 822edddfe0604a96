"""All main effects and interactions of terms that are products of one part for each feature.

With some features set as in a row and the others drawn from the background, such a term's mean is
the product of the row's parts times the background's mean of the product of the others. So one pass
over the background gives its partial dependence on every subset of its features, and differences
of those are the effects. A subset is numbered by its bits.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._jit import kernel
from ...data.schema import Schema
from ...data.table import Table, row_blocks
from ...model.averaging import Terms
from ...model.factors import Factor
from ...model.terms import Term

#: Work doubles with each of a term's features.
MOST_FEATURES = 10
#: The kernels take this many rows at once, so that all of a term's subsets stay in the cache.
LANE = 128
#: Values of parts that are held at once.
BLOCK_VALUES = 1 << 19


def is_product(term: Term) -> bool:
    return len(term.features) <= MOST_FEATURES and all(len(f.features) == 1 for f in term.factors)


def features_by_column(term: Term, schema: Schema) -> dict[int, list[int]]:
    """For each column of X that the term reads, in rising order: its features that come from it."""
    members: dict[int, list[int]] = {j: [] for j in schema.sources(term.features)}
    for j in term.features:
        members[schema.sources([j])[0]].append(j)
    return members


@lru_cache(maxsize=4096)
def subsets_of(features: tuple[int, ...]) -> list[tuple[int, ...]]:
    """In the order of their numbers."""
    subsets: list[tuple[int, ...]] = [()]
    for feature in features:
        subsets += [(*subset, feature) for subset in subsets]
    return subsets


class ProductEffects:
    """The effects of a weighted sum of terms. The first of ``subsets`` is empty: the mean."""

    def __init__(
        self,
        terms: Sequence[Term],
        coef: np.ndarray,
        schema: Schema,
        background: Table,
        by_column: bool = False,
    ) -> None:
        """``by_column`` takes a column of X and all that is derived from it as one feature."""
        parts: dict[tuple[Factor, ...], int] = {}
        places: dict[tuple[int, ...], int] = {(): 0}
        own_parts, own_places, sizes = [], [], []
        for term in terms:
            members = (
                features_by_column(term, schema) if by_column else {j: [j] for j in term.features}
            )
            for own in members.values():
                part = tuple(factor for factor in term.factors if factor.features[0] in own)
                own_parts.append(parts.setdefault(part, len(parts)))
            subsets = subsets_of(tuple(members))
            own_places += [places.setdefault(key, len(places)) for key in subsets]
            sizes.append(len(members))
        self.subsets, self._program = list(places), Terms(list(map(Term, parts)), schema)
        self._terms = np.array(sizes, dtype=np.intp), np.array(own_parts, dtype=np.intp)
        self._places = np.array(own_places, dtype=np.intp)
        self._scratch = np.empty((2 ** max(sizes, default=0), LANE))
        #: A good number of rows to ask for at once.
        self.block = LANE * (BLOCK_VALUES // (LANE * (len(parts) + len(places))) + 2)
        totals = np.zeros(len(own_places))
        for _, block in row_blocks(background, self.block):
            _add_totals(*self._terms, self._program.values(block), self._scratch, totals)
        self._means = totals / background.n_rows * np.repeat(coef, 2 ** self._terms[0])

    def at(self, table: Table) -> np.ndarray:
        """Of shape (subsets, rows). Each column adds up to the row's score."""
        out, values = np.zeros((len(self.subsets), table.n_rows)), self._program.values(table)
        _add_effects(*self._terms, values, self._scratch, self._means, self._places, out)
        return out


@kernel(allocates=False)
def _multiply_out(parts: np.ndarray, values: np.ndarray, start: int, out: np.ndarray) -> int:
    """Fill each subset's row of ``out`` with the product of its parts. Returns the rows taken."""
    length = min(LANE, values.shape[1] - start)
    out[0] = 1.0
    for bit in range(len(parts)):
        part = values[parts[bit]][start:]
        for subset in range(1 << bit):
            without, product = out[subset], out[subset + (1 << bit)]
            for i in range(length):
                product[i] = without[i] * part[i]
    return length


@kernel(allocates=False, reorder=True)
def _add_totals(
    sizes: np.ndarray, parts: np.ndarray, values: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    for start in range(0, values.shape[1], LANE):
        first = at = 0
        for size in sizes:
            length = _multiply_out(parts[first : first + size], values, start, scratch)
            for subset in range(1 << size):
                product, total = scratch[subset], 0.0
                for i in range(length):
                    total += product[i]
                out[at + subset] += total
            first, at = first + size, at + (1 << size)


@kernel(allocates=False)
def _add_effects(
    sizes: np.ndarray,
    parts: np.ndarray,
    values: np.ndarray,
    scratch: np.ndarray,
    means: np.ndarray,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    for start in range(0, values.shape[1], LANE):
        first = at = 0
        for size in sizes:
            length = _multiply_out(parts[first : first + size], values, start, scratch)
            count = 1 << size
            for subset in range(count):
                own, mean_of_others = scratch[subset], means[at + count - 1 - subset]
                for i in range(length):
                    own[i] *= mean_of_others
            subtract_subsets(scratch[:count], length)
            for subset in range(count):
                own, total = scratch[subset], out[places[at + subset]][start:]
                for i in range(length):
                    total[i] += own[i]
            first, at = first + size, at + count


@kernel(allocates=False)
def subtract_subsets(values: np.ndarray, length: int) -> None:
    """Turn every subset's partial dependence into its effect, by Möbius inversion in place."""
    bit = 1
    while bit < len(values):
        for subset in range(len(values)):
            if subset & bit:
                own, without = values[subset], values[subset - bit]
                for i in range(length):
                    own[i] -= without[i]
        bit *= 2
