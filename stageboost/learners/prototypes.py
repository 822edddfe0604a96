"""Gaussian bumps about training rows, over many features at once."""

from collections.abc import Sequence

import numpy as np

from .._docs import shares_docs
from .._jit import kernel
from .._simd import add_numbers, aligned_empty
from ..model.factors import Prototype
from ..model.factors.instructions import REACH
from ..model.program import BLOCK
from ..model.terms import Term
from .base import Context, Learner, Round, Search
from .rows import Rows, ShardView
from .search.space import Axes, Space, price

#: The search offers this share of the terms that a round wants, and tries CENTRES rows for each.
SHARE = 0.5
CENTRES = 3
#: A feature with less than this share of a centre's distance is left out of its term.
LEAST_SHARE = 0.005
#: The widths that are tried, in spreads of the features.
WIDTHS = 2 ** (-np.arange(20) / 4)
#: What the choice of a centre and a width counts for in the price.
FREEDOM = 14.0

# Squared distances are binned by a float32's exponent and first three bits, from 2⁻¹³ to 2⁴.
_FIRST_BIN, _N_BINS = (127 - 13) * 8, 17 * 8
_MIDDLES = ((_FIRST_BIN + np.arange(_N_BINS) << 20) + 2**19).astype(np.uint32).view(np.float32)
_SQUARES = _MIDDLES[:, None] / WIDTHS**2
_VALUES = np.where(_SQUARES < REACH, np.exp(-_SQUARES / 2), 0)


@shares_docs
class Prototypes(Learner):
    """Bumps about training rows: ``exp(-Σ ((x - centre) / width)² / 2)`` over ordered features.

    They are part of ``learners="wide"``. A feature is narrow if the rest of the model makes much of
    it, and left out if it makes little. A fitted term holds the rounded values of one training row,
    so it is not anonymous.

    Parameters
    ----------
    $features
    """

    def __init__(self, features: Sequence[str | int] | None = None) -> None:
        self.features = features

    def prepare(self, context: Context) -> Search:
        return PrototypeSearch(Space(self, context), context)


class PrototypeSearch(Search):
    """Draws badly fitted rows, and tries every width about each from a histogram of distances."""

    def __init__(self, space: Space, context: Context) -> None:
        self.space, self.context = space, context
        self._price = float(price(FREEDOM, context.n_rows))
        self._random = np.random.default_rng(context.seed)

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        space, random = self.space, self._random
        if not len(space):
            return []
        chosen, relevance = space.relevant(state)
        count = int(SHARE * state.budget) + 1
        centres, outputs = space.draw(rows, chosen, CENTRES * count, random)
        # Each centre measures distance in its own way.
        metrics = relevance * random.lognormal(size=centres.shape)
        metrics /= metrics.sum(axis=1, keepdims=True)
        metrics[metrics < LEAST_SHARE] = 0
        histograms = rows.sum(_distance_histograms, space.axes, chosen, centres, metrics, outputs)
        scores = self._score(histograms)
        best, widths = scores.max(axis=1), WIDTHS[scores.argmax(axis=1)]
        return [
            Term([self._prototype(chosen, centres[j], metrics[j] / widths[j] ** 2)])
            for j in np.argsort(-best, kind="stable")[:count]
            if best[j] > state.alpha
        ]

    def _score(self, histograms: np.ndarray) -> np.ndarray:
        """Of each centre at each width."""
        residual, weight, count, _ = histograms.transpose(2, 0, 1)
        inner, mean, square = residual @ _VALUES, weight @ _VALUES, weight @ _VALUES**2
        spread = np.sqrt(np.maximum(square - mean**2, 0))
        count = count @ (_VALUES > 0)
        return np.abs(inner) / self.context.penalty_weight(spread, count, self._price)

    def _prototype(self, chosen: np.ndarray, centre: np.ndarray, metric: np.ndarray) -> Prototype:
        used = metric > 0
        axes = chosen[used]
        features, origins, spreads = (values[axes] for values in self.space.axes)
        widths = spreads / np.sqrt(metric[used])
        return Prototype(
            columns=tuple(features.tolist()),
            centres=self.space.plain(axes, origins + spreads * centre[used], widths / 10),
            scales=self.space.plain(axes, widths, widths / 20),
            fills=tuple(origins.tolist()),
            price=self._price,
            **self.space.bounds(axes),
        )


def _distance_histograms(
    shard: ShardView,
    axes: Axes,
    chosen: np.ndarray,
    centres: np.ndarray,
    metrics: np.ndarray,
    outputs: np.ndarray,
) -> np.ndarray:
    """Sums of (residual, weight, 1, 0) over the rows at each squared distance from each centre."""
    out = aligned_empty(len(centres) * _N_BINS * 4).reshape(-1, _N_BINS, 4)
    out[:] = 0
    rows = axes.coordinates(shard), shard.residual, shard.weight
    tried = chosen, centres.astype(np.float32), metrics.astype(np.float32), outputs
    squares = np.empty(BLOCK, np.float32)
    _bin_distances(rows, tried, (squares, squares.view(np.int32)), out)
    return out


@kernel(allocates=False)
def _bin_distances(rows: tuple, tried: tuple, scratch: tuple, out: np.ndarray) -> None:
    (z, residual, weight), (chosen, centres, metrics, outputs) = rows, tried
    squares, bits = scratch
    for start in range(0, len(weight), BLOCK):
        length, own_weight = min(BLOCK, len(weight) - start), weight[start:]
        for j in range(len(centres)):
            squares[:] = 0
            for f in range(len(chosen)):
                x, centre, metric = z[chosen[f]][start:], centres[j, f], metrics[j, f]
                for i in range(length if metric else 0):
                    squares[i] += metric * (x[i] - centre) * (x[i] - centre)
            histogram, own = out[j], residual[outputs[j]][start:]
            for i in range(length):
                at = min(max((bits[i] >> 20) - _FIRST_BIN, 0), _N_BINS - 1)
                add_numbers(histogram, at, (own[i], own_weight[i], 1.0, 0.0))
