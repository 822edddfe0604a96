"""Which blocks one output has: they enter and leave while that raises the marginal likelihood."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from ...data.schema import Schema
from ...learners.base import Context
from ...learners.smooths.bases import Block, TermBasis
from ...learners.smooths.blocks import Blocks
from ...learners.smooths.learner import EVIDENCE, BlockSearch, cost_among
from ...model.terms import Term
from .breaks import Breaks, Found
from .evidence import Evidence
from .pairs import PROMISING, Pairs
from .priors import Prior

#: A break is the best of some hundreds of places, so it costs this much more than a curve.
BREAK_COST = 5.5
#: And an interaction is the best of a few forms, for this much more.
PAIR_COST = 2.5
#: A feature has at most so many breaks. More would not be read, and are seldom breaks.
MOST_BREAKS = 12
#: A block leaves once it falls this far short of its cost, so that it does not come and go.
SLACK = 0.25
#: A change of prior is refused if the true loss shows it to be this much worse.
MISLED = 2.0
#: One that has left so often stays out: under a link, the quadratic model can overrate it.
MOST_EXITS = 2
#: Time grows as the cube of the coefficients. No block gets more knots that would take them past
#: the first number, and no interaction is sought once they have passed the second.
MOST_TO_REFINE, MOST_TO_PAIR = 1600, 2500


class Budget(NamedTuple):
    """The most terms, pairs and columns; and the features of each term that the model has besides."""

    terms: float = inf
    pairs: float = inf
    columns: float = inf
    taken: Sequence[tuple[int, ...]] = ()

    def groups_to_cut(self, blocks: Sequence[Block], schema: Schema) -> list[list[Block]]:
        """If the blocks are too many: the sets of them that could go, to bring them nearer."""
        if sum(block.n_terms for block in blocks) > self.terms:
            return [[block] for block in blocks]
        readers: list[tuple[Callable[[tuple[int, ...]], Iterable[Hashable]], float]] = [
            (lambda features: [features] * (len(features) > 1), self.pairs),
            (schema.sources, self.columns),
        ]
        for read, most in readers:
            taken = {key for features in self.taken for key in read(features)}
            members: dict[Hashable, list[Block]] = {}
            for block in blocks:
                for key in set(read(block.features)) - taken:
                    members.setdefault(key, []).append(block)
            if len(taken) + len(members) > most:
                return list(members.values())
        return []


class Selection:
    """It remembers what it has tried, but holds no model."""

    def __init__(self, context: Context, searches: Sequence[BlockSearch]) -> None:
        self._context, self.budget = context, Budget()
        blocks = dict.fromkeys(block for search in searches for block in search.blocks)
        self._listed = list(filter(self._allows, blocks))
        explored = [j for search in searches for j in search.explored]
        self.explores, count = bool(explored), len(explored)
        self._make = make = Blocks(context, cost_among(count * (count - 1) // 2) + PAIR_COST)
        self._pairs, self._break_cost = Pairs(make, explored), cost_among(count) + BREAK_COST
        ordered = (j for j in explored if not make.has_groups(j))
        self._breaks = {j: context.cached((Breaks, j), partial(Breaks, context, j)) for j in ordered}
        self._starts: dict[Block, Prior] = {}
        self._exits: Counter[Block] = Counter()
        #: Since ``revise``: the pairs that were tried, and the features on which no break was found.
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
        outside = [
            b for b in self._listed if b not in evidence.priors and self._exits[b] < MOST_EXITS
        ]
        evidence.sums.prepare(outside, list(evidence.priors))
        self._starts |= {b: evidence.best_prior(b, self._starts.get(b)) for b in outside}
        for block in sorted(outside, key=self._turn):
            if self._starts[block].gain > 0:
                prior = evidence.best_prior(block, self._starts[block])
                evidence = _better(evidence, self._within_budget(evidence.adding(block, prior)))
        return evidence

    def _turn(self, block: Block) -> tuple[bool, np.float32]:
        """A date's own curve waits for its cycles, or it would take the seasons for a trend."""
        is_trend = not set(block.features).isdisjoint(self._context.schema.calendar_dates)
        return is_trend, -np.float32(self._starts[block].gain)

    def _refined(self, evidence: Evidence, block: Block) -> Evidence:
        """With more knots in the block, if it is short of them."""
        finer = self._make.finer(block, evidence.edf(block))
        too_many = evidence.n_coefficients + finer.size - block.size > MOST_TO_REFINE
        if finer in evidence.priors or self._exits[finer] or too_many:
            return evidence
        others = evidence.without([block])
        trial = others.adding(finer, others.best_prior(finer, evidence.priors[block]))
        gains = trial.merit > evidence.merit + EVIDENCE
        self._exits[block if gains else finer] = MOST_EXITS
        return trial if gains else evidence

    def explore(self, evidence: Evidence) -> Evidence:
        """Add interactions or, if there is none, breaks. Returns the same model if it finds none."""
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
        for block in rivals:
            if block in evidence.priors or self._exits[block] >= MOST_EXITS:
                continue
            prior = evidence.best_prior(block)
            if prior.gain + prior.cost > PROMISING * prior.cost:
                within = [b for b in evidence.blocks if b.splines and set(b.features) <= set(block.features)]
                trial = evidence.adding(block, prior)
                trial = retuned(retuned(trial, within), [block], leaving=False)
                trial = self._within_budget(trial)
                # What it puts out of the model earns it no credit, or it would come too cheap.
                if block in trial.priors and trial.likelihood - evidence.likelihood > block.cost:
                    trials.append(trial)
        return _better(evidence, *trials)

    def _with_break(self, evidence: Evidence, j: int) -> Evidence:
        better = evidence
        if len(self._breaks_on(evidence, j)) < MOST_BREAKS:
            found = (one for one in self._breaks[j].best(evidence) if one.gain > PROMISING * self._break_cost)
            better = self._with_best(evidence, [b for one in found for b in self._break_block(one)])
        if better is evidence:
            self._quiet.add((j,))
            return evidence
        # Now that the curve has given way, the last two may have better places, or kinds.
        for block in self._breaks_on(better, j)[-2:]:
            others = better.without([block])
            moved = (b for one in self._breaks[j].best(others) for b in self._break_block(one))
            new = (replace(b, cost=block.cost) for b in moved if b not in better.priors)
            better = _better(better, *(others.adding(b, others.best_prior(b)) for b in new))
        return better

    def _breaks_on(self, evidence: Evidence, j: int) -> list[Block]:
        own = (block for block in evidence.blocks if block.features == (j,) and not block.splines)
        return [block for block in own if block not in self._listed]

    def _break_block(self, found: Found) -> list[Block]:
        sign = self._context.constraints.sign(term := Term([found.factor]))
        return [] if sign is None else [Block.of_term(term, sign, (self._break_cost + found.cost) * found.noise)]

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
    best = max([present, *trials], key=lambda one: round(one.merit - present.merit, 2))
    return best
