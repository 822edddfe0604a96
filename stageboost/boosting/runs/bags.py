"""The mean of several fits, each to a sample of the rows, as one model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...learners.rows import BUCKET_PARTS
from ...model.path import Stage
from ...model.program import Program
from ...model.terms import Term, group_by_features
from ..blasso import Run
from ..catalogue import Catalogue, in_batches, measure_terms
from ..finish.refinement import refine
from ..finish.result import Fit, refined_stages, wrap_up
from ..progress import Progress
from ..recipe import Choice, Recipe
from ..resampling.data import Data
from ..rows.interface import OpenRows
from ..rows.shard import Shard
from ..smooths.terms import mean_fits
from .following import follow

#: Of so many bags, just one leaves any row out, so that all rows count alike.
BAGS_A_ROUND = 8
#: Under max_interactions, an effect must vary over the rows by this many standard errors.
FAINT = 0.5


def fit_bags(recipe: Recipe, choice: Choice, data: Data, progress: Progress) -> Fit:
    progress.begin("Bagging")
    whole = Run(data.whole(), recipe)
    alphas = choice.alphas_from(whole.first_alpha, recipe.alpha)
    report = _ignore if data.workers.remote else progress.report
    bags = data.workers.map(partial(_fit_bag, alphas, choice, report), _draw_bags(whole, data))
    terms = list(dict.fromkeys(term for own, *_ in bags for term in own))
    whole.catalogue.identify(terms, measure_terms(whole.rows, terms))
    paths = [_renumbered([*stages, last], own, whole.catalogue) for own, stages, last, _ in bags]
    stages = [_mean(ones) for ones in zip(*(path[:-1] for path in paths), strict=False)]
    last = _mean([path[-1] for path in paths])
    if recipe.max_terms is not None and len(last.ids) > recipe.max_terms:
        last = next(refine(whole, last, [choice]))
        last = replace(last, intercept=last.intercept + choice.shift)
    else:
        if recipe.max_interactions is not None:
            last = _without_faint_effects(whole, last, np.mean([noise for *_, noise in bags]))
        _score_rows(whole, last)
    return wrap_up(whole, choice.with_held_out(stages, alphas), last, choice, None)


def _draw_bags(whole: Run, data: Data) -> list[tuple[OpenRows, Recipe]]:
    """Each bag's rows, and its recipe. They read the tables of levels of the run on all rows."""
    recipe, random = whole.recipe, np.random.default_rng(whole.recipe.context.seed)
    shared = {
        key: one for search in whole.searches for key, one in search.shared_with_bags().items()
    }
    shared = {**recipe.context.shared, **shared}
    masks: list[np.ndarray] = []
    while len(masks) < recipe.n_bags:
        left_out_by = random.permutation(BUCKET_PARTS) % BAGS_A_ROUND
        masks += [left_out_by != bag for bag in range(BAGS_A_ROUND)]
    return [
        (partial(data.bag, parts), recipe.having(seed=int(random.integers(2**31)), shared=shared))
        for parts in masks[: recipe.n_bags]
    ]


def _fit_bag(
    alphas: np.ndarray,
    choice: Choice,
    report: Callable[[Stage], None],
    bag: tuple[OpenRows, Recipe],
) -> tuple[list[Term], list[Stage], Stage, float]:
    """Its terms, its path, its model, and the squared standard error of an effect's size."""
    open_rows, recipe = bag
    run = Run(open_rows(), recipe)
    # As in any path, the first stage has no penalised term, whatever this sample would let in.
    stages = [run.record(alphas[0]), *follow(run, alphas[1:], report)]
    stages, last, _ = refined_stages(run, stages, choice)
    variance = 2 * run.descent.noise() / run.scores.totals.curvature.mean()
    run.rows.close()
    return run.catalogue.terms, stages, last, float(variance)


def _ignore(stage: Stage) -> None:
    return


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
        blocks=mean_fits([stage.blocks for stage in stages]),
        cut_points=tuple(np.mean([stage.cut_points for stage in stages], axis=0).tolist()),
    )


def _without_faint_effects(run: Run, stage: Stage, error_variance: float) -> Stage:
    """What one bag in eight has let in by chance would be a table of next to nothing.

    Such an effect is replaced by its mean.
    """
    terms, free = run.catalogue.terms_of(stage), set(run.pool.terms[: run.pool.n_free])
    groups = group_by_features(terms)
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
    for block in in_batches(terms):
        run.rows.update(Shard.add_terms, Program(terms[block], scaled=True), coef[:, block].copy())
    run.smoother.load(stage.blocks)
    run.scores.move(stage.intercept - run.scores.origin)
    run.scores.estimate()
