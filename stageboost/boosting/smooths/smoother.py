"""A run's blocks: their part of the scores, kept at its best while the Lasso's terms move.

Each round takes the loss's quadratic model, chooses the priors for it, and steps to its best
coefficients. That is the performance iteration of Gu (1992), or penalised quasi-likelihood.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from math import inf

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ...learners.smooths.bases import Block, TermBasis
from ...learners.smooths.learner import BlockSearch
from ..pool import Pool
from ..progress import Progress
from ..recipe import Recipe
from .evidence import Companions, Evidence
from .priors import Prior, cautious
from .selection import Budget, Selection, retuned
from .sums import Sums, add_blocks, difference
from .terms import BlockFit

#: The Lasso's largest terms move with the blocks, up to so many. The others stay as they are.
MOST_COMPANIONS = 100
#: A model without noise is fitted as if this share of the first residual's variance were left.
LEAST_DISPERSION = 1e-8
#: The priors have settled once the dispersion changes by less than this share, and choosing them
#: again gains less than this much log marginal likelihood.
STEADY, SETTLED = 0.02, 0.1
#: The most rounds of revising; of exploring; and of the two in turn.
REVISIONS, EXPLORATIONS, CYCLES = 20, 25, 3
#: Newton's method ends with a step of this squared length, in standard errors: on the way, and last.
ROUGH, FINE, MOST_STEPS = 0.3, 1e-5, 200

Priors = Sequence[Mapping[Block, Prior]]


class Smoother:
    """Its lists have an entry for each output. Without a learner of blocks it does nothing."""

    def __init__(self, pool: Pool, recipe: Recipe, searches: Sequence[BlockSearch], progress: Progress | None) -> None:
        self._progress = progress
        self._pool, self._scores, self._recipe = pool, pool.scores, recipe
        self.active, self._outputs = (
            bool(searches),
            range(recipe.context.n_outputs * bool(searches)),
        )
        self._selections = [Selection(recipe.context, searches) for _ in self._outputs]
        self.priors: list[Mapping[Block, Prior]] = [{} for _ in self._outputs]
        self._coef: list[dict[Block, np.ndarray]] = [{} for _ in self._outputs]
        self._edf: list[dict[Block, float]] = [{} for _ in self._outputs]
        self._first_dispersions: dict[int, float] = {}
        self._grams: dict = {}

    @property
    def n_terms(self) -> int:
        return sum(block.n_terms for own in self.priors for block in own)

    def start(self, priors: Priors | None) -> None:
        """From the priors that all the rows chose or, if there are none yet, by choosing."""
        if not (self.active and self._scores.has_residual):
            return
        if priors is None:
            self.select()
        else:
            self.priors = list(priors)
            self._sweep(self._companions(), ROUGH)

    def refit(self, tolerance: float = ROUGH) -> None:
        """After the Lasso's terms have moved. No block enters or leaves."""
        if any(self.priors):
            companions = self._companions()
            self._round(companions, _retune)
            self._sweep(companions, tolerance)

    def select(self) -> None:
        """Let blocks enter and leave, and fit them."""
        companions, selections = self._companions(), self._selections
        for _ in range(CYCLES):
            self._revise(companions)
            rounds = 0
            while (
                selections[0].explores
                and rounds < EXPLORATIONS
                and self._round(companions, Selection.explore)
            ):
                rounds += 1
            if not rounds:
                break
        else:
            self._revise(companions)
        self._sweep(companions, FINE)

    def _revise(self, companions: list[Companions]) -> None:
        for _ in range(REVISIONS):
            self._scores.round_corners(self._rounding)
            if not self._round(companions, Selection.revise):
                return

    @property
    def _rounding(self) -> float:
        """Of a corner of the loss. A kernel's width should fall as the fifth root of the rows."""
        return min(self._scores.rounding, 2 * self._recipe.context.n_rows**-0.4)

    def _round(
        self, companions: list[Companions], choose: Callable[[Selection, Evidence], Evidence]
    ) -> bool:
        """Choose each output's priors, and step. Says whether anything changed that matters."""
        changed = False
        for k, selection in enumerate(self._selections):
            selection.budget = self._budget(k)
            before = self._evidence(k, companions[k])
            after = choose(selection, before)
            if after is before and choose is Selection.explore:
                continue
            self.priors[k] = {block: after.priors[block] for block in after.blocks}
            self._newton(k, companions[k], ROUGH, after)
            self._scores.estimate()
            steady = abs(self._dispersion(k, self._stiffness()) / before.dispersion - 1) < STEADY
            same = set(after.blocks) == set(before.blocks) and after.merit < before.merit + SETTLED
            changed |= not (steady and same)
        if self._progress and choose is not _retune:
            self._progress.report_smooths(self.n_terms)
        return changed

    def _budget(self, output: int) -> Budget:
        """Classes share the terms evenly."""
        pool, (terms, pairs, columns) = self._pool, self._recipe.budgets
        taken = [pool.terms[j].features for j in [*range(1, pool.n_free), *pool.entered]]
        if terms < inf:
            terms = len(range(output, int(terms) - len(taken), len(self._outputs)))
        taken += [block.features for k in self._outputs if k != output for block in self.priors[k]]
        return Budget(terms, pairs, columns, taken)

    def _companions(self) -> list[Companions]:
        return [self._companions_of(k) for k in self._outputs]

    def _companions_of(self, output: int) -> Companions:
        pool, recipe = self._pool, self._recipe
        sizes = np.abs(pool.coef[output, pool.n_free :])
        # ε-boosting's coefficients are whole numbers of steps, and must stay so.
        count = min(MOST_COMPANIONS, np.count_nonzero(sizes)) * (
            recipe.backward and not recipe.step
        )
        entered = np.sort(np.argsort(-sizes, kind="stable")[:count]) + pool.n_free
        at = np.append(np.arange(pool.n_free), entered)
        penalised, weight = at >= pool.n_free, pool.facts.weight[at]
        block = Block((TermBasis(tuple(pool.terms[j] for j in at)),))
        scores, signs = pool.inner[output, at] * weight, np.sign(pool.coef[output, at])
        # A term that rescaling has taken too far would be paid to grow, and so has no penalty.
        held = np.where(penalised & (scores * signs > 0), scores, 0.0)
        return Companions(block, at, held, signs * penalised, np.empty(0))

    def _evidence(self, output: int, companions: Companions) -> Evidence:
        """The quadratic model where the scores stand."""
        pool, scores, priors = self._pool, self._scores, self.priors[output]
        scores.lift_floor()
        kept = {companions.block, *priors} if scores.loss.quadratic else set()
        self._grams = {pair: gram for pair, gram in self._grams.items() if kept.issuperset(pair)}
        stiffness = self._stiffness()
        sums = Sums(scores, output, self._coef[output], stiffness, self._grams)
        coef = (pool.coef[output] / pool.facts.weight)[companions.positions]
        return Evidence.of(
            sums, self._dispersion(output, stiffness), companions._replace(coef=coef), priors
        )

    def _stiffness(self) -> float:
        """The loss's mean curvature over that which the steps use, which at a corner is too much."""
        scores = self._scores
        if not (scores.rounded and (square := scores.residual_square())):
            return 1.0
        before = scores.totals
        nudge = np.sqrt(square) / before.curvature  # the intercept's standard error
        scores.move(nudge)
        slope = (before.residual - scores.totals.residual) / nudge
        scores.move(-nudge)
        return float(np.clip(slope / before.curvature, 0.05, 1)[0])

    def _dispersion(self, output: int, stiffness: float) -> float:
        """The variance of a column's score over its curvature, which suits any loss and weights."""
        scores, n_rows = self._scores, self._recipe.context.n_rows
        plain = scores.residual_square(output) / scores.totals.curvature[output]
        first = self._first_dispersions.setdefault(output, plain)
        # Classes and times can be separated. Their residuals then vanish, though chance does not.
        if scores.loss.task in ("classification", "survival"):
            return first / stiffness
        spent = self._pool.n_free + len(self._pool.entered) + sum(self._edf[output].values())
        return max(plain * n_rows / max(n_rows - spent, 1), LEAST_DISPERSION * first) / stiffness

    def _sweep(self, companions: list[Companions], tolerance: float) -> None:
        """Newton's method on each output in turn, until all are at their best."""
        # Classes can drift together for long while no prediction changes, so they stop sooner.
        tolerance = tolerance if len(companions) == 1 else max(tolerance, ROUGH / 10)
        for _ in range(MOST_STEPS):
            lengths = [self._step(k, self._evidence(k, companions[k])) for k in self._outputs]
            if max(lengths) < tolerance:
                return
        warnings.warn(
            f"The smooths did not converge in {MOST_STEPS} steps. If some feature separates the "
            "classes or orders the events perfectly, its effect is infinite.",
            ConvergenceWarning,
            stacklevel=2,
        )

    def _newton(
        self, output: int, companions: Companions, tolerance: float, evidence: Evidence
    ) -> None:
        for _ in range(REVISIONS):
            if self._step(output, evidence) < tolerance or self._scores.loss.quadratic:
                return
            evidence = self._evidence(output, companions)

    def _step(self, output: int, evidence: Evidence) -> float:
        """Go towards the model's best, as far as the true loss agrees.

        Returns the whole step's squared length in standard errors, or infinity if it was cut short.
        """
        pool, scores, companions = self._pool, self._scores, evidence.companions
        coef = self._coef[output]
        change, linear, quadratic = evidence.sums.change_to(evidence.coefficients())
        moves = change.pop(companions.block) * pool.facts.weight[companions.positions] / pool.unit
        start, before, gone = pool.steps, scores.totals.smooth_loss, 0.0
        for share in 0.5 ** np.arange(40):
            scores.rows.update(
                add_blocks, output, {b: (share - gone) * own for b, own in change.items()}
            )
            steps, gone, at = start.copy(), share, (output, companions.positions)
            moved = start[at] + share * moves
            stopped = (companions.signs != 0) & (
                moved * companions.signs < 1e-7 * np.abs(start[at])
            )
            steps[at] = np.where(stopped, 0.0, moved)
            pool.place(steps)
            # The penalty is convex, so the objective falls unless the loss curves far more than its model.
            curving = scores.totals.smooth_loss - before + share * linear
            if (
                scores.loss.quadratic
                or curving
                <= 0.75 * share * quadratic + 1e-3 * evidence.dispersion + 1e-13 * abs(before)
            ):
                break
        kept = evidence.blocks if gone == 1 else list(change)
        self._coef[output] = {b: coef.get(b, 0.0) + gone * change[b] for b in kept}
        self._edf[output] = {block: evidence.edf(block) for block in evidence.blocks}
        return quadratic / evidence.dispersion if gone == 1 else inf

    def for_bands(self, output: int) -> Evidence:
        """The model under cautious priors."""
        evidence = self._evidence(output, self._companions_of(output))
        priors = {
            block: evidence.without([block]).best_prior(block, cautious(evidence.priors[block]))
            for block in evidence.blocks
        }
        return Evidence.of(evidence.sums, evidence.dispersion, evidence.companions, priors)

    def fits(self) -> tuple[BlockFit, ...]:
        """The blocks as they stand."""
        return tuple(
            BlockFit(k, block, coef, self._edf[k].get(block, 0.0), self.priors[k].get(block))
            for k in self._outputs
            for block, coef in self._coef[k].items()
        )

    def load(self, fits: Sequence[BlockFit]) -> None:
        for k in self._outputs:
            own, old = [fit for fit in fits if fit.output == k], self._coef[k]
            new = self._coef[k] = {fit.block: fit.coef for fit in own}
            self._edf[k] = {fit.block: fit.edf for fit in own}
            self.priors[k] = {fit.block: fit.prior for fit in own if fit.prior}
            self._scores.rows.update(add_blocks, k, difference(new, old))
        if self.active:
            self._scores.rescore()


def _retune(_: Selection, evidence: Evidence) -> Evidence:
    return retuned(evidence, evidence.blocks, leaving=False)
