"""The terms that a run can step along, with their coefficients and inner products."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..learners.base import Context
from ..learners.dates import is_longer_side
from ..model.program import Program
from ..model.terms import Term
from .gram import Gram
from .rows.scores import Scores
from .rows.shard import Shard
from .steps import Move, Quadratic, Stepping, plan

#: Where the curvature varies, a row with less than this share of the mean counts only on the
#: diagonal of a Gram matrix. Of many classes, a row is in doubt about few.
LIGHT = 0.1
#: Under a link, a badly fitted row has little curvature where it is, and much on the way to its
#: target. So it counts as having at least this share of its residual.
SECANT = 0.3
#: From so many rows on, memory matters more than the last of the speed.
LEAN_ROWS = 500_000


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

    Among many classes a term serves few. So each output steps only along its own terms, those that
    have scored high for it, and has a Gram matrix of those alone.
    """

    def __init__(
        self,
        scores: Scores,
        context: Context,
        free_terms: Sequence[Term],
        exact: bool = False,
        unseen: bool = False,
    ) -> None:
        """Unless ``exact``, the Gram matrices are only as good as the steps need.

        ``unseen`` says that some held-out rows have values to be averaged out.
        """
        self._unseen = unseen
        self.scores, self._rows, self._context = scores, scores.rows, context
        self._lean = context.n_rows >= LEAN_ROWS
        if self._lean:
            self._rows.update(Shard.spare_memory)
        self._light = 0.0 if exact else LIGHT
        self._secant = 0.0 if exact or scores.loss.link == "identity" else SECANT
        self.terms: tuple[Term, ...] = ()
        self._known: set[Term] = set()
        self._facts = np.zeros((len(Facts._fields), 0))
        # Counted in steps of one unit, so that a term leaves at exactly zero.
        self._steps, self._unit = np.zeros((context.n_outputs, 0)), 1.0
        self._inner = np.zeros((context.n_outputs, 0))
        self._owned = np.zeros((context.n_outputs, 0), dtype=bool)
        #: The scores that the inner products belong to.
        self._inner_at = scores.totals
        self._append([Term(), *free_terms], penalised=False)
        self._grams: list[Gram] = []
        self._drop((self.facts.spread > 0) | (np.arange(len(self)) == 0))
        self._steps[:, 0], self._owned[:] = scores.start, True
        self.n_free = len(self)
        self._grams = [Gram(self.n_free) for _ in range(context.n_outputs)]
        self._gram_share = 1.0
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
    def unit(self) -> float:
        """What ``steps`` are multiples of."""
        return self._unit

    @property
    def coef(self) -> np.ndarray:
        """The constant's is the intercept."""
        return self._steps * self._unit

    @property
    def inner(self) -> np.ndarray:
        """Σ residual·term for each output's own terms, summed afresh if the scores have changed."""
        if self._inner_at is not self.scores.totals:
            self._inner = self._sum_inner(self._owned)
            self._inner_at = self.scores.totals
        return _read_only(self._inner)

    @property
    def entered(self) -> np.ndarray:
        """The positions of the penalised terms that are in the model."""
        return self.n_free + np.flatnonzero(self._steps[:, self.n_free :].any(axis=0))

    @property
    def l1_norm(self) -> float:
        return float(np.abs(self._steps[:, self.n_free :]).sum() * self._unit)

    @property
    def knows_loss(self) -> bool:
        """Whether the quadratic model is the loss itself."""
        return self.scores.loss.quadratic and self._gram_share == 1

    def largest_score(self) -> float:
        """The alpha below which some output would take a forward step."""
        return float(self._term_scores()[self._owned].max())

    def quadratic(self, output: int, damping: float) -> Quadratic:
        """The loss in an output's own terms, ``damping`` times as curved as it is now."""
        gram = self._grams[output]
        stiffness = damping * self.scores.totals.curvature[output]
        inner, steps = self.inner[output, gram.terms], self._steps[output, gram.terms]
        return Quadratic(gram, stiffness, inner, steps, self.facts.sign[gram.terms], self._unit)

    def admit(self, terms: Sequence[Term], bar: float, border: bool = False) -> None:
        """Give each output the terms, new or in the pool, whose exact score beats ``bar``.

        With ``border``, their products with one another are not summed. No step may then be taken
        before ``refresh_grams``.
        """
        if len(self._grams) > 1 and (known := self._known.intersection(terms)):
            wanted = np.array([term in known for term in self.terms]) & ~self._owned
            self._inner = np.where(wanted, self._sum_inner(wanted), self.inner)
        self._offer(terms)
        wanted = (self._term_scores() > bar) & np.isfinite(self.facts.weight)
        self._own(wanted, border)

    def dismiss(self, bar: float) -> None:
        """Drop the candidates that do not score above ``bar``."""
        self._disown((self._term_scores() <= bar) & (self._steps == 0))

    def keep(self, wanted: np.ndarray) -> None:
        """Drop the other terms, from the model too."""
        if self._steps[:, ~wanted].any():
            self.place(self._steps * wanted)
        self._disown(~wanted)

    def step(self, how: Stepping, damping: float) -> Move:
        """Take BLasso's steps on the quadratic model, and go where they lead."""
        steps, inner = np.zeros((2, *self._steps.shape))
        # Outputs do not interact in the model, so each steps by itself.
        moves = []
        for k, gram in enumerate(self._grams):
            steps[k, gram.terms], inner[k, gram.terms], move = plan(self.quadratic(k, damping), how)
            moves.append(move)
        self.place(steps)
        if self.knows_loss and len(steps) == damping == 1:
            self._inner, self._inner_at = inner, self.scores.totals
        return Move(*map(sum, zip(*moves, strict=True)))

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
        self._offer(terms)
        positions = {term: j for j, term in enumerate(self.terms)}
        allowed = np.append(np.isfinite(self.facts.weight), False)
        at = np.array([positions.get(term, -1) for term in terms], dtype=np.intp)
        found, at = allowed[at], at[allowed[at]]
        steps = np.zeros(self._steps.shape)
        steps[:, 0] = (intercept - self.scores.origin) / self._unit
        steps[:, at] = coef[:, found] * self.facts.raw_weight[at] / self._unit
        steps[steps * self.facts.sign < 0] = 0
        if whole_steps:
            steps[:, self.n_free :] = np.round(steps[:, self.n_free :])
        self.place(steps[:, self._own(steps != 0)])

    def set_unit(self, unit: float) -> None:
        """Count the coefficients in steps of this size."""
        self._steps, self._unit = self.coef / unit, unit

    def refresh_grams(self, outputs: Sequence[int] | None = None) -> None:
        """Compute these outputs' Gram matrices afresh, under the present curvature."""
        outputs = range(len(self._grams)) if outputs is None else outputs
        bars = self._light * self.scores.totals.curvature
        self._rows.update(Shard.freeze_curvature, outputs, self._secant, bars, self._gram_share)
        self._sum_grams([(k, self._grams[k].terms, 0) for k in outputs])

    def sample_grams(self, share: float) -> bool:
        """Sum the Gram matrices over this share of shuffled rows. Says whether that is a change."""
        if changed := share != self._gram_share:
            self._gram_share = share
            self.refresh_grams()
        return changed

    def _sum_inner(self, wanted: np.ndarray) -> np.ndarray:
        return self._rows.sum(Shard.inner, wanted) / self.facts.weight

    def _term_scores(self) -> np.ndarray:
        """The alpha below which each term would enter, or grow; zero for an unpenalised term."""
        scores = np.abs(self.inner)
        if self._context.constraints.monotone:
            scores = np.where(self.facts.sign == 0, scores, self.facts.sign * self.inner)
        scores[:, : self.n_free] = 0
        return scores

    def _offer(self, terms: Sequence[Term]) -> None:
        """Add the terms that are new and allowed, as yet for no output."""
        sign = self._context.constraints.sign
        new = [t for t in dict.fromkeys(terms) if t not in self._known and sign(t) is not None]
        if new:
            self._append(new, penalised=True)

    def _own(self, wanted: np.ndarray, border: bool = False) -> np.ndarray:
        """Give the outputs these terms, and drop any that none has. Returns the old positions."""
        joining = wanted & ~self._owned
        self._owned |= joining
        kept = self._drop(self._owned.sum(axis=0) > 0)
        requests = []
        for k in np.flatnonzero(joining.any(axis=1)).tolist():
            old = self._grams[k].terms
            requests.append((k, np.concatenate([old, np.flatnonzero(joining[k, kept])]), len(old)))
        self._sum_grams(requests, border)
        return kept

    def _disown(self, unwanted: np.ndarray) -> None:
        self._owned &= ~unwanted
        self._owned[:, : self.n_free] = True
        for gram, owned in zip(self._grams, self._owned, strict=True):
            gram.keep(owned)
        self._drop(self._owned.sum(axis=0) > 0)

    def _sum_grams(
        self, requests: Sequence[tuple[int, np.ndarray, int]], border: bool = False
    ) -> None:
        if requests:
            all_sums = self._rows.sum(Shard.gram, requests, border)
            for (output, terms, first), sums in zip(requests, all_sums, strict=True):
                if self._gram_share < 1:
                    total = self._grams[output].total if first else sums[0, 0]
                    new = np.arange(first, len(terms))
                    sums[new - first, new] += total * self._unseen_squares(terms[first:])
                self._grams[output].extend(terms, sums, self.facts.weight)

    def _unseen_squares(self, terms: np.ndarray) -> np.ndarray:
        """What one more sampled row would add to these terms' mean squares, bar the constant's.

        Terms that are zero or alike on a sample may not be on the other rows, so the loss must not
        seem flat along them.
        """
        weight, raw_weight, _, support, mean, spread = self._facts[:, terms]
        with np.errstate(invalid="ignore"):  # a barred term's weights are infinite
            squares = np.nan_to_num((mean**2 + spread**2) * (weight / raw_weight) ** 2)
        sampled = support * self._gram_share * self.scores.n_rows
        return np.where(terms == 0, 0, squares / (1 + sampled))

    def _append(self, terms: Sequence[Term], penalised: bool) -> None:
        old_inner = self.inner
        if self._unseen:
            self._rows.update(Shard.average, terms)
        moments, inner = self._rows.update(
            Shard.append, Program(terms, scaled=True), terms if self._lean else ()
        )
        facts = _weigh(terms, moments, self._context, penalised)
        self.terms += tuple(terms)
        self._known.update(terms)
        self._facts = np.concatenate([self._facts, facts], axis=1)
        self._inner = np.concatenate([old_inner, inner / facts.weight], axis=1)
        self._steps = np.concatenate([self._steps, np.zeros(inner.shape)], axis=1)
        self._owned = np.concatenate([self._owned, np.zeros(inner.shape, dtype=bool)], axis=1)

    def _drop(self, wanted: np.ndarray) -> np.ndarray:
        """Returns the old positions of the terms that stay."""
        kept = wanted.nonzero()[0]
        if len(kept) < len(self):
            self._rows.update(Shard.keep, kept)
            self._known.difference_update(compress(self.terms, (~wanted).tolist()))
            self.terms = tuple(compress(self.terms, wanted.tolist()))
            arrays = self._facts, self._inner, self._steps, self._owned
            self._facts, self._inner, self._steps, self._owned = (a.take(kept, 1) for a in arrays)
            positions = wanted.cumsum() - 1
            for gram in self._grams:
                gram.terms = positions[gram.terms]
        return kept


def _weigh(terms: Sequence[Term], sums: np.ndarray, context: Context, penalised: bool) -> Facts:
    mean, square, support, count = sums
    variance = square - mean**2
    spread = np.sqrt(np.where(variance > 1e-12 * square, variance, 0))
    sizes = np.array([term.size for term in terms])
    weight, sign = np.where(spread > 0, spread, 1.0), np.zeros(len(terms))
    if penalised:
        weight = context.penalty.weigh(terms, spread, count, context.old_terms) / sizes
        if context.schema.parts:
            weight[[is_longer_side(t, context.schema, context.summaries) for t in terms]] = np.inf
        if context.constraints.monotone:
            sign[:] = [context.constraints.sign(term) for term in terms]
    return Facts(weight, weight * sizes, sign, support, mean * sizes, spread * sizes)


def _read_only(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.flags.writeable = False
    return view
