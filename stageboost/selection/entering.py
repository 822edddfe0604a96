"""Which columns of X enter a path first, and how far above the noise."""

import numpy as np

from ..boosting.blasso import Run
from ..boosting.policy import schedule, too_large
from ..boosting.recipe import Recipe
from ..boosting.rows.interface import ShardedRows
from ..explain.tables import feature_importances


def unpenalised_columns(recipe: Recipe) -> set[int]:
    """Those that are in the model from the start."""
    free_terms = recipe.start_searches()[1]
    return set(recipe.context.schema.sources(j for term in free_terms for j in term.features))


def candidate_columns(recipe: Recipe) -> set[int]:
    """Those that a learner reads, and that vary on enough rows to enter on half of them."""
    context, found = recipe.context, set()
    least = min(context.penalty.min_rows, context.n_rows / 10)  # a tiny table has few of anything
    for learner in context.learners:
        found.update(learner.select_texts(context))
        for j in learner.select_features(context):
            weights = np.append(context.summaries[j].weight, context.summaries[j].missing)
            uncommon = 1 - weights.max() / weights.sum()
            if uncommon * context.n_rows / 2 >= least:
                found.add(j)
    return set(context.schema.sources(found))


def entry_scores(rows: ShardedRows, recipe: Recipe, most: int, given: set[int]) -> np.ndarray:
    """Follow the path until ``most`` columns have been in the model, besides the ``given`` ones.

    The result has, for each of those, the alpha at which it entered over the standard error of a
    score there; and zero for every other column.
    """
    run, schema = Run(rows, recipe), recipe.context.schema
    entered: dict[int, float] = {}
    for alpha in schedule(run.first_alpha, None)[1:]:
        stage = run.advance(alpha)
        model = run.catalogue.path([stage]).model_at(stage, schema, recipe.loss.link)
        # Within a stage the more important count as the earlier. Rounding must break no tie.
        importances = feature_importances(model).astype(np.float32)
        for j in np.argsort(-importances, kind="stable")[: np.count_nonzero(importances)].tolist():
            if j not in given and j not in entered and len(entered) < most:
                entered[j] = alpha / np.sqrt(run.scores.residual_square())
        if len(entered) == most or too_large(len(stage.ids)):
            break
    scores = np.zeros(len(schema.inputs))
    scores[list(entered)] = list(entered.values())
    return scores
