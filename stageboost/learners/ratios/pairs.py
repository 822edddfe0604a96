"""Which ratios and differences make sense, and which of those the residual bears out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._simd import add_numbers
from ...data.table import Table, row_blocks
from ...model.factors.ratios import Quantity
from ..base import Context
from ..rows import Rows, ShardView
from ..search.excerpt import excerpt
from ..search.space import CLIPPED

#: A column of fewer values is a flag or a grade, and no quantity.
LEAST_VALUES = 8
#: Two numbers are in like units if neither spreads this many times wider, and they overlap.
LIKE_SPREAD = 3.0
#: Every pair's correlation is held, so the columns are limited. So many pairs are always screened.
MOST_COLUMNS, CLOSEST = 2000, 64
#: A screen has this many even bins, over this many standard deviations each way.
SCREEN_BINS, SCREEN_REACH = 32, 2.5
#: Ties between columns are counted on so many rows.
TIE_ROWS = 64
#: A screen takes so many rows at a time, whose columns then stay in the cache.
BLOCK_ROWS = 2048


class Columns(NamedTuple):
    """The features that may be in a pair, and what their summaries say of them."""

    features: np.ndarray
    #: Of shape (features, features): whether the pair may be divided, and may be subtracted.
    divisible: np.ndarray
    alike: np.ndarray
    #: Of two features, the one with the larger number here goes second.
    ranks: np.ndarray

    @classmethod
    def of(cls, context: Context, features: Sequence[int]) -> "Columns":
        schema, summaries = context.schema, context.summaries
        plain = (j for j in features if not schema.features[j].has_levels)
        kept = np.array([j for j in plain if len(summaries[j].weight) >= LEAST_VALUES], dtype=int)
        kinds = np.array([schema.features[j].kind for j in kept], dtype=str)
        one_sign, zeros, low, median, high = np.reshape(
            [_facts(context, j) for j in kept], (-1, 5)
        ).T
        allowed = np.equal.outer(kinds, kinds) & ~np.eye(len(kept), dtype=bool)
        if context.constraints.limited_by:
            for row, j in zip(allowed, kept.tolist(), strict=True):
                row &= context.constraints.partners([j])[kept]
        amounts = (one_sign > 0) & (kinds != "datetime")
        with np.errstate(over="ignore", invalid="ignore"):
            like = np.less.outer(high - low, LIKE_SPREAD * (high - low)) & np.less.outer(low, high)
        alike = (like & like.T) | (kinds != "number")
        # Second goes the one with fewer zeros, or the larger, which makes a share; or the earlier.
        ranks = np.argsort(
            np.lexsort((np.where(kinds == "datetime", -median, np.abs(median)), -zeros))
        )
        return cls(kept, allowed & np.outer(amounts, amounts), allowed & alike, ranks)

    def quantity(self, a: int, b: int, divides: bool) -> Quantity:
        """Of the features at these places in ``features``."""
        first, second = sorted((a, b), key=self.ranks.item)
        return Quantity(self.features.item(first), self.features.item(second), divides)


def _facts(context: Context, j: int) -> list[float]:
    """Whether it keeps one sign, its share of zeros, and three quantiles."""
    lower, upper, weight, _ = context.summaries[j]
    shares = weight / weight.sum()
    places = shares.cumsum().searchsorted(np.array([CLIPPED, 0.5, 1 - CLIPPED]) * 1.0001)
    zeros = float(np.float32(shares[lower == 0].sum()))
    return [lower[0] >= 0 or upper[-1] <= 0, zeros, *lower[places]]


def _coordinates(x: np.ndarray, divides: bool) -> np.ndarray:
    """In which the quantity is a difference."""
    with np.errstate(divide="ignore"):
        return np.log(np.abs(x)) if divides else x


def _shares_of_ties(z: np.ndarray) -> np.ndarray:
    """For each two columns: how often they are equal, at a value that is rare in both."""
    ties = np.zeros((len(z), len(z)))
    alone = (z[:, :, None] == z[:, None, :]).sum(axis=2) == 1
    for row in np.where(alone, z, np.nan).T:
        ties += np.equal.outer(row, row)
    return ties / z.shape[1]


class Screen:
    """Scores the ratios, or the differences, of many pairs roughly and quickly."""

    def __init__(self, columns: Columns, sample: Table, divides: bool) -> None:
        self.divides, self._features = divides, columns.features
        self.allowed = np.triu(columns.divisible if divides else columns.alike)
        z = _coordinates(sample.columns(columns.features.tolist()), divides)
        ties = _shares_of_ties(z[:, :TIE_ROWS])
        ordered, counts = np.sort(np.where(np.isfinite(z), z, np.nan)), np.isfinite(z).sum(axis=1)
        shares = [CLIPPED, 0.5, 1 - CLIPPED]
        places = np.outer(np.maximum(counts - 1, 0), shares).round().astype(int)
        low, self._centres, high = np.nan_to_num(np.take_along_axis(ordered, places, axis=1)).T
        z = np.nan_to_num(z.clip(low[:, None], high[:, None]) - self._centres[:, None])
        sizes = np.abs(z).max(axis=1)
        z /= np.where(sizes > 0, sizes, 1)[:, None]
        # Rounded, since BLAS adds in another order on other threads.
        moments = (z @ z.T / z.shape[1]).astype(np.float32).astype(float)
        self._spreads = np.sqrt(np.diag(moments))
        self._correlations = moments / np.maximum(np.outer(self._spreads, self._spreads), 1e-300)
        self._spreads *= sizes
        closest = np.argsort(-(self._correlations + ties)[self.allowed], kind="stable")[:CLOSEST]
        #: The pairs that are most correlated, or often equal, such as an amount billed and
        #: the amount paid. What sets them apart may matter though neither does alone.
        self._closest = tuple(np.argwhere(self.allowed)[closest].T)

    def pairs(self, among: np.ndarray) -> np.ndarray:
        """Those of the columns in this mask, and the closest."""
        chosen = self.allowed & np.outer(among, among)
        chosen[self._closest] = True
        return np.argwhere(chosen)

    def score(
        self, rows: Rows, context: Context, pairs: np.ndarray, output: int, share: float
    ) -> np.ndarray:
        """Of the best step on each pair, which is two places in the columns."""
        used, places = np.unique(pairs, return_inverse=True)
        first, second = self._spreads[pairs.T]
        larger = np.maximum(np.maximum(first, second), 1e-300)
        shared = 2 * self._correlations[tuple(pairs.T)] * (first / larger) * (second / larger)
        spread = larger * np.sqrt(
            ((first / larger) ** 2 + (second / larger) ** 2 - shared).clip(1e-8)
        )
        frame = self._features[used].tolist(), self._centres[used], self.divides
        slopes = SCREEN_BINS / (2 * SCREEN_REACH * spread)
        sums = rows.sum(_pair_histograms, frame, places.reshape(pairs.shape), slopes, output, share)
        below = sums.cumsum(axis=1)
        inner, covered = np.concatenate([below, below[:, -1:] - below], axis=1).T
        weight = context.penalty_weight(
            np.sqrt((covered * (1 - covered)).clip(0)), covered * share * context.n_rows
        )
        return (np.abs(inner) / weight).max(axis=0)


def _pair_histograms(
    shard: ShardView, frame: tuple, pairs: np.ndarray, slopes: np.ndarray, output: int, share: float
) -> np.ndarray:
    """Sums of the residual and the weight, of shape (pairs, bins, 2)."""
    features, centres, divides = frame
    table, weight, residual = excerpt(shard, share)
    out, bins = np.zeros((len(pairs), SCREEN_BINS + 1, 2)), np.empty(BLOCK_ROWS, np.uint8)
    for rows, block in row_blocks(table, BLOCK_ROWS):
        z = _coordinates(block.columns(features), divides) - centres[:, None]
        sums = np.column_stack([residual[output, rows], weight[rows]])
        _accumulate(z, pairs, slopes, sums, bins[: block.n_rows], out)
    return out[:, :-1]


@kernel(allocates=False)
def _accumulate(
    z: np.ndarray,
    pairs: np.ndarray,
    slopes: np.ndarray,
    rows: np.ndarray,
    bins: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each of ``rows``, which is two numbers, to its bin. The last is for no value."""
    for p in range(len(pairs)):
        a, b, slope, sums = z[pairs[p, 0]], z[pairs[p, 1]], slopes[p], out[p]
        for i in range(len(bins)):
            place = (a[i] - b[i]) * slope + SCREEN_BINS / 2
            place = 0.0 if place < 0 else SCREEN_BINS - 1.0 if place > SCREEN_BINS - 1 else place
            bins[i] = np.uint8(place if place == place else SCREEN_BINS)
        for i in range(len(bins)):
            add_numbers(sums, np.int64(bins[i]), (rows[i, 0], rows[i, 1]))
