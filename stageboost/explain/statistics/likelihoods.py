"""Small unpenalised regressions that start from a model's scores: a GLM's, and Cox's.

A design is a sparse matrix with a column for each coefficient.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from ..._jit import kernel
from ...data.outcomes import lay_out
from ...losses import Loss

MOST_STEPS = 50
#: Newton's method ends when a step would lower the mean loss by this share of it.
LAST_GAIN = 1e-13


class Likelihood(ABC):
    """A total loss, as a function of the rows' raw scores."""

    weight: np.ndarray

    @abstractmethod
    def at(self, raw: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The loss; and for each row, times its weight, minus its gradient and its curvature."""

    def information(self, raw: np.ndarray, design: sparse.csr_array) -> np.ndarray:
        """The Hessian in the coefficients."""
        return gram(design, self.at(raw)[2])

    def scores(self, raw: np.ndarray, design: sparse.csr_array) -> Any:
        """Of shape (rows, coefficients): each row's part in minus the gradient."""
        return sparse.diags_array(self.at(raw)[1]) @ design

    def refit(self, raw: np.ndarray, design: sparse.csr_array, ridge: float = 0.0) -> np.ndarray:
        """The coefficients that are best added to the scores; NaN if there are none."""
        coef = np.zeros(design.shape[1])
        value, residual, _ = self.at(raw)
        for _ in range(MOST_STEPS):
            slope = design.T @ residual - ridge * coef
            hessian = self.information(raw + design @ coef, design) + ridge * np.eye(len(coef))
            if not (np.isfinite(value) and np.isfinite(hessian).all()):
                break
            step = np.linalg.solve(hessian, slope) if ridge else pseudo_inverse(hessian) @ slope
            if slope @ step <= LAST_GAIN * abs(value):
                return coef + step
            for _ in range(MOST_STEPS):
                with np.errstate(all="ignore"):  # a step that overflows is halved
                    tried, residual, _ = self.at(raw + design @ (coef + step))
                if (tried := tried + ridge * np.sum((coef + step) ** 2) / 2) < value:
                    break
                step /= 2
            else:  # only rounding is left
                return coef
            coef, value = coef + step, tried
        return coef * np.nan


class RowLikelihood(Likelihood):
    """A sum over the rows."""

    def __init__(self, loss: Loss, y: np.ndarray, weight: np.ndarray) -> None:
        self.loss, self.y, self.weight = loss, y, weight

    def at(self, raw: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, gradient, curvature = self.loss.local_model(self.y, raw)
        return float(self.weight @ value), -self.weight * gradient, self.weight * curvature


class PartialLikelihood(Likelihood):
    """Cox's, with strata and late entry, as in Therneau and Grambsch (2000), chapters 3 and 7.

    Under Efron's method the k-th of d tied events is compared with a risk set that k/d of them
    have left. Under Breslow's none has.
    """

    def __init__(self, outcomes: np.ndarray, weight: np.ndarray, ties: str) -> None:
        self.weight, self._event = weight, outcomes["event"]
        self._start, self._stop, _ = lay_out(outcomes)
        #: The rows that have an event, in the order of their times.
        self.events = np.flatnonzero(self._event)[self._stop[self._event].argsort(kind="stable")]
        self._times, n_times = self._stop[self.events], self._stop.max() + 1
        self._by_time = _indicators(self._times, n_times)
        self._changes = _indicators(self._stop, n_times) - _indicators(self._start, n_times)
        self._n_tied = np.bincount(self._times, minlength=n_times)
        earlier = np.arange(len(self.events)) - self._times.searchsorted(self._times)
        self._left = (earlier / self._n_tied[self._times] * (ties == "efron"))[:, None]
        #: Tied events share their weight evenly.
        self._shares = (self._by_time @ weight[self.events])[self._times]
        self._shares /= self._n_tied[self._times]

    def _over_risk_sets(self, values: sparse.csr_array) -> np.ndarray:
        """For each event, the sum of the values of the rows at risk."""
        at_risk = (self._changes @ values).toarray()[::-1].cumsum(axis=0)[::-1]
        tied = (self._by_time @ values[self.events]).toarray()
        return at_risk[self._times] - self._left * tied[self._times]

    def _while_at_risk(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum of the values of the events at which it is at risk."""
        running = (self._by_time @ values).cumsum(axis=0)
        sums = running[self._stop] - running[self._start]
        sums[self.events] -= (self._by_time @ (self._left * values))[self._times]
        return sums

    def _risks(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's weighted hazard, and their sum at each event."""
        risk = self.weight * np.exp(raw - raw.mean())
        return risk, self._over_risk_sets(sparse.csr_array(risk[:, None]))[:, 0]

    def _expected(self, raw: np.ndarray, factors: Any = 1.0) -> np.ndarray:
        risk, at_risk = self._risks(raw)
        return risk * self._while_at_risk((factors * self._shares / at_risk)[:, None])[:, 0]

    def _means(self, raw: np.ndarray, design: sparse.csr_array) -> np.ndarray:
        """For each event, what the design is expected to hold in the row that has it."""
        risk, at_risk = self._risks(raw)
        return self._over_risk_sets(sparse.diags_array(risk) @ design) / at_risk[:, None]

    def at(self, raw: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        actual, expected = self.weight * self._event, self._expected(raw)
        value = self._shares @ np.log(self._risks(raw)[1]) - actual @ (raw - raw.mean())
        return float(value), actual - expected, expected

    def information(
        self, raw: np.ndarray, design: sparse.csr_array, factors: Any = 1.0
    ) -> np.ndarray:
        """Each event's part in it is multiplied by its ``factors``."""
        means = self._means(raw, design)
        between = means.T @ (means * (factors * self._shares)[:, None])
        return gram(design, self._expected(raw, factors)) - between

    def scores(self, raw: np.ndarray, design: sparse.csr_array) -> np.ndarray:
        (risk, at_risk), means = self._risks(raw), self._means(raw, design)
        scores = risk[:, None] * self._while_at_risk(means * (self._shares / at_risk)[:, None])
        tied = (self._by_time @ means)[self._times] / self._n_tied[self._times, None]
        scores[self.events] -= self.weight[self.events, None] * tied
        return scores + super().scores(raw, design)

    def schoenfeld_residuals(self, raw: np.ndarray, design: sparse.csr_array) -> np.ndarray:
        """Of shape (events, coefficients), and weighted."""
        actual = self.weight[self.events, None] * design[self.events].toarray()
        return actual - self._shares[:, None] * self._means(raw, design)


def _indicators(places: np.ndarray, count: int) -> sparse.csr_array:
    """It adds up values by their places."""
    entries = np.ones(len(places)), (places, np.arange(len(places)))
    return sparse.csr_array(entries, shape=(count, len(places)))


def pseudo_inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a symmetric matrix, whatever the units of its columns."""
    root = inverse_root(matrix)[0]
    return root @ root.T


def inverse_root(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R, where R R' inverts a symmetric matrix; and the directions that the matrix is flat in."""
    scale = np.sqrt(np.diag(matrix).clip(0))
    scale = 1 / np.where(scale > 0, scale, 1.0)[:, None]
    values, vectors = np.linalg.eigh(scale * matrix * scale.T)
    kept = values > 1e-10 * values.max(initial=1.0)
    return scale * vectors[:, kept] / np.sqrt(values[kept]), scale * vectors[:, ~kept]


def gram(design: Any, weight: np.ndarray | None = None) -> np.ndarray:
    """design' diag(weight) design. SciPy would build it as a sparse matrix, many times slower."""
    weight = np.ones(design.shape[0]) if weight is None else weight
    if not sparse.issparse(design):
        return design.T @ (weight[:, None] * design)
    design, half = sparse.csr_array(design), np.zeros((design.shape[1],) * 2)
    starts, columns = (places.astype(np.int64) for places in (design.indptr, design.indices))
    _add_half_gram(starts, columns, design.data, weight, half)
    return half + half.T


@kernel(allocates=False)
def _add_half_gram(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, weight: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(weight)):
        for a in range(starts[row], starts[row + 1]):
            line, first = out[columns[a]], weight[row] * values[a]
            line[columns[a]] += first * values[a] / 2
            for b in range(a + 1, starts[row + 1]):
                line[columns[b]] += first * values[b]
