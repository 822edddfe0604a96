"""Candidate knots, and exact sums against the truncated powers at all of them.

A feature's knots cut it into cells. A shard sums the powers of each row's distance from its cell's
knot. The binomial theorem then carries those moments from knot to knot, with no large powers to
cancel.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ...data.bins import Bins
from ...data.table import Table
from ..base import Context
from ..rows import ShardView
from .extent import Extent


class Knots(NamedTuple):
    """The rising knots of some features, end to end.

    A feature's last place is no knot: its cell holds the missing values. Distances are in units
    of the feature's ``spans``.
    """

    key: tuple
    features: list[int]
    starts: np.ndarray
    places: np.ndarray
    below: np.ndarray  # for degree 0, the largest value under each knot
    spans: np.ndarray
    widths: np.ndarray  # from each knot to the next
    degree: int


def lay_knots(
    context: Context, extents: dict[int, Extent | None], degree: int, max_bins: int
) -> Knots:
    features = list(extents)
    bins = Bins(context.summaries, context.schema, features, max_bins)
    parts, spans, widths = [], np.ones(len(features)), []
    for f, extent in enumerate(extents.values()):
        places = bins.lower[bins.starts[f] : bins.starts[f + 1] - 1]
        width = np.zeros(len(places))
        if degree and extent is not None:
            spans[f], cuts = extent.high - extent.low, context.schema.features[features[f]].cuts
            places = places if cuts is None else np.append(extent.low, cuts)
            places = np.unique(np.append(places, extent.high).clip(extent.low, extent.high))
            # A step or a broken line fits no better from a knot between two values. A curve can.
            if degree > 1 and cuts is None:
                places = _subdivide(places, spans[f] / max_bins)
            width = np.diff(places, append=places[-1]) / spans[f]
        elif degree:
            places, width = np.zeros(1), np.zeros(1)
        parts.append(np.append(places, np.nan))
        widths.append(np.append(width, 0.0))
    starts = np.cumsum([0] + [len(part) for part in parts])
    below = np.empty(0) if degree else np.roll(bins.upper, 1)
    key = "knots", tuple(features), degree, max_bins
    places = np.concatenate(parts)
    return Knots(key, features, starts, places, below, spans, np.concatenate(widths), degree)


def _subdivide(places: np.ndarray, widest: float) -> np.ndarray:
    """Halve the gaps until none is too wide. Halves of short decimals are short decimals."""
    gaps = np.diff(places)
    # The odd fraction keeps rounding from deciding for a gap that is just as wide as allowed.
    counts = 2 ** np.ceil(np.log2(np.maximum(gaps / widest / 1.0001, 1))).astype(int)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    finer = np.repeat(places[:-1], counts) + within * np.repeat(gaps / counts, counts)
    return np.unique(np.append(finer, places[-1]))


def _locate(table: Table, knots: Knots) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell of each feature, and its distance above that cell's knot."""
    cells = np.empty((len(knots.features), table.n_rows), dtype=np.uint16)
    distances = np.zeros(cells.shape, dtype=np.float32)
    for f, j in enumerate(knots.features):
        x, places = table.column(j), knots.places[knots.starts[f] : knots.starts[f + 1] - 1]
        present = np.flatnonzero(x == x) if len(places) else np.arange(0)
        cells[f] = len(places)
        if len(present):
            x = x[present].clip(places[0], places[-1])
            cells[f, present] = cell = np.searchsorted(places, x, "right") - 1
            if knots.degree:
                distances[f, present] = (x - places[cell]) / knots.spans[f]
    return cells, distances


def _moments(
    shard: ShardView, knots: Knots, values: Sequence[np.ndarray], degree: int
) -> np.ndarray:
    cells, distances = shard.cached(knots.key, lambda table: _locate(table, knots))
    out = np.zeros((len(values), len(knots.places), degree + 1))
    for value, moments in zip(values, out, strict=True):
        _accumulate(cells, distances, knots.starts, np.array(value), moments)
    return out


def residual_moments(shard: ShardView, knots: Knots) -> np.ndarray:
    """Σ residual·distanceᵏ, of shape (outputs, cells, degree + 1)."""
    return _moments(shard, knots, list(shard.residual), knots.degree)


def weight_moments(shard: ShardView, knots: Knots) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By cell: Σ weight·distanceᵏ up to twice the degree, its rows, and those on its knot."""
    moments = _moments(shard, knots, [shard.weight], 2 * knots.degree)[0]
    cells, distances = shard.cached(knots.key, lambda table: _locate(table, knots))
    counts = np.zeros((2, len(knots.places)))
    for f, (start, stop) in enumerate(zip(knots.starts, knots.starts[1:], strict=False)):
        counts[0, start:stop] = np.bincount(cells[f], minlength=stop - start)
        counts[1, start:stop] = np.bincount(cells[f][distances[f] == 0], minlength=stop - start)
    return moments, counts[0], counts[1]


def truncated_sums(knots: Knots, moments: np.ndarray, degree: int) -> np.ndarray:
    """The sums against (knot - x)₊ and (x - knot)₊ to this degree, of shape (2, cells).

    With degree 0, they are over the cells below the knot and over the rest. A feature's last place
    gets nothing on the first side, and the sum over its missing values on the second.
    """
    out = np.zeros((2, len(knots.places)))
    _carry(np.ascontiguousarray(moments[:, : degree + 1]), knots.widths, knots.starts, out)
    return out


@kernel
def _accumulate(
    cells: np.ndarray, distances: np.ndarray, starts: np.ndarray, value: np.ndarray, out: np.ndarray
) -> None:
    for f in range(len(cells)):
        for i in range(len(value)):
            cell, product = np.uint64(starts[f] + cells[f, i]), value[i]
            for k in range(out.shape[1]):
                out[cell, k] += product
                product *= distances[f, i]


@kernel(inline=True)
def _shift(sums: np.ndarray, distance: float) -> None:
    """Turn the moments of u into those of u + distance."""
    for first in range(1, len(sums)):
        for k in range(len(sums) - 1, first - 1, -1):
            sums[k] += distance * sums[k - 1]


@kernel
def _carry(moments: np.ndarray, widths: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    degree = moments.shape[1] - 1
    sums = np.empty(degree + 1)
    for f in range(len(starts) - 1):
        missing = starts[f + 1] - 1
        out[1, missing] = moments[missing, 0]
        for k in range(degree + 1):
            sums[k] = 0.0
        for cell in range(missing - 1, starts[f] - 1, -1):
            _shift(sums, widths[cell])
            for k in range(degree + 1):
                sums[k] += moments[cell, k]
            out[1, cell] = sums[degree]
        for k in range(degree + 1):
            sums[k] = 0.0
        for cell in range(starts[f], missing - 1):
            for k in range(degree + 1):
                sums[k] += -moments[cell, k] if k & 1 else moments[cell, k]
            _shift(sums, widths[cell])
            out[0, cell + 1] = sums[degree]
