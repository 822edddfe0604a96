"""Which blocks one output has: they enter and leave while that raises the marginal likelihood."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import log

import numpy as np

from ...learners.base import Context
from ...learners.smooths.bases import Block
from ...learners.smooths.blocks import Blocks
from ...learners.smooths.learner import EVIDENCE, BlockSearch, cost_among
from ...model.terms import Term
from .breaks import Breaks
from .budget import Budget
from .evidence import Evidence
from .pairs import PROMISING, Pairs
from .priors import Prior

#: A break is the best of some hundreds of places, so on a lone feature it must raise the log
#: marginal likelihood by this. Noise does that about once in a hundred.
BREAK_COST = 7.0
#: An interaction is the best of a few forms, so it costs this much more than a curve.
PAIR_COST = 2.5
#: A block leaves once it falls this far short of its cost, so that it does not come and go.
SLACK = 0.25
#: A change of prior is refused if the true loss shows it to be this much worse.
MISLED = 2.0
#: One that has left so often stays out: under a link, the quadratic model can overrate it.
MOST_EXITS = 2
#: Time grows as the cube of the coefficients. No block gets more knots that would take them past
#: the first number, and no interaction is sought once they have passed the second.
MOST_TO_REFINE, MOST_TO_PAIR = 1600, 2500


class Selection:
    """It remembers what it has tried, but holds no model."""

    def __init__(self, context: Context, searches: Sequence[BlockSearch]) -> None:
        self._context, self.budget = context, Budget()
        blocks = dict.fromkeys(block for search in searches for block in search.blocks)
        self._listed = list(filter(self._allows, blocks))
        explored = [j for search in searches for j in search.explored]
        count = len(explored)
        self._make = make = Blocks(context, cost_among(count * (count - 1) // 2) + PAIR_COST)
        self._pairs, self._break_cost = Pairs(make, explored), BREAK_COST + log(max(count, 1))
        ordered = (j for j in explored if not make.has_groups(j))
        self._breaks = {j: Breaks.of(context, j) for j in ordered}
        #: Where the search for each listed block's prior last ended.
        self._starts: dict[Block, Prior] = {}
        self._exits: Counter[Block] = Counter()
        #: Since ``revise``: the pairs that were tried, and the features that showed no break.
        self._quiet: set[tuple[int, ...]] = set()
        self._seeks_pairs = True

    def _allows(self, block: Block) -> bool:
        constraints, features = self._context.constraints, list(block.features)
        left = constraints.features is None or constraints.features.issuperset(features)
        return left and bool(constraints.partners(features)[features].all())

    def revise(self, evidence: Evidence) -> Evidence:
        """Choose every prior again, and offer the listed blocks, the strongest first."""
        self._quiet, self._seeks_pairs = set(), True
        before = evidence.blocks
        evidence = self._within_budget(retuned(evidence, before))
        self._exits.update(set(before).difference(evidence.blocks))
        for block in evidence.blocks:
            evidence = self._refined(evidence, block)
        outside = [block for block in self._listed if self._may_enter(block, evidence)]
        evidence.sums.prepare(outside, list(evidence.priors))
        self._starts |= {b: evidence.best_prior(b, self._starts.get(b)) for b in outside}
        for block in sorted(outside, key=self._turn):
            if self._starts[block].gain > 0:
                prior = evidence.best_prior(block, self._starts[block])
                evidence = _better(evidence, self._within_budget(evidence.adding(block, prior)))
        return evidence

    def _may_enter(self, block: Block, evidence: Evidence) -> bool:
        return block not in evidence.priors and self._exits[block] < MOST_EXITS

    def _turn(self, block: Block) -> tuple[bool, np.float32]:
        """A date's own curve waits for its cycles, or it would take the seasons for a trend."""
        is_trend = not set(block.features).isdisjoint(self._context.schema.calendar_dates)
        return is_trend, -np.float32(self._starts[block].gain)

    def _refined(self, evidence: Evidence, block: Block) -> Evidence:
        """With more knots in the block, if it is short of them."""
        finer = self._make.finer(block, evidence.edf(block))
        too_many = evidence.n_coefficients + finer.size - block.size > MOST_TO_REFINE
        if too_many or not self._may_enter(finer, evidence):
            return evidence
        others = evidence.without([block])
        trial = others.adding(finer, others.best_prior(finer, evidence.priors[block]))
        gains = trial.merit > evidence.merit + EVIDENCE
        self._exits[block if gains else finer] = MOST_EXITS
        return trial if gains else evidence

    def explore(self, evidence: Evidence) -> Evidence:
        """Add interactions or, if it finds none, breaks."""
        start = evidence
        if self._seeks_pairs and evidence.n_coefficients <= MOST_TO_PAIR:
            for pair in self._pairs.promising(start.sums, start.blocks, self._quiet):
                self._quiet.add(pair)
                for rivals in self._pairs.rivals(*pair):
                    evidence = self._with_best(evidence, rivals)
        self._seeks_pairs = evidence is not start
        if evidence is start:
            for j in [j for j in self._breaks if (j,) not in self._quiet]:
                evidence = self._with_break(evidence, j)
        return evidence

    def _with_best(self, evidence: Evidence, rivals: Sequence[Block]) -> Evidence:
        """Each is judged after the blocks on its features have made way for it."""
        trials = []
        for block in (block for block in rivals if self._may_enter(block, evidence)):
            prior = evidence.best_prior(block)
            if prior.gain + prior.cost < PROMISING * prior.cost:
                continue
            own = set(block.features)
            within = [b for b in evidence.blocks if b.splines and own.issuperset(b.features)]
            trial = retuned(evidence.adding(block, prior), within)
            trial = self._within_budget(retuned(trial, [block], leaving=False))
            # What it puts out of the model earns it no credit, or it would come too cheap.
            if block in trial.priors and trial.likelihood - evidence.likelihood > block.cost:
                trials.append(trial)
        return _better(evidence, *trials)

    def _with_break(self, evidence: Evidence, j: int) -> Evidence:
        full = len(self._breaks_on(evidence, j)) >= self._breaks[j].most
        better = evidence if full else self._with_best(evidence, self._best_breaks(evidence, j))
        if better is evidence:
            self._quiet.add((j,))
            return evidence
        # Now that the curve has given way, the last two may have better places, or kinds.
        for block in self._breaks_on(better, j)[-2:]:
            others = better.without([block])
            found = (one for one in self._best_breaks(others, j) if one not in better.priors)
            moved = (replace(one, cost=block.cost) for one in found)
            better = _better(better, *(others.adding(b, others.best_prior(b)) for b in moved))
        return better

    def _breaks_on(self, evidence: Evidence, j: int) -> list[Block]:
        own = (block for block in evidence.blocks if block.features == (j,) and not block.splines)
        return [block for block in own if block not in self._listed]

    def _best_breaks(self, evidence: Evidence, j: int) -> list[Block]:
        blocks = []
        for factor, noise, cost in self._breaks[j].best(evidence):
            if (sign := self._context.constraints.sign(term := Term([factor]))) is not None:
                blocks.append(Block.of_term(term, sign, (self._break_cost + cost) * noise))
        return blocks

    def _within_budget(self, evidence: Evidence) -> Evidence:
        while groups := self.budget.groups_to_cut(evidence.blocks, self._context.schema):
            evidence = max(map(evidence.without, groups), key=lambda one: one.merit)
        return evidence


def retuned(evidence: Evidence, blocks: Sequence[Block], leaving: bool = True) -> Evidence:
    """With the best prior for each of these in turn. One that does not earn its cost may leave."""
    for block in blocks:
        others = evidence.without([block])
        prior = others.best_prior(block, evidence.priors[block])
        tuned = others.adding(block, prior)
        # A prior's gain takes no account of directions.
        gain = tuned.merit - others.merit if len(block.inequalities) else prior.gain
        if leaving and gain < -SLACK and block.cost:
            tuned = others
        # Near separation the quadratic model is all but flat, and would give up any block.
        if evidence.sums.exact or tuned.checked_merit > evidence.checked_merit - MISLED:
            evidence = tuned
    return evidence


def _better(present: Evidence, *trials: Evidence) -> Evidence:
    """The best, if it is better by more than rounding."""
    return max([present, *trials], key=lambda one: round(one.merit - present.merit, 2))
