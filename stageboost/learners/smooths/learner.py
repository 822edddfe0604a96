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
from ...model.factors import Levels, Lookup, Missing, Smooth
from ...model.terms import Term
from ..base import SET_LEVELS, Context, Learner, Round, Rows, Search
from ..search.checks import check_flag, ordered_features
from .bases import Block
from .blocks import Blocks

#: A block must raise the log marginal likelihood by this, which noise does about once in fifty.
EVIDENCE = 2.0
#: Each level that gets a curve is tried by itself, so there may be at most so many.
MOST_BY_LEVELS = 200


def cost_among(count: int) -> float:
    """The more features are tried, the more it takes to be sure of one."""
    return EVIDENCE + log(max(count, 1)) / 2


@dataclass
class BlockSearch(Search):
    """Proposes no term for the Lasso. The booster fits its ``blocks`` by marginal likelihood."""

    blocks: Sequence[Block]
    #: The features on which interactions, steps, hinges and bumps are to be sought too.
    explored: Sequence[int] = ()

    exhaustive = idle = True

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        return []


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
        self._check_constraints(context, periods, joint, by)
        make = Blocks(context, cost_among(1 if joint else len(periods)))
        if joint:
            blocks = make.surface(periods)
        else:
            blocks = [b for j in periods for b in make.curve(j, periods[j])]
        if by is not None:
            blocks = _multiplied(blocks, by, make)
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

    def _check_constraints(
        self, context: Context, periods: dict[int, float], joint: bool, by: int | None
    ) -> None:
        features, constraints = context.schema.features, context.constraints
        for j in filter(constraints.directions.item, [*periods, *[by] * (by is not None)]):
            if j == by or periods[j] or (by is not None and not features[by].has_levels):
                reason = "wraps round" if periods.get(j) else "is multiplied by another column"
                raise ValueError(
                    f"monotonic_cst cannot hold for {features[j].name!r} in Smooths whose curve "
                    f"{reason}."
                )
        for own in [list(periods)] if joint else [[j] for j in periods]:
            own = own + ([] if by is None else [by])
            # A budget narrows the constraints later, and then merely leaves such a block out.
            if (
                constraints.features is constraints.pairs is None
                and constraints.limited_by != "max_features_used"
            ):
                if not constraints.partners(own)[own].all():
                    raise ValueError(
                        f"{constraints.limited_by} does not allow the Smooths on "
                        f"{[features[j].name for j in own]}."
                    )


def _multiplied(blocks: list[Block], by: int, make: Blocks) -> list[Block]:
    if not make.context.schema.features[by].has_levels:
        number = make.number(by, centred=False)
        return make.multiplied(blocks, [number] if number else []) + make.absences(by)
    return make.levels(by) + make.multiplied(blocks, make.groups(by))


class FoundSmooths(BlockLearner):
    """What ``learners="smooth"`` fits. With ``tabled``, each category is one term."""

    def __init__(self, tabled: bool = False) -> None:
        self.tabled = tabled

    def prepare(self, context: Context) -> Search:
        features = self.select_features(context)
        make, blocks = Blocks(context, cost_among(len(features))), []
        for j in features:
            if make.has_groups(j):
                blocks += make.levels(j, self.tabled)
            else:
                blocks += make.curve(j) + make.absences(j)
        return BlockSearch(blocks, features)

    def select_features(self, context: Context, categories: bool = True) -> list[int]:
        """A category of many levels is left to ``Lookups``."""
        features = context.schema.features
        few = (
            j
            for j in super().select_features(context)
            if len(features[j].levels) < SET_LEVELS or features[j].kind != "category"
        )
        return list(few)


class GivenSmooths(BlockLearner):
    """Offers the blocks that these terms of a fitted model came from, to be fitted afresh."""

    keeps_cuts, seeks_terms = True, False

    def __init__(self, terms: Sequence[Term], features: Sequence[int] | None) -> None:
        self.terms = terms
        self.features = features

    def prepare(self, context: Context) -> Search:
        make = Blocks(context, 0.0)
        blocks = (block for term in self.terms for block in self._blocks(term, make))
        return BlockSearch(list(dict.fromkeys(blocks)))

    def _blocks(self, term: Term, make: Blocks) -> list[Block]:
        context, (first, *others) = make.context, term.factors
        if isinstance(first, Smooth):
            periods = {
                j: a.knots[-1] * a.cyclic for j, a in zip(first.columns, first.axes, strict=True)
            }
            if len(periods) == 2:
                blocks = make.surface(periods, max(first.counts) - 1)
            else:
                blocks = make.curve(*periods.popitem())
            return make.multiplied(blocks, others) if others else blocks
        if (
            isinstance(first, Levels | Missing | Lookup)
            and context.schema.features[term.features[0]].kind == "category"
        ):
            whole = make.levels(term.features[0], isinstance(first, Lookup))
            if isinstance(first, Lookup) or {
                Term([f]) for f in make.groups(term.features[0])
            } <= set(self.terms):
                return whole
        return make.singles([first])
