"""The levels of each category in order, so that a cut picks a set of them."""

import numpy as np

from ..._jit import kernel
from ..base import Context
from .scan import Layout

#: With ``standardize``, a level's mean residual counts this many more rows of no residual. Else
#: the levels of one or two rows would fill both ends of the order.
PRIOR_ROWS = 5.0


def rank_levels(
    layout: Layout, histograms: np.ndarray, positions: np.ndarray, context: Context
) -> np.ndarray:
    """For each parent, every category's levels by rising mean residual; those with no row last.

    The categories lie end to end, and each level is counted from its own category's first.
    """
    n_levels = (np.diff(layout.starts) - 2)[positions[layout.categorical[positions]]].sum()
    keys = np.empty((len(histograms), n_levels), dtype=np.int64)
    if n_levels:
        prior = PRIOR_ROWS * context.standardize / context.n_rows
        _write_keys(layout, histograms, positions, prior, keys)
        keys.sort(axis=1)
    return keys.astype(np.uint16)


@kernel(allocates=False)
def _write_keys(
    layout: Layout, histograms: np.ndarray, positions: np.ndarray, prior: float, keys: np.ndarray
) -> None:
    """A key's bits are the feature's number, 24 of the rounded mean, and 16 of the level."""
    for j in range(len(histograms)):
        offset = at = 0
        for f in range(len(positions)):
            size = layout.starts[positions[f] + 1] - layout.starts[positions[f]]
            bins, offset = histograms[j][offset : offset + size - 2], offset + size
            if not layout.categorical[positions[f]]:
                continue
            largest = 1e-300
            for b in range(len(bins)):
                if bins[b, 3] > 0:
                    largest = max(largest, abs(bins[b, 0] / (bins[b, 1] + prior)))
            # A monotone boolean keeps its own order.
            scale = 2**22 / largest if layout.directions[positions[f]] == 0 else 0.0
            for b in range(len(bins)):
                mean = bins[b, 0] / (bins[b, 1] + prior)
                place = np.int64(mean * scale + 2**22 + 0.5) if bins[b, 3] > 0 else 2**24 - 1
                keys[j, at + b] = f << 40 | place << 16 | b
            at += len(bins)
