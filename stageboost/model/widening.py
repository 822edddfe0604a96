"""A model in a wider schema, which knows levels, blanks or codes that the model averaged out.

The wider schema no longer averages such a value, so the model needs more terms to keep its answer.
If a rule holds for 30% of the training rows, its twin holds for the new value, with 30% of its
coefficient.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from ..data.codes import encoded_codes
from ..data.feature import UNSEEN
from ..data.merging import Renumbering
from ..data.schema import Schema
from ..data.table import table_of
from .averaging import split_term
from .factors import Factor, Levels, Missing, Special
from .model import Model
from .program import Program
from .terms import Term


class _Case(NamedTuple):
    """Some values of one feature that only the wider schema knows."""

    test: Factor
    #: One of them, as the model's own schema encodes it.
    value: float
    share: float


class _Option(NamedTuple):
    """Factors that stand for a part of a term, and what they multiply its numbers by."""

    factors: tuple[Factor, ...]
    coef: float = 1.0
    support: float = 1.0
    mean: float = 1.0
    square: float = 1.0


def widen(model: Model, schema: Schema, join_sets: bool = False) -> tuple[Model, Model]:
    """The model's own terms in the wider schema, and those that must be added to them.

    With ``join_sets`` a new level needs no term. It joins the sets that hold most of the rows, and
    so behaves as a typical level does, but not just as it did.
    """
    change = Renumbering(model.schema, schema)
    cases = {j: found for j in model.features if (found := list(_new_cases(change, j)))}

    @cache
    def options(part: Term, j: int) -> list[_Option]:
        return _options(part, j, change, cases.get(j, []), join_sets)

    own: list[tuple] = []
    added: list[tuple] = []
    for at, term in enumerate(model.terms):
        parts = _parts(term, model.schema, cases)
        square = model.mean[at] ** 2 + model.spread[at] ** 2
        for number, chosen in enumerate(product(*(options(*part) for part in parts))):
            factors, *numbers = zip(*chosen, strict=True)
            coef, support, mean, of_square = map(prod, numbers)
            mean *= model.mean[at]
            spread = np.sqrt(max(of_square * square - mean**2, 0)) if number else model.spread[at]
            statistics = min(support * model.support[at], 1), mean, spread
            entry = Term(sum(factors, ())), coef * model.coef[:, at], *statistics
            (added if number else own).append(entry)
    start = replace(model.only([]), schema=schema)
    return replace(start.with_terms(own), intercept=model.intercept), start.with_terms(added)


def _parts(term: Term, schema: Schema, cases: dict[int, list[_Case]]) -> list[tuple[Term, int]]:
    """Each with the feature whose cases it must be told of, or -1."""
    if cases.keys().isdisjoint(term.features):
        return [(term, -1)]
    parts: list[tuple[Term, int]] = []
    for positions, factors in term.factors_by_features().items():
        columns = cases.keys() & positions
        # A factor that averages for itself has its answer to a level or a code already.
        if len(positions) > 1 or any(factor.averages_itself for factor in factors):
            blank = {j for j in columns if any(isinstance(c.test, Missing) for c in cases[j])}
            own = [f for f in factors if len(positions) > 1 or f.averages_itself]
            parts += split_term(Term(own), schema, blank)
            factors = [factor for factor in factors if factor not in own]
        parts += split_term(Term(factors), schema, columns)
    return parts


def _new_cases(change: Renumbering, j: int) -> Iterator[_Case]:
    k = change.positions[j]
    old, feature = change.old.features[j].profile, change.new.features[k]
    if old is None or (new := feature.profile) is None:
        return
    if old.closed:
        known = set(change.codes(j)[list(old.codes)].tolist())
        # Where the wider schema is closed too, it averages out the levels that its profile lacks.
        offered = new.codes if new.closed else range(len(feature.levels))
        if codes := tuple(code for code in offered if code not in known):
            share = new.arrays[1][np.isin(new.codes, codes)].sum()
            yield _Case(Levels(k, codes, len(feature.levels)), UNSEEN, share)
    if old.complete and not new.complete:
        yield _Case(Missing(k), np.nan, new.blanks)
    for number in old.unseen_specials:
        if number not in new.unseen_specials:
            yield _Case(Special(k, number), encoded_codes(number + 1)[-1], new.specials[number])


def _options(
    part: Term, j: int, change: Renumbering, cases: list[_Case], join_sets: bool
) -> list[_Option]:
    """The part itself; and a test for each case in which it falls short of its mean."""
    factors = tuple(factor.renumbered(change) for factor in part.factors)
    if not cases:
        return [_Option(factors)]
    points, shares = change.old.profiles[j].with_specials
    table = table_of({j: np.append(points, [case.value for case in cases])}, j + 1)
    trained, plain = np.split(Program([part]).values(table)[0], [len(points)])
    mean, moments = shares @ trained, [shares @ z for z in (trained != 0, trained, trained**2)]
    others = []
    for case, gap in zip(cases, mean - plain, strict=True):
        if join_sets and isinstance(case.test, Levels):
            factors = tuple(_joined(f, case.test) for f in factors) if gap > 0.5 else factors
        elif abs(gap) > 1e-15 * part.size:
            # The rest of the term is taken to be independent of this feature.
            scales = (case.share / moment if moment else 0.0 for moment in moments)
            others.append(_Option((case.test,), gap, *scales))
    return [_Option(factors), *others]


def _joined(factor: Factor, new: Levels) -> Factor:
    if not isinstance(factor, Levels):
        return factor
    return replace(factor, codes=tuple(sorted({*factor.codes, *new.codes})))
