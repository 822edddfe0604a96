"""The mean of several fits, each to a sample of the rows, as one model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...model.path import Stage
from ...model.program import Program
from ...model.terms import Term
from ..blasso import Run
from ..catalogue import Catalogue
from ..finish.refinement import refine
from ..finish.result import Fit, refined_stages, wrap_up
from ..recipe import Choice, Goal, Recipe
from ..rows.interface import OpenRows, ShardedRows
from ..rows.shard import Shard
from ..validation.splits import HANDS
from .following import follow
from .plan import Job, Plan, start

#: A bag leaves out one of this many parts of the rows.
N_PARTS = 8
#: Under max_interactions, an effect must vary over the rows by this many standard errors.
FAINT = 0.5
#: Terms whose training values are held at once.
BLOCK_TERMS = 200


def in_each_bag(
    whole: Run, plan: Plan, job: Job, result: Callable[[Run, list[Stage]], Any]
) -> list[Any]:
    """``result`` of each bag's run and its stages. ``whole`` has been started on all rows."""
    recipe, alphas = plan.recipe, plan.alphas_from(whole.first_alpha, job.goal)
    shared = {key: one for search in whole.searches for key, one in search._share().items()}
    shared = {**recipe.context.shared, **shared}
    random = np.random.default_rng(recipe.context.seed)
    bags = [
        (
            partial(job.data.bag, hands),
            recipe.having(seed=int(random.integers(2**31)), shared=shared),
        )
        for hands in _deal_bags(job.goal.n_bags, random)
    ]
    report = _ignore if job.workers.remote else job.progress.report
    return job.workers.map(partial(_run_bag, alphas, result, report), bags)


def _deal_bags(n_bags: int, random: np.random.Generator) -> list[np.ndarray]:
    """Masks of hands. Of each eight bags, just one leaves any row out, so all rows count alike."""
    bags: list[np.ndarray] = []
    while len(bags) < n_bags:
        parts = np.append(random.permutation(HANDS) % N_PARTS, -1)
        bags += [parts != part for part in range(N_PARTS)]
    return bags[:n_bags]


def _run_bag(
    alphas: np.ndarray,
    result: Callable[[Run, list[Stage]], Any],
    report: Callable[[Stage], None],
    bag: tuple[OpenRows, Recipe],
) -> Any:
    run = start(*bag)
    # As in any path, the first stage has no penalised term, whatever this sample would let in.
    stages = [run.record(alphas[0]), *follow(run, alphas[1:], None, {}, report)]
    found = result(run, stages)
    run.rows.close()
    return found


def _ignore(stage: Stage) -> None:
    return


def fit_bags(plan: Plan, job: Job) -> Fit:
    job.progress.begin("Bagging")
    goal, whole = job.goal, start(job.data.whole, plan.recipe)
    bags = in_each_bag(whole, plan, job, partial(_finish_bag, goal, plan.choice))
    terms = list(dict.fromkeys(term for own, *_ in bags for term in own))
    whole.catalogue.identify(terms, _statistics(whole.rows, terms))
    paths = [_renumbered([*stages, last], own, whole.catalogue) for own, stages, last, _ in bags]
    stages = [_mean(ones) for ones in zip(*(path[:-1] for path in paths), strict=False)]
    stages = plan.with_held_out(stages, plan.alphas_from(whole.first_alpha, goal))
    last = _mean([path[-1] for path in paths])
    if goal.max_terms is not None and len(last.ids) > goal.max_terms:
        last = next(refine(whole, last, plan.choice, [plan.choice.relax]))
        last = replace(last, intercept=last.intercept + plan.choice.shift)
    else:
        if goal.max_interactions is not None:
            last = _without_faint_effects(whole, last, np.mean([noise for *_, noise in bags]))
        _score_rows(whole, last)
    return wrap_up(whole, stages, last, plan.choice.relax, None)


def _finish_bag(
    goal: Goal, choice: Choice, run: Run, stages: list[Stage]
) -> tuple[list[Term], list[Stage], Stage, float]:
    """The last is the squared standard error of an effect's size."""
    stages, last, _ = refined_stages(run, stages, goal, choice)
    variance = 2 * run.descent.noise() / run.scores.totals.curvature.mean()
    return run.catalogue.terms, stages, last, float(variance)


def _renumbered(stages: list[Stage], terms: list[Term], catalogue: Catalogue) -> list[Stage]:
    ids = catalogue.numbers(terms)
    return [replace(stage, ids=ids[stage.ids]) for stage in stages]


def _mean(stages: Sequence[Stage]) -> Stage:
    """Of stages at one alpha, with equal terms merged. Steps are added up."""
    ids, places = np.unique(np.concatenate([stage.ids for stage in stages]), return_inverse=True)
    coef = np.zeros((len(stages[0].coef), len(ids)))
    np.add.at(coef.T, places, np.hstack([stage.coef for stage in stages]).T / len(stages))
    return Stage(
        alpha=stages[0].alpha,
        ids=ids,
        coef=coef,
        intercept=np.mean([stage.intercept for stage in stages], axis=0),
        l1_norm=float(np.mean([stage.l1_norm for stage in stages])),
        train_loss=float(np.mean([stage.train_loss for stage in stages])),
        validation_loss=np.nan,
        forward_steps=sum(stage.forward_steps for stage in stages),
        backward_steps=sum(stage.backward_steps for stage in stages),
    )


def _without_faint_effects(run: Run, stage: Stage, error_variance: float) -> Stage:
    """What one bag in eight has let in by chance would be a table of next to nothing.

    Such an effect is replaced by its mean.
    """
    terms, free = run.catalogue.terms_of(stage), set(run.pool.terms[: run.pool.n_free])
    groups: dict[tuple[int, ...], list[int]] = {}
    for at, term in enumerate(terms):
        groups.setdefault(term.features, []).append(at)
    kept, intercept = np.ones(len(terms), dtype=bool), stage.intercept
    coef = stage.coef * [term.size for term in terms]
    for group in (one for one in groups.values() if free.isdisjoint(terms[at] for at in one)):
        program = Program([terms[at] for at in group], scaled=True)
        mean, square = run.rows.sum(Shard.measure_sum, program, coef[:, group].copy())
        if (square - mean**2).max() < FAINT**2 * error_variance:
            kept[group], intercept = False, intercept + mean
    return replace(stage, ids=stage.ids[kept], coef=stage.coef[:, kept], intercept=intercept)


def _score_rows(run: Run, stage: Stage) -> None:
    """Give a new run's rows the stage's scores, from which its loss may estimate a parameter.

    The terms stay out of its pool, since their Gram matrix might be vast.
    """
    run.pool.place(np.zeros(run.pool.steps.shape))
    terms = run.catalogue.terms_of(stage)
    coef = stage.coef * [term.size for term in terms]
    for block in _blocks(terms):
        run.rows.update(Shard.add_terms, Program(terms[block], scaled=True), coef[:, block].copy())
    run.scores.move(stage.intercept - run.scores.origin)
    run.scores.estimate()


def _blocks(terms: list[Term]) -> list[slice]:
    return [slice(at, at + BLOCK_TERMS) for at in range(0, len(terms), BLOCK_TERMS)]


def _statistics(rows: ShardedRows, terms: list[Term]) -> list[np.ndarray]:
    """The terms' support, mean and spread over all rows."""
    sums = [rows.sum(Shard.measure, Program(terms[at], scaled=True)) for at in _blocks(terms)]
    mean, square, support, _ = np.hstack([np.empty((4, 0)), *sums])
    sizes = np.array([term.size for term in terms])
    return [support, mean * sizes, np.sqrt(np.maximum(square - mean**2, 0)) * sizes]
