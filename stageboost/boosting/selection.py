"""Choosing alpha, the model's size and its relaxation on held-out rows."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..model.path import Stage
from . import run as runs
from .folds import Workers
from .refinement import refine
from .run import Run

#: The search for alpha ends after this many stages that moved and did not lower the held-out loss
#: by the share IMPROVEMENT.
PATIENCE = 4
IMPROVEMENT = 5e-4
#: No path goes below this share of its first alpha, nor far past this many terms.
LEAST_ALPHA = 1e-7
MOST_TERMS = 6000
#: With max_terms, the path runs to this many times as many terms, and some more, before pruning.
OVERSHOOT = 4
AMOUNTS = (0.0, 0.5, 0.75, 0.9, 1.0)


class Goal(NamedTuple):
    """What the user asked for. None is for validation to decide."""

    alpha: float | None
    max_terms: int | None
    relax: float | None


class Choice(NamedTuple):
    """A stage of the path, and how to refine it."""

    index: int
    size: int | None
    relax: float


class Fold:
    """A run with held-out rows, and its stages. Methods return it, for a worker in another process."""

    def __init__(self, start: Callable[[], Run]) -> None:
        self.run = start()
        self.stages: list[Stage] = []
        self.losses: list[list[float]] = []

    def advance(self, alphas: Sequence[float]) -> "Fold":
        self.stages += [self.run.advance(alpha) for alpha in alphas]
        return self

    def try_out(self, trials: Sequence[tuple[int, int | None, Sequence[float]]]) -> "Fold":
        self.losses = [
            [stage.validation_loss for stage in refine(self.run, self.stages[index], size, amounts)]
            for index, size, amounts in trials
        ]
        return self


def schedule(first: float, last: float | None) -> np.ndarray:
    """Falling alphas from ``first``, ending at ``last`` if that is given."""
    if first == 0 or (last or 0) >= first:
        return np.array([last or first])
    end = last or LEAST_ALPHA * first
    count = int(np.ceil(np.log(end / first) / np.log(runs.DECAY) - 1e-6))
    return np.append(first * runs.DECAY ** np.arange(count), end)


def large_enough(n_terms: float, goal: Goal) -> bool:
    """Whether a path may end here, although its alpha has not been reached."""
    if goal.alpha is None and goal.max_terms is not None:
        return n_terms >= min(OVERSHOOT * goal.max_terms + 20, MOST_TERMS)
    if n_terms > MOST_TERMS:
        warnings.warn(
            f"The path was stopped at over {MOST_TERMS} terms, before it reached its best or given "
            "alpha. Set max_terms or a larger alpha to choose a size yourself.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return n_terms > MOST_TERMS


class Validation:
    """The folds, advanced in step along one list of alphas so that their mean loss can stop them."""

    def __init__(self, starts: Sequence[Callable[[], Run]], workers: Workers, goal: Goal) -> None:
        self.workers, self.goal = workers, goal
        self.folds: list[Fold] = workers.map(Fold, starts)
        self.alphas = schedule(max(fold.run.first_alpha for fold in self.folds), goal.alpha)
        self.losses: list[float] = []
        self.sizes: list[float] = []

    def follow_path(self, report: Callable[[Stage], None]) -> None:
        best, waited = np.inf, 0
        for index in range(len(self.alphas)):
            if index == len(self.folds[0].stages):
                # Another process is sent the whole run, so it gets several rounds at once.
                alphas = self.alphas[index : index + (8 if self.workers.remote else 1)]
                self.folds = self.workers.map(partial(Fold.advance, alphas=alphas), self.folds)
            stages = [fold.stages[index] for fold in self.folds]
            self.losses.append(float(np.mean([stage.validation_loss for stage in stages])))
            self.sizes.append(float(np.mean([len(stage.ids) for stage in stages])))
            report(stages[0])
            if self.losses[-1] < best - IMPROVEMENT * abs(self.losses[-1]):
                best, waited = self.losses[-1], 0
            else:
                waited += any(stage.forward_steps for stage in stages)
            if self.goal.alpha is None and waited >= PATIENCE:
                return
            if large_enough(self.sizes[-1], self.goal):
                return

    def choose(self) -> Choice:
        goal = self.goal
        index = len(self.losses) - 1 if goal.alpha is not None else int(np.nanargmin(self.losses))
        amounts = AMOUNTS if goal.relax is None else (goal.relax,)
        if goal.max_terms is None:
            return Choice(index, None, amounts[0])
        trials = [(index, goal.max_terms, amounts)]
        self.folds = self.workers.map(partial(Fold.try_out, trials=trials), self.folds)
        losses = np.mean([fold.losses[0] for fold in self.folds], axis=0)
        return Choice(index, goal.max_terms, amounts[int(np.argmin(losses))])
