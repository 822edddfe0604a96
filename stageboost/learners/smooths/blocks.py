"""The blocks that each feature, or pair of features, can have."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.bins import Bins
from ...data.calendar import CYCLES, DAY_OF_YEAR
from ...model.factors import Factor, Levels, Missing, Step
from ...model.terms import Term
from ..base import Context
from ..codes import absence_tests
from ..linear import line
from ..search.extent import measure
from .bases import BinBasis, Block, LevelBasis, SplineBasis, TermBasis, lay_knots

#: The gaps between knots that a curve and a surface start with, at most; and may be refined to.
#: More knots cost only time, since the penalty decides how many of them count.
FIRST_GAPS, MOST_GAPS = {1: 64, 2: 12}, {1: 256, 2: 32}
#: A short table starts with this many times the cube root of its rows.
GAPS_PER_ROOT = 5
#: A date is cut into so many stretches, for their random effects.
STRETCHES = 128
#: Of more levels than this, a category is one table and not a term for each.
LISTED_LEVELS = 12


class Blocks:
    """Makes them for one fit, at one ``cost``."""

    def __init__(self, context: Context, cost: float) -> None:
        self.context, self.cost = context, cost

    def _spline(self, j: int, period: float, gaps: int) -> SplineBasis | None:
        """None if the feature is constant. A part of a date has its own period."""
        context = self.context
        feature, summary = context.schema.features[j], context.summaries[j]
        period = period or (feature.cycle.period if feature.cycle else 0.0)

        def build() -> SplineBasis | None:
            splines = measure(summary, feature) and lay_knots(summary, gaps, period)
            direction = int(context.constraints.directions[j])
            return SplineBasis.of(j, splines, summary, direction) if splines else None

        return context.cached(("spline", j, period, gaps), build)

    def smooth(self, periods: Mapping[int, float]) -> list[Block]:
        """A curve or a surface on the features that vary, each given with its period or zero."""
        gaps = min(FIRST_GAPS[len(periods)], round(GAPS_PER_ROOT * self.context.n_rows ** (1 / 3)))
        bases = [self._spline(j, periods[j], self._gaps(j, gaps)) for j in sorted(periods)]
        varying = tuple(basis for basis in bases if basis is not None)
        return [Block(varying, cost=self.cost)] if varying else []

    def _gaps(self, j: int, most: int) -> int:
        """Beside its parts, a date is a trend, with a knot a year so that it cannot be a season."""
        if j not in self.context.schema.calendar_dates:
            return most
        span = self.context.penalty.dates.spans.get(j, 0.0)
        return int(np.clip(span / CYCLES[DAY_OF_YEAR].seconds, 2, most))

    def stretches(self, j: int) -> list[Block]:
        """A random effect for each short stretch of a date, which the fitted model does not keep.

        The rows of neighbouring days have much in common. Taken as independent, they would seem to
        prove that every quirk is a season or a break.
        """
        upper = Bins(self.context.summaries, self.context.schema, [j], STRETCHES).upper[:-1]
        return [Block((BinBasis(j, upper, STRETCHES),), cost=self.cost)]

    def finer(self, block: Block, edf: float) -> Block:
        """With more knots, if it spends more than a degree of freedom on every other one.

        Not so on a date or its parts, whose finer detail would seldom come again.
        """
        count, bases = len(block.splines), list(block.bases)
        gaps = [len(basis.splines.knots) - 1 for basis in block.splines]
        dated = {*self.context.schema.calendar_dates, *self.context.schema.parts}
        if not count or dated.intersection(block.features) or edf <= np.prod(gaps) / 2**count:
            return block
        for at, basis in enumerate(block.splines):
            wanted = min(round(gaps[at] * 2 ** (1 / count)), MOST_GAPS[count])
            bases[at] = self._spline(basis.feature, basis.splines.period, wanted) or basis
        return replace(block, bases=tuple(bases))

    def multiplied(self, blocks: list[Block], factors: Sequence[Factor]) -> list[Block]:
        """Times a number, a curve is that number's coefficient, and so is not centred."""
        return [
            Block((*block.bases, TermBasis((Term([factor]),))), factor.indicator, cost=self.cost)
            for block in blocks
            for factor in factors
        ]

    def levels(self, j: int, tabled: bool = False) -> list[Block]:
        """A category's own effect, or that of a number with two values."""
        summary, groups = self.context.summaries[j], self.groups(j)
        if not self.context.schema.features[j].has_levels:
            return self.singles(groups[1:]) + self.absences(j)
        if len(groups) <= 2 or self.context.constraints.directions[j]:
            return self.singles(groups[1:])
        codes = tuple(summary.lower[summary.lower >= 0].astype(int).tolist())
        basis = LevelBasis(j, codes, summary.missing > 0, tabled or len(groups) > LISTED_LEVELS)
        return [Block((basis,), cost=self.cost)]

    def absences(self, j: int) -> list[Block]:
        """An ordered feature's special values and blanks. Without these they get its average."""
        blanks = [Missing(j)] if self.context.summaries[j].missing else []
        return self.singles(absence_tests(self.context, j) or blanks)

    def singles(self, factors: Sequence[Factor]) -> list[Block]:
        signs = {Term([f]): self.context.constraints.sign(Term([f])) for f in factors}
        return [Block.of_term(t, sign, self.cost) for t, sign in signs.items() if sign is not None]

    def has_groups(self, j: int) -> bool:
        """Whether it is a category, or a number with two values."""
        feature, summary = self.context.schema.features[j], self.context.summaries[j]
        return feature.kind == "category" or (
            len(summary.lower) == 2 and feature.kind == "number" and not feature.part
        )

    def groups(self, j: int) -> list[Factor]:
        """An indicator for each level of such a feature."""
        context = self.context
        feature, summary = context.schema.features[j], context.summaries[j]
        if not feature.has_levels:
            cut = feature.cut_between(*summary.lower.tolist())
            return [Step(j, cut, False), Step(j, cut, True)]
        held = set(summary.lower.tolist())
        levels: list[Factor] = [Levels(j, (code,)) for code in feature.listing if code in held]
        return levels + [Missing(j)] * (summary.missing > 0)

    def number(self, j: int, centred: bool) -> Factor | None:
        """What a coefficient that varies multiplies: the feature, less its mean if ``centred``."""
        if (found := line(self.context, j)) is None:
            return None
        is_date = self.context.schema.features[j].kind == "datetime"
        return replace(found, centre=found.fill if centred or is_date else 0.0)
