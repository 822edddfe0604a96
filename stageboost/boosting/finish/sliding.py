"""Moving all the knots of a small model at once, by the Gauss-Newton method.

A hinge's derivative in either of its ends is a step at that end. So the derivatives of a term are
terms too, and the pool's Gram matrices hold all that the method needs.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...learners.base import Search
from ...model.factors import Factor, HingeFactor, Ratio, Step
from ...model.terms import Term
from .subsets import Output

#: The damping of each move that is tried, as a share of each knot's own curvature.
DAMPINGS = (0.003, 0.03, 0.3)


class End(NamedTuple):
    """The knot or the limit of one factor of one term."""

    term: int
    factor: int
    name: str
    #: Where it may lie.
    places: np.ndarray
    #: The term's derivative in it is ``sign`` times ``slope``.
    slope: Term
    sign: int


def find_ends(terms: Sequence[Term], searches: Sequence[Search]) -> list[End]:
    """Those that some search allows to move."""
    ends = []
    for j, term in enumerate(terms):
        for at, factor in enumerate(term.factors):
            grids = [
                grid
                for search in searches
                if (grid := search.hinge_knots(term, factor)) is not None
            ]
            if grids and isinstance(factor, HingeFactor | Ratio):
                trend = _direction(factor)
                for name, sign in ("knot", -trend), ("limit", trend):
                    slope = _swapped(term, at, _step_at(factor, getattr(factor, name)))
                    ends.append(End(j, at, name, grids[0], slope, sign))
    return ends


def slide(
    terms: Sequence[Term],
    ends: Sequence[End],
    places: Mapping[Term, int],
    outputs: Sequence[Output],
    weights: np.ndarray,
) -> list[list[Term]]:
    """The terms with their ends moved, once for each damping.

    The outputs' first columns are the terms, and ``places`` has the columns of the ends' slopes; an
    end whose slope has none stays. Each column is its term divided by its one of ``weights``.
    """
    if not (ends := [end for end in ends if end.slope in places]):
        return [list(terms)]
    slopes, owners = np.array([(places[end.slope], end.term) for end in ends]).T
    scales = np.array([end.sign for end in ends]) * weights[slopes] / weights[owners]
    hessian, inner = np.zeros((len(ends), len(ends))), np.zeros(len(ends))
    for output in outputs:  # each with its coefficients refitted as the ends move
        inverse, coef = output.solve(np.arange(len(terms)))
        cross, rates = output.gram[slopes, : len(terms)], coef[owners]
        left = output.gram[slopes[:, None], slopes] - cross @ inverse @ cross.T
        hessian += left * np.outer(rates, rates)
        inner += rates * (output.target[slopes] - cross @ coef)
    own = np.sqrt(np.maximum(hessian.diagonal(), 1e-12 * hessian.diagonal().max()).clip(1e-300))
    hessian, inner = hessian / np.outer(own, own), inner / own
    steps = (np.linalg.solve(hessian + d * np.eye(len(ends)), inner) for d in DAMPINGS)
    return [_moved(terms, ends, step / own / scales) for step in steps]


def _moved(terms: Sequence[Term], ends: Sequence[End], changes: np.ndarray) -> list[Term]:
    """Each end goes to the nearest of its places. A hinge that would close or turn stays."""
    moves: dict[tuple[int, int], dict[str, Any]] = defaultdict(dict)
    for end, change in zip(ends, changes.tolist(), strict=True):
        aim = getattr(terms[end.term].factors[end.factor], end.name) + change
        moves[end.term, end.factor][end.name] = end.places.item(np.abs(end.places - aim).argmin())
    moved = list(terms)
    for (j, at), fields in moves.items():
        old = terms[j].factors[at]
        assert isinstance(old, HingeFactor | Ratio)
        if _direction(new := replace(old, **fields)) == _direction(old):
            moved[j] = _swapped(moved[j], at, new)
    return moved


def _direction(hinge: HingeFactor | Ratio) -> int:
    return int(np.sign(hinge.limit - hinge.knot))


def _step_at(hinge: HingeFactor | Ratio, value: float) -> Factor:
    if isinstance(hinge, Ratio):
        return replace(hinge, knot=value, limit=value)
    return Step(hinge.feature, value, hinge.trend > 0)


def _swapped(term: Term, at: int, factor: Factor) -> Term:
    return Term([*term.factors[:at], factor, *term.factors[at + 1 :]])
