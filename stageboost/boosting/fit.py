"""A whole fit: validate, run on all rows, finish."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..model.factors import Lookup
from ..model.path import Stage, StagePath
from ..model.terms import Term
from .blasso import Run
from .finish.balance import balance
from .finish.result import Fit, finish
from .policy import schedule, too_large
from .progress import Progress
from .recipe import Choice, Goal, Recipe
from .rows.interface import ShardedRows
from .validation.choice import choose
from .validation.evidence import weigh_rows
from .validation.folds import Folds
from .validation.splits import count_used_folds
from .validation.workers import Workers

OpenRows = Callable[[], ShardedRows]
#: A fallback dictionary must lower the held-out loss by this share, which chance seldom does.
CLEARLY = 0.05


class Data(NamedTuple):
    """How to open the rows of each run. With no ``whole``, the one fold is the fit."""

    folds: Sequence[OpenRows]
    whole: OpenRows | None
    #: Only as many of the folds are run as it takes to hold out enough evidence.
    sparing: bool = False


def fit(
    recipe: Recipe,
    goal: Goal,
    data: Data,
    workers: Workers,
    earlier: StagePath | None,
    verbose: bool,
) -> Fit:
    """``earlier`` is a path to go on from. Folds never do: it has seen their held-out rows."""
    result = _fit_terms(recipe, goal, data, workers, earlier, verbose)
    return balance(result, data.whole or data.folds[0])


def _fit_terms(
    recipe: Recipe,
    goal: Goal,
    data: Data,
    workers: Workers,
    earlier: StagePath | None,
    verbose: bool,
) -> Fit:
    with closing(Progress(verbose)) as progress:
        report = progress.report
        worth = weigh_rows((data.whole or data.folds[0])(), recipe)
        recipe = recipe._replace(context=replace(recipe.context, row_worth=worth))
        if not data.folds:
            assert data.whole is not None
            progress.begin("Fitting")
            run = _start(data.whole, recipe)
            # With too few rows to hold any out, nothing speaks for any term.
            last = run.first_alpha if goal.alpha is None else goal.alpha
            stages = _follow(run, schedule(run.first_alpha, last), earlier, {}, report)
            return finish(run, stages, goal, Choice(-1, goal.max_terms, goal.relax or 0.0))

        progress.begin("Validating")
        used = count_used_folds(worth * recipe.context.n_rows) if data.sparing else None
        validate = partial(_validate, data.folds[:used], workers, goal, report)
        folds = validate(recipe)
        if recipe.fallback and goal.alpha is None:
            plainer = recipe._replace(learners=recipe.fallback)
            recipe, folds = _better((recipe, folds), (plainer, validate(plainer)))
        choice = choose(folds, goal)
        if data.whole is None:
            fold = folds.folds[0]
            return finish(fold.run, fold.stages[: len(folds.losses)], goal, choice)

        progress.begin("Refitting")
        offers = folds.terms_by_alpha(choice.stage + 1)
        folds.close()
        run = _start(data.whole, recipe)
        alphas = _refit_alphas(folds.alphas[: choice.stage + 1], run.first_alpha, goal)
        stages = _follow(run, alphas, earlier, {} if run.effort.exact else offers, report)
        held_out = dict(zip(alphas[::-1], folds.losses[choice.stage :: -1], strict=False))
        stages = [replace(s, validation_loss=held_out.get(s.alpha, np.nan)) for s in stages]
        return finish(run, stages, goal, choice._replace(stage=-1))


def _validate(
    rows: Sequence[OpenRows],
    workers: Workers,
    goal: Goal,
    report: Callable[[Stage], None],
    recipe: Recipe,
) -> Folds:
    folds = Folds([partial(_start, one, recipe) for one in rows], workers, goal)
    folds.follow_path(report)
    return folds


def _better(first: tuple[Recipe, Folds], fallback: tuple[Recipe, Folds]) -> tuple[Recipe, Folds]:
    """The first, unless the fallback's held-out loss is clearly lower. The other is closed."""
    curve, other = first[1].curve, fallback[1].curve
    if min(other.losses) < min(curve.losses) - CLEARLY * curve.scale:
        first, fallback = fallback, first
    fallback[1].close()
    return first


def _start(open_rows: OpenRows, recipe: Recipe) -> Run:
    return Run(open_rows(), recipe)


def _refit_alphas(alphas: np.ndarray, first: float, goal: Goal) -> np.ndarray:
    """The folds' alphas, for a run on all rows whose own first alpha may be larger."""
    if len(alphas) == 1 and goal.alpha is None:  # no term at all is best
        return np.maximum(alphas, first)
    return np.append(schedule(first, alphas[0])[:-1], alphas)


def _follow(
    run: Run,
    alphas: np.ndarray,
    earlier: StagePath | None,
    offers: dict[float, list[Term]],
    report: Callable[[Stage], None],
) -> list[Stage]:
    stages = [] if earlier is None else _usable_stages(run, earlier, alphas[-1])
    if stages:
        run.restore(stages[-1])
        run.descent.fit_free_terms()
        alphas = np.append(alphas[:-1][alphas[:-1] < run.alpha], alphas[-1])
        stages = [stage for stage in stages if stage.alpha > alphas[0]]
    for alpha in alphas:
        # The folds have searched already; but the last stage should see all rows' residuals.
        search = alpha not in offers or alpha == alphas[-1]
        stages.append(run.advance(alpha, offers.get(alpha, ()), search))
        report(stages[-1])
        if too_large(len(stages[-1].ids)):
            break
    return stages


def _usable_stages(run: Run, earlier: StagePath, alpha: float) -> list[Stage]:
    """An earlier path's stages down to ``alpha``, while this run could have made them.

    They must honour the present constraints, and hold no table of the earlier fit's, which may
    have seen these rows.
    """

    def usable(term: Term, coef: float) -> bool:
        sign = run.recipe.context.constraints.sign(term)
        stale = any(isinstance(factor, Lookup) for factor in term.factors)
        return sign is not None and sign * coef >= 0 and not stale

    terms = list(earlier.terms)
    for search in run.searches:
        terms = list(map(search._untidy, terms))
    ids = run.catalogue.identify(terms, [earlier.support, earlier.mean, earlier.spread])
    stages = [replace(s, ids=ids[s.ids]) for s in earlier.stages if s.alpha >= alpha]
    return list(takewhile(lambda s: all(map(usable, run.catalogue.terms_of(s), s.coef[0])), stages))
