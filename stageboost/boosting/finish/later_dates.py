"""How a date's effect goes on after the last training date.

Steps, hinges and smooths all level off there, so a trend would stop, and whatever held on the last
day would hold for ever. No training row can say better, so a few more terms are added, which are
zero on all of them: a steady trend goes on, and a change that is only recent fades.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.table import row_blocks, table_of
from ...data.thresholds import plain_date
from ...losses import Loss
from ...model.factors import Factor, HingeFactor, Smooth, Step
from ...model.model import Model
from ...model.program import Program
from ...model.terms import Term
from ..recipe import Recipe
from ..rows.interface import OpenRows, ShardedRows
from ..rows.scores import Scores
from ..rows.shard import Shard

#: A trend is steady if it rises, or falls, from each of so many stretches of the dates to the next.
#: A random walk does that once in about eight times.
STRETCHES = 6
#: The lasting level is the median over this last share of the dates: of a year, the last month.
RECENT = 1 / 12
#: An effect is followed on so many of the distinct dates.
POINTS = 600
#: So many values of terms are held at once.
BLOCK_VALUES = 2**20


class Effect(NamedTuple):
    """The terms that differ only in their factors on a date."""

    #: What those are multiplied by.
    others: Term
    #: Their sum at each of the dates, by output.
    values: np.ndarray
    #: The latest date at which any of them steps or begins to bend.
    latest: float


def carry_forward(model: Model, recipe: Recipe, loss: Loss, open_rows: OpenRows) -> Model:
    """The model with those terms last, as far as ``max_terms`` leaves room for them."""
    context = recipe.context
    added: list[tuple[Term, np.ndarray]] = []
    directions, schema = context.constraints.directions, model.schema
    free = (j for j in schema.calendar_dates if not (directions[j] or j in schema.cut))
    room = None if recipe.max_terms is None else max(int(recipe.budgets[0]) - len(model.terms), 0)
    if room == 0 or not (read := [j for j in free if j in model.features]):
        return model
    with closing(open_rows()) as rows:
        _find_residuals(rows, model, loss)
        for date in read:
            dates = context.summaries[date].upper
            if len(dates := dates[np.isfinite(dates)]) >= 2 * STRETCHES:
                places = np.unique(np.linspace(0, len(dates) - 1, POINTS).round().astype(int))
                added += _later_terms(model, rows, date, dates[places], directions)
    return model.with_terms([(term, coef, 0.0, 0.0, 0.0) for term, coef in added[:room]])


def without_new_terms(model: Model, earlier: Model, kept: Sequence[Term]) -> Model:
    """A refit of the ``kept`` terms, with a later term only where it takes the place of one."""
    dates = {(date,) for date in model.schema.calendar_dates}

    def others(term: Term) -> Term:
        return Term(factor for factor in term.factors if factor.features not in dates)

    present, known = set(model.terms), set(kept)
    later = {term for term, rows in zip(earlier.terms, earlier.support, strict=True) if not rows}
    vacant = set(map(others, later & known - present))
    wanted = [
        j
        for j, term in enumerate(model.terms)
        if model.support[j] or term in known or others(term) in vacant
    ]
    return replace(model.only(wanted), intercept=model.intercept)


def _later_terms(
    model: Model, rows: ShardedRows, date: int, dates: np.ndarray, directions: np.ndarray
) -> Iterator[tuple[Term, np.ndarray]]:
    factors = (f for term in model.terms for f in term.factors if f.features == (date,))
    sloped = any(not isinstance(f, Step) and _levels_off(f) for f in factors)
    recent, effects = -math.ceil(RECENT * len(dates)), list(_effects(model, date, dates))
    slopes = _steady_slopes(rows, date, dates, effects) if sloped else np.zeros((len(effects), 1))
    trend = _ramp(date, dates[-1], _span(dates))
    for (others, values, latest), slope in zip(effects, slopes, strict=True):
        # Carried on, a slope that is shrinking would turn against its direction.
        if slope.any() and not directions[list(others.features)].any():
            yield Term([*others.factors, trend]), slope
            values = values - np.outer(slope, dates - dates[-1])
        if latest >= dates[recent]:
            change, age = _recent_change(dates[recent:], values[:, recent:])
            fading = _ramp(date, dates[-1], age) if sloped else Step(date, float(dates[-1]), True)
            if change.any():
                yield Term([*others.factors, fading]), -change / fading.size


def _effects(model: Model, date: int, dates: np.ndarray) -> Iterator[Effect]:
    """The main effect comes first, in case there is little room."""
    members: dict[Term, list[tuple[int, Term]]] = defaultdict(list)
    for at, term in enumerate(model.terms):
        if own := [f for f in term.factors if f.features == (date,) and _levels_off(f)]:
            members[Term(f for f in term.factors if f not in own)].append((at, Term(own)))
    table = table_of({date: dates}, date + 1)
    for others in sorted(members, key=lambda term: len(term.factors)):
        places, parts = zip(*members[others], strict=True)
        shapes = [factor.breakpoints_on(date) for part in parts for factor in part.factors]
        latest = max(min([*shape.steps, *shape.bends]) for shape in shapes)
        yield Effect(others, model.coef[:, places] @ Program(parts).values(table), latest)


def _levels_off(factor: Factor) -> bool:
    if isinstance(factor, Smooth):
        return not any(factor.cyclic)
    return isinstance(factor, Step) or (isinstance(factor, HingeFactor) and not factor.extend)


def _span(dates: np.ndarray) -> float:
    """From the quartiles, so that a stray date cannot stretch it."""
    return 2 * float(np.diff(np.quantile(dates, [0.25, 0.75]))[0])


def _steady_slopes(
    rows: ShardedRows, date: int, dates: np.ndarray, effects: Sequence[Effect]
) -> list[np.ndarray]:
    """By output, the slowest pace that each kept up throughout; or zero, if it ever turned.

    The penalty favours a straight line, so the rows must show that pace too, with nothing shrunk.
    """
    stretches, span = np.array_split(dates, STRETCHES), _span(dates)
    values = np.array([effect.values for effect in effects])
    fitted = np.stack([one.mean(axis=2) for one in np.array_split(values, STRETCHES, axis=2)], 2)
    starts = np.array([stretch[0] for stretch in stretches[1:]])
    others = Program([effect.others for effect in effects])
    residual, curvature = rows.sum(_sum_by_stretch, others, date, starts)
    unshrunk = fitted + residual / np.where(curvature > 0, curvature, np.inf)
    gaps = np.diff([np.median(stretch) for stretch in stretches])
    slopes = np.concatenate([np.diff(fitted) / gaps, np.diff(unshrunk) / gaps], axis=2)
    slowest = slopes.min(axis=2).clip(min=0) + slopes.max(axis=2).clip(max=0)
    return [_without_dust(one * span, own) / span for one, own in zip(slowest, values, strict=True)]


def _find_residuals(rows: ShardedRows, model: Model, loss: Loss) -> None:
    scores = Scores(rows, loss, len(model.coef))
    rows.update(Shard.add_model, model)
    scores.move(-scores.start - scores.origin)
    scores.round_corners()


def _sum_by_stretch(shard: Shard, terms: Program, date: int, starts: np.ndarray) -> np.ndarray:
    """The numerator and the denominator of a Newton step, by term, output and stretch."""
    sums = np.zeros((2, terms.n_terms, len(shard.residual), STRETCHES))
    for rows, block in row_blocks(shard.table, 1 + BLOCK_VALUES // terms.n_terms):
        x, values = block.column(date), terms.values(block)
        stretches = np.where(np.isnan(x), -1, starts.searchsorted(x, "right"))
        for stretch in np.unique(stretches[stretches >= 0]):
            inside = values[:, (own := stretches == stretch)]
            sums[0, ..., stretch] += inside @ shard.residual[:, rows][:, own].T
            sums[1, ..., stretch] += inside**2 @ shard.curvature[:, rows][:, own].T
    return sums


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
