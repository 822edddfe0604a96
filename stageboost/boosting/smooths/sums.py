"""The loss's quadratic model in the blocks' coefficients, as sums over the shards."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._jit import kernel
from ...learners.smooths.bases import Basis, Block, Nonzeros, TermBasis, products
from ..rows.scores import Scores
from ..rows.shard import Shard

#: So many blocks' products with the others are asked for at once.
AT_ONCE = 16

Coefficients = Mapping[Block, np.ndarray]


class Sums:
    """About one output's scores as they stand, which hold the blocks with these ``coef``.

    With h the curvature, f the blocks' sum and r the residual, the model is that of least squares
    with the weights h and the working response f + r / h. The rows hold one such model at a time.
    """

    def __init__(
        self, scores: Scores, output: int, coef: Coefficients, stiffness: float, grams: dict
    ) -> None:
        """h is ``stiffness`` times the rows' curvature. ``grams`` has products that still hold."""
        self.rows, self._scores, self._output = scores.rows, scores, output
        self._coef, self._grams = coef, grams
        #: The model is the loss itself.
        self.exact = scores.loss.quadratic
        self._inner: dict[Block, np.ndarray] = {}
        self.rows.update(_linearise, output, coef, stiffness)

    def change_to(self, coef: Coefficients) -> tuple[dict[Block, np.ndarray], float, float]:
        """The way to these coefficients; and Σ r·d and Σ h·d², if it adds d to the scores."""
        change = difference(coef, self._coef)
        linear, quadratic = self.rows.sum(_measure_change, change)
        return change, linear, quadratic

    def shortfall(self, coef: Coefficients) -> float:
        """By how much the true loss at these coefficients is above the model's."""
        scores = self._scores
        (change, linear, quadratic), before = self.change_to(coef), scores.totals.smooth_loss
        self.rows.update(add_blocks, self._output, change)
        scores.rescore()
        after = scores.totals.smooth_loss
        self.rows.update(add_blocks, self._output, {block: -own for block, own in change.items()})
        scores.rescore()
        return float(
            np.nan_to_num(after - before + linear - quadratic / 2, nan=np.inf, posinf=np.inf)
        )

    def prepare(self, blocks: Sequence[Block], others: Sequence[Block]) -> None:
        """Sum the blocks' products with the response, themselves and the others, unless known."""
        wanted, seen = [], set(self._grams)
        for block in blocks:
            partners = [b for b in dict.fromkeys([block, *others]) if (block, b) not in seen]
            seen.update(pair for b in partners for pair in ((block, b), (b, block)))
            if partners or block not in self._inner:
                wanted.append((block, partners))
        for at in range(0, len(wanted), AT_ONCE):
            some = wanted[at : at + AT_ONCE]
            for (block, partners), (inner, *grams) in zip(
                some, self.rows.sum(_products, some), strict=True
            ):
                self._inner[block] = inner
                for partner, gram in zip(partners, grams, strict=True):
                    self._grams[partner, block], self._grams[block, partner] = gram.T, gram

    def gram(self, first: Block, second: Block) -> np.ndarray:
        return self._grams[first, second]

    def inner(self, block: Block) -> np.ndarray:
        return self._inner[block]


def difference(new: Coefficients, old: Coefficients) -> dict[Block, np.ndarray]:
    """A block that one of them lacks is zero there."""
    return {b: np.subtract(new.get(b, 0.0), old.get(b, 0.0)) for b in {**old, **new}}


def working(shard: Shard) -> dict[str, np.ndarray]:
    """The present model's arrays, by training row."""
    return shard.cached("working", lambda _: {})


def _linearise(shard: Shard, output: int, coef: Coefficients, stiffness: float) -> None:
    curvature, residual = stiffness * shard.curvature[output], shard.residual[output].copy()
    response = residual + curvature * _values(shard, coef)[: len(residual)]
    squares = residual**2 / shard.data.get("observations", 1)
    working(shard).update(
        curvature=curvature, residual=residual, response=response, squares=squares
    )


def _measure_change(shard: Shard, change: Coefficients) -> tuple[float, float]:
    arrays, added = working(shard), _values(shard, change)[: len(shard.y)]
    return float((arrays["residual"] * added).sum()), float((arrays["curvature"] * added**2).sum())


def add_blocks(shard: Shard, output: int, coef: Coefficients) -> None:
    """To the scores of training and held-out rows. A ``move`` must follow."""
    shard.scores[output] += _values(shard, coef)


def _values(shard: Shard, coef: Coefficients) -> np.ndarray:
    total = np.zeros(shard.evaluator.n_rows)
    for block, own in coef.items():
        _add_values(*nonzeros(shard, block), own, total)
    return total


def _products(shard: Shard, wanted: Sequence[tuple[Block, Sequence[Block]]]) -> tuple:
    arrays, results = working(shard), []
    blocks = {one for block, partners in wanted for one in (block, *partners)}
    listed = {block: nonzeros(shard, block) for block in blocks}
    for block, partners in wanted:
        sums = [totals(listed[block], arrays["response"], block.size)]
        for partner in partners:
            sums.append(np.zeros((block.size, partner.size)))
            _add_products(*listed[block], *listed[partner], arrays["curvature"], sums[-1])
        results.append(tuple(sums))
    return tuple(results)


def totals(listed: Nonzeros, weight: np.ndarray, size: int) -> np.ndarray:
    """Σ weight × each function, over the training rows."""
    out = np.zeros(size)
    _add_totals(*listed, weight, out)
    return out


def nonzeros(shard: Shard, block: Block) -> Nonzeros:
    parts, stride = [], block.size
    for basis in block.bases:
        places, values = _of_basis(shard, basis)
        stride //= len(basis)
        parts.append((places * np.int32(stride) if stride > 1 else places, values))
    return products(parts)


def _of_basis(shard: Shard, basis: Basis) -> Nonzeros:
    if isinstance(basis, TermBasis):  # they come and go, and are quick to compute
        return basis.nonzeros(shard.evaluator)
    return shard.cached(basis, lambda _: basis.nonzeros(shard.evaluator))


@kernel(allocates=False)
def _add_values(places: np.ndarray, values: np.ndarray, coef: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        for a in range(places.shape[1]):
            out[i] += values[i, a] * coef[np.uint32(places[i, a])]


@kernel(allocates=False)
def _add_totals(
    places: np.ndarray, values: np.ndarray, weight: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(weight)):
        for a in range(places.shape[1]):
            out[np.uint32(places[i, a])] += values[i, a] * weight[i]


@kernel(allocates=False)
def _add_products(
    places: np.ndarray,
    values: np.ndarray,
    other_places: np.ndarray,
    other_values: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(len(weight)):
        for a in range(places.shape[1]):
            scale = values[i, a] * weight[i]
            if scale != 0:
                row = out[np.uint32(places[i, a])]
                for b in range(other_places.shape[1]):
                    row[np.uint32(other_places[i, b])] += scale * other_values[i, b]
