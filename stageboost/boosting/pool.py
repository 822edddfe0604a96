"""The terms that a run can step along, with their coefficients and inner products."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..learners.base import Context
from ..model.terms import Term
from .gram import Gram
from .rows.scores import Scores
from .rows.shard import Shard, Totals
from .steps import Move, Quadratic, Stepping, plan_move

#: Each class has a Gram matrix of its own, but past this many they share, to bound the memory.
MOST_GRAMS = 12


class Facts(NamedTuple):
    """What never changes about some terms: one number for each."""

    weight: np.ndarray  # in the penalty, as the shards evaluate the term
    raw_weight: np.ndarray  # the same in the user's units
    sign: np.ndarray  # that its coefficient must have, or 0
    support: np.ndarray
    mean: np.ndarray
    spread: np.ndarray


class Pool:
    """The constant, then the unpenalised terms, then the entered terms and the candidates.

    Every term is divided by its penalty weight here, so the penalty is the plain L1 norm of
    ``coef``. Arrays of coefficients and inner products have the shape (outputs, terms). Only the
    pool's methods change them, and they move the rows' scores along.
    """

    def __init__(self, scores: Scores, context: Context, free_terms: Sequence[Term]) -> None:
        self.scores, self._rows, self._context = scores, scores.rows, context
        self.terms: tuple[Term, ...] = ()
        self._known: set[Term] = set()
        self._facts = np.zeros((len(Facts._fields), 0))
        # Counted in steps of one unit, so that a term leaves at exactly zero.
        self._steps, self._unit = np.zeros((context.n_outputs, 0)), 1.0
        self._inner = np.zeros((context.n_outputs, 0))
        #: The scores that the inner products belong to.
        self._inner_at: Totals | None = None
        self._append([Term(), *free_terms], penalised=False)
        self._drop((self.facts.spread > 0) | (np.arange(len(self)) == 0))
        self._steps[:, 0] = scores.start
        self.n_free = len(self)
        self._grams = [Gram(self.n_free) for _ in range(min(context.n_outputs, MOST_GRAMS))]
        self.refresh_grams()

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def facts(self) -> Facts:
        return Facts(*_read_only(self._facts))

    @property
    def steps(self) -> np.ndarray:
        """The coefficients as ``place`` takes them."""
        return _read_only(self._steps)

    @property
    def coef(self) -> np.ndarray:
        """The constant's is the intercept."""
        return self._steps * self._unit

    @property
    def inner(self) -> np.ndarray:
        """Σ residual·term, summed afresh if the rows' scores have changed."""
        if self._inner_at is not self.scores.totals:
            self._inner = self._rows.sum(Shard.inner) / self.facts.weight
            self._inner_at = self.scores.totals
        return _read_only(self._inner)

    @property
    def entered(self) -> np.ndarray:
        """The positions of the penalised terms that are in the model."""
        return self.n_free + np.flatnonzero(self._steps[:, self.n_free :].any(axis=0))

    @property
    def l1_norm(self) -> float:
        return float(np.abs(self._steps[:, self.n_free :]).sum() * self._unit)

    def pulls(self) -> np.ndarray:
        """The alpha below which each term would enter, or grow; zero for an unpenalised term."""
        inner, sign = self.inner, self.facts.sign
        pulls = np.where(sign == 0, np.abs(inner), sign * inner).max(axis=0)
        pulls[: self.n_free] = 0
        return pulls

    def quadratic(self, output: int, damping: float) -> Quadratic:
        """One output's model of the loss, ``damping`` times as curved as the loss is now."""
        gram = self._grams[output % len(self._grams)]
        stiffness = damping * self.scores.totals.curvature[output]
        state = self.inner[output], self.steps[output], self.facts.sign
        return Quadratic(gram, stiffness, *state, self._unit)

    def admit(self, terms: Sequence[Term], bar: float) -> None:
        """Let in the new terms whose exact score beats ``bar``."""
        first, sign = len(self), self._context.constraints.sign
        new = [t for t in dict.fromkeys(terms) if t not in self._known and sign(t) is not None]
        if new:
            self._append(new, penalised=True)
            wanted = (self.pulls() > bar) & np.isfinite(self.facts.weight)
            wanted[:first] = True
            self._drop(wanted)
        if len(self) > first:
            self._extend_grams(first)

    def dismiss(self, bar: float) -> None:
        """Drop the candidates that do not score above ``bar``."""
        wanted = self.pulls() > bar
        wanted[: self.n_free] = wanted[self.entered] = True
        self.keep(wanted)

    def keep(self, wanted: np.ndarray) -> None:
        """Drop the other terms, from the model too."""
        if self._steps[:, ~wanted].any():
            self.place(self._steps * wanted)
        if (order := self._drop(wanted)) is not None:
            for gram in self._grams:
                gram.keep(order)

    def step(self, how: Stepping, damping: float) -> Move:
        """Take BLasso's steps on the quadratic model, and go where they lead."""
        move = plan_move([self.quadratic(k, damping) for k in range(len(self._steps))], how)
        self.place(move.steps)
        if self.scores.loss.quadratic:  # the model is exact, and so are its inner products
            self._inner, self._inner_at = move.inner.copy(), self.scores.totals
        return move

    def place(self, steps: np.ndarray) -> None:
        """Go to these coefficients."""
        change = (steps - self._steps) * (self._unit / self.facts.weight)
        shift = change[:, 0].copy()
        change[:, 0] = 0
        self._steps = np.array(steps, order="C")
        self.scores.move(shift, np.ascontiguousarray(change))

    def load(
        self, terms: Sequence[Term], coef: np.ndarray, intercept: np.ndarray, whole_steps: bool
    ) -> None:
        """Go to this model, given in the user's units, as far as its terms and signs may enter."""
        self.admit(terms, -np.inf)
        positions = {term: j for j, term in enumerate(self.terms)}
        found = np.array([term in positions for term in terms], dtype=bool)
        at = np.array([positions[term] for term in terms if term in positions], dtype=np.intp)
        steps = np.zeros(self._steps.shape)
        steps[:, 0] = (intercept - self.scores.origin) / self._unit
        steps[:, at] = coef[:, found] * self.facts.raw_weight[at] / self._unit
        steps[steps * self.facts.sign < 0] = 0
        if whole_steps:
            steps[:, self.n_free :] = np.round(steps[:, self.n_free :])
        self.place(steps)

    def set_unit(self, unit: float) -> None:
        """Count the coefficients in steps of this size."""
        self._steps, self._unit = self.coef / unit, unit

    def refresh_grams(self) -> None:
        """Compute the Gram matrices afresh, under the present curvature."""
        self._rows.update(Shard.freeze_curvature, len(self._grams))
        self._extend_grams(0)

    def _extend_grams(self, first: int) -> None:
        for gram, sums in zip(self._grams, self._rows.sum(Shard.gram, first), strict=True):
            gram.extend(sums, first, 1 / self.facts.weight)

    def _append(self, terms: Sequence[Term], penalised: bool) -> None:
        sums = self._rows.update(Shard.append, terms)
        facts = _weigh(terms, sums[-4:], self._context, penalised)
        self.terms += tuple(terms)
        self._known.update(terms)
        self._facts = np.hstack([self._facts, facts])
        self._inner = np.hstack([self._inner, sums[:-4] / facts.weight])
        self._steps = np.hstack([self._steps, np.zeros((len(self._steps), len(terms)))])

    def _drop(self, wanted: np.ndarray) -> np.ndarray | None:
        """The last terms fill the holes, so that little moves. Returns the new order, if any."""
        size = np.count_nonzero(wanted)
        if size == len(self):
            return None
        order = np.arange(size)
        order[~wanted[:size]] = size + wanted[size:].nonzero()[0]
        self._rows.update(Shard.keep, order)
        self._known.difference_update(self.terms[j] for j in (~wanted).nonzero()[0].tolist())
        self.terms = tuple(self.terms[j] for j in order.tolist())
        self._facts, self._inner, self._steps = (
            values.take(order, axis=1) for values in (self._facts, self._inner, self._steps)
        )
        return order


def _weigh(terms: Sequence[Term], sums: np.ndarray, context: Context, penalised: bool) -> Facts:
    mean, square, support, count = sums
    variance = square - mean**2
    spread = np.sqrt(np.where(variance > 1e-12 * square, variance, 0))
    sizes, cost, length = np.array([(t.size, t.cost, len(t.factors)) for t in terms]).T
    weight, sign = np.where(spread > 0, spread, 1.0), np.zeros(len(terms))
    if penalised:
        wary = np.sqrt(spread**2 + context.corner * ((length > 1) & (spread > 0)))
        weight = context.penalty_weight(wary * sizes, count, cost) / sizes
        if context.constraints.monotone:
            sign[:] = [context.constraints.sign(term) for term in terms]
    return Facts(weight, weight * sizes, sign, support, mean * sizes, spread * sizes)


def _read_only(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.flags.writeable = False
    return view
