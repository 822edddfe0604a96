"""A run's smooths: chosen, and then kept at their best while the Lasso's terms move.

Each round takes the loss's quadratic model, chooses the blocks and priors for it, and steps to its
best coefficients. That is the performance iteration of Gu (1992), or penalised quasi-likelihood.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from math import inf

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ...learners.smooths.bases import Block
from ...learners.smooths.learner import BlockSearch
from ..pool import Pool
from ..progress import Progress
from ..recipe import Recipe
from ..rows.scores import SMOOTHING
from .budget import Budget
from .evidence import Companions, Evidence
from .fitting import LEAST_DISPERSION, Fitting
from .priors import Prior
from .selection import Selection, retuned
from .terms import BlockFit

#: The priors have settled once the dispersion changes by less than this share, and choosing them
#: again gains less than this much log marginal likelihood.
STEADY, SETTLED = 0.02, 0.1
#: The most rounds of revising; of exploring; and of the two in turn.
REVISIONS, EXPLORATIONS, CYCLES = 20, 25, 3
#: Newton's method ends with a step of this squared length in standard errors: on the way, and last.
ROUGH, FINE = 0.3, 1e-5
#: It takes at most so many steps in a round, and otherwise the second number.
ROUND_STEPS, MOST_STEPS = 20, 200

Choose = Callable[[Selection, Evidence], Evidence]


class Smoother:
    """Without a learner of blocks it has no ``fittings``, and does nothing."""

    def __init__(
        self, pool: Pool, recipe: Recipe, searches: Sequence[BlockSearch], progress: Progress | None
    ) -> None:
        self._pool, self._scores, self._recipe, self._progress = pool, pool.scores, recipe, progress
        outputs = range(recipe.context.n_outputs if searches else 0)
        self.fittings = [Fitting(pool, recipe, output) for output in outputs]
        self._selections = [Selection(recipe.context, searches) for _ in outputs]
        #: The loss when the priors were last chosen, and when the blocks were last at their best.
        self._tuned_at = self._fitted_at = inf
        self._first_loss = self._scores.totals.loss

    @property
    def priors(self) -> list[Mapping[Block, Prior]]:
        return [fitting.priors for fitting in self.fittings]

    @property
    def n_terms(self) -> int:
        return sum(block.n_terms for own in self.priors for block in own)

    def start(self, priors: Sequence[Mapping[Block, Prior]] | None) -> None:
        """From the priors that all the rows chose or, if there are none yet, by choosing."""
        if not (self.fittings and self._scores.has_residual):
            return
        if priors is None:
            self.select()
            return
        for fitting, own in zip(self.fittings, priors, strict=True):
            fitting.priors = own
        self._converge(self._companions(), ROUGH)
        self._tuned_at = self._fitted_at

    def select(self) -> None:
        """Let blocks enter and leave, and fit them."""
        companions, rounding = self._companions(), self._scores.rounding
        self._repeat(Selection.revise, companions, REVISIONS)
        for _ in range(CYCLES):
            if not self._repeat(Selection.explore, companions, EXPLORATIONS):
                break
            self._repeat(Selection.revise, companions, REVISIONS)
        # A rounded corner biases a quantile, as a kernel does whose best width falls so with the
        # rows. But priors chosen under a sharp one would pass through ever more of the points.
        self._round_corners(min(rounding, 2 * self._recipe.context.n_rows**-0.4))
        self._converge(companions, FINE)

    def follow(self) -> None:
        """Refit, if the Lasso's steps have changed the loss enough to matter."""
        if self._has_moved(self._fitted_at, STEADY / 10):
            self.refit()

    def refit(self) -> None:
        """After the Lasso's terms have moved. No block enters or leaves."""
        if any(self.priors):
            companions = self._companions()
            if self._has_moved(self._tuned_at, STEADY):
                self._round(lambda _, one: retuned(one, one.blocks, leaving=False), companions)
            self._converge(companions, ROUGH)

    def fits(self) -> tuple[BlockFit, ...]:
        return tuple(fit for fitting in self.fittings for fit in fitting.fits())

    def load(self, fits: Sequence[BlockFit]) -> None:
        for fitting in self.fittings:
            fitting.load(fits)

    def _companions(self) -> list[Companions]:
        return [fitting.companions() for fitting in self.fittings]

    def _has_moved(self, earlier: float, share: float) -> bool:
        loss = self._scores.totals.loss
        return abs(loss - earlier) > share * abs(loss)

    def _repeat(self, choose: Choose, companions: list[Companions], most: int) -> int:
        """Rounds, until one changes nothing. Returns how many did change something."""
        for count in range(most):
            self._round_corners(SMOOTHING)
            if not self._round(choose, companions):
                return count
            if self._progress:
                self._progress.report_smooths(self.n_terms)
        return most

    def _round_corners(self, share: float) -> None:
        """Without noise the loss falls for ever, but its corner must not sharpen for ever."""
        if self._scores.totals.loss > np.sqrt(LEAST_DISPERSION) * self._first_loss:
            self._scores.round_corners(share)

    def _round(self, choose: Choose, companions: list[Companions]) -> bool:
        """Choose each output's priors, and step. Says whether anything changed that matters."""
        changed = False
        for fitting, selection, own in zip(
            self.fittings, self._selections, companions, strict=True
        ):
            selection.budget, dispersion = self._budget(fitting), fitting.dispersion()
            before = fitting.evidence(own)
            after = model = choose(selection, before)
            fitting.priors = {block: after.priors[block] for block in after.blocks}
            for _ in range(ROUND_STEPS):
                if fitting.step(model) < ROUGH or model.sums.exact:
                    break
                model = fitting.evidence(own, again=True)
            self._scores.estimate()
            same = set(after.blocks) == set(before.blocks) and after.merit < before.merit + SETTLED
            changed |= not same or abs(fitting.dispersion() / dispersion - 1) > STEADY
        self._tuned_at = self._scores.totals.loss
        return changed

    def _budget(self, fitting: Fitting) -> Budget:
        """What is left for one output. Classes share the terms evenly."""
        pool, (terms, pairs, columns) = self._pool, self._recipe.budgets
        taken = [pool.terms[j].features for j in [*range(1, pool.n_free), *pool.entered]]
        if terms < inf:
            terms = len(range(fitting.output, int(terms) - len(taken), len(self.fittings)))
        others = (block for one in self.fittings if one is not fitting for block in one.priors)
        return Budget(terms, pairs, columns, taken + [b.features for b in others if b.n_terms])

    def _converge(self, companions: list[Companions], tolerance: float) -> None:
        """Newton's method on each output in turn, until all are at their best."""
        # Classes can drift together, and steps crawl along a corner, long after it matters.
        if len(companions) > 1 or self._scores.rounded:
            tolerance = max(tolerance, ROUGH / 10)
        for count in range(MOST_STEPS):
            pairs = zip(self.fittings, companions, strict=True)
            lengths = [one.step(one.evidence(own, again=count > 0)) for one, own in pairs]
            if max(lengths) < tolerance:
                break
        else:
            warnings.warn(
                f"The smooths did not converge in {MOST_STEPS} steps. Does y have next to no "
                "noise, so that the features separate its classes or put its events in order?",
                ConvergenceWarning,
                stacklevel=2,
            )
        self._fitted_at = self._scores.totals.loss
