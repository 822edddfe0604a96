"""The terms that a run can step along."""

from collections.abc import Sequence

import numpy as np

from ..learners.base import Context
from ..model.terms import Term
from .gram import Gram
from .rows import ShardedRows
from .shard import Shard

#: Each class has a Gram matrix of its own, but past this many they share, to bound the memory.
MOST_GRAMS = 12


class Pool:
    """The constant, then the unpenalised terms, then the entered terms and the candidates.

    Every term is divided by its penalty weight here, so the penalty is the plain L1 norm of
    ``coef``. ``columns`` holds one record a term:

    - ``weight``: its penalty weight as the shards evaluate it, and ``raw_weight`` in user's units;
    - ``sign``: the sign that its coefficient must have, or 0;
    - ``support``, ``mean``, ``spread``: its statistics, for the fitted model;
    - ``steps``: its coefficient for each output, counted in steps of ``unit``, so that a term
      leaves at exactly zero;
    - ``inner``: its inner product with each output's residual.
    """

    def __init__(self, rows: ShardedRows, context: Context, free_terms: Sequence[Term]) -> None:
        self.rows, self.context = rows, context
        self.terms: list[Term] = []
        self.known: set[Term] = set()
        self.unit = 1.0
        scalars = ("weight", "raw_weight", "sign", "support", "mean", "spread")
        layout: list[tuple] = [(name, float) for name in scalars]
        layout += [(name, float, (context.n_outputs,)) for name in ("steps", "inner")]
        self.columns = np.zeros(0, dtype=layout)
        self._append([Term(), *free_terms], penalised=False)
        self._drop((self.columns["spread"] > 0) | (np.arange(len(self)) == 0))
        self.n_free = len(self)
        self._grams = [Gram(self.n_free) for _ in range(min(context.n_outputs, MOST_GRAMS))]

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def coef(self) -> np.ndarray:
        """Of shape (outputs, terms). The constant's is the intercept."""
        return self.columns["steps"].T * self.unit

    @property
    def entered(self) -> np.ndarray:
        """The positions of the penalised terms that are in the model."""
        return self.n_free + np.flatnonzero(self.columns["steps"][self.n_free :].any(axis=1))

    @property
    def l1_norm(self) -> float:
        return float(np.abs(self.columns["steps"][self.n_free :]).sum() * self.unit)

    def gram(self, output: int) -> Gram:
        return self._grams[output % len(self._grams)]

    def scores(self) -> np.ndarray:
        """The alpha below which each term would enter, or grow; zero for an unpenalised term."""
        inner, sign = self.columns["inner"], self.columns["sign"][:, None]
        scores = np.where(sign == 0, np.abs(inner), sign * inner).max(axis=1)
        scores[: self.n_free] = 0
        return scores

    def admit(self, terms: Sequence[Term], alpha: float) -> None:
        """Let in the new terms whose exact score beats alpha."""
        first = len(self)
        sign = self.context.constraints.sign
        new = [t for t in dict.fromkeys(terms) if t not in self.known and sign(t) is not None]
        if new:
            self._append(new, penalised=True)
            wanted = (self.scores() > alpha) & np.isfinite(self.columns["weight"])
            wanted[:first] = True
            self._drop(wanted)
        if len(self) > first:
            self._extend_grams(first)

    def keep(self, wanted: np.ndarray) -> None:
        """Drop the other terms."""
        if (order := self._drop(wanted)) is not None:
            for gram in self._grams:
                gram.keep(order)

    def refresh_inner(self) -> None:
        """Bring the inner products up to date with the shards' scores."""
        self.columns["inner"] = (self.rows.sum(Shard.inner) / self.columns["weight"]).T

    def refresh_grams(self) -> None:
        """Compute the Gram matrices afresh, under the present curvature."""
        self.rows.update(Shard.freeze_curvature, len(self._grams))
        self._extend_grams(0)

    def _extend_grams(self, first: int) -> None:
        for gram, sums in zip(self._grams, self.rows.sum(Shard.gram, first), strict=True):
            gram.extend(sums, first, 1 / self.columns["weight"])

    def _drop(self, wanted: np.ndarray) -> np.ndarray | None:
        """The last terms fill the holes, so that little moves. Returns the new order, if any."""
        size = np.count_nonzero(wanted)
        if size == len(self):
            return None
        order = np.arange(size)
        order[~wanted[:size]] = size + wanted[size:].nonzero()[0]
        self.rows.update(Shard.keep, order)
        self.known.difference_update(self.terms[j] for j in (~wanted).nonzero()[0].tolist())
        self.terms = [self.terms[j] for j in order.tolist()]
        self.columns = self.columns.take(order)
        return order

    def _append(self, terms: Sequence[Term], penalised: bool) -> None:
        sums = self.rows.update(Shard.append, terms)
        mean, square, support, count = sums[-4:]
        variance = square - mean**2
        spread = np.sqrt(np.where(variance > 1e-12 * square, variance, 0))
        sizes, cost, length = np.array([(t.size, t.cost, len(t.factors)) for t in terms]).T
        new = np.zeros(len(terms), dtype=self.columns.dtype)
        if penalised:
            wary = np.sqrt(spread**2 + self.context.corner * ((length > 1) & (spread > 0)))
            new["weight"] = self.context.penalty_weight(wary * sizes, count, cost) / sizes
            if self.context.constraints.monotone:
                new["sign"] = [self.context.constraints.sign(term) for term in terms]
        else:
            new["weight"] = np.where(spread > 0, spread, 1.0)
        new["raw_weight"] = new["weight"] * sizes
        new["support"], new["mean"], new["spread"] = support, mean * sizes, spread * sizes
        new["inner"] = (sums[:-4] / new["weight"]).T
        self.terms += terms
        self.known.update(terms)
        # As plain floats, which NumPy copies far faster than records.
        self.columns = np.concatenate([self.columns.view(float), new.view(float)]).view(new.dtype)
