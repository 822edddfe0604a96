"""One piece of the rows, and every operation of a run that touches rows."""

from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...data.sample import Sample
from ...data.schema import Schema
from ...data.table import Table, count_share
from ...losses import Loss
from ...losses.coupled import CoupledLoss
from ...model.model import Model
from ...model.program import Program
from ...model.scratch import scratch
from ...model.sparse import Evaluator
from ...model.terms import Term
from .gram_kernels import RowWeights, gram_rows
from .kernels import inner_products, moments, move_scores
from .term_values import LeanValues, Values, list_terms
from .unseen import UnseenValues

#: A loss is given about this many scores at once. Its temporary arrays are then small enough for
#: malloc to reuse; large ones are paged in afresh on every call, above all under Dask's settings.
LOSS_BLOCK = 8000


class Census(NamedTuple):
    """What the rows hold, before any fitting."""

    n_rows: int
    weight: float
    held_out_weight: float
    target: float  # the weighted sum of y
    offset: float
    extremes: list[tuple[float, float]]  # each shard's least and greatest y and offset


class Scoring(NamedTuple):
    """How the rows are scored. Derivatives are those of ``smooth``."""

    loss: Loss
    smooth: Loss
    held_out: Loss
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
    """Training rows, then validation rows, with their scores and the pool's terms.

    What a method returns is added up over the shards, and never grows with the number of rows.
    """

    def __init__(self, train: Sample, validation: Sample, n_outputs: int) -> None:
        self._hold(train, validation, n_outputs)

    def shuffle(self) -> None:
        """Before all else: make the first half, quarter, … of the training rows random samples."""
        train = Sample(self.table, self.y, self.weight, self._offset, self.data)
        order = np.random.default_rng(len(self.y)).permutation(len(self.y))
        ends = [count_share(len(order), 0.5**k) for k in range(len(order).bit_length())]
        for stop, start in pairwise(ends):
            order[start:stop].sort()  # rows are quicker to read in their own order
        self._hold(train.take(order), self.validation, len(self.scores))

    def _hold(self, train: Sample, validation: Sample, n_outputs: int) -> None:
        self.table, self.y, self.weight = train.table, train.y, train.weight
        self.data, self.validation, self._offset = train.data, validation, train.offset
        self.evaluator = Evaluator([train.table, validation.table])
        self.scores = np.zeros((n_outputs, self.evaluator.n_rows))
        if train.offset is not None:
            self.scores[:, : len(self.y)] = train.offset.T
        if validation.offset is not None:
            self.scores[:, len(self.y) :] = validation.offset.T
        self.residual, self.curvature = np.zeros((2, n_outputs, len(self.y)))
        self._gram_weights: dict[int, RowWeights] = {}
        self._least_losses = np.full(len(validation.y), np.inf)
        self._guarded_weight = validation.weight
        self._terms = Values(self.evaluator)
        self._cache: dict[Hashable, Any] = {}
        self._unseen: UnseenValues | None = None
        #: A teacher's residual, and its inner product with that teacher's scores.
        self._teacher: tuple[np.ndarray, float] | None = None

    @property
    def bucket(self) -> np.ndarray:
        return self.data["bucket"]

    def cached(self, key: Hashable, build: Callable[[Table], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = build(self.table)
        return self._cache[key]

    def forget(self, key: Hashable) -> None:
        self._cache.pop(key, None)

    def derivatives(self, shift: np.ndarray, given: Loss | None = None) -> np.ndarray:
        """The residual and the curvature as they would be with ``shift`` added to the scores."""
        scores, scoring = self.scores[:, : len(self.y)] + shift, self._scoring
        raw = scores.T if scoring.loss.link == "softmax" else scores[0]
        _, gradient, curvature = (given or scoring.smooth).local_model(self.y, raw)
        out = np.empty((2, *shift.shape))
        out[0], out[1] = -gradient.T, np.maximum(curvature, scoring.floor).T
        return out * self.weight

    def loss_part(self, shift: np.ndarray, loss: CoupledLoss) -> Any:
        """What the training rows would bring to the loss's sums, with ``shift`` added."""
        return loss.part(self.y, self.scores[0, : len(self.y)] + shift[0], self.weight)

    def census(self) -> tuple:
        """The fields of ``Census``."""
        y, weight, offset = self.y, self.weight, self.scores[0, : len(self.y)]
        extremes = [(y.min(), offset.min()), (y.max(), offset.max())] if len(y) else []
        sums = (weight * y).sum(), (weight * offset).sum()
        return self.evaluator.n_rows, weight.sum(), self.validation.weight.sum(), *sums, extremes

    def cap_weights(self, heaviest: float) -> tuple[float, float, float]:
        """Cap the guarded loss's weights. Returns their sum, their square, and training's."""
        capped = self._guarded_weight = np.minimum(self.validation.weight, heaviest)
        return capped.sum(), (capped**2).sum(), (self.weight**2).sum()

    def normalise(
        self, train_weight: float, validation_weight: float, guarded_weight: float, origin: float
    ) -> None:
        """Make the weights of all shards add up to one, and measure y from ``origin``."""
        self.y = self.y - origin
        self.weight = self.weight / train_weight
        self._guarded_weight = self._guarded_weight / (guarded_weight or 1.0)
        weight = self.validation.weight / (validation_weight or 1.0)
        self.validation = self.validation._replace(y=self.validation.y - origin, weight=weight)

    def move(self, shift: np.ndarray, change: np.ndarray | None, scoring: Scoring) -> tuple:
        """Change the intercept and any coefficients, and return the fields of ``Totals``."""
        self._shift(shift, change)
        self._scoring = scoring
        raw = self.scores.T if scoring.loss.link == "softmax" else self.scores[0]
        train, held_out = raw[: len(self.y)], raw[len(self.y) :]
        losses, size = np.zeros(4), max(LOSS_BLOCK // len(self.scores), 1000)
        # A step that overflows is seen from its loss, and taken back.
        with np.errstate(over="ignore", invalid="ignore"):
            for at in range(0, len(train), size):
                losses[:2] += self._score(scoring, train, slice(at, at + size))
            for at in range(0, len(held_out), size):
                losses[2:] += self._score_held_out(scoring, held_out, slice(at, at + size))
            if self._teacher is not None:
                noise, inner = self._teacher
                self.residual -= noise
                losses[1] += (noise * self.scores[:, : len(self.y)]).sum() - inner
            return *losses, self.residual.sum(axis=1), self.curvature.sum(axis=1)

    def teach(self, teaching: bool) -> None:
        """Tilt the smooth loss so that the present scores are its best, or take the tilt away."""
        self._teacher = None
        if teaching:
            inner = float((self.residual * self.scores[:, : len(self.y)]).sum())
            self._teacher = self.residual.copy(), inner

    def pack(self, loss: CoupledLoss) -> None:
        """From now on, y is in the form that this loss takes."""
        held_out = self.validation
        self.y = loss.pack(self.y, self.data)
        self.validation = held_out._replace(y=loss.pack(held_out.y, held_out.data))

    def couple(self, shift: np.ndarray, change: np.ndarray | None, loss: CoupledLoss) -> tuple:
        """Move without scoring, and return the loss's parts: of training, and of held-out rows."""
        self._shift(shift, change)
        train, held_out = np.split(self.scores[0], [len(self.y)])
        y, weight = self.validation.y, self.validation.weight
        with np.errstate(over="ignore"):
            return [loss.part(self.y, train, self.weight)], [loss.part(y, held_out, weight)]

    def shift_only(self, shift: np.ndarray, change: np.ndarray | None) -> float:
        """Move without scoring, and return the mean of the training rows' scores."""
        self._shift(shift, change)
        return float((self.weight * self.scores[0, : len(self.y)]).sum())

    def _shift(self, shift: np.ndarray, change: np.ndarray | None) -> None:
        self.scores += shift[:, None]
        if change is not None:
            self._terms.move(change, self.scores)
            if unseen := self._unseen:
                self.scores[:, unseen.rows] += change @ unseen.corrections

    def _score(self, scoring: Scoring, raw: np.ndarray, rows: slice) -> tuple[float, float]:
        """Renew these rows' residual and curvature, and return their true and smooth loss."""
        loss, smooth, y, weight = scoring.loss, scoring.smooth, self.y[rows], self.weight[rows]
        value, gradient, curvature = smooth.local_model(y, raw[rows])
        np.multiply(gradient.T, -weight, out=self.residual[:, rows])
        np.multiply(np.maximum(curvature, scoring.floor).T, weight, out=self.curvature[:, rows])
        smooth_loss = (weight * value).sum()
        if smooth == loss:
            return smooth_loss, smooth_loss
        return (weight * loss.value(y, raw[rows])).sum(), smooth_loss

    def _score_held_out(
        self, scoring: Scoring, raw: np.ndarray, rows: slice
    ) -> tuple[float, float]:
        """These rows' plain and guarded loss."""
        values = scoring.held_out.value(self.validation.y[rows], raw[rows])
        least, weight = self._least_losses[rows], self.validation.weight[rows]
        np.fmin(least, values, out=least)
        guarded = np.minimum(values, least + scoring.guard)
        return (weight * values).sum(), (self._guarded_weight[rows] * guarded).sum()

    def find_unseen_values(self, schema: Schema) -> int:
        """Average out the held-out values that the profiles lack, and count the rows with any."""
        unseen = UnseenValues(self.evaluator, schema)
        self._unseen = unseen if len(unseen.rows) else None
        return len(unseen.rows)

    def average(self, terms: Sequence[Term]) -> None:
        """After ``find_unseen_values``, this goes with every ``append``."""
        if self._unseen:
            self._unseen.append(terms)

    def spare_memory(self) -> None:
        """Before any ``append``: keep less of the terms, and compute them more often."""
        self._terms = LeanValues(self.evaluator)

    def append(self, program: Program, terms: Sequence[Term] = ()) -> tuple[np.ndarray, np.ndarray]:
        """Add terms to the pool, and return their ``moments`` and inner products.

        After ``spare_memory``, the program's ``terms`` must come with it.
        """
        new, sums = self._terms.append(program, terms), np.empty((4, program.n_terms))
        moments(new, self.weight, sums)
        return sums, inner_products(new, self.residual)

    def measure(self, terms: Program) -> np.ndarray:
        """The ``moments`` of terms that are not in the pool."""
        sums = np.empty((4, terms.n_terms))
        moments(list_terms(self.evaluator, terms), self.weight, sums)
        return sums

    def measure_sum(self, terms: Program, coef: np.ndarray) -> np.ndarray:
        """By output, Σ weight·s and Σ weight·s² for a sum s of terms that are not in the pool."""
        total = np.zeros(self.scores.shape)
        move_scores(list_terms(self.evaluator, terms), coef, total)
        train = total[:, : len(self.y)]
        return np.array([(self.weight * train**power).sum(axis=1) for power in (1, 2)])

    def add_terms(self, terms: Program, coef: np.ndarray) -> None:
        """Add terms that are not in the pool to the scores. A ``move`` must follow."""
        move_scores(list_terms(self.evaluator, terms), coef, self.scores)

    def add_model(self, model: Model) -> None:
        """Add a whole model to the training rows' scores."""
        self.scores[:, : len(self.y)] += model.raw_scores(self.table).T

    def keep(self, order: np.ndarray) -> None:
        """Keep these terms of the pool, in this order."""
        self._terms.keep(order)
        if unseen := self._unseen:
            unseen.corrections = unseen.corrections[order]

    def inner(self, wanted: np.ndarray) -> np.ndarray:
        """Σ residual[k]·(term j) for each [k, j] that is wanted, and zero elsewhere."""
        return self._terms.inner(self.residual, wanted)

    def mean_of(self, function: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> float:
        """Of a function of y and the raw score, over the training rows."""
        return float((self.weight * function(self.y, self.scores[0, : len(self.y)])).sum())

    def on_training(self, function: Callable[..., Any]) -> Any:
        """``function(y, weight, raw)``, with a column of raw scores for each output."""
        return function(self.y, self.weight, self.scores[:, : len(self.y)].T)

    def on_held_out(self, function: Callable[..., Any]) -> Any:
        return function(self.validation.y, self.validation.weight, self.scores[:, len(self.y) :].T)

    def residual_square(self, outputs: int | slice) -> float:
        """Over the observations, of which a row of a table of counts holds several."""
        return float((self.residual[outputs] ** 2 / self.data.get("observations", 1)).sum())

    def freeze_curvature(
        self, outputs: Sequence[int], least: float, bars: np.ndarray, share: float
    ) -> None:
        """From now on, weigh these outputs' Gram matrices by their present curvature.

        Only this share of the rows counts, from the first. A row weighs at least ``least`` times
        its residual. If it is still below the output's bar, it counts on the diagonal alone.
        """
        length = count_share(len(self.y), share)
        weight, bar = scratch("weight", length), scratch("bar", length)
        for output in outputs:
            np.abs(self.residual[output, :length], out=weight)
            weight *= least
            np.maximum(weight, self.curvature[output, :length], out=weight)
            np.multiply(self.weight[:length], bars[output], out=bar)
            self._gram_weights[output] = RowWeights(weight, weight >= bar)

    def gram(
        self, wanted: Sequence[tuple[int, np.ndarray, int]], border: bool = False
    ) -> tuple[np.ndarray, ...]:
        """For each (output, its terms, first): its Gram matrix's rows from ``first`` on."""
        all_rows = []
        for output, terms, first in wanted:
            weights = self._gram_weights[output]
            lists = self._terms.lists(terms, weights.n_rows)
            all_rows.append(gram_rows(lists, first, weights, border))
        return tuple(all_rows)
