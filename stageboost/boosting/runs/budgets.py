"""Which features and which pairs a model may have, under its budgets.

The folds are fitted without the budget. Their terms are grouped by feature or by pair, and backward
elimination keeps the groups that a refit would miss most.
"""

from collections.abc import Hashable
from functools import partial

from ..blasso import Run
from ..finish.groups import Fitted, Groups, columns_of, pair_of, rank_groups, terms_to_rank
from ..progress import Progress
from ..recipe import Choice, Recipe
from ..resampling.data import Data
from ..validation.choice import best_stage
from ..validation.folds import validate
from .following import follow


def within_budgets(recipe: Recipe, data: Data, progress: Progress) -> Recipe:
    """The recipe, narrowed to the best features and then to the best pairs."""
    most, constraints = recipe.max_features_used, recipe.context.constraints
    if most is not None and most < len(recipe.context.schema.inputs):
        trial = recipe.having(constraints=constraints.within_budget(most), _cache={})
        schema = recipe.context.schema
        columns = _best_groups(trial, data, progress, partial(columns_of, schema), most)
        recipe = recipe.narrowed(constraints := constraints.with_features(schema.family(columns)))
    if recipe.max_interactions and constraints.max_features > 1:
        pairs = _best_groups(recipe, data, progress, pair_of, recipe.max_interactions)
        recipe = recipe.narrowed(constraints.with_pairs(pairs))
    return recipe


def _best_groups(recipe: Recipe, data: Data, progress: Progress, groups: Groups, most: int) -> list:
    """At most so many groups, with any that unpenalised terms, smooths and old terms are in."""
    # Terms are cut to max_terms afterwards, from what is chosen here.
    recipe = recipe._replace(max_terms=None)
    recipe = recipe.having(learners=recipe.screening or recipe.context.learners)
    present = [
        *recipe.start_searches()[1],
        *(block for own in recipe.priors or () for block in own),
        *(recipe.context.old_terms or ()),
    ]
    needed: list[Hashable] = list(dict.fromkeys(group for one in present for group in groups(one)))
    if len(needed) >= most:
        return needed[:most]
    # A needless feature only waits in the dictionary, but a needless pair is a table to read.
    ranked = rank_groups(_fit_without_budget(recipe, data, progress), groups, groups is pair_of)
    return list(dict.fromkeys(needed + ranked))[:most]


def _fit_without_budget(recipe: Recipe, data: Data, progress: Progress) -> list[Fitted]:
    """Each fold at its best stage; or with no folds, all rows at the given alpha."""
    if data.folds:
        folds = validate(recipe, data, progress)
        runs, index = [fold.run for fold in folds.folds], best_stage(folds)
        for fold in folds.folds:
            fold.run.restore(fold.stages[index])
    else:
        progress.begin("Choosing")
        runs = [run := Run(data.whole(), recipe)]
        follow(run, Choice().alphas_from(run.first_alpha, recipe.alpha), progress.report)
    fitted = list(map(terms_to_rank, runs))
    for run in runs:
        run.rows.close()
    return fitted
