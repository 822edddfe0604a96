"""Any scikit-learn regressor as a dictionary: each fit to the residual is one term."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone, is_regressor
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._docs import shares_docs
from ..data.table import ColumnTable, Encoded, Table
from ..model.factors import Factor, Missing, Power
from ..model.program import Program
from ..model.terms import Term
from .base import Context, Learner, Round, Search
from .codes import absence_tests
from .linear import indicators
from .rows import Rows, ShardView
from .search.checks import without_monotone
from .search.extent import measure

#: What the estimator sees: each column's term, and the unit that it is divided by.
Columns = Sequence[tuple[Term, float]]

FOLDS = 3
#: Each level is a dense column.
MAX_LEVELS = 254
#: A term's optimism alone scores at most this many times what a column of noise does.
CHANCE = 1.0


@shares_docs
class FromEstimator(Learner):
    """Terms that are scikit-learn regressors, each fitted to the residual.

    The estimator sees each ordered feature standardised, with zero for a missing value, and
    indicators for "is missing" and for levels. A term's penalty is raised by how much better the
    estimator does on its own rows than on held-out ones, so flexibility alone wins nothing. The
    model can be pickled, but not saved as JSON, exported or fitted on Dask.

    Parameters
    ----------
    estimator : regressor or pipeline
        It is cloned for each search.
    $features
    """

    shardable = False

    def __init__(self, estimator: Any, features: Sequence[str | int] | None = None) -> None:
        self.estimator = estimator
        self.features = features

    def prepare(self, context: Context) -> Search:
        estimator = self.estimator
        tagged = hasattr(estimator, "__sklearn_tags__") and not isinstance(estimator, type)
        if not (tagged and is_regressor(estimator)):
            raise ValueError(
                f"estimator of FromEstimator must be a scikit-learn regressor; got {estimator!r}."
            )
        features = without_monotone(self, context, self.select_features(context))
        columns = [(Term([factor]), unit) for j in features for factor, unit in _encode(context, j)]
        features = sorted({term.features[0] for term, _ in columns})
        if not context.constraints.partners(features)[features].all():
            raise ValueError(
                f"{context.constraints.limited_by} cannot be honoured by FromEstimator, whose "
                "terms use all of its features at once. Give one FromEstimator to each group."
            )
        return EstimatorSearch(context, estimator, tuple(features), columns)


def _encode(context: Context, j: int) -> Sequence[tuple[Factor, float]]:
    summary, feature = context.summaries[j], context.schema.features[j]
    if feature.kind != "category":
        columns: list[tuple[Factor, float]] = []
        if extent := measure(summary, feature):
            line = Power(j, extent.mean, 1, extent.low, extent.high, extent.mean)
            columns.append((line, extent.spread or line.size))
        tests = [Missing(j)] * bool(summary.missing and len(summary.weight))
        return columns + [(test, 1.0) for test in absence_tests(context, j) or tests]
    levels = indicators(context, j, baseline=False)
    if len(levels) > MAX_LEVELS:
        raise ValueError(
            f"FromEstimator takes categories of up to {MAX_LEVELS} levels, but "
            f"{feature.name!r} has {len(levels)}. Leave it to another learner."
        )
    return [(level, 1.0) for level in levels]


def _design(table: Table, columns: Columns) -> np.ndarray:
    values = Program([term for term, _ in columns]).values(table)
    return values.T / [unit for _, unit in columns]


@dataclass(frozen=True)
class Predictor(Factor):
    """A fitted estimator's prediction times ``scale``.

    ``digest`` is of its values on the training rows, so fits that agree there are one term.
    """

    digest: str
    positions: tuple[int, ...]
    estimator: Any = field(compare=False)
    columns: Columns = field(compare=False, repr=False)
    scale: float = field(compare=False)
    optimism: float = field(compare=False)

    @property
    def features(self) -> tuple[int, ...]:
        return self.positions

    @property
    def cost(self) -> float:
        return self.optimism

    def evaluate(self, *columns: np.ndarray) -> np.ndarray:
        n_rows = len(columns[0])
        if not n_rows:
            return np.empty(0)
        encoded = dict(zip(self.positions, map(Encoded, columns), strict=True))
        table = ColumnTable(encoded, self.positions[-1] + 1, range(n_rows))
        return self.scale * _predict(self.estimator, _design(table, self.columns))

    def describe(self, *names: str) -> str:
        kind = type(_last_step(self.estimator)[1]).__name__
        return f"{kind}_{self.digest[:8]}({', '.join(names)})"


class EstimatorSearch(Search):
    """One fit for each output in each round, after cross-validation has said what it is worth."""

    def __init__(
        self, context: Context, estimator: Any, features: tuple[int, ...], columns: Columns
    ) -> None:
        self.estimator, self.features, self.columns = estimator, features, columns
        self._random = np.random.default_rng(context.seed)
        self._X = self._weight = np.empty(0)
        self._weight_argument: str | None = None

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        if self.columns and not len(self._X):
            self._gather(rows)
        if len(self._X) < 2:
            return []
        residuals = np.concatenate(rows.sum(_residual), axis=1)
        found = (self._fit_term(residual, state.alpha) for residual in residuals)
        return [Term([predictor]) for predictor in found if predictor is not None]

    def _gather(self, rows: Rows) -> None:
        designs, weights = rows.sum(_rows, self.columns)
        self._X, self._weight = np.concatenate(designs), np.concatenate(weights)
        if np.ptp(self._weight) > 1e-12 * self._weight.max():
            prefix, last = _last_step(self.estimator)
            if not has_fit_parameter(last, "sample_weight"):
                raise ValueError(
                    f"sample_weight cannot be honoured by FromEstimator: {type(last).__name__} "
                    "takes no weights."
                )
            self._weight_argument = prefix + "sample_weight"

    def _fit_term(self, residual: np.ndarray, alpha: float) -> Predictor | None:
        X, weight = self._X, self._weight
        target = residual / weight
        spread = self._spread(target)
        if spread <= alpha:  # no term of unit spread can score more
            return None
        # On one scale whatever y's, and rounded, so that the last bits decide no tie.
        target = np.round((target - (weight * target).sum()) / spread, 9)
        held_out = np.empty(len(X))
        folds = KFold(min(FOLDS, len(X)), shuffle=True, random_state=self._seed())
        for train, test in folds.split(X):
            values = _predict(self._fit(target, train), X[test])
            held_out[test] = values - np.average(values, weights=weight[test])
        honest = (residual * held_out).sum() / (self._spread(held_out) or np.inf)
        if not honest > alpha:
            return None
        estimator = self._fit(target, slice(None))
        values = _predict(estimator, X)
        if (size := self._spread(values)) < 1e-7:
            return None
        apparent = (residual * (values - (weight * values).sum())).sum() / size
        # The score of a column of noise against what the estimator cannot predict.
        chance = np.sqrt(max(spread**2 - honest**2, 1e-12 * spread**2) * (weight**2).sum())
        # What a term has memorised stays in its score after others have taken the signal, so that
        # part alone must not beat chance either.
        optimism = float(max(1, apparent / honest, (apparent - honest) / (CHANCE * chance)))
        digest = hashlib.sha256((values / size).astype(np.float32).tobytes()).hexdigest()
        # Without standardize there are no costs, so the scale bears the optimism too.
        scale = 1 / (size * optimism)
        return Predictor(digest, self.features, estimator, self.columns, scale, optimism)

    def _fit(self, target: np.ndarray, rows: np.ndarray | slice) -> Any:
        estimator = clone(self.estimator)
        unseeded = [
            name
            for name, value in estimator.get_params().items()
            if name.split("__")[-1] == "random_state" and value is None
        ]
        estimator.set_params(**{name: self._seed() for name in unseeded})
        weights = {}
        if self._weight_argument:
            weights[self._weight_argument] = self._weight[rows] * len(self._weight)
        # Copies, because an estimator may be told that it can overwrite its input.
        return estimator.fit(np.array(self._X[rows]), np.array(target[rows]), **weights)

    def _seed(self) -> int:
        return int(self._random.integers(2**31 - 1))

    def _spread(self, values: np.ndarray) -> float:
        centred = values - (self._weight * values).sum()
        return float(np.sqrt((self._weight * centred**2).sum()))


def _last_step(estimator: Any) -> tuple[str, Any]:
    """The regressor at the end of any pipelines, after the prefix that its arguments take."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += name + "__"
    return prefix, estimator


def _predict(estimator: Any, X: np.ndarray) -> np.ndarray:
    values = np.asarray(estimator.predict(np.array(X)), dtype=float).reshape(len(X))
    if not np.isfinite(values).all():
        name = type(estimator).__name__
        raise ValueError(f"{name} in FromEstimator predicted a value that is not finite.")
    return values


def _rows(shard: ShardView, columns: Columns) -> tuple[list, list]:
    return [_design(shard.table, columns)], [shard.weight]


def _residual(shard: ShardView) -> list:
    return [shard.residual]
