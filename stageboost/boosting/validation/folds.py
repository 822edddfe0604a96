"""Runs with held-out rows, advanced in step along one list of alphas."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil

import numpy as np

from ...model.path import Stage
from ...model.terms import Term
from ..blasso import Run
from ..finish.refinement import refine
from ..policy import FAR, schedule
from ..progress import Progress
from ..recipe import Choice, Recipe
from ..resampling.data import Data
from ..resampling.workers import Workers
from ..rows.interface import OpenRows
from .curve import PARSIMONY, Curve

#: With cv="auto", the folds hold out at least the first of these many effective rows, if the table
#: has them. Beyond the second, the error in the best alpha hardly matters.
LEAST_HELD_OUT, AMPLE_HELD_OUT = 500, 8000
#: In between, folds are added until their best models have this many terms between them. The error
#: in the best log alpha goes as one over the root of that, so a large model needs one fold.
ENOUGH_TERMS = 300


def validate(recipe: Recipe, data: Data, progress: Progress) -> "Folds":
    """Follow the path on the folds until their held-out loss says to stop."""
    progress.begin("Validating")
    rows_a_fold = recipe.context.effective_rows / len(data.folds)
    least = AMPLE_HELD_OUT if recipe.whole_path else LEAST_HELD_OUT
    count = ceil(least / rows_a_fold) if data.spare_folds else len(data.folds)
    folds = Folds(data.folds[:count], recipe, data.workers)
    folds.follow_path(progress.report)
    size = folds.curve.sizes[folds.curve.best()]
    if recipe.max_terms is not None and size > recipe.max_terms:
        return folds  # alpha matters little to a model that is pruned
    wanted = ceil(min(AMPLE_HELD_OUT / rows_a_fold, ENOUGH_TERMS / max(size, 1)))
    if more := data.folds[count:wanted]:
        folds.add(more)
        folds.follow_path(progress.report)
    return folds


class Fold:
    """A run with held-out rows. Methods return it, for the sake of workers in other processes."""

    def __init__(self, recipe: Recipe, open_rows: OpenRows) -> None:
        self.run = Run(open_rows(), recipe)
        #: What one column of noise would gain on the held-out rows.
        self.noise = self.run.descent.noise() / self.run.scores.held_out_ratio
        self.stages: list[Stage] = []
        #: The guarded held-out loss and the size of each stage, and of the latest refinements.
        self.curve: list[tuple[float, int]] = []
        self.trials: list[tuple[float, int]] = []
        #: The standard error of a term's score at each stage.
        self.errors: list[float] = []
        self.shift = 0.0

    def advance(self, alphas: np.ndarray) -> "Fold":
        """Take any of these stages that it has not taken yet."""
        for alpha in alphas[len(self.stages) :]:
            # The first stage has no penalised term, whatever this fold's rows would let in.
            empty = not self.stages and alpha != self.run.recipe.alpha
            self.stages.append(self.run.record(alpha) if empty else self.run.advance(alpha))
            self.curve.append(self._measure(self.stages[-1]))
            self.errors.append(self.run.score_error())
        return self

    def try_out(self, index: int, choices: Sequence[Choice]) -> "Fold":
        self.run.scores.round_corners()  # an earlier trial may have sharpened them
        refined = refine(self.run, self.stages[index], choices, rough=True)
        self.trials = [self._measure(stage) for stage in refined]
        return self

    def calibrate(self, index: int, choice: Choice) -> "Fold":
        self.try_out(index, [choice])
        self.run.descent.fit_free_terms()
        self.shift = self.run.scores.held_out_shift()
        return self

    def _measure(self, stage: Stage) -> tuple[float, int]:
        return self.run.scores.totals.guarded_loss, len(stage.ids)


class Folds:
    """All folds of a fit. Each counts by the weight that it holds out, times all its rows."""

    def __init__(self, rows: Sequence[OpenRows], recipe: Recipe, workers: Workers) -> None:
        self.recipe, self._workers = recipe, workers
        self.folds: list[Fold] = []
        self.add(rows)
        error = self.folds[0].run.score_error() if recipe.alpha is None else np.inf
        first = max(fold.run.first_alpha for fold in self.folds)
        self.alphas = schedule(first, recipe.alpha, error)

    def add(self, rows: Sequence[OpenRows]) -> None:
        """More folds, which ``follow_path`` then takes along."""
        self.folds += self._workers.map(partial(Fold, self.recipe), rows)
        weights = np.array([fold.run.scores.held_out_weight for fold in self.folds])
        lengths = np.array([fold.run.scores.n_rows for fold in self.folds])
        self._shares = weights * lengths / (weights @ lengths)
        self._short = lengths < lengths.max()
        #: What one column of noise would gain on all the held-out rows.
        self.noise = float(self._shares**2 @ [fold.noise for fold in self.folds])

    def follow_path(self, report: Callable[[Stage], None]) -> None:
        self.curve = Curve(self.recipe, self.noise)
        #: The plain held-out loss at each stage.
        self.losses: list[float] = []
        for index in range(len(self.alphas)):
            if any(index == len(fold.stages) for fold in self.folds):
                # Another process is sent the whole run, so it gets several stages at once.
                alphas = self.alphas[: index + (8 if self._workers.remote else 1)]
                self._each(partial(Fold.advance, alphas=alphas))
            stages = [fold.stages[index] for fold in self.folds]
            self.losses.append(float(self._mean([stage.validation_loss for stage in stages])))
            (loss,), (size,) = self._combined([[fold.curve[index]] for fold in self.folds])
            moved = any(stage.forward_steps for stage in stages)
            self.curve.add(loss, size, moved and not self._may_hide_an_effect(index))
            report(stages[0])
            if self.curve.ends():
                return

    @property
    def standard_error(self) -> float:
        """About the standard error of the difference between two good models' held-out losses.

        Such models differ by some share of the noise, so it goes as the geometric mean of the loss
        and of what a column of noise gains. The quarter is what noisy tables show.
        """
        return float(np.sqrt(self.noise * self.curve.scale)) / 4

    def try_out(self, index: int, choices: Sequence[Choice]) -> np.ndarray:
        """The held-out losses and the sizes of a stage that is refined by each choice."""
        self._each(partial(Fold.try_out, index=index, choices=choices))
        return self._combined([fold.trials for fold in self.folds])

    def held_out_shift(self, index: int, choice: Choice) -> float:
        """The change of the chosen model's intercept that the held-out rows ask for."""
        self._each(partial(Fold.calibrate, index=index, choice=choice))
        return float(self._mean([fold.shift for fold in self.folds]))

    def terms_at(self, index: int) -> list[Term]:
        """The terms that any fold had at a stage."""
        return [t for fold in self.folds for t in fold.run.catalogue.terms_of(fold.stages[index])]

    def close(self) -> None:
        while self.folds:
            self.folds.pop().run.rows.close()

    def _may_hide_an_effect(self, index: int) -> bool:
        """Whether a strong but rare effect may follow a level stretch at this stage.

        That takes an alpha far above the noise, and some training loss for the effect to remove.
        Once the classes are separated none is left, though the noise goes on falling with alpha.
        """
        first = self.folds[0]
        left = self._mean([fold.stages[index].train_loss for fold in self.folds])
        spent = first.run.scores.loss.nonnegative and left < PARSIMONY * self.losses[index]
        return self.alphas[index] >= FAR * first.errors[index] and not spent

    def _combined(self, measures: list) -> np.ndarray:
        """The mean losses, and the mean sizes, from each fold's loss and size for some models.

        Folds in time order are not alike: an early one may lack a whole season, and go far wrong on
        it. So against the model with no term, none but the longest counts as worse than all others.
        """
        both = np.array(measures, dtype=float)
        if (short := self._short).any():
            empty = np.array([fold.curve[0][:1] for fold in self.folds])
            second_worst = np.sort(both[..., 0] - empty, axis=0)[-2]
            both[short, :, 0] = np.fmin(both[short, :, 0], empty[short] + second_worst)
        return self._mean(both).T

    def _mean(self, values: list | np.ndarray) -> np.ndarray:
        return np.average(values, axis=0, weights=self._shares)

    def _each(self, function: Callable[[Fold], Fold]) -> None:
        self.folds = self._workers.map(function, self.folds)
