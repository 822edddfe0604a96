"""Truncated powers with free knots: adaptive regression splines, and additive models of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._docs import shares_docs
from ..model.factors import Factor, HingeFactor, Missing, Power, Step
from ..model.terms import Term
from .base import MOST_BINS, Context, Learner, Round, Search
from .rows import Rows
from .search.checks import check_flag, ordered_features
from .search.extent import measure, plain_bounds, plain_near
from .search.knots import lay_knots, residual_moments, truncated_sums, weight_moments

#: By degree, the default ``max_bins``. The smoother a term, the less its knot's place matters.
DEFAULT_BINS = (4096, 4096, 256, 256)
#: By degree, the share of the range by which a finished knot may move. Higher powers cancel one
#: another more, which magnifies any move.
ROUNDING = (0.0, 1e-5, 1e-6, 1e-7)


@shares_docs
class Splines(Learner):
    """Curves of one feature: ``(x - knot)₊`` and ``(knot - x)₊`` to the power ``order - 1``.

    Parameters
    ----------
    $order $features
    polynomial : bool, default False
        Add each feature's powers below ``order``, and its missing-value indicator, unpenalised.
    extrapolation : {"flat", "linear"}, default "flat"
        Beyond the training range, keep the value at its end, or follow the tangent there.
    max_bins : int, optional
        Knots lie on every distinct value of a feature that has up to this many, and otherwise on
        that many quantiles. From order 3, the gaps are then halved until none is wider than the
        range over ``max_bins``. The default is 4096 for orders 1 and 2, and 256 from order 3.
    """

    keeps_cuts = True

    def __init__(
        self,
        order: int = 2,
        features: Sequence[str | int] | None = None,
        polynomial: bool = False,
        extrapolation: str = "flat",
        max_bins: int | None = None,
    ) -> None:
        self.order = order
        self.features = features
        self.polynomial = polynomial
        self.extrapolation = extrapolation
        self.max_bins = max_bins

    def prepare(self, context: Context) -> Search:
        degree, polynomial = self.check_integer("order", 1, 4) - 1, check_flag(self, "polynomial")
        if not isinstance(self.extrapolation, str) or self.extrapolation not in ("flat", "linear"):
            raise ValueError(
                f"extrapolation of Splines must be 'flat' or 'linear'; got {self.extrapolation!r}."
            )
        max_bins = DEFAULT_BINS[degree]
        if self.max_bins is not None:
            max_bins = self.check_integer("max_bins", 2, MOST_BINS)
        shape = tuple(ordered_features(self, context)), degree, max_bins
        extend = self.extrapolation == "linear"
        basis = context.cached(("splines", shape, extend), lambda: Basis(context, *shape, extend))
        return SplineSearch(context, basis, polynomial)


class Basis:
    """The dictionary's factors by number: those below each knot, then those above each.

    The number above a feature's last place is its missing-value indicator.
    """

    def __init__(
        self, context: Context, features: Sequence[int], degree: int, max_bins: int, extend: bool
    ) -> None:
        self.schema, self.degree, self.extend = context.schema, degree, extend
        self.extents = {
            j: measure(context.summaries[j], self.schema.features[j], degree) if degree else None
            for j in features
        }
        self.knots = lay_knots(context, self.extents, degree, max_bins)
        self.n_places = len(self.knots.places)
        self.has_missing = np.array([context.summaries[j].missing > 0 for j in features])
        self._positions = {j: f for f, j in enumerate(features)}

    def by_place(self, values: np.ndarray) -> np.ndarray:
        """One value for each feature, repeated for each of its places."""
        return np.repeat(values, np.diff(self.knots.starts))

    def factor(self, number: int) -> Factor:
        knots, (above, place) = self.knots, divmod(number, self.n_places)
        f = int(np.searchsorted(knots.starts, place, "right")) - 1
        j, knot = knots.features[f], float(knots.places[place])
        if place == knots.starts[f + 1] - 1:
            return Missing(j)
        if (extent := self.extents[j]) is None:
            between = self.schema.features[j].cut_between
            return Step(j, between(float(knots.below[place]), knot), bool(above))
        return HingeFactor(j, knot, extent.high if above else extent.low, self.degree, self.extend)

    def number(self, term: Term) -> int | None:
        """The term's number, or None if it is another learner's."""
        factor, *others = term.factors
        if others or not isinstance(factor, Step | HingeFactor | Missing):
            return None
        if (f := self._positions.get(factor.feature)) is None:
            return None
        start, last = int(self.knots.starts[f]), int(self.knots.starts[f + 1]) - 1
        place, places = last, self.knots.places[start:last]
        if isinstance(factor, Step):
            place = start + int(np.searchsorted(places, factor.threshold, "right"))
        elif isinstance(factor, HingeFactor):
            place = start + int(np.searchsorted(places, factor.knot))
        number = place + self.n_places * (factor.trend >= 0)
        if self.degree == 0 and place == start or self.degree and isinstance(factor, Step):
            return None
        if isinstance(factor, HingeFactor) and self.extents[factor.feature] is None:
            return None
        return number if self.factor(number) == factor else None

    def polynomial(self) -> list[Term]:
        factors: list[Factor] = []
        for (j, extent), has_missing in zip(self.extents.items(), self.has_missing, strict=True):
            if extent is not None:
                centre = plain_near(self.schema.features[j], extent.mean, 0.25 * extent.spread)
                centre = min(max(centre, extent.low), extent.high)
                shape = extent.low, extent.high, centre, self.extend
                factors += [Power(j, centre, k, *shape) for k in range(1, self.degree + 1)]
            factors += [Missing(j)] if has_missing else []
        return [Term([factor]) for factor in factors]


class SplineSearch(Search):
    """Scores the truncated powers at every knot, and proposes the peaks."""

    exhaustive = True

    def __init__(self, context: Context, basis: Basis, polynomial: bool) -> None:
        self.context, self.basis, self.polynomial = context, basis, polynomial
        self.free_terms = basis.polynomial() if polynomial else []
        self._numbers: dict[Term, int | None] = {}
        self._mean = self._scale = self._signs = np.empty(0)

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        knots = self.basis.knots
        if not len(self._scale):
            self._weigh(rows)
        scores = np.zeros(len(self._scale))
        for moments in rows.sum(residual_moments, knots):
            inner = truncated_sums(knots, moments, knots.degree).ravel()
            inner -= moments[: knots.starts[1], 0].sum() * self._mean
            if self.context.constraints.monotone:
                inner[inner * self._signs < 0] = 0
            np.maximum(scores, np.abs(inner, out=inner), out=scores)
        scores *= self._scale
        entered = [number for term in state.terms if (number := self._number(term)) is not None]
        peaks = _peaks(scores, state.alpha, np.array(entered, dtype=int))
        return [Term([self.basis.factor(number)]) for number in peaks[: state.budget].tolist()]

    def variants(self, term: Term) -> list[Term]:
        """The term with its knot moved by ever more places, and its mirror image."""
        basis, number = self.basis, self._number(term)
        if number is None or not len(self._scale) or isinstance(term.factors[0], Missing):
            return []
        above, place = divmod(number, basis.n_places)
        f = np.searchsorted(basis.knots.starts, place, "right")
        start, stop = basis.knots.starts[f - 1 : f + 1].tolist()
        moved = [place + way * 3**power for power in range(6) for way in (-1, 1)]
        numbers = [above * basis.n_places + at for at in moved if start <= at < stop - 1]
        numbers.append((1 - above) * basis.n_places + place)
        return [Term([basis.factor(other)]) for other in numbers if self._scale[other] > 0]

    def tidy(self, term: Term) -> Term:
        factor, basis = term.factors[0], self.basis
        if not isinstance(factor, HingeFactor | Power):
            return term
        if self._number(term) is None and term not in self.free_terms:
            return term
        feature, extent = basis.schema.features[factor.feature], basis.extents[factor.feature]
        assert extent is not None
        # All of a feature's terms get the same bounds, so that they still cancel beyond them.
        low, high = plain_bounds(feature, extent, ROUNDING[1])
        if isinstance(factor, Power):
            return Term([replace(factor, low=low, high=high)])
        slack = ROUNDING[basis.degree] * abs(factor.limit - factor.knot)
        knot = plain_near(feature, factor.knot, slack) if feature.cuts is None else factor.knot
        return Term([replace(factor, knot=knot, limit=high if factor.trend > 0 else low)])

    def _number(self, term: Term) -> int | None:
        if term not in self._numbers:
            self._numbers[term] = self.basis.number(term)
        return self._numbers[term]

    def _weigh(self, rows: Rows) -> None:
        """Find each factor's mean, sign, and what turns its inner product into its score."""
        context, basis, knots = self.context, self.basis, self.basis.knots
        moments, counts, on_knot = rows.sum(weight_moments, knots)
        mean, square = (truncated_sums(knots, moments, k * knots.degree) for k in (1, 2))
        count, missing = truncated_sums(knots, counts[:, None], 0), knots.starts[1:] - 1
        cost = np.full(
            mean.shape, Term([HingeFactor(0, 0, 1) if knots.degree else Step(0, 0, True)]).cost
        )
        cost[:, missing] = Term([Missing(0)]).cost
        size = basis.by_place(knots.spans**knots.degree)
        size[missing] = 1
        if knots.degree:
            on_knot[missing] = 0
            count[1] -= on_knot
        variance = square - mean**2
        spread = np.sqrt(np.where(variance > 1e-12 * square, variance, 0))
        scale = size / context.penalty_weight(spread * size, count, cost)
        # Where the two sides of a knot differ only by unpenalised terms, offer the smaller.
        twins = basis.by_place(self.polynomial | (~basis.has_missing & (knots.degree == 0)))
        twins[missing] = False
        smaller_above = square[1] <= square[0] * (1 + 1e-6)
        scale[0, twins & smaller_above] = scale[1, twins & ~smaller_above] = 0
        scale[1, knots.starts[:-1]] *= knots.degree > 0  # a step under every value is no step
        if self.polynomial:
            scale[1, missing] = 0
        directions = basis.by_place(context.constraints.directions[knots.features])
        directions[missing] = 0
        self._mean, self._scale = mean.ravel(), scale.ravel()
        self._signs = np.concatenate([-directions, directions])


def _peaks(scores: np.ndarray, alpha: float, entered: np.ndarray) -> np.ndarray:
    """The best new peak of each stretch of knots that beat alpha, from the highest down.

    An entered knot ends a stretch. A peak beside one is all but its twin, and is wanted only if it
    is the best of all, or beats that knot by more than that knot beats alpha.
    """
    high = np.flatnonzero(scores > alpha)
    if not len(high):
        return high
    values, is_entered = scores[high], np.isin(high, entered)
    run = np.cumsum(np.diff(high, prepend=-1) > 1)
    best_entered = np.full(run[-1] + 1, alpha, dtype=float)
    np.maximum.at(best_entered, run[is_entered], values[is_entered])
    least = np.minimum(2 * best_entered[run] - alpha, values.max())
    least = np.maximum(least, np.maximum(scores[high - 1], scores[(high + 1) % len(scores)]))
    peak = (values * (1 + 1e-9) >= least) & ~is_entered
    high, stretch = high[peak], (run + np.cumsum(is_entered))[peak]
    # In float32, so that a tie goes to the first, whatever the rounding.
    order = np.argsort((values[peak] / -values.max()).astype(np.float32), kind="stable")
    return high[order[np.sort(np.unique(stretch[order], return_index=True)[1])]]
