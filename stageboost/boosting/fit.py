"""A whole fit: validate, run on all rows, refine."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from tqdm.auto import tqdm

from ..model.model import Model
from ..model.path import Path, Stage
from ..model.terms import Term
from .convergence import converge, duality_gap
from .folds import Workers
from .refinement import refine
from .rows import ShardedRows
from .run import Recipe, Run
from .selection import Choice, Goal, Validation, large_enough, schedule

#: In a refit, a greedy search runs for this many last stages. Earlier ones take the folds' terms.
SEARCHED_STAGES = 3

OpenRows = Callable[[], ShardedRows]


class Data(NamedTuple):
    """How to open the rows of each run. With no ``whole``, the one fold is the fit."""

    folds: Sequence[OpenRows]
    whole: OpenRows | None


class Fit(NamedTuple):
    model: Model
    path: Path
    alpha: float
    relax: float
    gap: float | None


def fit(
    recipe: Recipe, goal: Goal, data: Data, workers: Workers, earlier: Path | None, verbose: bool
) -> Fit:
    """``earlier`` is a path to go on from. Folds never do: it has seen their held-out rows."""
    with tqdm(disable=not verbose, unit=" stages") as bar:

        def report(stage: Stage) -> None:
            if verbose:
                loss = {"held_out": stage.validation_loss} if stage.validation_loss >= 0 else {}
                figures = {"alpha": stage.alpha, "terms": len(stage.ids), "loss": stage.train_loss}
                bar.set_postfix(figures | loss, refresh=False)
                bar.update()

        if not data.folds:
            assert data.whole is not None
            bar.set_description_str("Fitting")
            run = _start(data.whole, recipe)
            # With too few rows to hold any out, nothing speaks for any term.
            last = run.first_alpha if goal.alpha is None else goal.alpha
            stages = _follow(run, schedule(run.first_alpha, last), goal, earlier, report, {})
            return _finish(run, stages, goal, Choice(-1, goal.max_terms, goal.relax or 0.0))

        bar.set_description_str("Validating")
        validation = Validation([partial(_start, f, recipe) for f in data.folds], workers, goal)
        validation.follow_path(report)
        choice = validation.calibrate(validation.choose())
        if data.whole is None:
            fold = validation.folds[0]
            return _finish(fold.run, fold.stages[: len(validation.losses)], goal, choice)
        bar.set_description_str("Refitting")
        run, stages = _refit(data.whole, recipe, validation, choice.stage, earlier, report)
        return _finish(run, stages, goal, choice._replace(stage=-1))


def _refit(
    whole: OpenRows,
    recipe: Recipe,
    validation: Validation,
    index: int,
    earlier: Path | None,
    report: Callable[[Stage], None],
) -> tuple[Run, list[Stage]]:
    """Run on all rows through the folds' alphas, up to number ``index``."""
    goal, alphas = validation.goal, validation.alphas[: index + 1]
    offers = validation.terms_by_alpha(index + 1 - SEARCHED_STAGES)
    while validation.folds:
        validation.folds.pop().run.rows.close()
    run = _start(whole, recipe)
    if index == 0 and goal.alpha is None:  # no term at all is best
        alphas = np.maximum(alphas, run.first_alpha)
    elif run.first_alpha > alphas[0]:
        alphas = np.append(schedule(run.first_alpha, alphas[0])[:-1], alphas)
    goal = goal._replace(max_terms=None)
    stages = _follow(run, alphas, goal, earlier, report, {} if run.exact else offers)
    held_out = dict(zip(alphas[::-1], validation.losses[index::-1], strict=False))
    return run, [replace(s, validation_loss=held_out.get(s.alpha, np.nan)) for s in stages]


def _start(open_rows: OpenRows, recipe: Recipe) -> Run:
    return Run(open_rows(), recipe)


def _follow(
    run: Run,
    alphas: np.ndarray,
    goal: Goal,
    earlier: Path | None,
    report: Callable[[Stage], None],
    offers: dict[float, list[Term]],
) -> list[Stage]:
    stages = []
    if earlier is not None:
        ids = run.catalogue.identify(earlier.terms, vars(earlier))
        stages = [replace(s, ids=ids[s.ids]) for s in earlier.stages if s.alpha >= alphas[-1]]
        stages = list(takewhile(partial(_honours_constraints, run), stages))
    if stages:
        run.restore(stages[-1])
        run.descent.fit_free_terms()
        alphas = np.append(alphas[:-1][alphas[:-1] < run.alpha], alphas[-1])
        stages = [stage for stage in stages if stage.alpha > alphas[0]]
    for alpha in alphas:
        stages.append(run.advance(alpha, offers.get(alpha)))
        report(stages[-1])
        if large_enough(len(stages[-1].ids), goal):
            break
    return stages


def _honours_constraints(run: Run, stage: Stage) -> bool:
    """An earlier fit's stage need not: the constraints may have changed since."""
    signs = (run.recipe.context.constraints.sign(run.catalogue.terms[i]) for i in stage.ids)
    pairs = zip(signs, stage.coef[0], strict=True)
    return all(sign is not None and sign * coef >= 0 for sign, coef in pairs)


def _finish(run: Run, stages: list[Stage], goal: Goal, choice: Choice) -> Fit:
    """Converge or refine the chosen stage, and let the rows go."""
    stage, gap = stages[choice.stage], None
    if run.rows_are_held_out:  # it went on past the stage, and tried refinements
        run.restore(stage)
    # With no penalised term there is still the rounding of a loss's corner to take back.
    rounded = run.descent.has_residual and run.descent.rounded
    unfinished = stage.alpha > 0 and (stage.alpha < run.first_alpha or rounded)
    if goal.alpha is not None and run.recipe.backward and unfinished:
        converge(run, stage.alpha)
        last = run.snapshot(stage.alpha)
        stages[-1] = stage = replace(
            last,
            validation_loss=(last if run.rows_are_held_out else stage).validation_loss,
            forward_steps=stage.forward_steps + last.forward_steps,
            backward_steps=stage.backward_steps + last.backward_steps,
        )
    too_many = choice.size is not None and len(stage.ids) > choice.size
    if too_many or (choice.relax > 0 and stage.l1_norm > 0):
        stage = next(refine(run, stage, choice.size, [choice.relax]))
    elif not choice.shift:
        gap = duality_gap(run, stage.alpha)
    stage = replace(stage, intercept=stage.intercept + choice.shift)
    run.rows.close()
    path = run.catalogue.path(stages)
    terms = path.terms
    for search in run.searches:
        terms = tuple(map(search.tidy, terms))
    path = replace(path, terms=terms)
    model = path.model_at(stage, run.recipe.context.schema, run.recipe.loss.link)
    return Fit(model, path, stage.alpha, choice.relax, gap)
