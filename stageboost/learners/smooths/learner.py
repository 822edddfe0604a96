"""The learners that offer blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from math import inf, log
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...data.keys import feature_position, feature_positions
from ...data.thresholds import DAY
from ...model.factors import Lookup, Smooth
from ...model.terms import Term
from ..base import SET_LEVELS, Context, IdleSearch, Learner, Search
from ..search.checks import check_flag, ordered_features
from .bases import Block
from .blocks import Blocks

#: A block must raise the log marginal likelihood by this, which noise seldom does.
EVIDENCE = 1.5
#: Each level that gets a curve is tried by itself, so there may be at most so many.
MOST_BY_LEVELS = 200


def cost_among(count: int) -> float:
    """The more features are tried, the more it takes to be sure of one."""
    return EVIDENCE + log(max(count, 1)) / 2


@dataclass
class BlockSearch(IdleSearch):
    """Proposes no term for the Lasso. The booster fits its ``blocks`` by marginal likelihood."""

    blocks: Sequence[Block]
    #: The features on which interactions, steps, hinges and bumps are to be sought too.
    explored: Sequence[int] = ()


class BlockLearner(Learner):
    """Its search is a ``BlockSearch``, and it fits special values itself."""

    fits_codes = True


class Smooths(BlockLearner):
    """Smooth curves and surfaces, as in a generalised additive model (GAM).

    A whole curve is one term. It is a cubic spline under a roughness penalty, whose strength is
    estimated by marginal likelihood (REML) and does not depend on alpha. A feature that does not
    help gets no curve, and a straight effect comes out straight. Beyond the training range a curve
    is flat. ``learners="smooth"`` finds the smooths that a table needs without being told.

    Parameters
    ----------
    features : list of str or int, optional
        The names or positions of the ordered columns that get a curve each. None is all of them.
    joint : bool, default False
        Fit one surface over two features, in place of a curve for each. Their units may differ.
    by : str or int, optional
        Another column. For a category, each level gets a curve of its own, and the category its
        own effect. A number is multiplied by the curve, so that its coefficient varies.
    period : float, timedelta or dict, optional
        The curve closes on itself after this much, such as 24 for an hour. For a date or a
        duration, a number counts days. A dict gives only the features in it a period.

    Examples
    --------
    >>> import numpy as np
    >>> from stageboost import StageBoostRegressor
    >>> from stageboost.learners import Smooths
    >>> random = np.random.default_rng(0)
    >>> X = random.uniform(size=(300, 3))
    >>> y = np.sin(6 * X[:, 0]) + X[:, 1] + random.normal(0, 0.2, 300)
    >>> StageBoostRegressor([Smooths()]).fit(X, y).terms_["term"].tolist()
    ['s(x0)', 's(x1)']
    """

    def __init__(
        self,
        features: Sequence[str | int] | None = None,
        *,
        joint: bool = False,
        by: str | int | None = None,
        period: Any = None,
    ) -> None:
        self.features = features
        self.joint = joint
        self.by = by
        self.period = period

    def prepare(self, context: Context) -> Search:
        joint, by = check_flag(self, "joint"), self._by(context)
        periods = self._periods(context, self._smoothed(context, joint, by))
        self._check_directions(context, periods, by)
        make = Blocks(context, cost_among(1 if joint else len(periods)))
        sets = [periods] if joint else [{j: period} for j, period in periods.items()]
        blocks = [block for own in sets for block in make.smooth(own)]
        if by is not None:
            blocks = _multiplied(blocks, by, make)
        for block in blocks:
            _check_allowed(block, context)
        return BlockSearch(blocks + [block for j in periods for block in make.absences(j)])

    def select_features(self, context: Context, categories: bool = False) -> list[int]:
        """:meta private:"""
        return super().select_features(context, categories=False)

    def _by(self, context: Context) -> int | None:
        if self.by is None:
            return None
        by = feature_position(self.by, context.schema, "by of Smooths")
        feature = context.schema.features[by]
        if by in self._named(context):
            raise ValueError(
                f"by of Smooths must be another column, but {feature.name!r} is the smooth's own "
                "feature."
            )
        if feature.has_levels and len(feature.levels) > MOST_BY_LEVELS:
            raise ValueError(
                f"by of Smooths may have at most {MOST_BY_LEVELS} levels, but {feature.name!r} has "
                f"{len(feature.levels):,}. Lookups can give each a slope."
            )
        return by

    def _named(self, context: Context) -> list[int]:
        named = [] if self.features is None else self.features
        return feature_positions(named, context.schema, "features of Smooths")

    def _smoothed(self, context: Context, joint: bool, by: int | None) -> list[int]:
        """A date brings its parts, unless it is in a surface or has a period."""
        features = [j for j in ordered_features(self, context) if j != by]
        if joint or self.period is not None:
            features = self._named(context) or [
                j for j in features if j not in context.schema.parts
            ]
        if joint and len(features) != 2:
            names = [context.schema.features[j].name for j in features]
            raise ValueError(f"joint=True of Smooths needs exactly two features; got {names}.")
        return features

    def _periods(self, context: Context, features: list[int]) -> dict[int, float]:
        """Each feature's, or zero."""
        given = {} if self.period is None else dict.fromkeys(features, self.period)
        if isinstance(self.period, Mapping):
            keys = (
                feature_position(key, context.schema, "period of Smooths") for key in self.period
            )
            given = dict(zip(keys, self.period.values(), strict=True))
        periods = dict.fromkeys(features, 0.0)
        for j, value in given.items():
            feature = context.schema.features[j]
            if j not in features or feature.part:
                reason = "has its own" if feature.part else "is not one of its features"
                raise ValueError(
                    f"period of Smooths is given for {feature.name!r}, which {reason}."
                )
            if feature.is_time and isinstance(value, timedelta | np.timedelta64):
                periods[j] = pd.Timedelta(value).total_seconds()
            elif isinstance(value, Real) and not isinstance(value, bool | np.timedelta64):
                periods[j] = float(value) * (DAY if feature.is_time else 1)
            if not 0 < periods[j] < inf:
                wanted = "a number of days or a timedelta" if feature.is_time else "a number"
                raise ValueError(
                    f"period of Smooths must be positive, and {wanted}; got {value!r}."
                )
        return periods

    def _check_directions(
        self, context: Context, periods: dict[int, float], by: int | None
    ) -> None:
        features, directions = context.schema.features, context.constraints.directions
        reasons = {j: "wraps round" for j, period in periods.items() if period}
        if by is not None:
            multiplied = [by] if features[by].has_levels else [by, *periods]
            reasons |= dict.fromkeys(multiplied, "is multiplied by another column")
        for j, reason in reasons.items():
            if directions[j]:
                raise ValueError(
                    f"monotonic_cst cannot hold for {features[j].name!r} in Smooths whose curve "
                    f"{reason}."
                )


def _check_allowed(block: Block, context: Context) -> None:
    """A budget may leave a smooth out, but one that could never enter is a mistake."""
    constraints, own = context.constraints, list(block.features)
    narrowed = constraints.pairs is not None or constraints.limited_by == "max_features_used"
    if not (narrowed or constraints.partners(own)[own].all()):
        names = [context.schema.features[j].name for j in own]
        raise ValueError(f"{constraints.limited_by} does not allow the term of Smooths on {names}.")


def _multiplied(blocks: list[Block], by: int, make: Blocks) -> list[Block]:
    if not make.context.schema.features[by].has_levels:
        number = make.number(by, centred=False)
        return make.multiplied(blocks, [number] if number else []) + make.absences(by)
    return make.levels(by) + make.multiplied(blocks, make.groups(by))


class FoundSmooths(BlockLearner):
    """What ``learners="smooth"`` fits. Under ``max_terms``, each category is one term."""

    def prepare(self, context: Context) -> Search:
        features = self.select_features(context)
        make, blocks = Blocks(context, cost_among(len(features))), []
        for j in features:
            if make.has_groups(j):
                blocks += make.levels(j, tabled=context.capped)
            else:
                blocks += make.smooth({j: 0.0}) + make.absences(j)
        dates = (j for j in context.schema.calendar_dates if j in features)
        return BlockSearch(blocks + [b for j in dates for b in make.stretches(j)], features)

    def select_features(self, context: Context, categories: bool = True) -> list[int]:
        """A category of many levels is left to ``Lookups``."""
        features = context.schema.features
        many = {
            j
            for j, one in enumerate(features)
            if one.is_unordered and len(one.levels) >= SET_LEVELS
        }
        return [j for j in super().select_features(context) if j not in many]


class GivenSmooths(BlockLearner):
    """Offers the blocks that these terms of a fitted model came from, to be fitted afresh."""

    keeps_cuts, seeks_terms = True, False

    def __init__(self, terms: Sequence[Term], features: Sequence[int] | None) -> None:
        self.terms = terms
        self.features = features

    def prepare(self, context: Context) -> Search:
        make = Blocks(context, 0.0)
        blocks = (block for term in self.terms for block in self._blocks(term, make))
        dates = context.schema.calendar_dates
        return BlockSearch([*blocks, *(block for j in dates for block in make.stretches(j))])

    def _blocks(self, term: Term, make: Blocks) -> list[Block]:
        first, *others = term.factors
        if isinstance(first, Smooth):
            periods = zip(first.columns, (axis.period for axis in first.axes), strict=True)
            blocks = make.smooth(dict(periods))
            return make.multiplied(blocks, others) if others else blocks
        if others:
            return [Block.of_term(term, make.context.constraints.sign(term) or 0, 0.0)]
        if isinstance(first, Lookup):
            return make.levels(first.columns[0], tabled=True)
        if make.context.schema.features[j := first.features[0]].kind == "category":
            levels = {Term([level]) for level in make.groups(j)}
            if levels.issubset(self.terms):
                return make.levels(j)
        return make.singles([first])
