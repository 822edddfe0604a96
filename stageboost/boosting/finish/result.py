"""The fitted model and its path, from a run's stages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...learners.left_out import LeftOut
from ...learners.penalty import Penalty
from ...losses import Loss
from ...model.model import Model
from ...model.path import Stage, StagePath
from ...model.posterior import Covariance
from ..blasso import Run
from ..recipe import Choice
from ..rows.profiles import profiled_schema
from .convergence import converge, duality_gap
from .refinement import refine
from .rounding import round_cuts, round_terms
from .smooths import choose_smooths_again, find_covariances, with_smooth_terms


class Fit(NamedTuple):
    model: Model
    path: StagePath
    alpha: float
    relax: float
    rescale: float
    gap: float | None
    loss: Loss
    left_out: LeftOut
    penalty: Penalty | None
    covariances: tuple[Covariance, ...] | None = None
    #: For each of the first folds, if they were asked for: its held-out rows' raw scores.
    held_out: Sequence[np.ndarray] = ()


def finish(run: Run, stages: list[Stage], choice: Choice, chosen: int = -1) -> Fit:
    """Converge or refine the chosen stage, at which the run stands, and let the rows go."""
    stages, stage, gap = refined_stages(run, stages, choice, chosen)
    if choice.rescale != 1:  # the rows may have allowed less, or the stage needed pruning instead
        lasso = stages[chosen]
        whole = len(stage.ids) == len(lasso.ids) and lasso.l1_norm > 0
        choice = choice._replace(rescale=round(stage.l1_norm / lasso.l1_norm, 6) if whole else 1.0)
    if run.smoother.fittings:
        last = choose_smooths_again(run, stage, choice)
        stages, stage = [last if one is stage else one for one in stages], last
    return wrap_up(run, stages, stage, choice, gap)


def refined_stages(
    run: Run, stages: list[Stage], choice: Choice, chosen: int = -1
) -> tuple[list[Stage], Stage, float | None]:
    """The path's stages, the one that is the model, and any duality gap of that."""
    if run.recipe.alpha is not None and run.recipe.backward:
        stages = [*stages[:-1], _converged(run, stages[-1])]
    return stages, *_refined(run, stages[chosen], choice)


def wrap_up(run: Run, stages: list[Stage], stage: Stage, choice: Choice, gap: float | None) -> Fit:
    covariances = None
    if run.bare:
        covariances, bare = find_covariances(run), replace(run.bare, alpha=stages[0].alpha)
        *stages, stage = with_smooth_terms(run, [bare, *stages, stage])
    exact = run.catalogue.path(stages)
    path = readable = round_terms(run, exact)
    # A stage of the path stays as it is, so that path_ and the duality gap describe it.
    if not any(stage is one for one in stages) and run.recipe.context.standardize:
        readable = round_terms(run, exact, to_read=stage)
    schema = profiled_schema(run.recipe.context, {j for term in path.terms for j in term.features})
    model = readable.model_at(stage, schema, run.recipe.loss.link)
    if (rounder := round_cuts(run, model)) is not model:
        model, gap = rounder, None
    run.rows.close()
    left_out = {
        f: values for search in run.searches for f, values in search.left_out_factors().items()
    }
    penalty = run.recipe.context.penalty
    undone, loss = (choice.relax, choice.rescale), stage.own_loss(run.scores.loss)
    return Fit(model, path, stage.alpha, *undone, gap, loss, left_out, penalty, covariances)


def _converged(run: Run, stage: Stage) -> Stage:
    """The stage at the optimum for its alpha."""
    # With no penalised term there is still the rounding of a loss's corner to take back.
    rounded = run.scores.has_residual and run.scores.rounded
    if not (stage.alpha > 0 and (stage.alpha < run.first_alpha or rounded)):
        return stage
    converge(run, stage.alpha)
    last = run.record(stage.alpha)
    return replace(
        last,
        validation_loss=(last if run.scores.held_out_ratio else stage).validation_loss,
        forward_steps=stage.forward_steps + last.forward_steps,
        backward_steps=stage.backward_steps + last.backward_steps,
    )


def _refined(run: Run, stage: Stage, choice: Choice) -> tuple[Stage, float | None]:
    """The stage as chosen and, if that leaves it a Lasso, its duality gap."""
    too_many = run.recipe.max_terms is not None and len(stage.ids) > run.recipe.max_terms
    if too_many or ((choice.relax > 0 or choice.rescale != 1) and stage.l1_norm > 0):
        stage = next(refine(run, stage, [choice]))
    elif not choice.shift:
        return stage, duality_gap(run, stage.alpha)
    return replace(stage, intercept=stage.intercept + choice.shift), None
