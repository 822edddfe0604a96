"""Runs with held-out rows, advanced in step along one list of alphas."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...model.path import Stage
from ...model.terms import Term
from ..blasso import Run
from ..finish.groups import pair_of, rank_groups, terms_to_rank
from ..finish.pruning import ROUGH_MOVES
from ..finish.refinement import refine
from ..policy import schedule
from ..recipe import Choice, Goal, Recipe
from ..rows.interface import OpenRows
from .curve import Curve
from .workers import Workers

#: After pairs are dropped, so many searches make up for them.
MENDING_ROUNDS = 2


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
        self.shift = 0.0

    def advance(self, alphas: np.ndarray) -> "Fold":
        for alpha in alphas:
            self.stages.append(self.run.advance(alpha))
            self.curve.append(self._measure(self.stages[-1]))
        return self

    def terms_at(self, index: int) -> list[Term]:
        return self.run.catalogue.terms_of(self.stages[index])

    def try_out(self, choice: Choice, amounts: Sequence[float]) -> "Fold":
        refined = refine(self.run, self.stages[choice.stage], choice, amounts, rough=True)
        self.trials = [self._measure(stage) for stage in refined]
        return self

    def try_pairs(self, index: int, counts: Sequence[int]) -> "Fold":
        """A stage with only its best pairs, for each of the falling counts."""
        run, stage = self.run, self.stages[index]
        run.restore(stage)
        ranked, self.trials = rank_groups([terms_to_rank(run)], pair_of), []
        for count in counts:
            barred = set(ranked[count:])
            run.pool.keep(np.array([term.features not in barred for term in run.pool.terms]))
            run.descent.start_afresh()
            for _ in range(MENDING_ROUNDS):
                run.descent.settle(stage.alpha, ROUGH_MOVES)
                found = run.sub_fit(stage.alpha)
                allowed = [t for t in found if not pair_of(t) or t.features in ranked[:count]]
                run.pool.admit(allowed, stage.alpha)
            run.descent.settle(stage.alpha, ROUGH_MOVES)
            self.trials.append((run.scores.totals.guarded_loss, len(ranked[:count])))
        return self

    def calibrate(self, choice: Choice) -> "Fold":
        self.try_out(choice, [choice.relax])
        self.shift = self.run.scores.held_out_shift()
        return self

    def _measure(self, stage: Stage) -> tuple[float, int]:
        return self.run.scores.totals.guarded_loss, len(stage.ids)


class Folds:
    """All folds of a fit. What they measure is averaged by the weight that each holds out."""

    def __init__(
        self, rows: Sequence[OpenRows], recipe: Recipe, workers: Workers, goal: Goal
    ) -> None:
        self.recipe, self._workers = recipe, workers
        self.folds: list[Fold] = workers.map(partial(Fold, recipe), rows)
        error = self.folds[0].run.score_error() if goal.alpha is None else np.inf
        self.alphas = schedule(max(fold.run.first_alpha for fold in self.folds), goal.alpha, error)
        self.curve = Curve(goal, recipe.context.n_rows, recipe.context.n_outputs)
        #: The plain held-out loss at each stage.
        self.losses: list[float] = []
        weights = np.array([fold.run.scores.held_out_weight for fold in self.folds])
        self._shares = weights / weights.sum()
        #: What one column of noise would gain on all the held-out rows.
        self.noise = float(self._shares**2 @ [fold.noise for fold in self.folds])

    def follow_path(self, report: Callable[[Stage], None]) -> None:
        for index in range(len(self.alphas)):
            if index == len(self.folds[0].stages):
                # Another process is sent the whole run, so it gets several stages at once.
                alphas = self.alphas[index : index + (8 if self._workers.remote else 1)]
                self._each(partial(Fold.advance, alphas=alphas))
            stages = [fold.stages[index] for fold in self.folds]
            self.losses.append(float(self._mean([stage.validation_loss for stage in stages])))
            loss, size = self._mean([fold.curve[index] for fold in self.folds])
            self.curve.add(loss, size, moved=any(stage.forward_steps for stage in stages))
            report(stages[0])
            if self.curve.ends():
                return

    @property
    def chance(self) -> float:
        """About the standard error of the difference between two good models' held-out losses.

        Such models differ by some share of the noise, so it goes as the geometric mean of the loss
        and of what a column of noise gains. The quarter is what noisy tables show.
        """
        return float(np.sqrt(self.noise * self.curve.scale)) / 4

    def least_loss(self, n_folds: int) -> float:
        """The best stage's guarded loss, on the held-out rows of the first folds alone."""
        curves = [fold.curve[: len(self.losses)] for fold in self.folds[:n_folds]]
        return float(np.average(curves, axis=0, weights=self._shares[:n_folds])[:, 0].min())

    def try_out(self, choice: Choice, amounts: Sequence[float]) -> np.ndarray:
        """The merit of a stage cut to the chosen size, and relaxed by each of the amounts."""
        self._each(partial(Fold.try_out, choice=choice, amounts=amounts))
        return self.curve.merit(*self._mean([fold.trials for fold in self.folds]).T)

    def try_pairs(self, index: int, counts: Sequence[int]) -> np.ndarray:
        """The held-out loss of a stage with so many pairs. Each fold chooses its own."""
        self._each(partial(Fold.try_pairs, index=index, counts=counts))
        return self._mean([fold.trials for fold in self.folds])[:, 0]

    def held_out_shift(self, choice: Choice) -> float:
        """The change of the chosen model's intercept that the held-out rows ask for."""
        self._each(partial(Fold.calibrate, choice=choice))
        return float(self._mean([fold.shift for fold in self.folds]))

    def terms_by_alpha(self, last: int) -> dict[float, list[Term]]:
        """The terms that any fold had at each stage before number ``last``."""
        return {
            alpha: [term for f in self.folds for term in f.terms_at(k)]
            for k, alpha in enumerate(self.alphas[:last])
        }

    def close(self) -> None:
        while self.folds:
            self.folds.pop().run.rows.close()

    def _mean(self, values: list) -> np.ndarray:
        return np.average(values, axis=0, weights=self._shares)

    def _each(self, function: Callable[[Fold], Fold]) -> None:
        self.folds = self._workers.map(function, self.folds)
