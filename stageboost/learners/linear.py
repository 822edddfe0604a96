"""The features themselves: straight lines, and one indicator for each level of a category."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._docs import shares_docs
from .._jit import kernel
from ..data.table import Table
from ..model.factors import Levels, Power
from ..model.terms import Term
from .base import Context, IdleSearch, Learner, Round, Search
from .codes import absence_tests
from .rows import Rows, ShardView
from .search.checks import check_flag
from .search.extent import measure, plain_bounds, plain_near

#: A feature whose mean is more than this many spreads from zero is measured from near its mean,
#: because training values are rounded to float32.
FAR = 20.0
#: Columns with less than this share of nonzero values are held as a sparse matrix.
SPARSE_SHARE = 0.2
_BLOCK_VALUES = 2**20


@shares_docs
class Linear(Learner):
    """A straight line for each ordered feature, and an indicator for each level of a category.

    A missing number counts as a round value near the feature's mean.

    Parameters
    ----------
    $features
    penalize : bool, default True
        With False the terms are unpenalised covariates, in the model from the start. A category's
        first level is then its baseline: the first of a pandas categorical's ``categories``, or
        else in sorted order.

    Examples
    --------
    >>> from stageboost import StageBoostRegressor
    >>> from stageboost.learners import Linear
    >>> X, y = [[x] for x in range(20)], [3 * x + 1 for x in range(20)]
    >>> StageBoostRegressor([Linear(penalize=False)]).fit(X, y).coef_.round(3)
    array([3.])
    """

    keeps_cuts = True

    def __init__(self, features: Sequence[str | int] | None = None, penalize: bool = True) -> None:
        self.features = features
        self.penalize = penalize

    def prepare(self, context: Context) -> Search:
        penalize, features = check_flag(self, "penalize"), tuple(self.select_features(context))
        key = "linear", features, penalize
        columns = context.cached(key, lambda: LinearTerms(context, features, not penalize))
        if penalize:
            return LinearSearch(context, columns)
        coded = [Term([test]) for j in features for test in absence_tests(context, j)]
        return IdleSearch(columns.terms + coded)


def line(context: Context, j: int) -> Power | None:
    """An ordered feature as it is, or None if it is constant."""
    feature, summary = context.schema.features[j], context.summaries[j]
    extent = measure(summary, feature)
    if extent is None:
        return None
    near_mean = plain_near(feature, extent.mean, 0.1 * extent.spread)
    far = feature.kind == "datetime" or abs(extent.mean) > FAR * extent.spread
    # Where the fit sees the fill or a bound, rounding them must not change it noticeably.
    fill = plain_near(feature, extent.mean, 1e-4 * extent.spread) if summary.missing else near_mean
    bounds = extent.low, extent.high
    if np.isfinite([summary.lower[0], summary.upper[-1]]).all():
        bounds = plain_bounds(feature, extent, 1e-3)
    return Power(j, near_mean if far else 0.0, 1, *bounds, fill)


def indicators(context: Context, j: int, baseline: bool) -> list[Levels]:
    """A category's levels. The first is left out if the others imply it and there is only one
    other, or if a ``baseline`` is wanted."""
    summary = context.summaries[j]
    codes = summary.lower[summary.lower >= 0].astype(int).tolist()
    # Past some hundreds of levels, more hardly raise the best chance score.
    choices = min(len(codes), 254)
    complete = bool(codes) and not summary.missing and len(codes) == len(summary.lower)
    if complete and (baseline or len(codes) <= 2):
        held = set(codes)
        codes.remove(next(code for code in context.schema.features[j].listing if code in held))
    return [Levels(j, (code,), choices) for code in codes]


class LinearTerms:
    """The dictionary: its lines first, then its indicators."""

    def __init__(self, context: Context, features: tuple[int, ...], baseline: bool) -> None:
        self.key = "linear", features
        categories = [j for j in features if context.schema.features[j].kind == "category"]
        ordered = sorted(set(features).difference(categories))
        lines = [factor for j in ordered if (factor := line(context, j)) is not None]
        levels = [found for j in categories if (found := indicators(context, j, baseline))]
        self.terms = [Term([f]) for f in [*lines, *(f for found in levels for f in found)]]
        self.positions = {term: at for at, term in enumerate(self.terms)}
        self.sizes = np.array([term.size for term in self.terms])
        self.costs = np.array([term.cost for term in self.terms])
        self.signs = np.array([context.constraints.sign(term) or 0 for term in self.terms])
        # All that a shard needs, as arrays, because it is sent in every round.
        shapes = [(f.feature, f.centre, f.low, f.high, f.fill, f.size) for f in lines]
        codes = [(found[0].feature, np.array([f.codes[0] for f in found])) for found in levels]
        self.layout = np.array(shapes).reshape(-1, 6), codes


class LinearSearch(Search):
    """Scores every column in every round."""

    exhaustive = True

    def __init__(self, context: Context, columns: LinearTerms) -> None:
        self.context, self.columns = context, columns
        self._mean = self._weight = np.empty(0)

    def propose(self, rows: Rows, state: Round) -> list[Term]:
        columns = self.columns
        if not columns.terms:
            return []
        if not len(self._weight):
            self._weigh(rows)
        inner, total = rows.sum(_inner_products, columns.key, columns.layout)
        inner = inner - np.outer(total, self._mean)
        scores = np.where(columns.signs, columns.signs * inner, np.abs(inner)).max(axis=0)
        scores /= self._weight
        scores[[columns.positions[t] for t in state.terms if t in columns.positions]] = 0
        wanted = np.flatnonzero(scores > state.alpha)
        ranks = (scores[wanted] / -scores.max()).astype(np.float32)  # twins tie despite rounding
        return [columns.terms[j] for j in wanted[np.argsort(ranks, kind="stable")[: state.budget]]]

    def _weigh(self, rows: Rows) -> None:
        columns = self.columns
        self._mean, square, count = rows.sum(_statistics, columns.key, columns.layout)
        variance = square - self._mean**2
        spread = np.sqrt(np.where(variance > 1e-12 * square, variance, 0)) * columns.sizes
        self._weight = self.context.penalty_weight(spread, count, columns.costs) / columns.sizes


def _blocks(shard: ShardView, key: tuple, layout: tuple) -> list:
    return shard.cached(key, lambda table: _read_blocks(table, *layout))


def _read_blocks(table: Table, lines: np.ndarray, codes: list[tuple[int, np.ndarray]]) -> list:
    """The terms over their sizes, one a row, in blocks that are float32 or sparse."""
    blocks: list = []
    length = max(1, _BLOCK_VALUES // max(table.n_rows, 1))
    for start in range(0, len(lines), length):
        shapes = lines[start : start + length]
        x = table.columns(shapes[:, 0].astype(int).tolist())
        block = np.empty(x.shape, dtype=np.float32)
        count = _evaluate_lines(x, shapes, block)
        blocks.append(_compress(block, count) if count < SPARSE_SHARE * x.size else block)
    for j, levels in codes:
        x = table.column(j)
        at = np.minimum(np.searchsorted(levels, x), len(levels) - 1)
        found = np.flatnonzero(levels[at] == x)
        entries = np.ones(len(found)), (at[found], found)
        blocks.append(sparse.csr_array(entries, shape=(len(levels), table.n_rows)))
    return blocks


def _compress(block: np.ndarray, count: int) -> sparse.csr_array:
    values, rows = np.empty(count), np.empty(count, dtype=np.int32)
    starts = np.zeros(len(block) + 1, dtype=np.int32)
    _list_entries(block, values, rows, starts)
    return sparse.csr_array((values, rows, starts), shape=block.shape)


def _statistics(shard: ShardView, key: tuple, layout: tuple) -> np.ndarray:
    """Each term's Σ weight·t, Σ weight·t² and nonzero rows."""
    parts = [np.empty((3, 0))]
    for block in _blocks(shard, key, layout):
        values = block.astype(float)
        count = (values != 0).sum(axis=1)
        parts.append(np.array([values @ shard.weight, (values * values) @ shard.weight, count]))
    return np.concatenate(parts, axis=1)


def _inner_products(shard: ShardView, key: tuple, layout: tuple) -> tuple[np.ndarray, np.ndarray]:
    residual = shard.residual
    parts = [
        _multiply(block, residual) if isinstance(block, np.ndarray) else (block @ residual.T).T
        for block in _blocks(shard, key, layout)
    ]
    return np.concatenate(parts, axis=1), residual.sum(axis=1)


@kernel
def _evaluate_lines(x: np.ndarray, shapes: np.ndarray, out: np.ndarray) -> int:
    """Fill ``out``, and count its nonzero values."""
    count = 0
    for j in range(len(x)):
        centre, low, high, fill = shapes[j, 1], shapes[j, 2], shapes[j, 3], shapes[j, 4]
        scale = 1 / shapes[j, 5]
        for i in range(x.shape[1]):
            value = x[j, i] if x[j, i] == x[j, i] else fill
            value = value if value > low else low
            out[j, i] = ((value if value < high else high) - centre) * scale
            count += out[j, i] != 0
    return count


@kernel
def _list_entries(
    block: np.ndarray, values: np.ndarray, rows: np.ndarray, starts: np.ndarray
) -> None:
    count = 0
    for j in range(len(block)):
        for i in range(block.shape[1]):
            if block[j, i] != 0:
                values[count], rows[count] = block[j, i], i
                count += 1
        starts[j + 1] = count


@kernel(reorder=True)
def _multiply(block: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """``residual @ block.T``, summed in double precision, which BLAS does not offer for float32."""
    out = np.empty((len(residual), len(block)))
    for j in range(len(block)):
        for k in range(len(residual)):
            total = 0.0
            for i in range(block.shape[1]):
                total += block[j, i] * residual[k, i]
            out[k, j] = total
    return out
