"""The raw scores of held-out rows, under folds' models that are finished as the fit's own is."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..finish.refinement import refine
from ..recipe import Choice, Recipe
from ..resampling.data import Data
from ..rows.interface import OpenRows
from ..rows.shard import Shard
from .folds import Fold


def score_folds(
    recipe: Recipe, choice: Choice, data: Data, validated: Sequence[Fold] = ()
) -> list[np.ndarray]:
    """For each of ``data.to_score``, and for any further fold that was ``validated`` anyway."""
    if not data.to_score:
        return []
    alphas = choice.alphas
    if alphas is not None and choice.catch_up:  # the fit's last stage is as close as a fold's next
        alphas = np.array([stage.alpha for stage in validated[0].stages[: len(alphas) + 1]])
    folds = [*validated, *data.to_score[len(validated) :]]
    return data.workers.map(partial(_score_fold, recipe, choice, alphas), folds)


def _score_fold(
    recipe: Recipe, choice: Choice, alphas: np.ndarray | None, given: Fold | OpenRows
) -> np.ndarray:
    fold = given if isinstance(given, Fold) else Fold(recipe, given)
    if alphas is None:
        alphas = choice.alphas_from(fold.run.first_alpha, recipe.alpha)
    run = fold.advance(alphas).run
    run.scores.round_corners()  # a trial may have sharpened them
    next(refine(run, fold.stages[len(alphas) - 1], [choice]))
    scores = np.concatenate(run.rows.sum(Shard.on_held_out, _listed))
    run.rows.close()
    return scores + run.scores.origin + choice.shift


def _listed(y: np.ndarray, weight: np.ndarray, raw: np.ndarray) -> list[np.ndarray]:
    return [raw[:, 0]]
