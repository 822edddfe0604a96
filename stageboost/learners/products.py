"""Products of steps, level sets and hinges: the default dictionary, trees and stumps."""

import random
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._docs import shares_docs
from ..data.bins import FINE_BINS
from ..model.factors import Contains, Factor
from ..model.terms import Term, thresholds_of
from .base import MOST_BINS, Context, Learner, Round, Search
from .rows import Rows
from .search.bands import find_cuts
from .search.checks import check_min_share
from .search.splitter import Splitter
from .search.words import word_children

CONSTANT = Term()
#: A parent offers only its best few children. The rest fit much the same residual, and many
#: different terms do more for a model than the highest scores do.
CHILDREN = 2
#: Once in this many sub-fits, half of each feature is a parent, and features are screened again.
#: Halves find the interactions whose features do nothing alone.
RENEWAL = 4
#: While a model is small enough to be read, its relatives are offered as they are too, so that a
#: term can shed a needless factor.
READABLE = 40
#: Of more features than this, parents are scanned only on this many: the best alone.
SCREENED = 128
#: Where a scan would read more rows times features than this, a feature that is not in the model is
#: scanned once in so many sub-fits. That has no factor in common with RENEWAL.
MANY_VALUES, TURNS = 2**22, 5
#: Under max_interactions, a feature has this many bins in a pair, which keeps that table small.
PAIR_BINS = 16
#: One parent in so many is tried with the words of each text, which are far more than its bins.
WORD_TURNS = 3


@shares_docs
class Products(Learner):
    """Rules that multiply steps, level sets, hinges, words and missing-value indicators.

    This is the heart of the default, which has ``max_factors=4``. A hinge levels off at a later
    knot, or at the 0.2% or 99.8% quantile of its feature.

    Parameters
    ----------
    max_factors : int, default 3
        The most factors in a term. With 1 the model is additive.
    $features
    max_bins : int or "auto", default "auto"
        Thresholds and knots lie on this many quantiles of each feature. "auto" is one for every 64
        rows, but from 64 to 192. From 64 on, a date that has parts gets at least 254.

    Examples
    --------
    >>> from stageboost import StageBoostRegressor
    >>> from stageboost.learners import Products
    >>> X, y = [[x] for x in range(100)], [min(x, 40) for x in range(100)]
    >>> model = StageBoostRegressor([Products(max_factors=1)]).fit(X, y)
    >>> model.predict([[20], [90]]).round()
    array([20., 40.])
    """

    keeps_cuts = reads_words = True

    def __init__(
        self,
        max_factors: int = 3,
        features: Sequence[str | int] | None = None,
        max_bins: int | str = "auto",
    ) -> None:
        self.max_factors = max_factors
        self.features = features
        self.max_bins = max_bins

    def prepare(self, context: Context) -> Search:
        return _search(self, context, self.check_integer("max_factors", 1), hinges=True)


@shares_docs
class Trees(Learner):
    """Rules that are the nodes of decision trees: products of steps and level sets.

    Parameters
    ----------
    max_depth : int, default 3
        The most conditions in a rule.
    $features
    max_bins : int, default 255
        Thresholds lie on at most this many quantiles of each feature.
    $min_share
    """

    keeps_cuts = reads_words = True
    min_share: float | None = None  # in those that earlier releases pickled

    def __init__(
        self,
        max_depth: int = 3,
        features: Sequence[str | int] | None = None,
        max_bins: int = 255,
        min_share: float | None = None,
    ) -> None:
        self.max_depth = max_depth
        self.features = features
        self.max_bins = max_bins
        self.min_share = min_share

    def prepare(self, context: Context) -> Search:
        return _search(self, context, self.check_integer("max_depth", 1), False, self.min_share)


@shares_docs
class Stumps(Learner):
    """Single steps, level sets and missing-value indicators: an additive model of bands.

    Parameters
    ----------
    $features
    max_bins : int, default 4096
        Every threshold is tried on a feature with up to this many distinct values, and this many
        quantiles on any other.
    $min_share
    """

    keeps_cuts = reads_words = True
    min_share: float | None = None  # in those that earlier releases pickled

    def __init__(
        self,
        features: Sequence[str | int] | None = None,
        max_bins: int = 4096,
        min_share: float | None = None,
    ) -> None:
        self.features = features
        self.max_bins = max_bins
        self.min_share = min_share

    def prepare(self, context: Context) -> Search:
        return _search(self, context, 1, False, self.min_share)


def automatic_bins(context: Context) -> int:
    return min(max(context.n_rows // 64, FINE_BINS), 192)


def _search(
    learner: Learner, context: Context, depth: int, hinges: bool, min_share: Any = None
) -> Search:
    features, max_bins = learner.select_features(context), automatic_bins(context)
    if learner.get_params()["max_bins"] != "auto":
        max_bins = learner.check_integer("max_bins", 2, MOST_BINS)
    if min_share is not None:
        min_share = max(check_min_share(learner, min_share), 1 / max_bins)
    texts = learner.select_texts(context)
    if not context.constraints.tabular:
        return ProductSearch(context, features, max_bins, depth, hinges, texts, min_share)
    if min(depth, context.constraints.max_features) == 1:
        return ProductSearch(context, features, max_bins, 1, hinges, texts, min_share)
    return PairSearch(context, features, max_bins, hinges, texts, min_share)


def _shortened(term: Term) -> list[Term]:
    """The term without each of its factors in turn, unless it has only one."""
    factors = tuple(term.factors)
    return [Term(factors[:j] + factors[j + 1 :]) for j in range(len(factors)) if len(factors) > 1]


class ProductSearch(Search):
    """Multiplies parents by their best factors: the constant, and relatives of entered terms."""

    def __init__(
        self,
        context: Context,
        features: list[int],
        max_bins: int,
        depth: int,
        hinges: bool,
        texts: Sequence[int] = (),
        min_share: float | None = None,
    ) -> None:
        own = ((j, context.schema.features[j]) for j in features)
        self._free = [j for j, one in own if one.kind != "category" and one.cuts is None]
        self._min_share = min_share
        self.rounds_cuts_of = self._free if min_share is None and not hinges else []
        found = {j: context.shared.get(("cuts", j, min_share)) for j in self._free if min_share}
        cuts = {j: own for j, own in found.items() if own is not None}
        key = tuple(features), max_bins, hinges, *cuts.items()
        splitter = context.cached(key, lambda: Splitter(context, features, max_bins, hinges, cuts))
        self.splitter = splitter.under(context)
        self.depth, self._texts = depth, texts
        self.n_outputs = context.n_outputs
        self._random = random.Random(context.seed)
        self._positions = self._screened = self._all_positions = np.arange(len(features))
        self._rounds = 0
        # Sorting finds the best level set only if the penalty does not depend on the set. Not
        # every window is tried either.
        bins = self.splitter.bins
        many_levels = (np.diff(bins.starts)[bins.categorical] > 4).any()
        inexact = (context.standardize and many_levels) or self.splitter.layout.cycles.any()
        self.exhaustive = depth == 1 and not hinges and not inexact

    def survey_rows(self, rows: Rows) -> dict[Hashable, Any]:
        if self._min_share is None or not self._free:
            return {}
        context = self.splitter.context
        cuts = find_cuts(rows, context, self._free, self._min_share)
        # New cuts between an old model's would leave bands that are too small.
        cuts |= {j: old for j in self._free if (old := thresholds_of(context.old_terms or (), j))}
        return {("cuts", j, self._min_share): own for j, own in cuts.items()}

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        self._choose_positions(rows, state)
        halves, relatives = (self._halves(), self._relatives(state)) if self.depth > 1 else ([], [])
        constants = [(CONSTANT, k) for k in range(self.n_outputs)]
        parents = list(dict.fromkeys(constants + halves + relatives))
        simpler = [term for term, _ in relatives] if len(state.terms) < READABLE else []
        found = self._children(rows, state, parents) + simpler + self.splitter.ramps
        turn = parents[len(constants) + self._rounds % WORD_TURNS :: WORD_TURNS]
        found += self._with_words(rows, state, constants, 1 + state.budget // (4 * len(constants)))
        return found + self._with_words(rows, state, turn, 1) + self._rework(rows, state)

    def _with_words(
        self, rows: Rows, state: Round, parents: list[tuple[Term, int]], each: int
    ) -> list[Term]:
        """Each parent times its best few words of each text."""
        context, children = self.splitter.context, []
        for text in self._texts:
            may_join = context.constraints.partners
            if allowed := [one for one in parents if may_join(one[0].features)[text]]:
                children += word_children(rows, context, text, allowed, state, each)
        return children

    def _rework(self, rows: Rows, state: Round) -> list[Term]:
        """Each term to be reworked with its best new factor: added, or in place of each old one."""
        parents = []
        for term in filter(self.owns_term, state.reworked):
            output = int(np.abs(state.coef[:, state.terms.index(term)]).argmax())
            kept = [term] * (len(term.factors) < self.depth) + _shortened(term)
            parents += [(parent, output) for parent in kept]
        if not (parents := list(dict.fromkeys(parents))):
            return []
        children = self._children(rows, replace(state, budget=CHILDREN * len(parents)), parents)
        # A child that corrects its parent on some rows says that the parent should keep the others.
        mirrors = [
            (child.factors[:-1], self.splitter.mirror(child.factors[-1])) for child in children
        ]
        children += [Term([*parent, mirror]) for parent, mirror in mirrors if mirror]
        return children + self._with_words(rows, state, parents, CHILDREN)

    def _children(self, rows: Rows, state: Round, parents: list[tuple[Term, int]]) -> list[Term]:
        """The best products of one more factor with these terms, each for its own output."""
        terms, outputs = [term for term, _ in parents], np.array([k for _, k in parents])
        scan = self.splitter.scan(rows, terms, outputs, self._positions, state.row_share)
        # Rounded, so that rounding noise cannot decide a tie.
        scores = (scan.scores / (scan.scores.max() or 1.0)).astype(np.float32)
        order = np.argsort(-scores, axis=1, kind="stable")
        wanted = np.take_along_axis(scan.scores, order, axis=1) > state.alpha
        wanted[[bool(term.factors) for term in terms], CHILDREN:] = False
        parent, rank = wanted.nonzero()
        feature = order[parent, rank]
        # Every parent's best child comes before any second best.
        best = np.lexsort((-scores[parent, feature], rank))[: state.budget]
        return self.splitter.children(scan, parent[best], feature[best])

    def variants(self, term: Term) -> list[Term]:
        if not self.owns_term(term):
            return []
        variants = []
        for j, factor in enumerate(term.factors):
            others = [*term.factors[:j], *term.factors[j + 1 :]]
            variants += [Term([*others, near]) for near in self.splitter.near(factor)]
        return variants + _shortened(term)

    def hinge_knots(self, term: Term, factor: Factor) -> np.ndarray | None:
        return self.splitter.knots(factor) if self.owns_term(term) else None

    def _choose_positions(self, rows: Rows, state: Round) -> None:
        """The features of this round. Where rows are many, those outside the model take turns."""
        self._rounds += 1
        self._screen(rows, state)
        self._positions = self._screened
        values = state.row_share * self.splitter.context.n_rows * len(self._positions)
        if values > MANY_VALUES and state.terms and not self.exhaustive:
            self._positions = self._with_entered(
                self._screened[self._rounds % TURNS :: TURNS], state
            )

    def _screen(self, rows: Rows, state: Round) -> None:
        """On a wide table, narrow the search to the features that are entered or promising."""
        if len(self._all_positions) <= SCREENED or self.depth == 1:
            return
        if self._rounds % RENEWAL != 1:
            return
        outputs = np.arange(self.n_outputs)
        constants = [CONSTANT] * len(outputs)
        scan = self.splitter.scan(rows, constants, outputs, self._all_positions, state.row_share)
        promising = np.argsort(-scan.scores.max(axis=0), kind="stable")[:SCREENED]
        self._screened = self._with_entered(promising, state)

    def _with_entered(self, positions: np.ndarray, state: Round) -> np.ndarray:
        entered = {self.splitter.position(j) for term in state.terms for j in term.features}
        return np.array(sorted({*positions.tolist(), *entered} - {None}))

    def owns_term(self, term: Term) -> bool:
        """Whether the term is in this dictionary, and not only in another learner's."""
        return len(term.factors) <= self.depth and all(map(self._makes, term.factors))

    def _makes(self, factor: Factor) -> bool:
        if isinstance(factor, Contains):
            return factor.feature in self._texts
        return self.splitter.makes(factor)

    def _halves(self) -> list[tuple[Term, int]]:
        positions = self._positions.tolist()
        if self._rounds > 1:
            positions = positions[self._rounds % RENEWAL :: RENEWAL]
        return self._halves_at(positions)

    def _halves_at(self, positions: list[int]) -> list[tuple[Term, int]]:
        halves = [self.splitter.half(position, self._random) for position in positions]
        halves += [self.splitter.code(position, self._random) for position in positions]
        return [(Term([half]), self._random.randrange(self.n_outputs)) for half in halves if half]

    def _relatives(self, state: Round) -> list[tuple[Term, int]]:
        """Entered terms, drawn by their size, each with an output that uses it.

        One toss of a coin drops a factor, as a full term must, and another mirrors one.
        """
        outputs, entered = state.coef.nonzero()
        if not len(entered):
            return []
        draw, relatives = self._random.random, []
        sizes = np.abs(state.coef[outputs, entered])
        # Half the draws ignore the size, or a strong effect would keep a new term from growing.
        sizes = (sizes + sizes.mean()).cumsum()
        drawn = sizes.searchsorted(
            [draw() * sizes[-1] for _ in range(state.budget // CHILDREN + 1)]
        )
        for j, output in zip(entered[drawn].tolist(), outputs[drawn].tolist(), strict=True):
            if self.owns_term(state.terms[j]):
                factors = list(state.terms[j].factors)
                if len(factors) == self.depth or (len(factors) > 1 and draw() < 0.5):
                    del factors[int(draw() * len(factors))]
                if draw() < 0.5:
                    at = int(draw() * len(factors))
                    factors[at] = self.splitter.mirror(factors[at]) or factors[at]
                relatives.append((Term(factors), output))
        return relatives


class PairSearch(ProductSearch):
    """Main effects on all the bins, and products of two features on a coarse grid."""

    def __init__(
        self,
        context: Context,
        features: list[int],
        max_bins: int,
        hinges: bool,
        texts: list[int],
        min_share: float | None,
    ) -> None:
        super().__init__(context, features, min(max_bins, PAIR_BINS), 2, hinges, (), min_share)
        self._mains = ProductSearch(context, features, max_bins, 1, hinges, texts, min_share)
        pairs = context.constraints.pairs
        self._paired = None if pairs is None else {j for pair in pairs for j in pair}

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        self._choose_positions(rows, state)
        parents = self._halves()
        for term, output in self._relatives(state):
            if self._paired is None or term.features[0] in self._paired:
                parents.append((Term([self.splitter.nearest(term.factors[0])]), output))
        pairs = self._children(rows, state, list(dict.fromkeys(parents))) if parents else []
        return self._mains.propose(rows, state) + pairs

    def variants(self, term: Term) -> list[Term]:
        return self._mains.variants(term) if len(term.factors) == 1 else super().variants(term)

    def hinge_knots(self, term: Term, factor: Factor) -> np.ndarray | None:
        if len(term.factors) == 1:
            return self._mains.hinge_knots(term, factor)
        return super().hinge_knots(term, factor)

    def _halves(self) -> list[tuple[Term, int]]:
        """Once the pairs are chosen, their features are few enough to be halved every time."""
        if self._paired is None:
            return super()._halves()
        positions = (self.splitter.position(j) for j in sorted(self._paired))
        return self._halves_at([position for position in positions if position is not None])
