"""How a date's effect goes on after the last training date.

Steps and hinges all level off there, so a trend would stop, and whatever held on the last day would
hold for ever. No training row can say better, so a few more terms are added, which are zero on all
of them: a steady trend goes on, and a change that is only recent fades.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.table import table_of
from ...data.thresholds import DAY, plain_date
from ...model.factors import Factor, HingeFactor, Step
from ...model.model import Model
from ...model.program import Program
from ...model.terms import Term
from ..recipe import Recipe

#: A trend is steady if it rises, or falls, from each of so many stretches of the dates to the next.
#: A random walk does that once in about eight times.
STRETCHES = 6
#: The lasting level is the median over the last four weeks, kept within these shares of the dates.
RECENT, RECENT_SHARES = 28 * DAY, (0.05, 0.1)
#: An effect is followed on so many of the distinct dates.
POINTS = 600


def carry_forward(model: Model, recipe: Recipe) -> Model:
    """The model with those terms last, as far as ``max_terms`` leaves room for them."""
    added: list[tuple[Term, np.ndarray]] = []
    for date in sorted(set(model.schema.calendar_dates) - model.schema.cut):
        dates = recipe.context.summaries[date].upper
        if len(dates := dates[np.isfinite(dates)]) >= 2 * STRETCHES:
            places = np.unique(np.linspace(0, len(dates) - 1, POINTS).round().astype(int))
            added += _later_terms(model, date, dates[places], recipe.context.constraints.directions)
    if recipe.max_terms is not None:
        added = added[: max(recipe.max_terms - len(model.terms), 0)]
    if not added:
        return model
    terms, coef = zip(*added, strict=True)
    statistics: dict[str, Any] = {
        name: np.pad(getattr(model, name), (0, len(added)))
        for name in ("support", "mean", "spread")
    }
    whole = np.column_stack([model.coef, *coef])
    return replace(model, terms=(*model.terms, *terms), coef=whole, **statistics)


def without_new_terms(model: Model, earlier: Model, kept: Sequence[Term]) -> Model:
    """A refit of the ``kept`` terms, with a later term only where it takes the place of one."""
    dates = {(date,) for date in model.schema.calendar_dates}

    def others(term: Term) -> Term:
        return Term(factor for factor in term.factors if factor.features not in dates)

    present, known = set(model.terms), set(kept)
    later = {term for term, rows in zip(earlier.terms, earlier.support, strict=True) if not rows}
    vacant = set(map(others, later & known - present))
    wanted = [j for j, term in enumerate(model.terms) if term in known or others(term) in vacant]
    return replace(model.only(wanted), intercept=model.intercept)


def _later_terms(
    model: Model, date: int, dates: np.ndarray, directions: np.ndarray
) -> Iterator[tuple[Term, np.ndarray]]:
    """Terms that differ only in their factors on the date make up one effect of it."""
    effects: dict[Term, list[tuple[int, Term]]] = defaultdict(list)
    for at, term in enumerate(model.terms):
        if own := [f for f in term.factors if f.features == (date,) and _levels_off(f)]:
            effects[Term(f for f in term.factors if f not in own)].append((at, Term(own)))
    factors = [f for members in effects.values() for _, own in members for f in own.factors]
    sloped = any(isinstance(factor, HingeFactor) for factor in factors)
    share = np.clip(RECENT / _span(dates), *RECENT_SHARES)
    table, recent = table_of({date: dates}, date + 1), -math.ceil(share * len(dates))
    # The main effect comes first, in case there is little room.
    for others, members in sorted(effects.items(), key=lambda one: len(one[0].factors)):
        places, parts = zip(*members, strict=True)
        effect = model.coef[:, places] @ Program(parts).values(table)
        # Carried on, a slope that is shrinking would turn against its direction.
        if sloped and not directions[list(others.features)].any():
            slope = _steady_slope(dates, effect)
            if slope.any():
                yield Term([*others.factors, _ramp(date, dates[-1], _span(dates))]), slope
            effect = effect - np.outer(slope, dates - dates[-1])
        if max(_beginning(f) for part in parts for f in part.factors) >= dates[recent]:
            change, age = _recent_change(dates[recent:], effect[:, recent:])
            fading = _ramp(date, dates[-1], age) if sloped else Step(date, float(dates[-1]), True)
            if change.any():
                yield Term([*others.factors, fading]), -change / fading.size


def _levels_off(factor: Factor) -> bool:
    return isinstance(factor, Step) or (isinstance(factor, HingeFactor) and not factor.extend)


def _beginning(factor: Factor) -> float:
    shape = factor.breakpoints_on(factor.feature)
    return min([*shape.steps, *shape.bends])


def _span(dates: np.ndarray) -> float:
    """From the quartiles, so that a stray date cannot stretch it."""
    return 2 * float(np.diff(np.quantile(dates, [0.25, 0.75]))[0])


def _steady_slope(dates: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """For each output, the slowest pace that it kept up throughout; or zero, if it ever turned."""
    times = [np.median(stretch) for stretch in np.array_split(dates, STRETCHES)]
    means = [stretch.mean(axis=1) for stretch in np.array_split(effect, STRETCHES, axis=1)]
    slopes = np.diff(means, axis=0) / np.diff(times)[:, None]
    slowest = slopes.min(axis=0).clip(min=0) + slopes.max(axis=0).clip(max=0)
    return _without_dust(slowest * _span(dates), effect) / _span(dates)


def _recent_change(dates: np.ndarray, effect: np.ndarray) -> tuple[np.ndarray, float]:
    """How far each output ends from its median; and for how long the furthest has been off it."""
    departures = _without_dust(effect - np.median(effect, axis=1, keepdims=True), effect)
    furthest = departures[np.abs(departures[:, -1]).argmax()]
    began = np.flatnonzero(furthest * furthest[-1] <= 0)[-1]
    return departures[:, -1], float(dates[-1] - dates[began])


def _without_dust(differences: np.ndarray, effect: np.ndarray) -> np.ndarray:
    return np.where(np.abs(differences) > 1e-9 * np.abs(effect).max(), differences, 0.0)


def _ramp(date: int, last: float, length: float) -> HingeFactor:
    """From the last date to a round one, about so much later."""
    knot, length = float(math.ceil(last)), max(length, 1.0)
    return HingeFactor(date, knot, plain_date(knot + length, knot + 1.1 * length))
