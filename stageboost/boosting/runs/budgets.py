"""Which features and which pairs a model may have, under its budgets.

Backward elimination, in rounds. Each round fits the model, drops some of the groups of terms that
a refit would miss least, and narrows the dictionary, so that the next can make up for them.
"""

from collections.abc import Callable, Hashable, Iterable

from ...model.constraints import Constraints
from ...model.path import Stage
from ..blasso import Run
from ..finish.groups import Groups, features_of, pair_of, rank_groups, terms_to_rank
from ..recipe import Recipe
from ..validation.choice import count_pairs
from .bags import in_each_bag
from .following import follow
from .plan import Job, Plan, make_plan, plan_of, start, validate

#: Each round keeps this share of the groups, or as many as the budget allows.
KEPT = 1 / 3


def within_budgets(recipe: Recipe, job: Job) -> Recipe:
    """The recipe, narrowed to the best features and then to the best pairs."""
    goal, n_features = job.goal, len(recipe.context.schema.features)
    # Terms are cut to max_terms afterwards, from what is chosen here.
    scouting = job._replace(goal=goal._replace(max_terms=None, relax=0.0))
    if goal.max_features_used is not None and goal.max_features_used < n_features:
        features = _choose_features(_scout(recipe), scouting, goal.max_features_used)
        recipe = recipe.narrowed(recipe.context.constraints.with_features(features))
    if goal.max_interactions and recipe.context.constraints.max_features > 1:
        pairs = _choose_pairs(_scout(recipe), scouting, goal.max_interactions)
        recipe = recipe.narrowed(recipe.context.constraints.with_pairs(pairs))
    return recipe


def _scout(recipe: Recipe) -> Recipe:
    """Without the blends of "wide", which read nearly every feature and so say little of any."""
    learners = recipe.scouts or recipe.learners
    return recipe._replace(learners=learners, scouts=(), capped=False, untangles=False)


def _choose_features(recipe: Recipe, job: Job, most: int) -> list:
    constraints = recipe.context.constraints.within_budget(most)
    plan = make_plan(recipe.having(constraints=constraints, _cache={}), job)
    return _eliminate(plan, job, most, features_of, constraints.with_features)


def _choose_pairs(recipe: Recipe, job: Job, most: int) -> list:
    if job.data.folds:
        folds = validate(recipe, job)
        most = count_pairs(folds, job.goal, most)
        plan = plan_of(folds, job.goal)
    else:
        plan = make_plan(recipe, job)
    return _eliminate(plan, job, most, pair_of, recipe.context.constraints.with_pairs)


def _eliminate(
    plan: Plan, job: Job, most: int, groups: Groups, narrow: Callable[[Iterable], Constraints]
) -> list[Hashable]:
    """At most so many groups, and any that unpenalised terms are in."""
    job.progress.begin("Choosing")
    needed = list(dict.fromkeys(g for t in plan.recipe.start_searches()[1] for g in groups(t)))
    room = max(most - len(needed), 0)
    while room:
        ranked = [g for g in rank_groups(_fitted_terms(plan, job), groups) if g not in needed]
        count = max(room, int(KEPT * len(ranked)))
        if count == room:
            return needed + ranked[:room]
        plan = plan._replace(recipe=plan.recipe.narrowed(narrow(needed + ranked[:count])))
    return needed


def _fitted_terms(plan: Plan, job: Job) -> list:
    """Of each bag, or of the one run on all rows."""
    whole = start(job.data.whole, plan.recipe)
    if job.goal.n_bags > 1:
        found = in_each_bag(whole, plan, job, _terms_of_bag)
    else:
        follow(whole, plan.alphas_from(whole.first_alpha, job.goal), None, {}, job.progress.report)
        found = [terms_to_rank(whole)]
    whole.rows.close()
    return found


def _terms_of_bag(run: Run, stages: list[Stage]) -> tuple:
    return terms_to_rank(run)
