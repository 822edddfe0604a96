"""One BLasso run over an infinite dictionary, a round at a time."""

from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..explain.describe import describe_term
from ..learners.base import Context, Learner, Round, Search
from ..losses import Loss
from ..model.path import Stage
from ..model.terms import Term
from .catalogue import Catalogue
from .descent import SMOOTHING, Descent
from .rows import ShardedRows
from .shard import Shard
from .steps import Stepping

#: Each round relaxes alpha by this factor.
DECAY = 0.85
#: With step="auto", one step moves a term's score by at most this share of alpha.
COARSENESS = 0.45
#: A round asks each learner for this many terms times ``Context.breadth``, or for this share
#: of the entered terms if that is more.
LEAST_BUDGET = 24
BUDGET_SHARE = 0.3
#: A greedy search runs every other round below the first of these many entered terms, and twice a
#: round from the second.
EFFORT = (20, 100)
#: A candidate must beat alpha by this share of the coarseness, or no step along it would pay.
MARGIN = 0.25
#: A term outside the model stays in the pool while it scores this share of alpha.
LINGER = 0.9
#: Where the quadratic model has left a term scoring this many times alpha, the run steps again.
ASTRAY = 1.6
MOST_MOVES = 6


class Recipe(NamedTuple):
    """All that defines a run, apart from its rows."""

    context: Context
    learners: Sequence[Learner]
    loss: Loss
    backward: bool
    step: float | None

    def start_searches(self) -> tuple[list[Search], list[Term]]:
        """A new search for each learner, and all their unpenalised terms."""
        searches = [learner.prepare(self.context) for learner in self.learners]
        return searches, list(dict.fromkeys(t for search in searches for t in search.free_terms))

    def check(self, max_terms: int | None) -> None:
        """Refuse bad learners, and unpenalised terms that the limits do not allow."""
        _, free_terms = self.start_searches()
        for term in free_terms:
            if self.context.constraints.sign(term) != 0:
                raise ValueError(
                    "monotonic_cst or interaction_cst cannot be honoured with the unpenalised term "
                    f"{describe_term(term, self.context.schema)!r}: have its learner penalise it."
                )
        if max_terms is not None and len(free_terms) > max_terms:
            raise ValueError(
                f"max_terms={max_terms} is less than the {len(free_terms)} unpenalised terms."
            )


class Run:
    """Starts at the model with no penalised term, and moves to ever smaller alphas."""

    def __init__(self, rows: ShardedRows, recipe: Recipe) -> None:
        self.rows, self.recipe = rows, recipe
        self.searches, free_terms = recipe.start_searches()
        self.descent = Descent(rows, recipe.context, recipe.loss, free_terms)
        self.pool = self.descent.pool
        #: The path is to follow the Lasso's as closely as it can.
        self.exact = recipe.step is not None or all(s.exhaustive for s in self.searches)
        self._resting = False
        self.rows_are_held_out = self.descent.held_out_ratio > 0
        self.catalogue = Catalogue()
        self._counts = np.zeros(2, dtype=int)
        self.sub_fit(0.0)
        #: The run's present alpha: to begin with, the largest at which any term would enter.
        self.alpha = self.first_alpha = float(self.pool.scores().max())
        if not self.descent.has_residual:
            self.alpha = self.first_alpha = 0.0
        unit = recipe.step or self.alpha / self.descent.totals.curvature.mean() or 1.0
        self.pool.columns["steps"] /= unit
        self.pool.unit = unit
        self._first_steps = self.pool.columns["steps"][: self.pool.n_free].T.copy()

    def advance(self, alpha: float, offered: Sequence[Term] | None = None) -> Stage:
        """One round: search, step down to ``alpha``, and take the model there.

        Terms that are ``offered`` take the place of the search.
        """
        if alpha < self.alpha:
            self.descent.round_corners(SMOOTHING)
            effort = 2 if self.exact else bisect(EFFORT, len(self.pool.entered))
            twice = effort == 2 and offered is None
            self._resting = effort == 0 and not self._resting
            for target in (np.sqrt(self.alpha) * np.sqrt(alpha), alpha) if twice else (alpha,):
                bar = target if self.exact else target * (1 + MARGIN * COARSENESS)
                if offered is not None:
                    self.pool.admit(offered, bar)
                elif not self._resting:
                    self.sub_fit(bar * DECAY if effort == 0 else bar)
                self.take_steps(target)
                self.drop_dead_terms()
        return self.snapshot(alpha)

    def sub_fit(self, alpha: float, budget: int | None = None) -> None:
        """Admit the learners' terms that beat alpha."""
        pool, entered = self.pool, self.pool.entered
        least = LEAST_BUDGET * self.recipe.context.breadth
        budget = budget or max(least, int(BUDGET_SHARE * len(entered)))
        terms = [pool.terms[j] for j in entered.tolist()]
        state = Round(alpha, budget, terms, pool.coef[:, entered])
        pool.admit([t for s in self.searches for t in s.propose(self.rows, state)], alpha)

    def take_steps(self, alpha: float, coarseness: float = COARSENESS) -> None:
        """Step down to ``alpha`` over the pool."""
        recipe = self.recipe
        how = Stepping(recipe.backward, recipe.step is not None, coarseness)
        for _ in range(MOST_MOVES):
            move = self.descent.descend(max(self.alpha, alpha), alpha, how)
            self.alpha = alpha
            self._counts += move.forward, move.backward
            if recipe.loss.quadratic or how.fixed or self.pool.scores().max() < ASTRAY * alpha:
                return

    def settle(self, alpha: float, rough: bool = False) -> None:
        """Move to the Lasso over the pool's terms alone, at a larger or a smaller alpha."""
        descent, self.alpha = self.descent, alpha
        for _ in range(1 if rough else 30):
            before = descent.objective(alpha)
            descent.descend(alpha, alpha, Stepping(True, False, 0.0))
            gain = (before - descent.objective(alpha)) * max(descent.damping, 1.0)
            if descent.loss.quadratic or gain < 3e-4 * abs(before):
                return

    def drop_dead_terms(self, linger: float = LINGER) -> None:
        """Keep the model's terms, and any that score above ``linger`` times alpha."""
        alive = self.pool.scores() > linger * self.alpha
        alive[: self.pool.n_free] = alive[self.pool.entered] = True
        self.pool.keep(alive)

    def snapshot(self, alpha: float) -> Stage:
        """The present model, with the steps taken since the last snapshot."""
        pool, totals = self.pool, self.descent.totals
        present = np.concatenate([np.arange(1, pool.n_free), pool.entered])
        terms, columns = [pool.terms[j] for j in present.tolist()], pool.columns[present]
        coef, (forward, backward) = pool.coef, self._counts.tolist()
        self._counts[:] = 0
        return Stage(
            alpha=float(alpha),
            ids=self.catalogue.identify(terms, columns),
            coef=coef[:, present] / columns["raw_weight"],
            intercept=coef[:, 0] + self.descent.origin,
            l1_norm=pool.l1_norm,
            train_loss=float(totals.loss),
            validation_loss=float(totals.validation_loss) if self.rows_are_held_out else np.nan,
            forward_steps=forward,
            backward_steps=backward,
        )

    def restore(self, stage: Stage) -> None:
        """Go to a stage whose terms are in this run's catalogue."""
        pool = self.pool
        terms = [self.catalogue.terms[i] for i in stage.ids.tolist()]
        pool.admit(terms, -np.inf)
        positions = {term: j for j, term in enumerate(pool.terms)}
        found = np.array([term in positions for term in terms], dtype=bool)
        at = np.array([positions[term] for term in terms if term in positions], dtype=np.intp)
        steps = np.zeros(pool.coef.shape)
        steps[:, 0] = (stage.intercept - self.descent.origin) / pool.unit
        steps[:, at] = stage.coef[:, found] * pool.columns["raw_weight"][at] / pool.unit
        steps[steps * pool.columns["sign"] < 0] = 0
        if self.recipe.step:  # back onto the lattice of the steps
            steps[:, pool.n_free :] = np.round(steps[:, pool.n_free :])
        self.descent.jump(steps)
        self.alpha = stage.alpha
        self.drop_dead_terms(np.inf)

    def remove(self, unwanted: np.ndarray) -> None:
        """Take these terms out of the pool. If the model held any, it starts again with none.

        What is left of a model can be far worse than no model, and too far for Newton's method.
        """
        pool = self.pool
        restart = pool.coef[:, unwanted].any()
        if restart:
            steps = np.zeros(pool.coef.shape)
            steps[:, : pool.n_free] = self._first_steps
            self.descent.place(steps)
        pool.keep(~unwanted)
        if restart:
            self.descent.jump(steps[:, : len(pool)])

    def noise(self) -> float:
        """By how much fitting one column of pure noise would lower the loss."""
        square = self.rows.sum(Shard.residual_square)
        return float(square / self.descent.totals.curvature.mean() / self.descent.damping / 2)
