"""Which pairs of features may interact, and the blocks that could say how."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...data.table import table_of
from ...learners.smooths.bases import Block, TermBasis
from ...learners.smooths.blocks import Blocks
from ...model.program import Program
from ...model.terms import Term
from ..rows.shard import Shard
from .sums import Sums, nonzeros, working

#: The residual is compared with the products of so many waves along each feature ...
WAVES = 6
#: ... or of so many of a category's commonest levels.
LEVELS = 12
#: Pairs are sought among so many features, those of the model first.
MOST_FEATURES = 40
#: In a round, at most so many pairs are fitted.
TRIED = 4
#: A block is given a full trial if it seems to earn this share of its cost.
PROMISING = 0.3
#: So many rows' values of those functions are held at once.
CHUNK = 4096

#: A block, and the coefficients of some functions in it that have the mean zero.
Probe = tuple[Block, np.ndarray]


class Pairs:
    """Of the features that are explored."""

    def __init__(self, make: Blocks, features: Sequence[int]) -> None:
        self._make, context = make, make.context
        # With shuffled rows, an interaction of the date itself would memorise a few days.
        features = [j for j in features if j not in context.schema.calendar_dates]
        self._probes = {j: probe for j in features if (probe := self._probe(j))}

    def promising(
        self, sums: Sums, entered: Sequence[Block], tried: set[tuple[int, ...]]
    ) -> list[tuple[int, int]]:
        """The pairs whose products of simple functions fit the residual best."""
        used = {j for block in entered for j in block.features}
        features = sorted(sorted(self._probes, key=lambda j: j not in used)[:MOST_FEATURES])
        pairs = [
            pair for pair in combinations(features, 2) if pair not in tried and self._allows(*pair)
        ]
        if not pairs:
            return []
        inner, squares = sums.rows.sum(_probe_products, [self._probes[j] for j in features])
        scores = inner**2 / np.maximum(squares, 1e-300)
        ends = np.cumsum([0, *(self._probes[j][1].shape[1] for j in features)]).tolist()
        places = dict(zip(features, map(slice, ends, ends[1:]), strict=True))
        gains = {(i, j): self._gain(scores[places[i], places[j]], i, j) for i, j in pairs}
        best = sorted(gains, key=lambda pair: -np.float32(gains[pair]))[:TRIED]
        return [pair for pair in best if gains[pair] > PROMISING * self._make.cost]

    def rivals(self, i: int, j: int) -> list[list[Block]]:
        """Sets of blocks, of each of which the best may enter."""
        make, directions = self._make, self._make.context.constraints.directions
        if make.has_groups(i) or make.has_groups(j):
            curved, grouped = (j, i) if make.has_groups(i) else (i, j)
            return [
                [block]
                for block in make.multiplied(make.smooth({curved: 0.0}), make.groups(grouped))
            ]
        blocks = make.smooth({i: 0.0, j: 0.0})
        for curved, other in (i, j), (j, i):
            if not (directions[[i, j]].any() or make.context.schema.features[other].cycle):
                numbers = dict.fromkeys(make.number(other, centred) for centred in (False, True))
                blocks += make.multiplied(make.smooth({curved: 0.0}), list(filter(None, numbers)))
        return [blocks]

    def _allows(self, i: int, j: int) -> bool:
        constraints, grouped = (
            self._make.context.constraints,
            list(filter(self._make.has_groups, (i, j))),
        )
        return (
            len(grouped) < 2
            and not constraints.directions[grouped].any()
            and bool(constraints.partners((i, j))[[i, j]].all())
        )

    def _gain(self, scores: np.ndarray, *pair: int) -> float:
        """In log marginal likelihood, if the slowest so many waves had independent effects."""
        counts = np.ones(scores.shape)
        for axis, j in enumerate(pair):
            if not self._make.has_groups(j):
                scores, counts = scores.cumsum(axis), counts.cumsum(axis)
        ratio = np.maximum(scores / counts, 1)
        return float((counts * (ratio - 1 - np.log(ratio))).max() / 2)

    def _probe(self, j: int) -> Probe | None:
        make, summary = self._make, self._make.context.summaries[j]
        if make.has_groups(j):
            if len(groups := make.groups(j)) < 2:
                return None
            shares = np.append(summary.weight, summary.missing) / (
                summary.weight.sum() + summary.missing
            )
            values = np.append(summary.lower, np.nan)
            holds = np.array(
                [
                    Program([Term([g])]).values(table_of({j: values}, j + 1))[0] @ shares
                    for g in groups
                ]
            )
            common = np.argsort(-holds, kind="stable")[:LEVELS]
            terms = Term(), *(Term([groups[at]]) for at in common)
            return Block((TermBasis(terms),)), np.vstack([-holds[common], np.eye(len(common))])
        if not (curves := make.smooth({j: 0.0})):
            return None
        (basis,) = curves[0].splines
        waves = np.arange(1, min(WAVES, len(basis.splines.knots) - 1) + 1)
        angles = np.pi * np.outer(basis.ranks, waves)
        if basis.splines.cyclic:  # a cosine and a sine of each frequency
            turns = basis.splines.centres / basis.splines.knots[-1]
            angles = 2 * np.pi * np.outer(turns, (waves + 1) // 2) + np.pi / 2 * waves
        coef = np.cos(angles) - basis.means @ np.cos(angles)
        return curves[0], np.pad(coef, ((0, 1), (0, 0)))


def _probe_products(shard: Shard, probes: Sequence[Probe]) -> np.ndarray:
    """For each product t of two of the functions: Σ r·t, and its variance under noise, Σ r²·t²."""
    arrays, size = working(shard), sum(coef.shape[1] for _, coef in probes)
    listed, sums = [nonzeros(shard, block) for block, _ in probes], np.zeros((2, size, size))
    for start in range(0, len(shard.y), CHUNK):
        rows = slice(start, min(start + CHUNK, len(shard.y)))
        parts = zip(listed, probes, strict=True)
        x = np.hstack(
            [
                np.einsum("ia,iak->ik", values[rows], coef[places[rows]])
                for (places, values), (_, coef) in parts
            ]
        )
        sums[0] += x.T * arrays["residual"][rows] @ x
        sums[1] += (x * x).T * arrays["squares"][rows] @ (x * x)
    return sums
