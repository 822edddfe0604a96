"""Cox's partial likelihood and its derivatives (Therneau and Grambsch, 2000, chapters 3 and 7).

Under Efron's method the k-th of d tied events is compared with a risk set that k/d of them have
left. Under Breslow's none has. What a design is expected to hold in the row that has an event is
then (its sum over the risk set - k/d × its sum over the tied events) / the same of the hazards.
Those two sums are held once for each time.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...data.outcomes import lay_out
from .likelihoods import Expansion, Likelihood, gram


class PartialLikelihood(Likelihood):
    """With strata and late entry. A row is at risk at the times in (``start``, ``stop``]."""

    def __init__(self, outcomes: np.ndarray, weight: np.ndarray, ties: str) -> None:
        self.weight, event = weight, outcomes["event"]
        self.start, self.stop, _ = lay_out(outcomes)
        self.censored = np.flatnonzero(~event)
        #: The rows that have an event, in the order of their times; and those times.
        self.events = np.flatnonzero(event)[self.stop[event].argsort(kind="stable")]
        self.times, self.n_times = self.stop[self.events], self.stop.max() + 1
        #: For each event: how many are tied, the share of those that has left, their mean weight.
        self.n_tied = self.by_time(np.ones(len(self.times)))[self.times]
        earlier = np.arange(len(self.events)) - self.times.searchsorted(self.times)
        self.left = earlier / self.n_tied * (ties == "efron")
        self.shares = self.by_time(weight[self.events])[self.times] / self.n_tied

    def by_time(self, values: np.ndarray) -> np.ndarray:
        """The events' values, added up."""
        return np.bincount(self.times, values, self.n_times)

    def at(self, raw: np.ndarray) -> "CoxExpansion":
        return CoxExpansion(self, raw - raw.mean())


class CoxExpansion(Expansion):
    """Its ``curvature`` is each row's expected events, and its residual is the martingale's."""

    def __init__(self, rows: PartialLikelihood, raw: np.ndarray) -> None:
        self._rows, self._risk = rows, rows.weight * np.exp(raw)
        ending, starting = (
            np.bincount(at, self._risk, rows.n_times) for at in (rows.stop, rows.start)
        )
        tied = rows.by_time(self._risk[rows.events])
        #: For each event, the hazard of its risk set.
        self._at_risk = from_then_on(ending - starting)[rows.times] - rows.left * tied[rows.times]
        actual, expected = np.zeros(len(raw)), self._expected(1.0)
        actual[rows.events] = rows.weight[rows.events]
        value = float(rows.shares @ np.log(self._at_risk) - actual @ raw)
        super().__init__(value, actual - expected, expected)

    def _expected(self, factors: Any) -> np.ndarray:
        rows = self._rows
        hazards = factors * rows.shares / self._at_risk
        running = rows.by_time(hazards).cumsum()
        exposure = running[rows.stop] - running[rows.start]
        exposure[rows.events] -= rows.by_time(hazards * rows.left)[rows.times]
        return self._risk * exposure

    def _sums(self, design: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """By time, of the design times the hazards: over the risk set, and over the events."""
        rows = self._rows

        def by_time(times: np.ndarray, which: np.ndarray) -> np.ndarray:
            shape = rows.n_times, len(self._risk)
            return (sparse.csr_array((self._risk[which], (times, which)), shape) @ design).toarray()

        # Every row is read once for its end: as an event, or as censored.
        tied, late = by_time(rows.times, rows.events), np.flatnonzero(rows.start)
        ending = tied + by_time(rows.stop[rows.censored], rows.censored)
        return from_then_on(ending - by_time(rows.start[late], late)), tied

    def _means(self, sums: tuple[np.ndarray, np.ndarray], factors: np.ndarray) -> np.ndarray:
        """By time: the sum over its events of their factor times the expected design."""
        rows, (at_risk, tied) = self._rows, sums
        whole, left = (rows.by_time(factors / self._at_risk * z)[:, None] for z in (1, rows.left))
        return whole * at_risk - left * tied

    def information(self, design: sparse.csr_array, factors: Any = 1.0) -> np.ndarray:
        """Each event's part in it is multiplied by its ``factors``."""
        rows, sums = self._rows, self._sums(design)
        parts = factors * rows.shares / self._at_risk
        between = sums[0].T @ self._means(sums, parts)
        if rows.left.any():
            between -= sums[1].T @ self._means(sums, parts * rows.left)
        return gram(design, self._expected(factors)) - between

    def scores(self, design: sparse.csr_array) -> np.ndarray:
        rows, sums = self._rows, self._sums(design)
        events, everyone = rows.events, np.arange(design.shape[0])
        hazards = rows.shares / self._at_risk
        running = self._means(sums, hazards).cumsum(axis=0)
        spared, own = self._means(sums, hazards * rows.left), self._means(sums, 1 / rows.n_tied)
        # Each row takes a few of those three arrays' rows: in one product, as the result is large.
        entries = [
            (self._risk, everyone, rows.stop),
            (-self._risk, everyone, rows.start),
            (-self._risk[events], events, rows.times + rows.n_times),
            (-rows.weight[events], events, rows.times + 2 * rows.n_times),
        ]
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        picks = sparse.csr_array((values, places), shape=(len(everyone), 3 * rows.n_times))
        scores, plain = picks @ np.vstack([running, spared, own]), super().scores(design).tocoo()
        scores[plain.row, plain.col] += plain.data
        return scores

    def schoenfeld_sum(self, design: sparse.csr_array, factors: np.ndarray) -> np.ndarray:
        """Over the events, of their factor times their weighted design less what was expected."""
        rows = self._rows
        actual = (factors * rows.weight[rows.events]) @ design[rows.events]
        return actual - self._means(self._sums(design), factors * rows.shares).sum(axis=0)


def from_then_on(values: np.ndarray) -> np.ndarray:
    """At each time, the sum of its value and all later ones."""
    return values[::-1].cumsum(axis=0)[::-1]
