"""Choosing alpha, the model's size and its relaxation on held-out rows."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..model.path import Stage
from ..model.terms import Term
from .folds import Workers
from .refinement import refine
from .run import DECAY, Run

#: The search for alpha ends after this many stages that moved and did not lower the held-out loss
#: by the share IMPROVEMENT. Stages of a model above LARGE terms are dear, and count double.
PATIENCE = 3
IMPROVEMENT = 1e-3
LARGE = 600
#: Of two models, one with e times the terms must have a held-out loss that is lower by this share.
PARSIMONY = 0.003
#: Any term at all needs a held-out gain of this many times what one column of noise would bring.
EVIDENCE = 5.0
#: No path goes below this share of its first alpha, nor far past this many terms.
LEAST_ALPHA = 1e-7
MOST_TERMS = 6000
#: Time grows as rows × terms². Unless max_terms is given, validation ends once that passes WORK and
#: the terms pass AMPLE_TERMS. It warns if the last stage still lowered the loss by the share STEEP.
WORK = 8e10
AMPLE_TERMS = 1000
STEEP = 0.005
#: With max_terms, the path runs to this many times as many terms before pruning, plus the first
#: excess, but never more than the second past it.
OVERSHOOT = 4
EXCESS = (20, 500)
#: The relaxations that are tried on a pruned model, and on any other.
PRUNED_AMOUNTS = (0.0, 0.5, 0.75, 0.9, 1.0)
AMOUNTS = (0.25, 0.6, 1.0)
#: Relaxing is tried on every STRIDE-th stage back from the best, up to MOST_RELAXED terms.
STRIDE = 3
MOST_RELAXED = 150


class Goal(NamedTuple):
    """What the user asked for. None is for validation to decide."""

    alpha: float | None
    max_terms: int | None
    relax: float | None


class Choice(NamedTuple):
    """A stage of the path, and how to refine it."""

    stage: int
    size: int | None
    relax: float
    shift: float = 0.0  # of the intercept


class Fold:
    """A run with held-out rows. Methods return it, for the sake of workers in other processes."""

    def __init__(self, start: Callable[[], Run]) -> None:
        self.run = start()
        #: What one column of noise would gain on the held-out rows.
        self.noise = self.run.noise() / self.run.descent.held_out_ratio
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

    def try_out(self, index: int, size: int | None, amounts: Sequence[float]) -> "Fold":
        refined = refine(self.run, self.stages[index], size, amounts, rough=True)
        self.trials = [self._measure(stage) for stage in refined]
        return self

    def calibrate(self, choice: Choice) -> "Fold":
        self.try_out(choice.stage, choice.size, [choice.relax])
        self.shift = self.run.descent.held_out_shift()
        return self

    def _measure(self, stage: Stage) -> tuple[float, int]:
        return self.run.descent.totals.guarded_loss, len(stage.ids)


def schedule(first: float, last: float | None) -> np.ndarray:
    """Falling alphas from ``first``, ending at ``last`` if that is given."""
    if first == 0 or (last or 0) >= first:
        return np.array([last or first])
    end = last or LEAST_ALPHA * first
    count = int(np.ceil(np.log(end / first) / np.log(DECAY) - 1e-6))
    return np.append(first * DECAY ** np.arange(count), end)


def large_enough(n_terms: float, goal: Goal) -> bool:
    """Whether a path may end here, although its alpha has not been reached."""
    if goal.alpha is None and goal.max_terms is not None:
        return n_terms >= min(OVERSHOOT * goal.max_terms + EXCESS[0], goal.max_terms + EXCESS[1])
    if n_terms > MOST_TERMS:
        warnings.warn(
            f"The path was stopped at over {MOST_TERMS} terms, before it reached its best or given "
            "alpha. Set max_terms or a larger alpha to choose a size yourself.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return n_terms > MOST_TERMS


class Validation:
    """The folds, advanced in step along one list of alphas, so that their mean loss stops them."""

    def __init__(self, starts: Sequence[Callable[[], Run]], workers: Workers, goal: Goal) -> None:
        self.workers, self.goal = workers, goal
        self.folds: list[Fold] = workers.map(Fold, starts)
        self.alphas = schedule(max(fold.run.first_alpha for fold in self.folds), goal.alpha)
        self.losses: list[float] = []
        #: The folds' mean guarded loss and size at each stage.
        self._curve: list[np.ndarray] = []

    def follow_path(self, report: Callable[[Stage], None]) -> None:
        best, waited = np.inf, 0
        for index in range(len(self.alphas)):
            if index == len(self.folds[0].stages):
                # Another process is sent the whole run, so it gets several rounds at once.
                alphas = self.alphas[index : index + (8 if self.workers.remote else 1)]
                self.folds = self.workers.map(partial(Fold.advance, alphas=alphas), self.folds)
            stages = [fold.stages[index] for fold in self.folds]
            self.losses.append(sum(stage.validation_loss for stage in stages) / len(stages))
            self._curve.append(np.mean([fold.curve[index] for fold in self.folds], axis=0))
            report(stages[0])
            loss, size = self._curve[-1]
            if loss < best - IMPROVEMENT * self._scale():
                best, waited = loss, 0
            elif any(stage.forward_steps for stage in stages):
                waited += 2 if size > LARGE else 1
            if (self.goal.alpha is None and waited >= PATIENCE) or large_enough(size, self.goal):
                return
            if self._out_of_work():
                return

    def _out_of_work(self) -> bool:
        loss, size = self._curve[-1]
        limit = max(AMPLE_TERMS, np.sqrt(WORK / self.folds[0].run.recipe.context.n_rows))
        if self.goal.alpha is not None or self.goal.max_terms is not None or size <= limit:
            return False
        if len(self._curve) > 1 and self._curve[-2][0] - loss > STEEP * abs(loss):
            warnings.warn(
                f"To save time the path was stopped at about {size:.0f} terms, while the held-out "
                "loss was still falling. Set max_terms to allow a larger model.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return True

    def choose(self) -> Choice:
        """The best stage, and the best way to refine it or an earlier one."""
        goal, (losses, sizes) = self.goal, np.transpose(self._curve)
        cap = np.inf if goal.max_terms is None else goal.max_terms
        # Neighbouring stages are nearly one model, so averaging them removes only noise.
        smooth = np.convolve(np.pad(losses, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        merits = self._merit(smooth, sizes)
        index = len(losses) - 1 if goal.alpha is not None else int(np.nanargmin(merits))
        noise = np.mean([fold.noise for fold in self.folds]) / len(self.folds)
        if goal.alpha is None and not losses[0] - np.nanmin(losses) > EVIDENCE * noise:
            return Choice(0, goal.max_terms, goal.relax or 0.0)
        choice = Choice(index, goal.max_terms, goal.relax or 0.0)
        if goal.relax == 0 and sizes[index] <= cap:
            return choice
        if goal.relax or (sizes[index] > cap and goal.alpha is not None):
            return self._try_refinements(index, choice, np.inf)
        # The best stage that needs no refinement is the one to beat.
        plain = (
            index if sizes[index] <= cap else int(np.where(sizes > cap, np.inf, merits).argmin())
        )
        merit = float(self._merit(losses[plain], sizes[plain]))
        return self._try_refinements(index, choice._replace(stage=plain), merit)

    def _try_refinements(self, index: int, choice: Choice, best: float) -> Choice:
        """With less shrinkage an earlier stage may do better: walk back while that holds."""
        goal = self.goal
        for earlier in range(index, 0, -STRIDE) if goal.alpha is None else [index]:
            size = self._curve[earlier][1]
            pruned = goal.max_terms is not None and size > goal.max_terms
            amounts: Sequence[float] = PRUNED_AMOUNTS if pruned else AMOUNTS
            if goal.relax is not None:
                amounts = (goal.relax,)
            elif size > MOST_RELAXED and not pruned:
                break
            trial = partial(Fold.try_out, index=earlier, size=goal.max_terms, amounts=amounts)
            self.folds = self.workers.map(trial, self.folds)
            merits = self._merit(*np.mean([fold.trials for fold in self.folds], axis=0).T)
            if merits.min() < best:
                best = merits.min()
                choice = Choice(earlier, goal.max_terms, amounts[int(merits.argmin())])
            elif earlier < index or not merits.min() < best + 2 * PARSIMONY * self._scale():
                break
        return choice

    def calibrate(self, choice: Choice) -> Choice:
        """Set a median's or quantile's intercept on the held-out rows.

        A rounded corner pushes a quantile outward, and fitting the noise pulls it inward.
        """
        descent = self.folds[0].run.descent
        cornered = descent.rounded and descent.loss.task == "regression" and descent.has_residual
        if self.goal.alpha is not None or not cornered:
            return choice
        self.folds = self.workers.map(partial(Fold.calibrate, choice=choice), self.folds)
        return choice._replace(shift=float(np.mean([fold.shift for fold in self.folds])))

    def _scale(self) -> float:
        """What small changes of the loss are shares of: the least loss so far.

        Or less, if no model can lower most of it, as with outliers under a robust loss.
        """
        least = min(loss for loss, _ in self._curve)
        return min(abs(least), 4 * (self._curve[0][0] - least))

    def _merit(self, loss: Any, size: Any) -> np.ndarray:
        return loss + PARSIMONY * self._scale() * np.log1p(size)

    def terms_by_alpha(self, last: int) -> dict[float, list[Term]]:
        """The terms that any fold had at each stage before number ``last``."""
        return {
            alpha: [f.run.catalogue.terms[i] for f in self.folds for i in f.stages[k].ids.tolist()]
            for k, alpha in enumerate(self.alphas[: max(last, 0)])
        }
