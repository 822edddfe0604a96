"""Round cuts that leave every band a least share of the rows.

All runs of a fit take their thresholds from one such set, so the share holds for any model of it.
A feature is cut in two, and each part again, for as long as both sides can have the share.
"""

from collections.abc import Sequence

import numpy as np

from ...data.bins import Bins, round_cut
from ...model.program import Program
from ...model.terms import Term
from ..base import Context
from ..rows import Rows, ShardView
from .histograms import build_histograms

#: Cuts are looked for among so many quantiles.
N_QUANTILES = 2048
#: A cut may be anywhere that splits y this little worse than the best does, in units of χ². Noise
#: seldom reaches it, so y only places a cut at a real step, and held-out rows stay a fair test.
AS_GOOD = 10.0


def find_cuts(
    rows: Rows, context: Context, features: Sequence[int], min_share: float
) -> dict[int, tuple[float, ...]]:
    """For some ordered features. The rows have the residuals of a model with no term."""
    bins = Bins(context.summaries, context.schema, features, N_QUANTILES)
    outputs = context.n_outputs
    constants, positions = Program([Term()] * outputs, scaled=True), np.arange(len(features))
    sums = rows.sum(build_histograms, bins, constants, np.arange(outputs), positions)
    noise, cuts = np.sqrt(rows.sum(_squares)), {}
    for j, start, stop in zip(features, bins.starts, bins.starts[1:] - 1, strict=False):
        feature, summary = context.schema.features[j], context.summaries[j]
        residuals = sums[:, start:stop, 0] / np.where(noise > 0, noise, 1)[:, None]
        lower, upper = bins.lower[start:stop], bins.upper[start:stop]
        weight = sums[0, start:stop, 1]
        found, parts = [], [slice(0, stop - start)]
        while parts:
            part = parts.pop()
            if places := _good_places(residuals[:, part], weight[part], min_share):
                low, high = upper[part][places[0]], lower[part][places[1] + 1]
                found.append(cut := round_cut(feature, summary, float(low), float(high)))
                # A bin that the cut goes through counts for neither side.
                below, above = upper.searchsorted(cut, "right"), lower.searchsorted(cut, "right")
                parts += [slice(part.start, below), slice(above, part.stop)]
        cuts[j] = tuple(sorted(found))
    return cuts


def _squares(shard: ShardView) -> np.ndarray:
    return (shard.residual**2).sum(axis=1)


def _good_places(
    residuals: np.ndarray, weight: np.ndarray, min_share: float
) -> tuple[int, int] | None:
    """The first and the last bin that a cut may follow, if there is any."""
    total = weight.sum()
    left = weight.cumsum()[:-1]
    allowed = np.minimum(left, total - left) >= min_share * (1 - 1e-9)
    if not allowed.any():
        return None
    excess = residuals.cumsum(axis=1)[:, :-1] - np.outer(residuals.sum(axis=1), left / total)
    gains = np.full(len(left), -np.inf)
    gains[allowed] = (excess**2).sum(axis=0)[allowed] * total / (left * (total - left))[allowed]
    best = int(gains.argmax())
    poor = np.concatenate([[-1], np.flatnonzero(gains < gains[best] - AS_GOOD), [len(gains)]])
    after = poor.searchsorted(best)
    return int(poor[after - 1]) + 1, int(poor[after]) - 1
