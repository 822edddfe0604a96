"""The ordered features on one scale, for the learners that blend many of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.bins import Summary
from ...data.feature import Feature
from ...data.hashing import hash_columns, mix
from ...data.table import Table
from ...model.factors.blends import Blend
from ...model.factors.instructions import LARGEST_PART
from ...model.terms import Term
from ..base import Context, Learner, Round
from ..rows import Rows, ShardView
from .checks import ordered_features, without_monotone
from .extent import Extent, measure, plain_bounds, plain_near

#: A feature's spread is taken with this share of its rows clipped at each end.
CLIPPED = 0.02
#: A search looks at no more than this many features, the most relevant.
MOST_FEATURES = 40
#: This share of all relevance is spread evenly, so that a feature outside the model has a chance.
EVEN = 0.05


class Axes(NamedTuple):
    """Coordinates are ``(x - origin) / spread``, and zero where x is missing."""

    features: np.ndarray
    origins: np.ndarray  # round numbers near the medians
    spreads: np.ndarray

    def coordinates(self, shard: ShardView) -> np.ndarray:
        """Of shape (features, rows)."""
        return shard.cached(("coordinates", self.features.tobytes()), self._read)

    def _read(self, table: Table) -> np.ndarray:
        out = np.empty((len(self.features), table.n_rows), dtype=np.float32)
        for row, feature, origin, spread in zip(out, *self, strict=True):
            with np.errstate(over="ignore"):
                z = (table.column(int(feature)) - origin) / spread
            row[:] = np.where(z == z, z.clip(-LARGEST_PART, LARGEST_PART), 0)
        return out


class Drawn(NamedTuple):
    """Training rows, each with the output that it is most wrong about."""

    coordinates: np.ndarray  # (rows, features)
    outputs: np.ndarray


class Space:
    """A learner's features, less the constant ones, and how much the model makes of each."""

    def __init__(self, learner: Learner, context: Context) -> None:
        features = without_monotone(learner, context, ordered_features(learner, context))
        if not context.constraints.partners(features)[features].all():
            raise ValueError(
                f"{context.constraints.limited_by} cannot be honoured by {type(learner).__name__}, "
                "whose terms may read all of its features. Give it features that may all interact."
            )
        self.axes = context.cached(("axes", *features), lambda: _measure_axes(context, features))
        self._features = [context.schema.features[j] for j in self.axes.features]
        self._ranges = context.cached(("ranges", *features), lambda: _ranges(context, self.axes))
        self._positions = {j: at for at, j in enumerate(self.axes.features.tolist())}
        self._shares: dict[Term, tuple[np.ndarray, np.ndarray]] = {}

    def __len__(self) -> int:
        return len(self._features)

    def relevant(self, state: Round) -> tuple[np.ndarray, np.ndarray]:
        """The most relevant axes, rising, and each one's share of the model's penalty."""
        self._shares = {term: self._shares.get(term) or self._share(term) for term in state.terms}
        relevance = np.zeros(len(self))
        if state.terms:
            axes, shares = zip(*self._shares.values(), strict=True)
            sizes = np.abs(state.coef).sum(axis=0).repeat(list(map(len, axes)))
            relevance += np.bincount(
                np.concatenate(axes), np.concatenate(shares) * sizes, len(self)
            )
        relevance = relevance / (relevance.sum() or 1.0) + EVEN / len(self)
        chosen = np.sort(np.argsort(-relevance.astype(np.float32), kind="stable")[:MOST_FEATURES])
        return chosen, relevance[chosen] / relevance[chosen].sum()

    def slopes(self, blend: Blend) -> tuple[np.ndarray, np.ndarray]:
        """The blend's axes, -1 for a feature that is none, and its parts' slopes along them."""
        axes = np.array([self._positions.get(j, -1) for j in blend.columns])
        return axes, self.axes.spreads[axes] / blend.scales

    def draw(
        self, rows: Rows, chosen: np.ndarray, count: int, random: np.random.Generator
    ) -> Drawn:
        """Up to ``count`` rows on the chosen axes, drawn in proportion to their residuals."""
        seed = int(random.integers(2**62))
        priorities, *drawn = (
            np.concatenate(part)
            for part in zip(*rows.sum(_draw, self.axes, chosen, count, seed), strict=True)
        )
        best = np.argsort(-priorities, kind="stable")[:count]
        return Drawn(drawn[0][best].astype(float), drawn[1][best])

    def plain(self, axes: np.ndarray, values: np.ndarray, slack: np.ndarray) -> tuple[float, ...]:
        """Round values of these axes' features, each within its slack of the one given."""
        rounded = _round_to(values, np.floor(np.log10(2 * slack))).tolist()
        for at, axis in enumerate(axes.tolist()):
            if (feature := self._features[axis]).is_time:
                rounded[at] = plain_near(feature, values[at], slack[at])
        return tuple(rounded)

    def bounds(self, axes: np.ndarray) -> dict[str, tuple[float, ...]]:
        """The ``lows`` and ``highs`` of a blend on these axes."""
        lows, highs = self._ranges[axes].T.tolist()
        return {"lows": tuple(lows), "highs": tuple(highs)}

    def _share(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(blend := term.factors[0], Blend):
            axes, slopes = self.slopes(blend)
            shares = slopes**2 / (slopes**2).sum()
        else:
            axes = np.array([self._positions.get(j, -1) for j in term.features], dtype=int)
            shares = np.ones(len(axes)) / max(len(axes), 1)
        return axes[axes >= 0], shares[axes >= 0]


def price(freedom: float | np.ndarray, n_rows: int) -> np.ndarray:
    """A blend's cost. Its search can fit noise in many ways, which matters less the more rows."""
    return np.round(1 + freedom / np.cbrt(n_rows), 2)


def _round_to(values: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """The nearest multiples of these powers of ten, as the floats that print shortest."""
    unit = 10.0 ** np.abs(exponents)
    return (
        np.where(exponents < 0, np.rint(values * unit) / unit, np.rint(values / unit) * unit) + 0.0
    )


def _measure_axes(context: Context, features: Sequence[int]) -> Axes:
    found = []
    for j in features:
        summary, feature = context.summaries[j], context.schema.features[j]
        if extent := measure(summary, feature):
            found.append((j, *_origin_and_spread(summary, feature, extent)))
    table = np.array(found).reshape(-1, 3)
    return Axes(table[:, 0].astype(int), table[:, 1].copy(), table[:, 2].copy())


def _ranges(context: Context, axes: Axes) -> np.ndarray:
    """Round bounds just outside each axis's training values."""
    pairs = [(context.summaries[j], context.schema.features[j]) for j in axes.features]
    return np.array([plain_bounds(f, e, 0.02) for s, f in pairs if (e := measure(s, f))])


def _origin_and_spread(summary: Summary, feature: Feature, extent: Extent) -> tuple[float, float]:
    """So that a few far values cannot squeeze all the others together."""
    values, weight = summary.lower.clip(extent.low, extent.high), summary.weight
    passed = weight.cumsum() / weight.sum()
    low, median, high = values[passed.searchsorted(np.array([CLIPPED, 0.5, 1 - CLIPPED]) * 1.0001)]
    spread = extent.spread
    if low < high:
        places = (values.clip(low, high) - low) / (high - low)
        spread = (high - low) * np.sqrt(np.cov(places, aweights=weight, ddof=0))
    return plain_near(feature, float(median), spread / 20), spread


def _draw(shard: ShardView, axes: Axes, chosen: np.ndarray, count: int, seed: int) -> list[tuple]:
    """Priority sampling. Chance is a hash of the row's values, so no cut into shards matters."""
    z, size = axes.coordinates(shard), np.abs(shard.residual)
    hashes = shard.cached(("hashes", axes.features.tobytes()), lambda _: hash_columns(z))
    priority = size.sum(axis=0) / (mix(hashes + np.uint64(seed)) + 1.0)
    best = np.argpartition(-priority, count)[:count] if count < len(priority) else slice(None)
    return [(priority[best], z[:, best][chosen].T, size[:, best].argmax(axis=0))]
