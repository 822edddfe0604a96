"""Complementary halves of the rows, and a run on each."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._threads import Threads
from ..boosting.fit import suited_to_rows
from ..boosting.recipe import Recipe
from ..boosting.resampling.buckets import fold_split
from ..boosting.rows.local import LocalRows
from ..data.sample import Sample
from ..estimators.base import Booster
from ..estimators.state.encoder import Encoder
from .entering import entry_scores


@dataclass(frozen=True)
class Halves:
    """The training rows, which each seed splits anew. ``weight`` is of each row of X."""

    encoder: Encoder
    sample: Sample
    weight: np.ndarray
    groups: Any

    def assign(self, seed: int) -> Sample:
        """The halves are two folds, so they are stratified and keep groups and copies together."""
        resampling = self.encoder.resampling(2, seed)
        assigned = resampling.assign(self.sample, self.weight, self.groups, merge=True)
        if assigned.units is not None and assigned.units.max() == 0:
            raise ValueError("groups must hold at least two groups, one for each half.")
        if len(assigned.sample.y) < 2:
            raise ValueError(
                "X cannot be split into halves: it has only 1 sample that is distinct."
            )
        units = np.arange(len(assigned.sample.y)) if assigned.units is None else assigned.units
        return assigned.sample.with_data(unit=units)

    def recipe(self, booster: Booster) -> Recipe:
        """As for folds, the bins and the penalty are those of all the rows."""
        sample = self.assign(0)
        recipe = booster._local_recipe(self.encoder, sample, None)
        if recipe.has_smooths:
            raise ValueError(
                "StabilitySelection counts what enters the Lasso's path, and smooths are chosen "
                "apart from that. Use other learners: the default finds curved effects too."
            )
        with _opened(sample, recipe) as rows:
            return suited_to_rows(recipe, rows, None)

    def follow_paths(self, recipe: Recipe, most: int, given: set[int], seed: int) -> np.ndarray:
        """The ``entry_scores`` of one half, of the other, and of the first with X shuffled."""
        sample = self.assign(seed)
        halves = [sample.take(fold_split(sample, fold)[0]) for fold in (0, 1)]
        if not all(_has_something_to_fit(half, recipe) for half in halves):
            raise ValueError(
                "y varies in too few rows or groups: one half of the rows has only one value of "
                "y, or no event."
            )
        scores = []
        for number, half in enumerate([*halves, _shuffled(halves[0], seed)]):
            with _opened(half, recipe) as rows:
                scores.append(entry_scores(rows, recipe.having(seed=seed + number), most, given))
        return np.array(scores)


def _has_something_to_fit(sample: Sample, recipe: Recipe) -> bool:
    if recipe.loss.task == "survival":
        return bool(sample.data["outcome"]["event"].any())
    return len(np.unique(sample.y)) > 1


def _shuffled(sample: Sample, seed: int) -> Sample:
    """With the rows of X exchanged between pairs of groups, or of single rows.

    A column that is constant within groups fits their noise easily, and must do so here too. So
    groups move whole, and each changes places with one of about its size.
    """
    _, units, sizes = np.unique(sample.data["unit"], return_inverse=True, return_counts=True)
    by_size = np.lexsort([np.random.default_rng(seed).random(len(sizes)), -sizes])
    ranks = np.argsort(by_size)[units]
    order = np.empty(len(units), dtype=np.intp)
    order[np.argsort(ranks, kind="stable")] = np.argsort(ranks ^ 1, kind="stable")
    # In a table of counts a row's observations move as one, and so count as one.
    data = {name: values for name, values in sample.data.items() if name != "observations"}
    return sample._replace(table=sample.table.take(order), data=data)


def _opened(sample: Sample, recipe: Recipe) -> closing[LocalRows]:
    """With no held-out rows, and on one thread."""
    return closing(LocalRows(sample, sample.take(slice(0)), recipe.context.n_outputs, Threads()))
