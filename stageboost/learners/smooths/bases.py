"""The functions that a block's coefficients multiply."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from ...data.bins import Summary
from ...model.factors import Levels, Missing
from ...model.factors.bsplines import BSplines
from ...model.factors.formulas import wrap
from ...model.program import BLOCK, Program, evaluate_terms
from ...model.sparse import Evaluator
from ...model.terms import Term

#: On each row: the positions of the functions that may not be zero there, and their values.
Nonzeros = tuple[np.ndarray, np.ndarray]


def _column(evaluator: Evaluator, j: int) -> np.ndarray:
    return np.concatenate([table.column(j) for table in evaluator.tables])


@dataclass(frozen=True)
class SplineBasis:
    """B-splines on a feature, which may have a ``direction`` to keep."""

    feature: int
    splines: BSplines
    direction: int
    #: Each one's mean over the rows that have a value, and the share of those below its centre.
    means: np.ndarray = field(compare=False, repr=False)
    ranks: np.ndarray = field(compare=False, repr=False)
    #: The priors' covariance matrices, as far as they have been wanted.
    kernels: dict = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, j: int, splines: BSplines, summary: Summary, direction: int) -> "SplineBasis":
        x, weight = summary.lower / 2 + summary.upper / 2, summary.weight / summary.weight.sum()
        held = x.clip(splines.knots[0], splines.knots[-1])
        ranks = np.interp(splines.centres, held, weight.cumsum() - weight / 2)
        return cls(j, splines, direction, splines.totals(x, weight)[:-1], ranks)

    def __len__(self) -> int:
        return len(self.splines)

    def __hash__(self) -> int:
        return hash((self.feature, len(self)))

    def __getstate__(self) -> dict:
        return vars(self) | {"kernels": {}}

    @property
    def features(self) -> tuple[int, ...]:
        return (self.feature,)

    def nonzeros(self, evaluator: Evaluator) -> Nonzeros:
        return self.splines.nonzeros(_column(evaluator, self.feature))


@dataclass(frozen=True)
class LevelBasis:
    """An indicator for each of a category's levels with these ``codes``, and for any ``blanks``."""

    feature: int
    codes: tuple[int, ...]
    blanks: bool
    #: The fitted model holds it as one table, and not as a term for each level.
    tabled: bool

    def __len__(self) -> int:
        return len(self.codes) + self.blanks

    @property
    def features(self) -> tuple[int, ...]:
        return (self.feature,)

    @property
    def terms(self) -> list[Term]:
        levels = [Term([Levels(self.feature, (code,))]) for code in self.codes]
        return levels + [Term([Missing(self.feature)])] * self.blanks

    def nonzeros(self, evaluator: Evaluator) -> Nonzeros:
        x, codes = _column(evaluator, self.feature), np.array(self.codes)
        places = codes.searchsorted(x).clip(max=len(self) - 1)
        known = np.isin(x, codes) | (np.isnan(x) & self.blanks)
        return places.astype(np.int32)[:, None], known.astype(float)[:, None]


@dataclass(frozen=True)
class BinBasis:
    """An indicator for each bin of an ordered feature, by their upper ends. Blanks are in none."""

    feature: int
    upper: np.ndarray = field(compare=False, repr=False)
    #: How many were asked for, which tells two sets of a feature's bins apart.
    wanted: int

    def __len__(self) -> int:
        return len(self.upper)

    @property
    def features(self) -> tuple[int, ...]:
        return (self.feature,)

    def nonzeros(self, evaluator: Evaluator) -> Nonzeros:
        x = _column(evaluator, self.feature)
        places = self.upper[:-1].searchsorted(x).astype(np.int32)
        return places[:, None], (x == x).astype(float)[:, None]


@dataclass(frozen=True)
class TermBasis:
    """Any terms, each divided by its size."""

    terms: tuple[Term, ...]

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def features(self) -> tuple[int, ...]:
        return tuple(sorted({j for term in self.terms for j in term.features}))

    def nonzeros(self, evaluator: Evaluator) -> Nonzeros:
        bound = evaluator.bind(Program(self.terms, scaled=True))
        values = np.empty((len(self), evaluator.n_rows))
        evaluate_terms(bound.code, bound.inputs, values, np.empty(BLOCK))
        places = np.tile(np.arange(len(self), dtype=np.int32), (evaluator.n_rows, 1))
        return places, np.ascontiguousarray(values.T)


Basis = SplineBasis | LevelBasis | BinBasis | TermBasis


@dataclass(frozen=True)
class Block:
    """The products of some bases, which enter and leave the model together.

    Any splines come first. A block must raise the log marginal likelihood by its ``cost``.
    """

    bases: tuple[Basis, ...]
    #: Its curve has the mean zero, so that the constant is another block's.
    centred: bool = True
    #: That a lone coefficient must have, or 0.
    sign: int = 0
    cost: float = field(default=0.0, compare=False)

    @classmethod
    def of_term(cls, term: Term, sign: int, cost: float) -> "Block":
        return cls((TermBasis((term,)),), sign=sign, cost=cost)

    def __getstate__(self) -> dict:
        """Without what it has cached, since it is sent to the shards again and again."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @cached_property
    def size(self) -> int:
        return int(np.prod([len(basis) for basis in self.bases]))

    @cached_property
    def features(self) -> tuple[int, ...]:
        return tuple(sorted({j for basis in self.bases for j in basis.features}))

    @cached_property
    def splines(self) -> list[SplineBasis]:
        return [basis for basis in self.bases if isinstance(basis, SplineBasis)]

    @property
    def n_terms(self) -> int:
        """In the fitted model."""
        first = self.bases[0]
        if isinstance(first, BinBasis):
            return 0
        return len(first) if isinstance(first, LevelBasis) and not first.tabled else 1

    @cached_property
    def inequalities(self) -> np.ndarray:
        """A matrix whose product with the coefficients must not be negative."""
        rows = [np.full((abs(self.sign), self.size), float(self.sign))]
        for at, basis in enumerate(self.splines):
            if basis.direction:
                parts = [np.eye(len(one))[:-1] for one in self.splines]
                parts[at] = basis.direction * np.diff(parts[at], axis=0)
                rows.append(parts[0] if len(parts) == 1 else np.kron(*parts))
        return np.vstack(rows)


def products(parts: Sequence[Nonzeros]) -> Nonzeros:
    """Of bases whose positions have been multiplied so that they add up to the block's."""
    places, values = parts[0]
    for more_places, more_values in parts[1:]:
        shape = len(places), places.shape[1] * more_places.shape[1]
        places = (places[:, :, None] + more_places[:, None]).reshape(shape)
        values = (values[:, :, None] * more_values[:, None]).reshape(shape)
    return places, values


def lay_knots(summary: Summary, count: int, period: float) -> BSplines | None:
    """At most so many gaps, over a feature's range or round a cycle. None if it is constant."""
    ends = np.concatenate([summary.lower, summary.upper[-1:]])
    finite = np.isfinite(ends)
    x, places = np.unique(
        wrap(ends[finite], period) if period else ends[finite], return_inverse=True
    )
    if len(x) < 2:
        return None
    if period:
        return BSplines(
            tuple(np.linspace(0, period, max(min(count, len(x)), 4) + 1).tolist()), True
        )
    if len(x) > count + 1:
        # Quantiles alone would leave a long tail bare, and even steps would waste knots on it.
        weight = np.bincount(places, np.append(summary.weight, 0)[finite])
        share = (weight.cumsum() - weight / 2) / weight.sum()
        steps = np.minimum(np.diff(share + (x - x[0]) / (x[-1] - x[0])), 2 / count)
        way = np.append(0, steps.cumsum())
        # The odd fraction keeps rounding from deciding between neighbours.
        x = x[np.unique(way.searchsorted(np.linspace(0, way[-1], count + 1) - 1e-7 / 3))]
    return BSplines(tuple(x.tolist()))
