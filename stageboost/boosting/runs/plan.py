"""Validation: from a goal to the alphas that the last runs follow, and where they stop."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.schema import Schema
from ...model.path import Stage
from ...model.terms import Term
from ..blasso import Run
from ..policy import schedule
from ..progress import Progress
from ..recipe import Choice, Goal, Recipe
from ..rows.interface import OpenRows, ShardedRows
from ..validation.choice import choose
from ..validation.folds import Folds
from ..validation.rivals import best_folds
from ..validation.splits import count_used_folds
from ..validation.workers import Workers


class Data(NamedTuple):
    """How to open the rows of each run."""

    folds: Sequence[OpenRows]
    #: All training rows.
    whole: OpenRows
    #: The training rows whose deal is marked in a mask of ``HANDS`` + 1 places.
    bag: Callable[[np.ndarray], ShardedRows]
    #: Only as many of the folds are run as it takes to hold out enough evidence.
    sparing: bool = False
    #: The one fold trains on all training rows, so it needs no refit.
    fold_is_whole: bool = False


class Job(NamedTuple):
    """All that stays the same while the recipe narrows."""

    goal: Goal
    data: Data
    workers: Workers
    progress: Progress


class Plan(NamedTuple):
    """What validation decided. With no folds it decided nothing, and ``alphas`` is None."""

    recipe: Recipe
    choice: Choice
    alphas: np.ndarray | None = None
    #: By alpha: the folds' mean held-out loss, and their terms.
    held_out: Sequence[float] = ()
    offers: dict[float, list[Term]] = {}

    def alphas_from(self, first: float, goal: Goal) -> np.ndarray:
        """For a run on other rows, whose own first alpha may be larger."""
        if self.alphas is None:
            # With too few rows to hold any out, nothing speaks for any term.
            return schedule(first, first if goal.alpha is None else goal.alpha)
        if len(self.alphas) == 1 and goal.alpha is None:  # no term at all is best
            return np.maximum(self.alphas, first)
        return np.append(schedule(first, self.alphas[0])[:-1], self.alphas)

    def with_held_out(self, stages: Sequence[Stage], alphas: np.ndarray) -> list[Stage]:
        """Stages at some of the result of ``alphas_from``, with the folds' losses."""
        losses = dict(zip(alphas[::-1], self.held_out[::-1], strict=False))
        return [replace(s, validation_loss=losses.get(s.alpha, np.nan)) for s in stages]


def needs_deal(schema: Schema, goal: Goal) -> bool:
    """Whether the rows must be dealt hands: for bags, or for any tables of levels."""
    return goal.n_bags > 1 or any(feature.kind == "category" for feature in schema.features)


def start(open_rows: OpenRows, recipe: Recipe) -> Run:
    return Run(open_rows(), recipe)


def validate(recipe: Recipe, job: Job) -> Folds:
    """The folds of the recipe, or of a plainer one that the held-out rows prefer."""

    def follow(recipe: Recipe, steady: bool) -> Folds:
        evidence = recipe.context.row_worth * recipe.context.n_rows
        count = count_used_folds(evidence, steady or job.goal.n_bags > 1)
        used = job.data.folds[: count if job.data.sparing else None]
        folds = Folds(used, recipe, job.workers, job.goal)
        folds.follow_path(job.progress.report)
        return folds

    job.progress.begin("Validating")
    return best_folds(recipe, follow) if job.goal.alpha is None else follow(recipe, False)


def make_plan(recipe: Recipe, job: Job) -> Plan:
    if not job.data.folds:
        return Plan(recipe, Choice(-1, job.goal.max_terms, job.goal.relax or 0.0))
    return plan_of(validate(recipe, job), job.goal)


def plan_of(folds: Folds, goal: Goal) -> Plan:
    """It closes the folds."""
    choice = choose(folds, goal)
    count = choice.stage + 1
    offers = folds.terms_by_alpha(count)
    folds.close()
    choice = choice._replace(stage=-1)
    return Plan(folds.recipe, choice, folds.alphas[:count], folds.losses[:count], offers)
