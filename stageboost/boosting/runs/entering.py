"""Which columns of X enter a path first."""

from typing import NamedTuple

import numpy as np

from ...explain.tables import feature_importances
from ..blasso import Run
from ..policy import FAR, schedule, too_large
from ..recipe import Recipe
from ..rows.interface import ShardedRows


class Entered(NamedTuple):
    """The positions of the columns that entered, and whether more were waiting with real effects."""

    columns: list[int]
    crowded: bool


def unpenalised_columns(recipe: Recipe) -> set[int]:
    """Those that are in the model from the start."""
    free_terms = recipe.start_searches()[1]
    return set(recipe.context.schema.sources(j for term in free_terms for j in term.features))


def candidate_columns(recipe: Recipe, n_rows: float) -> set[int]:
    """Those that could enter a run on so many rows: a learner reads them, and they vary enough."""
    context, found = recipe.context, set()
    for learner in context.learners:
        found.update(learner.select_texts(context))
        for j in learner.select_features(context):
            weights = np.append(context.summaries[j].weight, context.summaries[j].missing)
            if n_rows * (1 - weights.max() / weights.sum()) >= context.penalty.min_rows:
                found.add(j)
    return set(context.schema.sources(found))


def first_columns(rows: ShardedRows, recipe: Recipe, most: int, given: set[int]) -> Entered:
    """Follow the path until ``most`` columns have been in the model, besides the ``given`` ones.

    Of those that enter in one stage, the more important count as the earlier.
    """
    run, schema = Run(rows, recipe), recipe.context.schema
    entered: list[int] = []
    for alpha in schedule(run.first_alpha, None)[1:]:
        stage = run.advance(alpha)
        model = run.catalogue.path([stage]).model_at(stage, schema, recipe.loss.link)
        importances = feature_importances(model).astype(np.float32)  # so that rounding breaks no tie
        ranked = np.argsort(-importances, kind="stable")[: np.count_nonzero(importances)]
        entered += [j for j in ranked.tolist() if j not in entered and j not in given]
        if len(entered) >= most:
            return Entered(entered[:most], _above_noise(run))
        if too_large(len(stage.ids)):
            break
    return Entered(entered, False)


def _above_noise(run: Run) -> bool:
    """Whether alpha is above the best score that so many columns of noise would have."""
    context = run.recipe.context
    error = np.sqrt(run.scores.residual_square() / context.n_outputs)
    best_of_many = max(FAR, np.sqrt(2 * np.log(len(context.schema.inputs))))
    return context.standardize and bool(run.alpha > best_of_many * error)
