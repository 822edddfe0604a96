"""Rounder numbers in a finished model's hinges, where that costs nothing.

This waits for the end of the fit, so that the fit itself does not depend on x's units.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ...model.factors import Factor, HingeFactor
from ...model.path import Stage, StagePath
from ...model.terms import Term
from ..blasso import Run

#: An end of a hinge may always move by this share of the hinge's length, which no loss shows.
LEAST = 2e-5
#: In a model that is made to be read, it may move until the rows' scores change by the first share
#: of their noise, but never by over the second share of the length.
HARMLESS, MOST = 1e-3, 5e-3


def round_terms(run: Run, path: StagePath, to_read: Stage | None = None) -> StagePath:
    """The path with round terms, rounder still for a stage ``to_read``. Equal knots stay equal."""
    shares = np.full(len(path.terms), LEAST)
    if to_read is not None:
        shares[:] = MOST
        shares[to_read.ids] = _harmless_shares(run, path, to_read)
    features = run.recipe.context.schema.features
    owned = [any(search.owns_term(term) for search in run.searches) for term in path.terms]
    slacks: dict[tuple[int, float], float] = {}
    for term, share, own in zip(path.terms, shares.tolist(), owned, strict=True):
        for hinge in (f for f in term.factors if own and isinstance(f, HingeFactor)):
            for end in (hinge.feature, hinge.knot), (hinge.feature, hinge.limit):
                slacks[end] = min(slacks.get(end, np.inf), share * hinge.size)

    @cache
    def plain(j: int, end: float) -> float:
        low, high = end - slacks[j, end], end + slacks[j, end]
        movable = low < end and features[j].cuts is None
        return features[j].threshold_between(low, high) if movable else end

    def rounded(factor: Factor) -> Factor:
        if not isinstance(factor, HingeFactor):
            return factor
        j = factor.feature
        return HingeFactor(j, plain(j, factor.knot), plain(j, factor.limit))

    pairs = zip(path.terms, owned, strict=True)
    terms = tuple(Term(map(rounded, term.factors)) if own else term for term, own in pairs)
    for search in run.searches:
        terms = tuple(map(search.tidy, terms))
    return replace(path, terms=terms)


def _harmless_shares(run: Run, path: StagePath, stage: Stage) -> np.ndarray:
    """For each of the stage's terms, the share of their length by which its hinges may move."""
    scores, sizes = run.scores, [path.terms[j].size for j in stage.ids]
    spread = np.sqrt(run.recipe.context.n_rows * scores.residual_square())
    with np.errstate(all="ignore"):  # a term of no effect, or a model with no residual
        effects = np.abs(stage.coef).sum(axis=0) * sizes * np.sqrt(path.support[stage.ids])
        shares = HARMLESS * spread / scores.totals.curvature.sum() / effects
    return np.nan_to_num(shares).clip(LEAST, MOST)
