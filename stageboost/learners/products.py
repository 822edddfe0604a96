"""Products of steps, level sets and hinges: the default dictionary, trees and stumps."""

from collections.abc import Sequence

import numpy as np

from ..model.terms import Hinge, Levels, Missing, Step, Term
from .base import Context, Learner, Round, Rows, Search
from .search.splitter import Scan, Splitter

CONSTANT = Term()
#: Parents scanned in a round, for each term that is wanted.
PARENTS_PER_TERM = 0.3
#: Branches grown from the constant in a round.
BRANCHES = 4
#: A parent's priority is its last score over the alpha of that time, plus AGING for each round
#: since. One that has never been scanned starts at FIRST_PRIORITY.
AGING = 0.02
FIRST_PRIORITY = 1.2
#: Of more features than this, parents are scanned only on this many: the best alone.
SCREENED = 128
#: They are chosen again after this many sub-fits.
RESCREEN_EVERY = 4
MOST_BINS = 16384


class Products(Learner):
    """Products of up to ``max_factors`` steps, level sets, hinges and missing-value indicators.

    This is what ``learners="auto"`` uses. Thresholds and knots lie on ``max_bins`` quantiles:
    by default one for every 64 rows, but from 64 to 192. A hinge levels off at a later knot, or at
    the 0.2% or 99.8% quantile of its feature.
    """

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
        return ProductSearch(self, context, self.check_integer("max_factors", 1), hinges=True)


class Trees(Learner):
    """The nodes of trees up to ``max_depth`` deep, each a term of its own."""

    def __init__(
        self, max_depth: int = 3, features: Sequence[str | int] | None = None, max_bins: int = 255
    ) -> None:
        self.max_depth = max_depth
        self.features = features
        self.max_bins = max_bins

    def prepare(self, context: Context) -> Search:
        return ProductSearch(self, context, self.check_integer("max_depth", 1), hinges=False)


class Stumps(Learner):
    """Single steps, level sets and missing-value indicators.

    Every threshold is tried on a feature with up to ``max_bins`` distinct values, and that many
    quantiles on any other.
    """

    def __init__(self, features: Sequence[str | int] | None = None, max_bins: int = 4096) -> None:
        self.features = features
        self.max_bins = max_bins

    def prepare(self, context: Context) -> Search:
        return ProductSearch(self, context, 1, hinges=False)


class ProductSearch(Search):
    """Grows greedy branches from the constant, and extends the relatives of entered terms."""

    def __init__(self, learner: Learner, context: Context, depth: int, hinges: bool) -> None:
        features = learner.select_features(context)
        max_bins = min(max(context.n_rows // 64, 64), 192)
        if learner.get_params()["max_bins"] != "auto":
            max_bins = learner.check_integer("max_bins", 2, MOST_BINS)
        key = tuple(features), max_bins, hinges
        self.splitter = context.cached(key, lambda: Splitter(context, features, *key[1:]))
        self.depth = depth
        self.n_outputs = context.n_outputs
        self._breadth = context.breadth
        self.parents = _Parents(context.n_outputs)
        self._seen: set[Term] = set()
        self._positions = self._all_positions = np.arange(len(features))
        self._rounds = 0
        # Sorting finds the best level set only if the penalty does not depend on the set.
        bins = self.splitter.bins
        many_levels = (np.diff(bins.starts)[bins.categorical] > 4).any()
        self.exhaustive = depth == 1 and not hinges and not (context.standardize and many_levels)

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        self._screen(rows, state)
        self._learn_parents(state.terms)
        chosen, outputs = self.parents.choose(int(PARENTS_PER_TERM * state.budget) * self._breadth)
        parents = [CONSTANT] * self.n_outputs + [self.parents.terms[j] for j in chosen]
        every_output = np.concatenate([np.arange(self.n_outputs), outputs])
        scans = [self.splitter.scan(rows, parents, every_output, self._positions)]
        best = scans[-1].scores[self.n_outputs :].max(axis=1)
        self.parents.record(chosen, outputs, best / (state.alpha or np.inf))
        for depth in range(1, self.depth):
            branches = self._branches(scans[-1], depth)
            if not branches:
                break
            parents, outputs = [term for term, _ in branches], np.array([k for _, k in branches])
            scans.append(self.splitter.scan(rows, parents, outputs, self._positions))
        return self._best(scans, state)

    def variants(self, term: Term) -> list[Term]:
        if not self._owns(term):
            return []
        variants = []
        for j, factor in enumerate(term.factors):
            others = [*term.factors[:j], *term.factors[j + 1 :]]
            variants += [Term([*others, near]) for near in self.splitter.near(factor)]
            variants += [Term(others)] if others else []
        return variants

    def tidy(self, term: Term) -> Term:
        return Term(map(self.splitter.tidy, term.factors)) if self._owns(term) else term

    def _screen(self, rows: Rows, state: Round) -> None:
        """On a wide table, narrow the search to the features that are entered or promising."""
        self._rounds += 1
        if len(self._all_positions) <= SCREENED or self.depth == 1:
            return
        if self._rounds % RESCREEN_EVERY != 1:
            return
        outputs = np.arange(self.n_outputs)
        scan = self.splitter.scan(rows, [CONSTANT] * len(outputs), outputs, self._all_positions)
        promising = np.argsort(-scan.scores.max(axis=0), kind="stable")[:SCREENED]
        entered = {self.splitter.position(j) for term in state.terms for j in term.features}
        self._positions = np.array(sorted({*promising.tolist(), *entered} - {None}))

    def _learn_parents(self, entered: Sequence[Term]) -> None:
        for term in entered:
            if term not in self._seen:
                self._seen.add(term)
                if self.depth > 1 and self._owns(term):
                    self.parents.add(self._relatives(term))

    def _owns(self, term: Term) -> bool:
        """Whether the term is in this dictionary, and not only in another learner's."""
        hinges = self.splitter.hinges
        return len(term.factors) <= self.depth and all(
            (
                isinstance(factor, Step | Levels | Missing)
                or (
                    hinges
                    and isinstance(factor, Hinge)
                    and factor.degree == 1
                    and not factor.extend
                )
            )
            and self.splitter.position(factor.feature) is not None
            for factor in term.factors
        )

    def _relatives(self, term: Term) -> list[Term]:
        """The term less one factor and, if it has room to grow, itself and its mirror image."""
        factors = list(term.factors)
        relatives = [Term(factors[:j] + factors[j + 1 :]) for j in range(len(factors))]
        if len(factors) < self.depth:
            relatives += self._with_sibling(term)
        return [relative for relative in relatives if relative.factors]

    def _with_sibling(self, term: Term) -> list[Term]:
        mirror = self.splitter.mirror(term.factors[-1])
        return [term] if mirror is None else [term, Term([*term.factors[:-1], mirror])]

    def _branches(self, scan: Scan, depth: int) -> list[tuple[Term, int]]:
        """Both sides of the best splits that reach this depth."""
        growing = np.array([len(parent.factors) <= depth - 1 for parent in scan.parents])
        scores = scan.scores * growing[:, None]
        branches: dict[tuple[Term, int], None] = {}
        for j, f in _largest(scores, BRANCHES * self._breadth, 0.0):
            for term in self._with_sibling(self.splitter.child(scan, j, f)):
                branches[term, int(scan.outputs[j])] = None
        return list(branches)

    def _best(self, scans: list[Scan], state: Round) -> list[Term]:
        scores = np.concatenate([scan.scores for scan in scans])
        sources = [(scan, j) for scan in scans for j in range(len(scan.parents))]
        return [
            self.splitter.child(*sources[j], f)
            for j, f in _largest(scores, state.budget, state.alpha)
        ]


def _largest(scores: np.ndarray, count: int, above: float) -> list[tuple[int, int]]:
    """The row and column of up to ``count`` of the largest scores, ties going to the first."""
    candidates = np.flatnonzero(scores > above)
    values = scores.ravel()[candidates]
    ranked = np.argsort((values / -values.max(initial=0)).astype(np.float32), kind="stable")[:count]
    return [divmod(index, scores.shape[1]) for index in candidates[ranked].tolist()]


class _Parents:
    """Terms that are worth extending, and how soon each should be scanned for each output."""

    def __init__(self, n_outputs: int) -> None:
        self.terms: list[Term] = []
        self._known: set[Term] = set()
        self._priority = np.empty((0, n_outputs))

    def add(self, terms: Sequence[Term]) -> None:
        for term in terms:
            if term not in self._known:
                self._known.add(term)
                self.terms.append(term)

    def choose(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        known, n_outputs = self._priority.shape
        new = np.full((len(self.terms) - known, n_outputs), FIRST_PRIORITY)
        self._priority = np.concatenate([self._priority + AGING, new])
        first = np.argsort(-self._priority.astype(np.float32).ravel(), kind="stable")[:count]
        return np.divmod(first, n_outputs)

    def record(self, chosen: np.ndarray, outputs: np.ndarray, priority: np.ndarray) -> None:
        self._priority[chosen, outputs] = priority
