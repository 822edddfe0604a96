"""BLasso (Zhao and Yu, 2007) over an infinite dictionary."""

from collections.abc import Sequence

import numpy as np

from ..learners.base import Round
from ..learners.smooths.learner import BlockSearch
from ..model.path import Stage
from ..model.terms import Term
from . import policy
from .catalogue import Catalogue
from .descent import Descent
from .pool import Pool
from .progress import Progress
from .recipe import Recipe
from .rows.interface import ShardedRows
from .rows.profiles import find_unseen_values
from .rows.ranges import find_short_ranges, within
from .rows.scores import Scores
from .rows.shard import Shard
from .sampling import Sampling
from .smooths.smoother import Smoother
from .steps import Stepping


class Run:
    """Starts at the model with no penalised term, and moves to ever smaller alphas."""

    def __init__(self, rows: ShardedRows, recipe: Recipe, progress: Progress | None = None) -> None:
        self.rows, self.recipe, self.catalogue = rows, recipe, Catalogue()
        self.searches, free_terms = recipe.start_searches()
        self.exhaustive = all(search.exhaustive for search in self.searches)
        exact = self.exhaustive or recipe.step is not None
        self.effort = policy.Effort(exact, recipe.max_terms is not None, recipe.context.n_outputs)
        #: It may take short cuts while alpha is far above the noise in the scores.
        self._approximates = not exact and recipe.context.standardize
        self.sampling = Sampling(
            recipe.context.n_rows, recipe.context.effective_rows, self._approximates
        )
        if self.sampling.pays:
            rows.update(Shard.shuffle)
        self.scores = Scores(rows, recipe.loss, recipe.context.n_outputs)
        holds_out = bool(self.scores.held_out_ratio)
        unseen = holds_out and find_unseen_values(rows, recipe.context)
        self._ranges = find_short_ranges(rows, recipe.context) if holds_out else {}
        self.pool = Pool(self.scores, recipe.context, free_terms, exact, unseen)
        self.descent = Descent(self.pool)
        blocks = [search for search in self.searches if isinstance(search, BlockSearch)]
        self.smoother = Smoother(self.pool, recipe, blocks, progress)
        self._counts = np.zeros(2, dtype=int)
        #: The present alpha: to begin with, the largest at which any term would enter.
        self.alpha = self.first_alpha = self._start()
        self.pool.set_unit(recipe.step or self.alpha / self.scores.totals.curvature.mean() or 1.0)
        self.first_steps = self.pool.steps[:, : self.pool.n_free]

    def advance(
        self,
        alpha: float,
        offered: Sequence[Term] = (),
        search: bool = True,
        catch_up: bool = False,
    ) -> Stage:
        """Follow the path down to ``alpha``. Some terms may be ``offered`` unsought."""
        pool, effort = self.pool, self.effort
        if not alpha < self.alpha:
            return self.record(alpha)
        self.scores.round_corners()
        if catch_up:
            aims = effort.catching_up(self.alpha, alpha)
        else:
            aims = effort.rounds(self.alpha, alpha, len(pool.entered), search)
        for aim in aims:
            self.descent.sample_grams(self.sampling.for_grams(len(pool), self.descent.damping))
            budget = aim.breadth * effort.budget(len(pool.entered))
            found = self.sub_fit(aim.bar, budget, share=self._share(aim.bar)) if budget else []
            pool.admit([*offered, *found], aim.bar)
            offered = ()
            self.step_to(aim.alpha, policy.COARSENESS, effort.exact)
            pool.dismiss(policy.LINGER * aim.alpha)
        return self.record(alpha)

    def sub_fit(
        self,
        bar: float,
        budget: int | None = None,
        reworked: Sequence[Term] = (),
        share: float = 1.0,
    ) -> list[Term]:
        """The forward step's search: each learner's best terms for the present residual.

        The learners need read only this ``share`` of the rows.
        """
        pool, entered = self.pool, self.pool.entered
        terms = [pool.terms[j] for j in entered.tolist()]
        budget = budget or self.effort.budget(len(terms))
        reworked = [term for term in reworked if term in terms]
        state = Round(bar, budget, terms, pool.coef[:, entered], reworked, share)
        found = [term for search in self.searches for term in search.propose(self.rows, state)]
        if self._ranges:
            found = list(within(self._ranges, found))
        # A search may pass over an entered term that another class could use.
        return found + terms if self.effort.exact else found

    def step_to(self, target: float, coarseness: float, thorough: bool = True) -> None:
        """Step backward where that pays, and otherwise forward, until alpha relaxes to target."""
        recipe, fixed = self.recipe, self.recipe.step is not None
        for _ in range(policy.THOROUGH_MOVES if thorough else policy.MOST_MOVES):
            start = max(self.alpha, target)
            how = Stepping(start, target, recipe.backward, fixed, coarseness, thorough)
            move = self.descent.descend(how)
            self.alpha = target
            self._counts += move.forward, move.backward
            if self.pool.knows_loss or fixed or self.pool.largest_score() < policy.ASTRAY * target:
                break
        self.smoother.follow()

    def record(self, alpha: float) -> Stage:
        """The present model, with the steps taken since the last record."""
        self.scores.estimate()
        pool, totals = self.pool, self.scores.totals
        present = np.concatenate([np.arange(1, pool.n_free), pool.entered])
        _, weight, _, *statistics = (column[present] for column in pool.facts)
        coef, (forward, backward) = pool.coef, self._counts.tolist()
        self._counts[:] = 0
        cuts = self.scores.cut_points
        first_cut = cuts[0] if len(cuts) else 0.0  # it goes into the intercept
        return Stage(
            alpha=float(alpha),
            ids=self.catalogue.identify([pool.terms[j] for j in present.tolist()], statistics),
            coef=coef[:, present] / weight,
            intercept=coef[:, 0] + self.scores.origin - first_cut,
            l1_norm=pool.l1_norm,
            train_loss=float(totals.loss),
            validation_loss=float(totals.validation_loss) if self.scores.held_out_ratio else np.nan,
            forward_steps=forward,
            backward_steps=backward,
            blocks=self.smoother.fits(),
            cut_points=tuple((cuts - first_cut).tolist()),
        )

    def score_error(self) -> float:
        """The standard error of a term's score; infinite where no short cut may rest on that."""
        variance = self.scores.residual_square() / self.recipe.context.n_outputs
        return float(np.sqrt(variance)) if self._approximates else np.inf

    def restore(self, stage: Stage) -> None:
        """Go to a stage whose terms are in this run's catalogue."""
        terms = self.catalogue.terms_of(stage)
        self.pool.load(terms, stage.coef, stage.intercept, self.recipe.step is not None)
        self.smoother.load(stage.blocks)
        self.descent.start_afresh()
        self.pool.dismiss(np.inf)
        self.alpha = stage.alpha

    def _start(self) -> float:
        """Fit the unpenalised terms, and return the alpha at which another would enter."""
        self.descent.start()
        #: A path with smooths begins with this stage, which has none yet.
        self.bare = self.record(0.0) if self.smoother.fittings else None
        self.smoother.start(self.recipe.priors)
        searched, needed = 0.0, self._share(np.inf)
        while searched < needed:  # the weaker the best term, the more rows it takes to be sure of
            self.pool.admit(self.sub_fit(0.0, share=needed), 0.0)
            searched, needed = needed, self._share(self.pool.largest_score())
        return self.pool.largest_score() if self.scores.has_residual else 0.0

    def _share(self, bar: float) -> float:
        """Of the rows, to search for terms that score above ``bar``."""
        return self.sampling.for_search(self.score_error(), bar) if self.sampling.pays else 1.0
