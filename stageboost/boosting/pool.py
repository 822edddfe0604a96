"""The terms that a run can step along, with their Gram matrix."""

from collections.abc import Sequence

import numpy as np

from .._jit import kernel
from ..learners.base import Context
from ..model.terms import Term
from .rows import ShardedRows
from .shard import Shard


class Pool:
    """The constant, then the unpenalised terms, then the entered terms and the candidates.

    Every term is divided by its penalty weight here, so the penalty is the plain L1 norm of
    ``coef``. ``columns`` holds one record a term:

    - ``weight``: its penalty weight as the shards evaluate it, and ``raw_weight`` in user's units;
    - ``sign``: the sign that its coefficient must have, or 0;
    - ``support``, ``mean``, ``spread``: its statistics, for the fitted model;
    - ``steps``: its coefficient for each output, counted in steps of ``unit``, so that a term
      leaves at exactly zero;
    - ``sums``: Σ residual·t, Σ curvature·t and Σ curvature·t² for each output;
    - ``variance``, ``centre`` and ``loading``: its centred square, its mean, and its projection on
      the whitened unpenalised terms, all under the Gram matrix's row weights.

    ``gram`` is of what is left of the terms once the constant and the unpenalised terms have been
    projected out, because those are solved for exactly and take no steps.
    """

    def __init__(self, rows: ShardedRows, context: Context, free_terms: Sequence[Term]) -> None:
        self.rows, self.context = rows, context
        self.terms: list[Term] = []
        self.known: set[Term] = set()
        self.unit = 1.0
        outputs = context.n_outputs
        scalars = (
            "weight",
            "raw_weight",
            "sign",
            "support",
            "mean",
            "spread",
            "variance",
            "centre",
        )
        layout: list[tuple] = [(name, float) for name in scalars]
        layout += [("steps", float, (outputs,)), ("sums", float, (3, outputs))]
        self.columns = np.zeros(0, dtype=[*layout, ("loading", float, (len(free_terms),))])
        self.gram = np.zeros((0, 0))
        self.whitener = np.zeros((len(free_terms), 0))
        self._append([Term(), *free_terms], penalised=False)
        self.keep((self.columns["spread"] > 0) | (np.arange(len(self)) == 0))
        self.n_free = len(self)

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

    def scores(self) -> np.ndarray:
        """The alpha below which each term would enter, or grow; zero for an unpenalised term."""
        inner, sign = self.columns["sums"][:, 0], self.columns["sign"][:, None]
        scores = np.where(sign == 0, np.abs(inner), sign * inner).max(axis=1)
        scores[: self.n_free] = 0
        return scores

    def admit(self, terms: Sequence[Term], alpha: float) -> int:
        """Let in the new terms whose exact score beats alpha, and count them."""
        first = len(self)
        sign = self.context.constraints.sign
        new = [t for t in dict.fromkeys(terms) if t not in self.known and sign(t) is not None]
        if new:
            self._append(new, penalised=True)
            wanted = (self.scores() > alpha) & np.isfinite(self.columns["weight"])
            wanted[:first] = True
            self.keep(wanted, extend_gram=True)
        return len(self) - first

    def keep(self, wanted: np.ndarray, extend_gram: bool = False) -> None:
        """Drop the other terms. The last ones fill the holes, so that little has to move."""
        size = int(wanted.sum())
        holes, fillers = np.flatnonzero(~wanted[:size]), size + np.flatnonzero(wanted[size:])
        if size < len(self):
            order = np.arange(size)
            order[holes] = fillers
            self.rows.update(Shard.keep, order)
            self.known.difference_update(self.terms[j] for j in np.flatnonzero(~wanted).tolist())
            self.terms = [self.terms[j] for j in order.tolist()]
            self.columns = self.columns.take(order)
        if extend_gram:
            if size > self._n_gram:
                self._extend_gram(self._n_gram)
        elif len(self.gram):
            _fill_holes(self.gram, holes, fillers, len(wanted))
        self._n_gram = size

    def refresh_sums(self) -> None:
        """Bring ``sums`` up to date with the shards' scores."""
        self._store_sums(self.columns, self.rows.sum(Shard.moments))

    def refresh_gram(self) -> None:
        """Compute the whole Gram matrix under the present curvature."""
        self.rows.update(Shard.freeze_curvature)
        self._extend_gram(0)

    def _append(self, terms: Sequence[Term], penalised: bool) -> None:
        sums = self.rows.update(Shard.append, terms)
        _, mean, square, support, count = sums[:, -1]
        variance = square - mean**2
        spread = np.sqrt(np.where(variance > 1e-12 * square, variance, 0))
        sizes = np.array([term.size for term in terms])
        new = np.zeros(len(terms), dtype=self.columns.dtype)
        if penalised:
            cost = np.array([term.cost for term in terms])
            products = np.array([len(term.factors) > 1 for term in terms]) & (spread > 0)
            wary = np.sqrt(spread**2 + self.context.corner * products)
            new["weight"] = self.context.penalty_weight(wary * sizes, count, cost) / sizes
            if self.context.constraints.monotone:
                new["sign"] = [self.context.constraints.sign(term) for term in terms]
        else:
            new["weight"] = np.where(spread > 0, spread, 1.0)
        new["raw_weight"] = new["weight"] * sizes
        new["support"], new["mean"], new["spread"] = support, mean * sizes, spread * sizes
        self._store_sums(new, sums[:3, :-1])
        self.terms += terms
        self.known.update(terms)
        # As plain floats, which NumPy copies far faster than records.
        self.columns = np.concatenate([self.columns.view(float), new.view(float)]).view(new.dtype)

    @staticmethod
    def _store_sums(columns: np.ndarray, sums: np.ndarray) -> None:
        sums /= columns["weight"]
        sums[2] /= columns["weight"]
        columns["sums"] = sums.transpose(2, 0, 1)

    def _extend_gram(self, first: int) -> None:
        size, columns, free = len(self), self.columns, slice(1, self.n_free)
        if size > len(self.gram):
            grown = np.empty((size + size // 2 + 64,) * 2)
            grown[:first, :first] = self.gram[:first, :first]
            self.gram = grown
        sums, weight = self.rows.sum(Shard.gram, first), np.array(columns["weight"])
        if first == 0:
            self._total_weight = sums[0, 0]
        columns["centre"][first:] = sums[0, : size - first] / (self._total_weight * weight[first:])
        centre = np.array(columns["centre"])
        _store_centred(sums, first, 1 / weight, centre, self._total_weight, self.gram)
        block = self.gram[:size, first:size]
        columns["variance"][first:] = block[first:].diagonal()
        if self.n_free > 1:
            if first == 0:
                values, vectors = np.linalg.eigh(block[free, free])
                kept = values > 1e-11 * values.max()
                self.whitener = np.zeros((columns["loading"].shape[1], self.n_free - 1))
                self.whitener[: kept.sum()] = (vectors[:, kept] / np.sqrt(values[kept])).T
            columns["loading"][first:] = (self.whitener @ block[free]).T
            block -= columns["loading"] @ columns["loading"][first:].T
            self.gram[first:size, :first] = block[:first].T


@kernel(allocates=False)
def _store_centred(
    sums: np.ndarray,
    first: int,
    scale: np.ndarray,
    centre: np.ndarray,
    total: float,
    gram: np.ndarray,
) -> None:
    """Scale and centre the new columns' upper triangle into both halves of the Gram matrix."""
    for j in range(len(scale)):
        for new in range(max(first, j), len(scale)):
            entry = sums[j, new - first] * scale[j] * scale[new] - total * centre[j] * centre[new]
            gram[j, new] = gram[new, j] = entry


@kernel(allocates=False)
def _fill_holes(gram: np.ndarray, holes: np.ndarray, fillers: np.ndarray, old_size: int) -> None:
    for k in range(len(holes)):
        for j in range(old_size):
            gram[holes[k], j] = gram[fillers[k], j]
    for j in range(fillers[0] if len(holes) else 0):
        for k in range(len(holes)):
            gram[j, holes[k]] = gram[j, fillers[k]]
