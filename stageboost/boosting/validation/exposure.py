"""Exposure that was passed as the offset without its logarithm.

The values alone cannot tell: 2.5 may be years, or the log of twelve days. But y can. If it is in
proportion to the offset itself, it suits log(offset) much better than the offset, and better than
any steeper function, such as 2·log(offset).
"""

import warnings

import numpy as np
from scipy.special import logsumexp

from ...losses import Loss
from ..rows.interface import ShardedRows
from ..rows.shard import Shard

#: The logarithm must gain this much quasi-likelihood, in units of the dispersion.
EVIDENCE = 10.0
#: No rows' exposures differ by e to this power, and a fit with them would overflow.
ABSURD = 50.0


def check_exposure(rows: ShardedRows, loss: Loss) -> None:
    """The rows' scores must still be their offsets."""
    if loss.link != "log" or loss.task == "survival":
        return
    ends, total, inner, log_sums, square, count = rows.sum(_sums)
    if min(ends) < 0 or min(ends) == max(ends) or not total > 0:
        return
    log_sum = logsumexp(log_sums, axis=0)
    as_given, logged, steeper = inner - total * log_sum
    rate = total / np.exp(log_sum[1])
    dispersion = max(square / rate - total, 1e-12 * total) / count  # Pearson's
    suspect = logged - as_given > EVIDENCE * dispersion and logged > steeper
    message = (
        f"offset runs from {min(ends):g} to {max(ends):g}, and seems to be the exposure itself. "
        f"With loss={loss.name!r} it is added to the log of the prediction: pass np.log(exposure)."
    )
    if suspect and max(ends) - min(ends) > ABSURD:
        raise ValueError(message)
    if suspect:
        warnings.warn(message, UserWarning, stacklevel=2)


def _sums(shard: Shard) -> tuple:
    """What Poisson's likelihood of a constant rate needs, under each of the three offsets."""
    offset = shard.scores[0, : len(shard.y)]
    ends = [offset.min(), offset.max()] if len(offset) else []
    y, weight, offset = (values[offset > 0] for values in (shard.y, shard.weight, offset))
    tried = np.array([offset, np.log(offset), 2 * np.log(offset)])
    log_sums = [logsumexp(tried, axis=1, b=weight)] if len(y) else []
    amounts = weight * y
    inner, square = (tried * amounts).sum(axis=1), (amounts * y / offset).sum()
    return ends, amounts.sum(), inner, log_sums, square, len(y)
