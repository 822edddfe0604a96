"""Ramps along weighted sums of features."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._docs import shares_docs
from .._jit import kernel
from ..model.factors import Projection
from ..model.program import BLOCK
from ..model.terms import Term
from .base import Context, Learner, Round, Search
from .rows import Rows, ShardView
from .search.space import Axes, Space, price

#: Ramps tried for each term that is wanted, and the share of them that start from entered ones.
RAMPS = 0.15
REVISED = 0.5
#: Each takes this many steps uphill, which shrink from the first of these shares of its steepness
#: to the second.
STEPS = 8
STRIDES = (0.5, 0.1)
#: This is added to the features' variances, so that no step follows a direction with none.
RIDGE = 0.1
#: What each weight counts for in the price; they add as squares.
FREEDOM = 8.0


@shares_docs
class Projections(Learner):
    """Ramps from 0 to 1 along a weighted sum of ordered features.

    They are part of ``learners="wide"``, and suit a signal that lies along a diagonal.

    Parameters
    ----------
    max_features : int, default 8
        The most features in a term.
    $features
    """

    def __init__(self, max_features: int = 8, features: Sequence[str | int] | None = None) -> None:
        self.max_features = max_features
        self.features = features

    def prepare(self, context: Context) -> Search:
        most = self.check_integer("max_features", 1)
        return ProjectionSearch(Space(self, context), context, most)


class Ramps(NamedTuple):
    """Ramp j is ``clip(starts[j] + slopes[j] · coordinates, 0, 1)`` on the chosen axes."""

    chosen: np.ndarray
    slopes: np.ndarray
    starts: np.ndarray
    outputs: np.ndarray
    #: Of the residual's last fit by each ramp, which the gradient is taken about.
    coef: np.ndarray
    mean: np.ndarray


class ProjectionSearch(Search):
    """Climbs from entered ramps, and from random ones through badly fitted rows."""

    def __init__(self, space: Space, context: Context, max_features: int) -> None:
        self.space, self.context, self.max_features = space, context, max_features
        self._random = np.random.default_rng(context.seed)
        self._covariance_of, self._covariance = b"", np.zeros((0, 0))

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        if not len(self.space):
            return []
        ramps = self._starting_ramps(rows, state)
        covariance = self._measure_covariance(rows, ramps.chosen)
        best_scores, best = np.zeros(len(ramps.starts)), np.column_stack(ramps[1:3])
        for stride in np.geomspace(*STRIDES, STEPS):
            sums, gradient = rows.sum(_climbing_sums, self.space.axes, ramps)
            inner, mean, square, count = sums.T
            variance = np.maximum(square - mean**2, 0)
            weight = self.context.penalty_weight(
                np.sqrt(variance), count, self._price(ramps.slopes)
            )
            better = np.abs(inner) / weight > best_scores
            best_scores[better] = (np.abs(inner) / weight)[better]
            # A ramp and one minus it are the same term. The smaller has fewer rows to compute.
            sides = np.where(mean > 0.5, -1.0, 1.0)
            smaller = np.column_stack(ramps[1:3]) * sides[:, None]
            smaller[:, -1] += sides < 0
            best[better] = smaller[better]
            ramps = self._step(ramps, gradient * np.sign(inner)[:, None], covariance, stride)
            ramps = ramps._replace(coef=inner / np.maximum(variance, 1e-12), mean=mean)
        found = best[best_scores > state.alpha]
        return [Term([self._projection(ramps.chosen, ramp[:-1], ramp[-1])]) for ramp in found]

    def _starting_ramps(self, rows: Rows, state: Round) -> Ramps:
        random, (chosen, relevance) = self._random, self.space.relevant(state)
        count = int(RAMPS * state.budget) + 2
        through, outputs = self.space.draw(rows, chosen, count, random)
        slopes = self._thin(random.normal(size=through.shape) * np.sqrt(relevance))
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
        starts = 0.5 - (slopes * through).sum(axis=1)
        ours = [j for j, term in enumerate(state.terms) if isinstance(term.factors[0], Projection)]
        places = dict(zip(chosen.tolist(), range(len(chosen)), strict=True))
        for at, j in enumerate(random.permutation(ours)[: int(REVISED * len(starts))].tolist()):
            ramp = state.terms[j].factors[0]
            assert isinstance(ramp, Projection)
            axes, own = self.space.slopes(ramp)
            if len(axes) <= self.max_features and places.keys() >= set(axes.tolist()):
                slopes[at], starts[at] = 0, ramp.start
                slopes[at, [places[axis] for axis in axes.tolist()]] = own
                outputs[at] = np.abs(state.coef[:, j]).argmax()
        return Ramps(chosen, slopes, starts, outputs, *np.zeros((2, len(starts))))

    def _measure_covariance(self, rows: Rows, chosen: np.ndarray) -> np.ndarray:
        """Second moments of the chosen coordinates and then the constant, with the ridge."""
        if self._covariance_of != chosen.tobytes():
            self._covariance_of = chosen.tobytes()
            self._covariance = rows.sum(_second_moments, self.space.axes, chosen)
        return self._covariance + RIDGE * np.eye(len(chosen) + 1)

    def _step(
        self, ramps: Ramps, gradient: np.ndarray, covariance: np.ndarray, stride: float
    ) -> Ramps:
        """Go uphill as if the features were uncorrelated, and keep the largest slopes."""
        steepness = np.sqrt(((ramps.slopes @ covariance[:-1, :-1]) * ramps.slopes).sum(axis=1))
        direction = np.linalg.solve(covariance, gradient.T).T
        length = np.sqrt(np.maximum((direction * gradient).sum(axis=1), 1e-300))
        change = direction * (stride * steepness / length)[:, None]
        slopes = self._thin(ramps.slopes + change[:, :-1])
        return ramps._replace(slopes=slopes, starts=ramps.starts + change[:, -1])

    def _thin(self, slopes: np.ndarray) -> np.ndarray:
        """Only the largest slopes of each ramp, and none that is negligible beside them."""
        size = np.abs(slopes)
        rank = np.argsort(np.argsort(-size, axis=1), axis=1)
        return slopes * ((rank < self.max_features) & (size > 0.05 * size.max(axis=1)[:, None]))

    def _price(self, slopes: np.ndarray) -> np.ndarray:
        return price(FREEDOM * np.sqrt(np.count_nonzero(slopes, axis=-1)), self.context.n_rows)

    def _projection(self, chosen: np.ndarray, slopes: np.ndarray, start: float) -> Projection:
        axes = chosen[slopes != 0]
        features, origins, spreads = (values[axes] for values in self.space.axes)
        scales, centres = spreads / slopes[slopes != 0], tuple(origins.tolist())
        return Projection(
            columns=tuple(features.tolist()),
            centres=centres,
            scales=self.space.plain(axes, scales, np.abs(scales) / 100),
            fills=centres,
            price=float(self._price(slopes)),
            start=round(float(start), 2),
            **self.space.bounds(axes),
        )


def _second_moments(shard: ShardView, axes: Axes, chosen: np.ndarray) -> np.ndarray:
    z = np.vstack([axes.coordinates(shard)[chosen].clip(-4, 4), np.ones(len(shard.weight))])
    return (z * shard.weight) @ z.T


def _climbing_sums(shard: ShardView, axes: Axes, ramps: Ramps) -> tuple[np.ndarray, np.ndarray]:
    """Each ramp's Σ r·t, Σ w·t, Σ w·t² and nonzero rows; and its fit's gradient, the start last."""
    sums = np.zeros((len(ramps.starts), 4)), np.zeros((len(ramps.starts), len(ramps.chosen) + 1))
    rows = axes.coordinates(shard), shard.residual, shard.weight
    _climb(rows, ramps, np.empty(BLOCK), sums)
    return sums


@kernel(reorder=True, allocates=False)
def _climb(rows: tuple, ramps: Ramps, values: np.ndarray, out: tuple) -> None:
    (z, residual, weight), (sums, gradient), chosen = rows, out, ramps.chosen
    for start in range(0, len(weight), BLOCK):
        length, w = min(BLOCK, len(weight) - start), weight[start:]
        for j in range(len(sums)):
            values[:] = ramps.starts[j]
            for f in range(len(chosen)):
                x, slope = z[chosen[f]][start:], ramps.slopes[j, f]
                for i in range(length if slope else 0):
                    values[i] += slope * x[i]
            r, coef, centre = residual[ramps.outputs[j]][start:], ramps.coef[j], ramps.mean[j]
            inner = mean = square = count = total = 0.0
            for i in range(length):
                t = 0.0 if values[i] < 0 else 1.0 if values[i] > 1 else values[i]
                inner, mean = inner + r[i] * t, mean + w[i] * t
                square, count = square + w[i] * t * t, count + (t > 0)
                # Only the rows on the slope move with it.
                values[i] = r[i] - coef * w[i] * (t - centre) if (t > 0) & (t < 1) else 0.0
                total += values[i]
            for k, value in enumerate((inner, mean, square, count)):
                sums[j, k] += value
            gradient[j, -1] += total
            for f in range(len(chosen)):
                x, total = z[chosen[f]][start:], 0.0
                for i in range(length):
                    total += values[i] * x[i]
                gradient[j, f] += total
