"""One output's blocks: their part of the scores, and Newton's steps for their coefficients."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from ...learners.smooths.bases import Block, TermBasis
from ..pool import Pool
from ..recipe import Recipe
from .evidence import Companions, Evidence
from .priors import Prior, cautious
from .sums import Sums, add_blocks, difference
from .terms import BlockFit

#: The Lasso's largest terms move with the blocks, up to so many. The others stay as they are.
MOST_COMPANIONS = 100
#: A model without noise is fitted as if this share of the first residual's variance were left.
LEAST_DISPERSION = 1e-8
#: A rounded corner is taken to curve by at least this share of what the steps assume.
LEAST_STIFFNESS = 0.05


class Fitting:
    """The blocks' ``priors`` may be changed from outside. The next steps then follow them."""

    def __init__(self, pool: Pool, recipe: Recipe, output: int) -> None:
        self._pool, self._scores, self._recipe, self.output = pool, pool.scores, recipe, output
        self.priors: Mapping[Block, Prior] = {}
        self._coef: dict[Block, np.ndarray] = {}
        self._edf: dict[Block, float] = {}
        self._grams: dict = {}
        self._first_dispersion = 0.0

    def companions(self) -> Companions:
        """The constant, the unpenalised terms and the Lasso's largest, as they stand."""
        pool, recipe = self._pool, self._recipe
        coef = pool.coef[self.output]
        sizes = np.abs(coef[pool.n_free :])
        # ε-boosting's coefficients are whole numbers of steps, and must stay so.
        count = MOST_COMPANIONS if recipe.backward and recipe.step is None else 0
        largest = np.argsort(-sizes, kind="stable")[: min(count, int(np.count_nonzero(sizes)))]
        at = np.append(np.arange(pool.n_free), np.sort(largest) + pool.n_free)
        scores = pool.inner[self.output, at] * pool.facts.weight[at]
        signs = np.sign(coef[at]) * (at >= pool.n_free)
        # A term that rescaling has taken too far would be paid to grow, and so has no penalty.
        held = np.where(scores * signs > 0, scores, 0.0)
        return Companions(Block((TermBasis(tuple(pool.terms[j] for j in at)),)), at, held, signs)

    def evidence(self, companions: Companions, again: bool = False) -> Evidence:
        """The loss's quadratic model where the scores stand, under the present priors.

        Taken ``again``, it keeps its dispersion, so that Newton's steps have one objective.
        """
        pool, scores = self._pool, self._scores
        scores.lift_floor()
        kept = {companions.block, *self.priors} if scores.loss.quadratic else set()
        self._grams = {pair: gram for pair, gram in self._grams.items() if kept.issuperset(pair)}
        if not again:
            self._scales = self._stiffness(), self.dispersion()
        stiffness, dispersion = self._scales
        sums = Sums(scores, self.output, self._coef, stiffness, self._grams)
        coef = (pool.coef[self.output] / pool.facts.weight)[companions.positions]
        return Evidence.of(
            sums, dispersion / stiffness, companions._replace(coef=coef), self.priors
        )

    def for_bands(self) -> Evidence:
        """The same under cautious priors."""
        evidence = self.evidence(self.companions())
        priors = {
            block: evidence.without([block]).best_prior(block, cautious(prior))
            for block, prior in self.priors.items()
        }
        return Evidence.of(evidence.sums, evidence.dispersion, evidence.companions, priors)

    def dispersion(self) -> float:
        """The variance of a column's score over its curvature, which suits any loss and weights."""
        pool, scores, n_rows = self._pool, self._scores, self._recipe.context.n_rows
        plain = scores.residual_square(self.output) / scores.totals.curvature[self.output]
        self._first_dispersion = self._first_dispersion or plain
        # Classes and times can be separated. Their residuals then vanish, though chance does not.
        if scores.loss.task in ("classification", "survival"):
            return self._first_dispersion
        left = max(n_rows - pool.n_free - len(pool.entered) - sum(self._edf.values()), 1)
        return max(plain * n_rows / left, LEAST_DISPERSION * self._first_dispersion)

    def _stiffness(self) -> float:
        """The loss's mean curvature, over that which the steps assume for a rounded corner."""
        scores = self._scores
        if not (scores.rounded and (square := scores.residual_square())):
            return 1.0
        before = scores.totals
        nudge = np.sqrt(square) / before.curvature  # the intercept's standard error
        scores.move(nudge)
        slope = (before.residual - scores.totals.residual) / nudge
        scores.move(-nudge)
        return float(np.clip(slope / before.curvature, LEAST_STIFFNESS, 1)[0])

    def step(self, evidence: Evidence) -> float:
        """Go towards the model's best, as far as the true loss agrees.

        Returns the step's squared length in standard errors, or infinity if it was cut short.
        """
        scores, companions = self._scores, evidence.companions
        change, linear, quadratic = evidence.sums.change_to(evidence.coefficients())
        moves, start = change.pop(companions.block), self._pool.steps
        before, gone = scores.totals.smooth_loss, 0.0
        unnoticed = 1e-3 * evidence.dispersion + 1e-13 * abs(before)
        for share in 0.5 ** np.arange(40):
            further = {block: (share - gone) * own for block, own in change.items()}
            scores.rows.update(add_blocks, self.output, further)
            self._place(companions, start, share * moves)
            gone, curving = share, scores.totals.smooth_loss - before + share * linear
            # The penalty is convex, so the objective has fallen if this is below share × quadratic.
            if scores.loss.quadratic or curving <= 0.75 * share * quadratic + unnoticed:
                break
        kept = evidence.blocks if gone == 1 else list(change)
        self._coef = {block: self._coef.get(block, 0.0) + gone * change[block] for block in kept}
        self._edf = {block: evidence.edf(block) for block in evidence.blocks}
        return quadratic / evidence.dispersion if gone == 1 else inf

    def _place(self, companions: Companions, start: np.ndarray, moves: np.ndarray) -> None:
        """A term of the Lasso that has all but reached zero stops at exactly zero."""
        pool, steps, at = self._pool, start.copy(), companions.positions
        old = start[self.output, at]
        new = old + moves * pool.facts.weight[at] / pool.unit
        stopped = (companions.signs != 0) & (new * companions.signs < 1e-7 * np.abs(old))
        steps[self.output, at] = np.where(stopped, 0.0, new)
        pool.place(steps)

    def fits(self) -> list[BlockFit]:
        """The blocks as they stand."""
        return [
            BlockFit(self.output, block, coef, self._edf.get(block, 0.0), self.priors.get(block))
            for block, coef in self._coef.items()
        ]

    def load(self, fits: Sequence[BlockFit]) -> None:
        """Go to those of them that are this output's."""
        own, old = [fit for fit in fits if fit.output == self.output], self._coef
        self._coef = {fit.block: fit.coef for fit in own}
        self._edf = {fit.block: fit.edf for fit in own}
        self.priors = {fit.block: fit.prior for fit in own if fit.prior}
        self._scores.rows.update(add_blocks, self.output, difference(self._coef, old))
        self._scores.rescore()
