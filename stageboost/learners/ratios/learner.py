"""The learner, and its search."""

import random
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.bins import Summary
from ...model.factors import Factor, HingeFactor, Levels, Ratio, Step, Window
from ...model.factors.instructions import LARGEST_OPERAND, LEAST_OPERAND
from ...model.factors.ratios import Quantity
from ...model.terms import Term
from ..base import Context, Learner, Round, Search
from ..products import RENEWAL
from ..rows import Rows, ShardView
from ..search.checks import ordered_features, without_monotone
from ..search.splitter import Splitter
from .bins import make_splitter
from .pairs import LEAST_VALUES, MOST_COLUMNS, Columns
from .survey import Survey, draw_sample

#: A ratio is the best of many pairs of features, so it is about as dear as the default's products
#: of two factors.
PRICE = 1.6
#: A screen has all pairs of so many features. A quarter are drawn at random, and the rest are the
#: most used.
SCREENED = 24
#: So many of the best are then searched in full, and at most so many that the model already has.
SEARCHED = 12
#: The search offers this share of the terms that a round wants.
SHARE = 0.5
#: The moves, in cuts, that ``variants`` tries.
SHIFTS = (-4, -1, 1, 4)


class Ratios(Learner):
    """Steps and hinges on the ratio of two features, or on their difference.

    A term prints as ``debt / income above 0.3 (fully at 0.6)``. Ratios are of numbers or durations
    that keep one sign. Differences are of two dates, two durations, or two numbers of overlapping
    range and like spread. A term is 0 where either value is missing or special, or a denominator
    is 0 as it was in some training rows.

    Parameters
    ----------
    features : list of str or int, optional
        The columns to pair; None is all the numbers, dates and durations.
    max_factors : 1 or 2, default 2
        With 2, a ratio may be multiplied by a step, hinge, level set or ratio of the model's.

    Examples
    --------
    >>> from stageboost import StageBoostClassifier
    >>> from stageboost.learners import Products, Ratios
    >>> model = StageBoostClassifier([Products(), Ratios()], max_terms=10)
    """

    def __init__(self, features: Sequence[str | int] | None = None, max_factors: int = 2) -> None:
        self.features = features
        self.max_factors = max_factors

    def prepare(self, context: Context) -> Search:
        depth = self.check_integer("max_factors", 1, 2)
        features = without_monotone(self, context, ordered_features(self, context))
        features = [j for j in features if context.schema.is_given(j)]
        if context.constraints.max_features < 2 and (limit := context.constraints.limited_by):
            raise ValueError(
                f"{limit} cannot be honoured by Ratios, whose terms read two features."
            )
        if len(features) > MOST_COLUMNS:
            raise ValueError(
                f"Ratios can pair up to {MOST_COLUMNS:,} columns, but has {len(features):,}. Name "
                "those that it should try in its features."
            )
        columns = context.cached(("ratios", *features), lambda: Columns.of(context, features))
        named = () if self.features is None else self.features
        search = RatioSearch(context, columns, depth, ("ratio sample", *named))
        if not search.has_pairs and (self.features is not None or len(context.learners) == 1):
            raise ValueError(
                "Ratios has no pair to work on. It needs two columns that may interact, each of at "
                f"least {LEAST_VALUES} values, which both keep one sign or are in like units."
            )
        return search


class RatioSearch(Search):
    """Screens pairs now and then, and searches the best as derived columns."""

    def __init__(self, context: Context, columns: Columns, depth: int, key: Hashable) -> None:
        """``key`` names the learner's sample in ``Context.shared``."""
        self.context, self.columns, self._key = context, columns, key
        self._features = frozenset(columns.features.tolist())
        self.has_pairs = bool((columns.divisible | columns.alike).any())
        self._multiplies = depth > 1 and context.constraints.max_features > 2
        self._random, self._rounds = random.Random(context.seed), 0
        self._quantities: list[Quantity] = []
        self._splitter: Splitter | None = None

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        if not self.has_pairs:
            return []
        if self._key not in self.context.shared:  # as when a user's search wraps this one
            self.context = replace(self.context, shared=self.survey_rows(rows), _cache={})
        if self._rounds % RENEWAL == 0:
            self._choose_quantities(rows, state)
        self._rounds += 1
        if self._splitter is None:
            return []
        wanted = int(SHARE * state.budget) + 1
        parents = [(Term(), k) for k in range(self.context.n_outputs)]
        parents += self._draw_parents(state, wanted // 2) if self._multiplies else []
        terms, outputs = [term for term, _ in parents], np.array([k for _, k in parents])
        scan = self._splitter.scan(
            rows, terms, outputs, np.arange(len(self._quantities)), state.row_share
        )
        scores = scan.scores / (PRICE if self.context.standardize else 1)
        ranks = (scores / -(scores.max() or 1.0)).astype(np.float32)  # so noise decides no tie
        best = np.argsort(ranks, axis=None, kind="stable")[:wanted]
        found = []
        for place in best[scores.flat[best] > state.alpha].tolist():
            parent, at = divmod(place, len(self._quantities))
            if shape := self._splitter.step_or_hinge(scan, parent, at):
                ratio = self._ratio(self._quantities[at], shape)
                if terms[parent].features != ratio.features:
                    found.append(Term([*terms[parent].factors, ratio]))
        return found

    def variants(self, term: Term) -> list[Term]:
        """The term with one of its ratios moved, or alone."""
        variants = []
        for ratio in (f for f in term.factors if isinstance(f, Ratio)):
            if self._reads(ratio):
                others = [factor for factor in term.factors if factor is not ratio]
                variants += [Term([*others, moved]) for moved in _moved(ratio, self._cuts(ratio))]
                variants += [Term([ratio])] if others else []
        return variants

    def hinge_knots(self, term: Term, factor: Factor) -> np.ndarray | None:
        if isinstance(factor, Ratio) and not factor.is_step and self._reads(factor):
            return np.array(self._cuts(factor))
        return None

    def _ratio(self, quantity: Quantity, shape: Step | HingeFactor) -> Ratio:
        ends = (shape.threshold,) * 2 if isinstance(shape, Step) else (shape.knot, shape.limit)
        return replace(
            Ratio.on(quantity, ends[0], ends[1], shape.trend > 0, PRICE),
            bounds=_bounds(self.context.summaries[quantity.second]) if quantity.divides else (),
            tolerance=self._surveyed.describe(quantity).tolerance,
        )

    def _cuts(self, ratio: Ratio) -> Sequence[float]:
        return self._surveyed.describe(ratio.quantity).feature.cuts or ()

    def survey_rows(self, rows: Rows) -> dict[Hashable, Any]:
        return {self._key: draw_sample(rows, self.columns.features)} if self.has_pairs else {}

    @cached_property
    def _surveyed(self) -> Survey:
        context, sample = self.context, self.context.shared[self._key]
        return context.cached(self._key, lambda: Survey(self.columns, sample, context.schema))

    def _choose_quantities(self, rows: Rows, state: Round) -> None:
        sizes: dict[Quantity, float] = {}
        for term, size in zip(state.terms, np.abs(state.coef).sum(axis=0).tolist(), strict=True):
            for ratio in (f for f in term.factors if isinstance(f, Ratio) and self._reads(f)):
                sizes[ratio.quantity] = sizes.get(ratio.quantity, 0.0) + size
        entered = sorted(sizes, key=lambda one: (-np.float32(sizes[one]), one))[:SEARCHED]
        quantities = sorted({*entered, *self._screen(rows, state)})
        if not quantities or quantities == self._quantities:
            return
        if self._splitter is not None:
            rows.sum(_forget, self._splitter.bins.key)
        self._quantities = quantities
        self._splitter = make_splitter(self.context, list(map(self._surveyed.describe, quantities)))

    def _reads(self, ratio: Ratio) -> bool:
        return self.has_pairs and self._features.issuperset(ratio.columns)

    def _screen(self, rows: Rows, state: Round) -> list[Quantity]:
        among = self._screened_features(state)
        output = self._random.randrange(self.context.n_outputs)
        scores: dict[Quantity, float] = {}
        for screen in self._surveyed.screens:
            pairs = screen.pairs(among)
            found = screen.score(rows, self.context, pairs, output, state.row_share).astype(
                np.float32
            )
            for at in np.argsort(-found, kind="stable")[:SEARCHED].tolist():
                a, b = pairs[at].tolist()
                scores[self.columns.quantity(a, b, screen.divides)] = found[at]
        # Preparing a quantity is dear, so its best step must beat the bar before a ratio's price.
        # And an empty model needs only the best, to know where its path starts.
        hopeful = [one for one, score in scores.items() if score > state.alpha]
        return sorted(hopeful, key=lambda one: -scores[one])[: SEARCHED if state.terms else 2]

    def _screened_features(self, state: Round) -> np.ndarray:
        """A mask over the columns."""
        counts = np.array([len(term.features) for term in state.terms], dtype=int)
        read = np.array([j for term in state.terms for j in term.features], dtype=int)
        sizes = (np.abs(state.coef).sum(axis=0) / counts).repeat(counts)
        use = np.bincount(read, sizes, len(self.context.schema.features))
        use, places = use[self.columns.features], list(range(len(self.columns.features)))
        self._random.shuffle(places)
        used = sorted(places, key=lambda at: -np.float32(use[at]))[: SCREENED * 3 // 4]
        among = np.zeros(len(places), dtype=bool)
        among[list(dict.fromkeys(used + places))[:SCREENED]] = True
        return among

    def _draw_parents(self, state: Round, count: int) -> list[tuple[Term, int]]:
        """Single factors of entered terms, drawn by those terms' sizes, each with its output."""
        outputs, entered = state.coef.nonzero()
        if not len(entered):
            return []
        sizes, parents = np.abs(state.coef[outputs, entered]).tolist(), []
        for at in self._random.choices(range(len(entered)), sizes, k=count):
            factor: Factor = self._random.choice(state.terms[entered[at]].factors)
            ramp = isinstance(factor, HingeFactor) and factor.degree == 1 and not factor.extend
            if ramp or isinstance(factor, Step | Levels | Window | Ratio):
                parents.append((Term([factor]), int(outputs[at])))
        return list(dict.fromkeys(parents))


def _bounds(denominator: Summary) -> tuple[float, float]:
    """Its own side of zero, with zero itself only if training had it, and so learnt its meaning."""
    least, most = denominator.lower[0], denominator.upper[-1]
    edge = LEAST_OPERAND if min(abs(least), abs(most)) >= LEAST_OPERAND else 0.0
    return (edge, LARGEST_OPERAND) if least >= 0 else (-LARGEST_OPERAND, -edge)


def _moved(ratio: Ratio, cuts: Sequence[float]) -> list[Ratio]:
    """With its knot or its limit at other cuts. So a step may become a hinge, and back."""
    knot, limit = np.searchsorted(cuts, [ratio.knot, ratio.limit]).tolist()
    ends = [
        (knot + a * shift, limit + b * shift)
        for shift in SHIFTS
        for a, b in ((1, 0), (0, 1), (1, 1))
    ]
    return [
        replace(ratio, knot=cuts[a], limit=cuts[b])
        for a, b in ends
        if min(a, b) >= 0 and max(a, b) < len(cuts) and (a == b or (b > a) == ratio.above)
    ]


def _forget(shard: ShardView, key: Hashable) -> int:
    shard.forget(key)
    return 0
