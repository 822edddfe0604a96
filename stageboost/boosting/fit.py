"""A whole fit: meet the budgets, validate, run on all rows or on bags, and finish."""

from contextlib import closing

from ..model.path import StagePath
from .finish.balance import balance
from .finish.result import Fit, finish
from .memory import explaining_memory
from .progress import Progress
from .recipe import Goal, Recipe
from .runs.bags import fit_bags
from .runs.budgets import within_budgets
from .runs.following import follow
from .runs.plan import Data, Job, Plan, make_plan, start, validate
from .validation.choice import choose
from .validation.evidence import weigh_rows
from .validation.workers import Workers


def fit(
    recipe: Recipe,
    goal: Goal,
    data: Data,
    workers: Workers,
    earlier: StagePath | None,
    verbose: bool,
) -> Fit:
    """``earlier`` is a path to go on from. Folds never do: it has seen their held-out rows."""
    size = recipe.context.n_rows, recipe.context.n_outputs
    with closing(Progress(verbose)) as progress, explaining_memory(*size):
        job = Job(goal, data, workers, progress)
        recipe = within_budgets(_surveyed(recipe, data), job)
        if goal.n_bags > 1:
            result = fit_bags(make_plan(recipe, job), job)
        elif data.fold_is_whole:
            result = _fit_the_fold(recipe, job)
        else:
            result = _refit(make_plan(recipe, job), job, earlier)
    return balance(result, data.whole)


def _surveyed(recipe: Recipe, data: Data) -> Recipe:
    """With what all the runs need to know of the rows."""
    with closing(data.whole()) as rows:
        worth, searches = weigh_rows(rows, recipe), recipe.start_searches()[0]
        shared = {key: one for search in searches for key, one in search._survey(rows).items()}
    return recipe.having(row_worth=worth, shared=shared)


def _fit_the_fold(recipe: Recipe, job: Job) -> Fit:
    folds = validate(recipe, job)
    choice, fold = choose(folds, job.goal), folds.folds[0]
    return finish(fold.run, fold.stages[: len(folds.losses)], job.goal, choice)


def _refit(plan: Plan, job: Job, earlier: StagePath | None) -> Fit:
    job.progress.begin("Refitting" if job.data.folds else "Fitting")
    run = start(job.data.whole, plan.recipe)
    alphas, offers = (
        plan.alphas_from(run.first_alpha, job.goal),
        {} if run.effort.exact else plan.offers,
    )
    stages = follow(run, alphas, earlier, offers, job.progress.report)
    return finish(run, plan.with_held_out(stages, alphas), job.goal, plan.choice)
