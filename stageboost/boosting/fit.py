"""A whole fit, from the rows to the model."""

from contextlib import closing, nullcontext

from threadpoolctl import threadpool_limits

from ..learners.penalty import Penalty
from ..model.path import StagePath
from .blasso import Run
from .finish.balance import balance
from .finish.later_dates import carry_forward
from .finish.result import Fit, finish
from .memory import explaining_memory
from .progress import Progress
from .recipe import Choice, Recipe
from .resampling.data import Data
from .rows.interface import ShardedRows
from .runs.bags import fit_bags
from .runs.budgets import within_budgets
from .runs.following import follow
from .separation import warn_of_separation
from .validation.choice import choose
from .validation.evidence import count_effective_rows
from .validation.folds import Folds, validate
from .validation.held_out import score_folds


def fit(
    recipe: Recipe,
    data: Data,
    penalty: Penalty | None = None,
    earlier: StagePath | None = None,
    verbose: bool = False,
) -> Fit:
    """Follow the Lasso's path on the folds, choose where it ends, and follow it on all rows.

    A refit passes the first fit's ``penalty``, and a warm start also the ``earlier`` path to go on
    from. The folds never go on from that path, which has seen their held-out rows.
    """
    size = recipe.context.n_rows, recipe.context.n_outputs
    # Smooths solve many small systems, which BLAS's threads only slow down.
    one_thread = threadpool_limits(1, "blas") if recipe.has_smooths else nullcontext()
    with closing(Progress(verbose)) as progress, explaining_memory(*size), one_thread:
        with closing(data.whole()) as rows:
            recipe = suited_to_rows(recipe, rows, penalty)
        if recipe.only_smooths:
            run = _start_on_all_rows(recipe, data, progress)
            result = _fit_all_rows(run, Choice(), progress, None)
            held_out = score_folds(recipe._replace(priors=run.smoother.priors), Choice(), data)
            return _completed(result, recipe, data)._replace(held_out=held_out)
        if recipe.has_smooths:
            recipe, earlier = _with_first_smooths(recipe, data, progress), None
        recipe = within_budgets(recipe, data, progress)

        if data.folds:
            folds = validate(recipe, data, progress)
            refits = not data.fold_is_whole or recipe.n_bags > 1
            choice = choose(folds, refits)
            if not refits:
                return _completed(_finish_the_fold(folds, choice), recipe, data)
            held_out = score_folds(recipe, choice, data, folds.folds)
            folds.close()
        else:
            choice = Choice(relax=recipe.relax or 0.0, rescale=recipe.rescale)
            held_out = score_folds(recipe, choice, data)

        if recipe.n_bags > 1:
            result = fit_bags(recipe, choice, data, progress)
        else:
            run = _start_on_all_rows(recipe, data, progress)
            result = _fit_all_rows(run, choice, progress, earlier)
    return _completed(result, recipe, data)._replace(held_out=held_out)


def _completed(result: Fit, recipe: Recipe, data: Data) -> Fit:
    result = balance(result, data.whole)
    return result._replace(model=carry_forward(result.model, recipe, result.loss, data.whole))


def suited_to_rows(recipe: Recipe, rows: ShardedRows, penalty: Penalty | None) -> Recipe:
    """With the penalty, and all else that the runs on parts of these rows must agree on."""
    context = recipe.context
    searches, free_terms = recipe.start_searches()
    warn_of_separation(rows, context, free_terms)
    effective_rows = count_effective_rows(rows, recipe)
    shared = {key: one for search in searches for key, one in search.survey_rows(rows).items()}
    penalty = penalty or context.penalty.for_rows(context.n_rows, effective_rows, context.n_outputs)
    return recipe.having(penalty=penalty, effective_rows=effective_rows, shared=shared)


def _with_first_smooths(recipe: Recipe, data: Data, progress: Progress) -> Recipe:
    """Every run starts with the smooths that all rows choose, which have first call on budgets."""
    progress.begin("Smoothing")
    with closing(data.whole()) as rows:
        smoother = Run(rows, recipe, progress).smoother
    priors, count = smoother.priors, smoother.n_terms
    left = None if recipe.max_terms is None else recipe.max_terms - count
    return recipe._replace(priors=priors, max_terms=left, smooth_terms=count)


def _start_on_all_rows(recipe: Recipe, data: Data, progress: Progress) -> Run:
    progress.begin("Refitting" if data.folds else "Fitting")
    return Run(data.whole(), recipe, progress)


def _fit_all_rows(run: Run, choice: Choice, progress: Progress, earlier: StagePath | None) -> Fit:
    alphas = choice.alphas_from(run.first_alpha, run.recipe.alpha)
    offers = {} if run.effort.exact else choice.offers
    stages = follow(run, alphas, progress.report, earlier, offers, choice.catch_up)
    return finish(run, choice.with_held_out(stages, alphas), choice)


def _finish_the_fold(folds: Folds, choice: Choice) -> Fit:
    """A fold that trained on all rows needs no refit. Its path has gone past the chosen stage."""
    fold, chosen = folds.folds[0], len(choice.held_out) - 1
    fold.run.restore(fold.stages[chosen])
    fold.run.scores.estimate()
    return finish(fold.run, fold.stages[: len(folds.losses)], choice, chosen)
