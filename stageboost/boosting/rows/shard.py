"""One piece of the rows, and every operation of a run that touches rows."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.table import Table
from ...losses import Loss
from ...model.sparse import Evaluator, SparseTerms
from ...model.terms import Term
from .kernels import gram_columns, moments, move_scores


class Sample(NamedTuple):
    """Rows with all that belongs to them. ``offset`` has a column for each output."""

    table: Table
    y: np.ndarray
    weight: np.ndarray
    offset: np.ndarray | None

    def take(self, rows: np.ndarray | slice) -> "Sample":
        offset = None if self.offset is None else self.offset[rows]
        return Sample(self.table.take(rows), self.y[rows], self.weight[rows], offset)


class Census(NamedTuple):
    """What the rows hold, before any fitting."""

    weight: float
    held_out_weight: float
    target: float  # the weighted sum of y
    offset: float
    extremes: list[tuple[float, float]]  # each shard's least and greatest y and offset


class Scoring(NamedTuple):
    """How the rows are scored. Derivatives are those of ``smooth``."""

    loss: Loss
    smooth: Loss
    #: No row's curvature is below this.
    floor: float = 0.0
    #: The guarded loss takes no held-out row's loss as more than this above its least so far.
    guard: float = np.inf


class Totals(NamedTuple):
    """Weighted means over the rows, at the present scores."""

    loss: float
    smooth_loss: float
    validation_loss: float
    guarded_loss: float
    residual: np.ndarray  # for each output
    curvature: np.ndarray


class Shard:
    """Training rows, then validation rows, with their scores and the pool's bitsets.

    What a method returns is added up over the shards, and never grows with the number of rows.
    """

    def __init__(self, train: Sample, validation: Sample, n_outputs: int) -> None:
        self.table, self.y, self.weight = train.table, train.y, train.weight
        self.validation = validation
        self.evaluator = Evaluator([train.table, validation.table])
        self.scores = np.zeros((n_outputs, self.evaluator.n_rows))
        if train.offset is not None:
            self.scores[:, : len(self.y)] = train.offset.T
        if validation.offset is not None:
            self.scores[:, len(self.y) :] = validation.offset.T
        self.residual = self.curvature = np.zeros((n_outputs, len(self.y)))
        self._gram_weights = [self.weight]
        self._least_losses = np.full(len(validation.y), np.inf)
        self._terms = np.empty((0, 0), dtype=np.int64)
        self._masks = np.empty((0, -(-self.evaluator.n_rows // 64)), dtype=np.uint64)
        self._cache: dict[Hashable, Any] = {}

    def cached(self, key: Hashable, build: Callable[[Table], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = build(self.table)
        return self._cache[key]

    def census(self) -> tuple:
        """The fields of ``Census``."""
        y, weight, offset = self.y, self.weight, self.scores[0, : len(self.y)]
        extremes = [(y.min(), offset.min()), (y.max(), offset.max())] if len(y) else []
        sums = (weight * y).sum(), (weight * offset).sum()
        return weight.sum(), self.validation.weight.sum(), *sums, extremes

    def normalise(self, train_weight: float, validation_weight: float, origin: float) -> None:
        """Make the weights of all shards add up to one, and measure y from ``origin``."""
        self.y = self.y - origin
        self.weight = self.weight / train_weight
        weight = self.validation.weight / (validation_weight or 1.0)
        self.validation = self.validation._replace(y=self.validation.y - origin, weight=weight)

    def move(self, shift: np.ndarray, change: np.ndarray | None, scoring: Scoring) -> tuple:
        """Change the intercept and any coefficients, and return the fields of ``Totals``."""
        loss, smooth, floor, guard = scoring
        self.scores += shift[:, None]
        if change is not None:
            move_scores(self._pool(), change, self.scores)
        raw = self.scores.T if loss.link == "softmax" else self.scores[0]
        train, held_out = raw[: len(self.y)], raw[len(self.y) :]
        # A step that overflows is seen from its loss, and taken back.
        with np.errstate(over="ignore", invalid="ignore"):
            value, gradient, curvature = smooth.local_model(self.y, train)
            self.residual = self._by_output(gradient, -self.weight)
            self.curvature = self._by_output(np.maximum(curvature, floor), self.weight)
            smooth_loss = (self.weight * value).sum()
            mean = (
                smooth_loss if smooth == loss else (self.weight * loss.value(self.y, train)).sum()
            )
            sums = self.residual.sum(axis=1), self.curvature.sum(axis=1)
            return mean, smooth_loss, *self._held_out_losses(loss, held_out, guard), *sums

    def _held_out_losses(self, loss: Loss, raw: np.ndarray, guard: float) -> tuple[float, float]:
        if not len(raw):
            return 0.0, 0.0
        values, weight = loss.value(self.validation.y, raw), self.validation.weight
        self._least_losses = np.fmin(self._least_losses, values)
        guarded = np.minimum(values, self._least_losses + guard)
        return (weight * values).sum(), (weight * guarded).sum()

    def _by_output(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return np.multiply(values.T, weight, order="C").reshape(self.residual.shape)

    def append(self, terms: Sequence[Term]) -> np.ndarray:
        """Add terms to the pool, and return all their ``moments``."""
        new, known = self.evaluator.mark(terms), len(self._terms)
        total, width = known + len(terms), max(self._terms.shape[1], new.terms.shape[1])
        compiled = np.full((total, width), -1)
        compiled[:known, : self._terms.shape[1]] = self._terms
        compiled[known:, : new.terms.shape[1]] = new.terms
        if total > len(self._masks):
            grown = np.empty((2 * total, self._masks.shape[1]), dtype=np.uint64)
            grown[:known] = self._masks[:known]
            self._masks = grown
        self._terms, self._masks[known:total] = compiled, new.masks
        return self._moments(known, len(self.residual) + 4)

    def keep(self, order: np.ndarray) -> None:
        """Keep these terms of the pool, in this order."""
        moved = np.flatnonzero(order != np.arange(len(order)))
        self._masks[moved] = self._masks[order[moved]]
        self._terms = self._terms[order]

    def inner(self) -> np.ndarray:
        """Σ residual·t for each output and pool term t."""
        return self._moments(0, len(self.residual))

    def capped_loss(self, loss: Loss, cap: float) -> float:
        values = loss.value(self.y, self.scores[0, : len(self.y)])
        return float((self.weight * np.minimum(values, cap)).sum())

    def held_out_slope(self, loss: Loss, shift: float) -> float:
        raw = self.scores[0, len(self.y) :] + shift
        return float((self.validation.weight * loss.gradient(self.validation.y, raw)).sum())

    def residual_square(self) -> float:
        return float((self.residual**2).sum())

    def freeze_curvature(self, count: int) -> None:
        """From now on, weigh ``count`` Gram matrices by their outputs' present curvature."""
        self._gram_weights = [self.curvature[k::count].mean(axis=0) for k in range(count)]

    def gram(self, first: int) -> tuple[np.ndarray, ...]:
        """Each Gram matrix's columns from ``first`` on, correct on and above the diagonal."""
        return tuple(gram_columns(self._pool(), first, weight) for weight in self._gram_weights)

    def _moments(self, first: int, count: int) -> np.ndarray:
        out = np.zeros((count, len(self._terms) - first))
        moments(self._pool(), first, self.residual, self.weight, out)
        return out

    def _pool(self) -> SparseTerms:
        return self.evaluator.view(self._terms, self._masks)
