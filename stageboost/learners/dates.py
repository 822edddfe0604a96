"""What the penalty makes of terms on dates.

Shuffled folds cannot tell a pattern from the quirks of a few days, since they hold out other rows
of those same days. So the less often a term's stretch of time comes again, the dearer it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, prod

from ..data.bins import FINE_BINS, Bins, Summary
from ..data.calendar import CYCLES, HOUR
from ..data.schema import Schema
from ..model.factors import Factor, HingeFactor, Levels, Missing, Special, Window
from ..model.terms import Term

#: A hinge over nine tenths of the dates is a trend, and costs at most this.
TREND_COST = 1.1


@dataclass(frozen=True)
class DateCosts:
    """Multipliers of terms' weights, by the positions of the dates that have parts, and of those.

    A step on a date costs 2. A hinge costs less the longer it is, down to 1 for a straight trend.
    So a season goes to the day of the year, where it comes again, and not to bends in the trend. In
    a product, a part costs 1 + 1 / the number of times that it has come round.
    """

    #: In seconds, of each date.
    spans: Mapping[int, float] = field(default_factory=dict)
    #: Of each part; at least 1.
    turns: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, schema: Schema, summaries: Sequence[Summary]) -> "DateCosts":
        if not (dates := schema.calendar_dates):
            return cls()
        bins = Bins(summaries, schema, dates, FINE_BINS)  # for the ends that hinges clip to
        turns = {j: part.turns_in(summaries[part.date].lower) for j, part in schema.parts.items()}
        spans = dict(zip(dates, (bins.high - bins.low).clip(min=1).tolist(), strict=True))
        return cls(spans, {j: max(round(count, 2), 1.0) for j, count in turns.items()})

    def of_term(self, term: Term) -> float:
        """The product over its features, of the dearest factor on each."""
        costs, names_days = self.read(term)
        if len(term.factors) == 1:
            return max((cost for j, cost in costs.items() if j in self.spans), default=1.0)
        return inf if names_days and self.is_stretch(costs) else prod(costs.values())

    def read(self, term: Term) -> tuple[dict[int, float], bool]:
        """Its cost in a product by feature, and whether it names days of the month or year.

        Being blank or special is free, and so is the time between two dates.
        """
        costs: dict[int, float] = {}
        for factor in term.factors:
            j, *others = factor.features
            if others or isinstance(factor, Missing | Special):
                continue
            if j in self.spans or j in self.turns:
                sloped = isinstance(factor, HingeFactor) and factor.degree == 1
                costs[j] = max(costs.get(j, 1.0), self.along(j, factor.size if sloped else 0))
        return costs, any(map(_names_days, term.factors))

    def along(self, j: int, length: float) -> float:
        """Of a factor that rises over this length, which a step lacks."""
        return 2 - min(length / self.spans[j], 1) if j in self.spans else 1 + 1 / self.turns[j]

    def is_stretch(self, costs: Mapping[int, float]) -> bool:
        """Whether it tells some dates from others by more than a trend.

        Times a day of the month or year, that is barred. It would single out a few days, and bring
        their quirk back each month or year.
        """
        return any(cost > TREND_COST for j, cost in costs.items() if j in self.spans)


def counts_days(period: int) -> bool:
    """Whether a window of this period, or of none, is on the day of the month or of the year."""
    return period not in (0, CYCLES[HOUR].period)


def _names_days(factor: Factor) -> bool:
    return isinstance(factor, Window) and counts_days(factor.period)


def is_longer_side(term: Term, schema: Schema, summaries: Sequence[Summary]) -> bool:
    """Whether it is a lone rule on more than half of a part, which is barred.

    "From 3 Jan to 19 Dec" is one less "from 20 Dec to 2 Jan", which is what a person would say.
    With blanks they are different terms, as neither holds there.
    """
    match term.factors:
        case [Window(j, _, length, ramp, period)]:
            return not summaries[j].missing and length - ramp > period / 2
        case [Levels(j, codes, choices)] if j in schema.parts:
            return not summaries[j].missing and len(codes) > choices / 2
    return False
