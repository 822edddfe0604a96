"""The smooths of a finished run: chosen once more, and written as terms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...losses.intercept import best_shift
from ...model.path import Stage
from ...model.posterior import Covariance
from ..blasso import Run
from ..catalogue import measure_terms
from ..recipe import Choice
from ..rows.shard import Shard
from ..smooths.terms import covariances_of, terms_of


def choose_smooths_again(run: Run, stage: Stage, choice: Choice) -> Stage:
    """Beside the Lasso's terms, some smooths are needless, and weaker ones stand out."""
    scores, shift = run.scores, choice.shift
    if not scores.has_residual:
        return stage
    if not run.recipe.only_smooths:
        run.smoother.select()
    if scores.rounded and scores.loss.task == "regression" and not shift:
        # A rounded corner pushes a quantile outward.
        total = partial(scores.rows.sum, Shard.on_training)
        shift = best_shift(scores.loss.gradient, total, scores.totals.loss)[0]
    last = run.record(stage.alpha)
    kept = {
        name: getattr(stage, name)
        for name in ("forward_steps", "backward_steps", "validation_loss")
    }
    return replace(last, intercept=last.intercept + shift, **kept)


def find_covariances(run: Run) -> tuple[Covariance, ...]:
    """Of the smooths as they stand, and of the terms that move with them."""
    fittings = run.smoother.fittings if run.scores.has_residual else []
    return tuple(c for one in fittings for c in covariances_of(one.for_bands(), one.output))


def with_smooth_terms(run: Run, stages: Sequence[Stage]) -> list[Stage]:
    """The stages with their blocks among their terms. One that is given twice comes back so."""
    written = {stage: _with_terms(run, stage) for stage in dict.fromkeys(stages)}
    return [written[stage] for stage in stages]


def _with_terms(run: Run, stage: Stage) -> Stage:
    entries = [(fit.output, *entry) for fit in stage.blocks for entry in terms_of(fit)]
    if not entries:
        return replace(stage, blocks=())
    outputs, terms, values = zip(*entries, strict=True)
    new = run.catalogue.identify(terms, measure_terms(run.rows, terms))
    ids, places = np.unique(np.append(stage.ids, new), return_inverse=True)
    coef = np.zeros((len(stage.coef), len(ids)))
    coef[:, places[: len(stage.ids)]] = stage.coef
    np.add.at(coef, (list(outputs), places[len(stage.ids) :]), values)
    return replace(stage, ids=ids, coef=coef, blocks=())
