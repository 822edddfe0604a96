"""The best model of a few terms: cut a stage down, then swap, rework and move what is left."""

from collections.abc import Sequence

import numpy as np

from ...model.terms import Term
from ..blasso import Run
from .sliding import find_ends, slide
from .subsets import LeastSquares, Output, eliminate, exchange, improve, shortlist

#: Rounds of looking for better terms, and the most terms for which that is done.
ROUNDS = 12
MOST_EXCHANGED = 80
#: Newton moves for a model that is only compared with others.
ROUGH_MOVES = 5
#: A round varies at most this many terms, and only models of up to this size grow and cut back.
VARIED = 40
#: Of the many candidates, about so many for each term are compared with one another.
SHORTLISTED = 5
#: A change must gain this many times what a column of noise does.
SIGNIFICANCE = 2.0
#: Each part of a term after its first costs this many such gains. A factor has a part for each
#: feature that it reads, so a ratio has two.
SIMPLICITY = 4.0
#: A ridge of this share of each variance keeps out near twins whose large coefficients cancel.
RIDGE = 2e-4


def least_squares(run: Run) -> list[Output]:
    """The loss's quadratic model over the pool's penalised terms."""
    pool, outputs = run.pool, []
    for k in range(len(pool.steps)):
        model = pool.quadratic(k, run.descent.damping)
        gram, at = model.gram, np.argsort(model.gram.terms)[pool.n_free :]
        hessian = model.scale * gram.matrix[at[:, None], at]
        target = model.projected_inner()[0][at] + hessian @ model.steps[at] * model.unit
        hessian += np.diag(RIDGE * model.scale * gram.variance[at])
        outputs.append(Output(gram.terms[at] - pool.n_free, hessian, target))
    return outputs


class Pruning:
    """Between its moves, the pool holds just the model's terms, at their Lasso for ``alpha``.

    A move adds candidates after them, and chooses among all on the loss's quadratic model.
    """

    def __init__(self, run: Run, alpha: float, size: int) -> None:
        self.run, self.pool, self.alpha, self.size = run, run.pool, alpha, size
        #: What a column of y's noise would gain, even while a teacher stands in for y.
        self._noise = run.descent.noise()
        #: After a swap, a term that was cut may be worth its place.
        self._reserve = self.terms
        #: The loss with no penalised term.
        self._empty_loss = np.inf

    @property
    def terms(self) -> Sequence[Term]:
        return self.pool.terms[self.pool.n_free :]

    def prune(self, taught: bool, rough: bool) -> None:
        """Leave the best ``size`` penalised terms in the pool.

        If ``taught``, those are the best at copying the present model, so that the search has no
        noise to fit. A ``rough`` model, which is only compared with others, is cut and no more.
        """
        if taught:
            self.run.scores.teach(True)
        self._cut()
        if not taught:
            self.run.descent.start_afresh()
            self._noise = self.run.descent.noise()
        if 0 < self.size <= MOST_EXCHANGED and not rough:
            for turn in range(ROUNDS):
                swapped = self._swap(turn)
                if self._slide():
                    self._slide()  # the first move is damped, and rounded to the bins
                elif not swapped:
                    break
            while self._shed():
                pass
        if taught:
            self.run.scores.teach(False)

    def _cut(self) -> None:
        run = self.run
        if not run.recipe.loss.quadratic:  # the quadratic model holds only nearby
            run.descent.settle(self.alpha, ROUGH_MOVES)
        kept = eliminate(self._problem(), np.arange(len(self.terms)), self.size)
        self._start_from_nothing(kept)
        self._empty_loss = run.scores.totals.smooth_loss
        self._offer([])  # a term that stays may now serve more classes
        run.descent.settle(self.alpha, ROUGH_MOVES)

    def _start_from_nothing(self, kept: np.ndarray) -> None:
        """Keep these terms, at zero. A guess that is worse than that is too far for Newton."""
        self.pool.place(np.pad(self.run.first_steps, ((0, 0), (0, len(self.terms)))))
        self._keep(kept)
        self.run.descent.start_afresh()

    def _swap(self, turn: int) -> bool:
        """Try new proposals, and terms that are much like the present ones."""
        terms, stride = self.terms, -(-self.size // VARIED)
        varied = terms[turn % stride :: stride]
        self.run.descent.start_afresh()
        found = self.run.sub_fit(0.0, 4 * min(self.size, VARIED) + 32, varied)
        variants = [variant for term in varied for variant in self._variants(term)]
        present = np.arange(len(terms))
        self.pool.admit([*found, *variants, *self._reserve], -np.inf, border=True)
        best = shortlist(self._problem(), present, SHORTLISTED * (len(terms) + 1) + 16)
        self._keep(np.append(present, best))
        self.pool.refresh_grams()
        problem = self._problem()
        swap = exchange if self.size > VARIED else improve
        return self._go(problem, present, swap(problem, present, self.size, self._least_gain()))

    def _slide(self) -> bool:
        """Try moving all the knots together, by a few amounts."""
        terms = self.terms
        if not (ends := find_ends(terms, self.run.searches)):
            return False
        present, places = np.arange(len(terms)), self._offer([end.slope for end in ends])
        weights = self.pool.facts.raw_weight[self.pool.n_free :]
        tried = slide(terms, ends, places, least_squares(self.run), weights)
        self._keep(present)
        places = self._offer([term for model in tried for term in model])
        subsets = [np.unique([places.get(t, j) for j, t in enumerate(model)]) for model in tried]
        problem, least_gain = self._problem(), self._least_gain()
        best = max(subsets, key=problem.merit)
        if problem.merit(best) < problem.merit(present) + least_gain:
            best = present
        return self._go(problem, present, exchange(problem, best, len(terms), least_gain))

    def _shed(self) -> bool:
        """Drop the factors that do not earn their price. That needs no evidence."""
        terms = self.terms
        self._offer(
            [v for t in terms for v in self._variants(t) if len(v.factors) < len(t.factors)]
        )
        problem, present = self._problem(), np.arange(len(terms))
        better = exchange(problem, present, len(terms), 1e-3 * self._least_gain())
        if not problem.costs[better].sum() < problem.costs[present].sum():
            better = present
        return self._go(problem, present, better)

    def _variants(self, term: Term) -> list[Term]:
        return [variant for search in self.run.searches for variant in search.variants(term)]

    def _least_gain(self) -> float:
        return SIGNIFICANCE * self.run.descent.noise()

    def _offer(self, candidates: Sequence[Term]) -> dict[Term, int]:
        """Give them to every output. Returns the places of those that may enter."""
        self.pool.admit([*self.terms, *candidates], -np.inf)
        return {term: place for place, term in enumerate(self.terms)}

    def _problem(self) -> LeastSquares:
        further = np.array([sum(len(f.features) for f in t.factors) - 1 for t in self.terms])
        signs = self.pool.facts.sign[self.pool.n_free :]
        return LeastSquares(least_squares(self.run), signs, SIMPLICITY * self._noise * further)

    def _go(self, problem: LeastSquares, present: np.ndarray, chosen: np.ndarray) -> bool:
        """Go to the chosen terms, and say whether they are new and better by the true loss."""
        run, pool = self.run, self.pool
        if set(chosen) == set(present):
            self._keep(present)
            return False
        before = run.descent.objective(self.alpha) + problem.costs[present].sum()
        own = slice(1, pool.n_free + len(present))
        terms, coef = pool.terms[own], pool.coef[:, own] / pool.facts.raw_weight[own]
        intercept = pool.coef[:, 0] + run.scores.origin
        self._jump(self._newton_step(problem, chosen), chosen)
        run.descent.settle(self.alpha, ROUGH_MOVES)
        after = run.descent.objective(self.alpha) + problem.costs[chosen].sum()
        if run.recipe.loss.quadratic or after < before:
            return True
        pool.load(terms, coef, intercept, whole_steps=False)
        self._keep(np.flatnonzero([term in terms for term in self.terms]))
        return False

    def _jump(self, steps: np.ndarray, chosen: np.ndarray) -> None:
        """Keep the chosen terms, at these coefficients unless that is worse than no model."""
        self.pool.place(steps)
        if self.run.scores.totals.smooth_loss < self._empty_loss:
            self._keep(chosen)
        else:
            self._start_from_nothing(chosen)

    def _newton_step(self, problem: LeastSquares, chosen: np.ndarray) -> np.ndarray:
        """The coefficients that are best for these terms on the quadratic model."""
        pool, steps = self.pool, np.zeros(self.pool.steps.shape)
        for k, output in enumerate(problem.outputs):
            model, coef = pool.quadratic(k, self.run.descent.damping), output.solve(chosen)[1]
            steps[k, pool.n_free + chosen] = coef * (coef * problem.signs[chosen] >= 0) / model.unit
            order = model.gram.terms
            steps[k, order] = model.completed(steps[k, order], model.projected_inner()[1])
        return steps

    def _keep(self, chosen: np.ndarray) -> None:
        wanted = np.arange(len(self.pool)) < self.pool.n_free
        wanted[self.pool.n_free + chosen] = True
        self.pool.keep(wanted)
