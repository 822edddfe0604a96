"""Moving many Gaussian bumps at once up their scores, by damped Gauss-Newton steps."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ...data.table import Table
from ..base import Context
from ..rows import Rows, ShardView

#: Passes over the rows, each for all bumps.
PASSES = 7
#: Bounds on a width, and how far a centre may lie outside the range, as shares of the range.
NARROWEST, WIDEST, OUTSIDE = 2e-3, 1.0, 0.25
#: One step moves a centre by at most this many widths, and a width's logarithm by as much.
LONGEST_STEP = 0.7
# Beyond this squared distance a bump is under 1e-7, and the search takes it for zero.
_NEGLIGIBLE = 32.0


class Frame(NamedTuple):
    """Some features, each rescaled so that nearly all of its values run from 0 to 1."""

    key: tuple
    features: list[int]
    low: np.ndarray
    span: np.ndarray

    def read(self, table: Table) -> np.ndarray:
        places = np.empty((len(self.features), table.n_rows), dtype=np.float32)
        with np.errstate(over="ignore"):  # a wild value is as far from any bump as infinity
            for f, j in enumerate(self.features):
                places[f] = (table.column(j) - self.low[f]) / self.span[f]
        return places


class Bumps(NamedTuple):
    """Products of bumps, one a row, with the output that each is for.

    ``axes`` are positions in a frame, padded with -1.
    """

    axes: np.ndarray
    centres: np.ndarray
    widths: np.ndarray
    outputs: np.ndarray


class Climb(NamedTuple):
    """Where the bumps ended, and their scores before and after, with no regard to cost."""

    bumps: Bumps
    before: np.ndarray
    after: np.ndarray
    rarity: np.ndarray  # what each one's score is to be divided by


class BumpSums(NamedTuple):
    """Sums over the rows, by bump, of the bump and then of its derivatives."""

    inner: np.ndarray  # against the residual
    mean: np.ndarray  # against the weight
    gram: np.ndarray  # against one another, weighted: the upper triangle


def climb(rows: Rows, context: Context, frame: Frame, bumps: Bumps) -> Climb:
    """Rarity plays no part in the steps, where it would only make every bump too wide."""
    scores, rarity, steps = _appraise(rows, context, frame, bumps)
    before = scores
    for _ in range(PASSES - 1):
        trial = _move(bumps, steps)
        trial_scores, trial_rarity, trial_steps = _appraise(rows, context, frame, trial)
        better = trial_scores > scores * (1 + 1e-6)  # clearly, so that rounding does not decide
        bumps = bumps._replace(
            centres=np.where(better[:, None], trial.centres, bumps.centres),
            widths=np.where(better[:, None], trial.widths, bumps.widths),
        )
        scores = np.where(better, trial_scores, scores)
        rarity = np.where(better, trial_rarity, rarity)
        steps = np.where(better[:, None], trial_steps, steps / 3)
    return Climb(bumps, before, scores, rarity)


def score(
    context: Context, inner: np.ndarray, mean: np.ndarray, square: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The score and the rarity of a bump with these sums of residual·t, weight·t and weight·t².

    A bump is nowhere zero, so its rarity goes by the number of rows that it covers in effect.
    Otherwise the search would end on spikes over single rows.
    """
    variance = square - mean**2
    spread = np.sqrt(np.where(variance > 1e-9 * square, variance, 0))
    count = context.n_rows * mean**2 / np.maximum(square, 1e-300)
    # A far tail is no bump: a term must come near its peak on about one row at least.
    count[square * context.n_rows < 0.1] = 0
    weight = context.penalty_weight(spread, count)
    common = context.penalty_weight(spread, np.where(weight < np.inf, np.inf, 0))
    return np.abs(inner) / common, np.divide(weight, common, where=weight < np.inf, out=weight)


def _move(bumps: Bumps, steps: np.ndarray) -> Bumps:
    centres = (bumps.centres + bumps.widths * steps[:, ::2]).clip(-OUTSIDE, 1 + OUTSIDE)
    widths = (bumps.widths * np.exp(steps[:, 1::2])).clip(NARROWEST, WIDEST)
    return bumps._replace(centres=centres, widths=widths)


def _appraise(rows: Rows, context: Context, frame: Frame, bumps: Bumps) -> tuple[np.ndarray, ...]:
    """Each bump's score and rarity, and its step in (centre / width, log width) along each axis."""
    # Of the bump t, and then of its derivatives.
    inner, mean, gram, total = rows.sum(_sums, frame, bumps)
    inner = inner - total[bumps.outputs, None] * mean
    gram = gram + np.triu(gram, 1).transpose(0, 2, 1)
    scores, rarity = score(context, inner[:, 0], mean[:, 0], gram[:, 0, 0])
    steps, alive = np.zeros_like(inner[:, 1:]), scores > 0
    inner, mean, gram = inner[alive], mean[alive], gram[alive]
    covariance = gram - mean[:, :, None] * mean[:, None]
    covariance /= covariance[:, :1, :1]
    along = covariance[:, 0, 1:]
    slope = inner[:, 1:] / inner[:, :1]  # of the score's logarithm
    metric = covariance[:, 1:, 1:]
    if context.standardize:
        slope -= along
        metric = metric - along[:, :, None] * along[:, None]
    step = np.linalg.solve(metric + 0.01 * np.eye(steps.shape[1]), slope[:, :, None])[:, :, 0]
    steps[alive] = step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
    return scores, rarity, steps


def _sums(shard: ShardView, frame: Frame, bumps: Bumps) -> tuple[np.ndarray, ...]:
    count, size = len(bumps.axes), 1 + 2 * bumps.axes.shape[1]
    out = BumpSums(np.zeros((count, size)), np.zeros((count, size)), np.zeros((count, size, size)))
    _accumulate(shard.cached(frame.key, frame.read), shard.residual, shard.weight, bumps, out)
    return *out, shard.residual.sum(axis=1)


def histograms(
    shard: ShardView, frame: Frame, edges: np.ndarray, parents: Bumps
) -> tuple[np.ndarray, ...]:
    """Σ residual·p, Σ weight·p and Σ weight·p² for each parent p, feature and bin.

    The last bin holds the rows that no bump reaches. Then Σ residual and Σ residual², by output.
    """
    places = shard.cached(frame.key, frame.read)
    codes = shard.cached((*frame.key, "bins"), lambda _: _bin(places, edges))
    out = np.zeros((len(parents.axes), len(edges), edges.shape[1] + 2, 3))
    _accumulate_bins(places, codes, shard.residual, shard.weight, parents, out)
    return out, shard.residual.sum(axis=1), (shard.residual**2).sum(axis=1)


def _bin(places: np.ndarray, edges: np.ndarray) -> np.ndarray:
    codes = np.empty(places.shape[::-1], dtype=np.uint8)
    for f, x in enumerate(places):
        codes[:, f] = np.where(np.isfinite(x), np.searchsorted(edges[f], x), edges.shape[1] + 1)
    return codes


@kernel
def _square_distances(places: np.ndarray, bumps: Bumps, j: int, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for a in range(bumps.axes.shape[1]):
        if bumps.axes[j, a] >= 0:
            x, centre, scale = places[bumps.axes[j, a]], bumps.centres[j, a], 1 / bumps.widths[j, a]
            for i in range(len(out)):
                out[i] += ((x[i] - centre) * scale) ** 2


@kernel(reorder=True)
def _accumulate(
    places: np.ndarray, residual: np.ndarray, weight: np.ndarray, bumps: Bumps, out: BumpSums
) -> None:
    """Add up the bump and its derivatives: against the residual, the weight, and one another."""
    inner, mean, gram = out
    block, size = 512, inner.shape[1]
    distances, near = np.empty(len(weight)), np.empty(len(weight), dtype=np.uint64)
    basis, target, share = np.zeros((size, block)), np.empty(block), np.empty(block)
    for j in range(len(inner)):
        _square_distances(places, bumps, j, distances)
        n_near = 0
        for i in range(len(weight)):
            near[n_near] = i
            n_near += distances[i] < _NEGLIGIBLE  # false for a missing value
        used = 1
        for a in range(bumps.axes.shape[1]):
            used += 2 * (bumps.axes[j, a] >= 0)
        for start in range(0, n_near, block):
            count = min(block, n_near - start)
            for i in range(count):
                row = near[start + i]
                basis[0, i] = np.exp(-0.5 * distances[row])
                target[i], share[i] = residual[bumps.outputs[j], row], weight[row]
            for a in range(used // 2):
                x, centre = places[bumps.axes[j, a]], bumps.centres[j, a]
                scale = 1 / bumps.widths[j, a]
                for i in range(count):
                    z = (x[near[start + i]] - centre) * scale
                    basis[2 * a + 1, i], basis[2 * a + 2, i] = basis[0, i] * z, basis[0, i] * z * z
            for k in range(used):
                first = second = 0.0
                for i in range(count):
                    first += target[i] * basis[k, i]
                    second += share[i] * basis[k, i]
                inner[j, k] += first
                mean[j, k] += second
                for other in range(k, used):
                    total = 0.0
                    for i in range(count):
                        total += share[i] * basis[k, i] * basis[other, i]
                    gram[j, k, other] += total


@kernel
def _accumulate_bins(
    places: np.ndarray,
    codes: np.ndarray,
    residual: np.ndarray,
    weight: np.ndarray,
    parents: Bumps,
    out: np.ndarray,
) -> None:
    distances = np.empty(len(weight))
    for j in range(len(out)):
        _square_distances(places, parents, j, distances)
        for i in range(len(weight)):
            if distances[i] < _NEGLIGIBLE / 2:  # these only seed the climb
                p = np.exp(-0.5 * distances[i])
                inner, mean = residual[parents.outputs[j], i] * p, weight[i] * p
                for f in range(codes.shape[1]):
                    out[j, f, codes[i, f], 0] += inner
                    out[j, f, codes[i, f], 1] += mean
                    out[j, f, codes[i, f], 2] += mean * p
