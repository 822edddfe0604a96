"""Rounder numbers in a finished model's hinges and steps, where that costs nothing.

This waits for the end of the fit, so that the fit itself does not depend on x's units.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from ...data.bins import Summary, round_cut
from ...data.feature import Feature
from ...model.factors import Factor, HingeFactor, Step
from ...model.model import Model
from ...model.path import Stage, StagePath
from ...model.terms import Term, thresholds_of
from ..blasso import Run
from ..catalogue import measure_terms

#: An end of a hinge may always move by this share of the hinge's length, which no loss shows.
LEAST = 2e-5
#: In a model that is made to be read, it may move until the rows' scores change by the first share
#: of their noise, but never by over the second share of the length.
HARMLESS, MOST = 1e-3, 5e-3
#: A step may move until, were it truly where it is, that would cost this much in χ²: as much as
#: Akaike's criterion charges for a coefficient. It takes at most the second share of a band along.
CHEAP, OF_A_BAND = 2.0, 0.25


def round_terms(run: Run, path: StagePath, to_read: Stage | None = None) -> StagePath:
    """The path with round terms, rounder still for a stage ``to_read``. Equal knots stay equal."""
    shares = np.full(len(path.terms), LEAST)
    if to_read is not None:
        shares[:] = MOST
        shares[to_read.ids] = _harmless_shares(run, path, to_read)
    features = run.recipe.context.schema.features
    old = run.recipe.context.old_terms or ()
    owned = [
        t not in old and any(search.owns_term(t) for search in run.searches) for t in path.terms
    ]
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
        terms = tuple(term if term in old else search.tidy(term) for term in terms)
    return replace(path, terms=terms)


def _harmless_shares(run: Run, path: StagePath, stage: Stage) -> np.ndarray:
    """For each of the stage's terms, the share of their length by which its hinges may move."""
    sizes = [path.terms[j].size for j in stage.ids]
    with np.errstate(all="ignore"):  # a term of no effect, or a model with no residual
        effects = np.abs(stage.coef).sum(axis=0) * sizes * np.sqrt(path.support[stage.ids])
        shares = HARMLESS * _noise(run) / effects
    return np.nan_to_num(shares).clip(LEAST, MOST)


def _noise(run: Run) -> float:
    """One row's standard deviation, on the scale of the score."""
    spread = np.sqrt(run.recipe.context.n_rows * run.scores.residual_square())
    return spread / run.scores.totals.curvature.sum()


def round_cuts(run: Run, model: Model) -> Model:
    """A validated model of tables, with rounder thresholds. Equal ones stay equal."""
    recipe, context = run.recipe, run.recipe.context
    if recipe.alpha is not None or not context.constraints.tabular or run.bare:
        return model
    movable = {j for search in run.searches for j in search.rounds_cuts_of}
    jumps: dict[int, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for term, coef in zip(model.terms, np.linalg.norm(model.coef, axis=0), strict=True):
        for step in (f for f in term.factors if isinstance(f, Step) and f.feature in movable):
            jumps[step.feature][step.threshold] += coef * term.size
    if not jumps:
        return model
    moves: dict[tuple[int, float], float] = {}
    room = CHEAP * _noise(run) ** 2 / context.n_rows
    for j, own in jumps.items():
        published = thresholds_of(context.old_terms or (), j)
        shares = {cut: room / jump**2 for cut, jump in sorted(own.items())}
        found = _rounder_cuts(context.schema.features[j], context.summaries[j], shares)
        moves |= {(j, old): new for old, new in found if old not in published}
    if not moves:
        return model

    def moved(factor: Factor) -> Factor:
        if not isinstance(factor, Step):
            return factor
        old = factor.threshold
        return replace(factor, threshold=moves.get((factor.feature, old), old))

    terms = tuple(Term(map(moved, term.factors)) for term in model.terms)
    support, mean, spread = measure_terms(run.rows, terms)
    return replace(model, terms=terms, support=support, mean=mean, spread=spread)


def _rounder_cuts(
    feature: Feature, summary: Summary, shares: dict[float, float]
) -> Iterator[tuple[float, float]]:
    """Of rising cuts, each of which may pass that share of the rows: the old and any new."""
    if feature.has_levels:
        return
    passed = np.append(0, summary.weight.cumsum()) / (summary.weight.sum() + summary.missing)
    places = summary.upper.searchsorted(list(shares), "right")
    bands = pairwise(np.diff([0, *passed[places], passed[-1]]))
    for (old, share), at, (below, above) in zip(shares.items(), places, bands, strict=True):
        first = passed.searchsorted(passed[at] - min(share, OF_A_BAND * below))
        last = passed.searchsorted(passed[at] + min(share, OF_A_BAND * above), "right") - 1
        if not 0 < first < last < len(summary.lower):
            continue
        low, high = float(summary.upper[first - 1]), float(summary.lower[last])
        new = round_cut(feature, summary, low, high)
        # Of equally round numbers the most central is taken, so this finds the old one if it is.
        reach = 1.001 * abs(new - old)
        if reach and feature.threshold_between(old - reach, old + reach) != old:
            yield old, new
