"""The values of a feature or a score in a few groups, to add rows up by."""

import numpy as np

from ..data.feature import Feature
from ..explain.assessment import N_GROUPS
from ..model.factors.axes import BANDS, LEVELS, Axis
from .rows import level_axis, row_labels
from .showing import heaviest

#: With no effect to follow, a feature is cut into this many bands of about equal weight.
EVEN_BANDS = 5
#: With no effect to follow, so many of a category's levels are shown apart.
MOST_LEVELS = 12


def group_rows(
    feature: Feature, x: np.ndarray, weight: np.ndarray, axis: Axis, most: int, whole: bool = False
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The groups' labels and points, and the place of each of x among them.

    Beyond the ``most`` heaviest, levels are added up in one more group, which has no point.
    """
    places, n = axis.nearest(x), axis.n_ordinary
    weight = np.bincount(places, weight, len(axis))
    wanted = np.full(len(axis), whole) | (weight > 0)
    if axis.form == LEVELS:
        wanted[:n] &= np.isin(range(n), heaviest(weight[:n], most))
    else:
        wanted[:n] = True
    labels = [label for label, kept in zip(row_labels(axis, feature), wanted, strict=True) if kept]
    if hidden := int(np.count_nonzero(weight[~wanted])):
        labels.append(f"{hidden:,} more level{'s' * (hidden > 1)}")
    groups = np.where(wanted, wanted.cumsum() - 1, wanted.sum())
    return labels, axis.points[wanted], groups[places]


def lift_groups(scores: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Each row's place among ``N_GROUPS`` of about equal size. Ties may leave some empty."""
    shares = np.arange(1, N_GROUPS) / N_GROUPS
    ends = np.quantile(scores, shares, weights=size if size.any() else None, method="inverted_cdf")
    return ends.searchsorted(scores)


def even_axis(feature: Feature, x: np.ndarray) -> Axis:
    if feature.has_levels:
        return level_axis(feature)
    held, cuts = np.unique(x := x[np.isfinite(x)]), feature.cuts or ()
    if len(held) > 1 and not 0 < len(cuts) < 4 * EVEN_BANDS:
        ends = np.quantile(x, np.arange(1, EVEN_BANDS) / EVEN_BANDS, method="lower")
        at = np.arange(len(held) - 1) if len(held) <= 2 * EVEN_BANDS else held.searchsorted(ends)
        at = np.unique(at.clip(max=len(held) - 2))
        # Over a hundredth of the values there is room for a round number.
        room = held[(at + len(held) // 100 + 1).clip(max=len(held) - 1)]
        cuts = tuple(sorted(set(map(feature.threshold_between, held[at], room))))
    return Axis(BANDS, cuts, len(feature.specials))
