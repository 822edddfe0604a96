"""Some blocks under their priors: their best coefficients, and their marginal likelihood.

All is of the loss's quadratic model, so under a link it is Laplace's approximation. Each block is
judged with the others integrated out, as Tipping and Faul (2003) judge single columns.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ...learners.smooths.bases import Block
from .priors import DUST, Prior, best_prior
from .sums import Sums

#: An unpenalised coefficient's prior has this many times the variance that the rows leave it.
VAGUE = 1e8
#: A direction whose signal is below this share of its noise is left out of the equations.
FAINT = 1e-3


class Companions(NamedTuple):
    """Terms of the Lasso that move with the blocks, by a change that is not penalised.

    Each keeps its score, so the Lasso's conditions go on holding; and its sign, if it has one. The
    marginal likelihood takes them as unpenalised, or a curve would gain by copying one.
    """

    block: Block
    #: In the pool.
    positions: np.ndarray
    scores: np.ndarray
    signs: np.ndarray
    #: Where they stand in the present model.
    coef: np.ndarray = np.empty(0)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The equations are in the standard normals that each block's ``roots`` multiply."""

    sums: Sums
    #: What the loss is divided by, to make it a negative log likelihood.
    dispersion: float
    companions: Companions
    priors: Mapping[Block, Prior]
    roots: Mapping[Block, np.ndarray]
    precision: np.ndarray
    pull: np.ndarray

    @classmethod
    def of(
        cls,
        sums: Sums,
        dispersion: float,
        companions: Companions,
        priors: Mapping[Block, Prior],
    ) -> "Evidence":
        blocks = [block := companions.block, *priors]
        sums.prepare(blocks, blocks)
        squares = sums.gram(block, block).diagonal()
        squares = np.maximum(squares, 1e-12 * squares[0])
        vague = Prior(np.diag(np.sqrt(VAGUE * dispersion / squares)))
        evidence = cls(sums, dispersion, companions, {}, {}, np.empty((0, 0)), np.empty(0))
        for one, prior in {block: vague, **priors}.items():
            evidence = evidence.adding(one, prior)
        return evidence

    @property
    def blocks(self) -> list[Block]:
        return list(self.priors)[1:]

    @property
    def n_coefficients(self) -> int:
        return sum(block.size for block in self.blocks)

    @cached_property
    def _places(self) -> dict[Block, slice]:
        ends = np.cumsum([0, *(root.shape[1] for root in self.roots.values())]).tolist()
        return dict(zip(self.roots, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def _factor(self) -> np.ndarray:
        return cholesky(self.precision, lower=True, check_finite=False)

    def _divide(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        return solve_triangular(self._factor, right, transposed, lower=True, check_finite=False)

    @cached_property
    def whitened_pull(self) -> np.ndarray:
        return self._divide(self.pull)

    @cached_property
    def likelihood(self) -> float:
        """The log marginal likelihood, up to a constant."""
        fit = self._constrained @ (self.whitened_pull - self._constrained / 2)
        return float(fit - np.log(self._factor.diagonal()).sum())

    @property
    def merit(self) -> float:
        return self.likelihood - sum(prior.cost for prior in self.priors.values())

    @cached_property
    def checked_merit(self) -> float:
        """With the true loss at the best coefficients in place of its model's."""
        return self.merit - self.sums.shortfall(self.coefficients()) / self.dispersion

    def _cross(self, block: Block) -> np.ndarray:
        self.sums.prepare([block], list(self.roots))
        parts = [root.T @ self.sums.gram(one, block) for one, root in self.roots.items()]
        return np.vstack([np.empty((0, block.size)), *parts]) / self.dispersion

    def _inner(self, block: Block) -> np.ndarray:
        return self.sums.inner(block) / self.dispersion

    def whitened_cross(self, block: Block) -> np.ndarray:
        """Its square is the part of a block's information that the present blocks take up."""
        return self._divide(self._cross(block))

    def best_prior(self, block: Block, start: Prior | None = None) -> Prior:
        """For a block that is not among these."""
        taken = self.whitened_cross(block)
        gram = self.sums.gram(block, block) / self.dispersion
        # What is left of a block that the others span is rounding noise, and must not count.
        left = gram - taken.T @ taken + np.diag(gram.diagonal()) / VAGUE
        return best_prior(block, left, self._inner(block) - self.whitened_pull @ taken, start)

    def adding(self, block: Block, prior: Prior) -> "Evidence":
        cross, root = self._cross(block), prior.root
        own = root.T @ self.sums.gram(block, block) @ root / self.dispersion
        kept = own.diagonal() >= FAINT
        root, cross = root[:, kept], cross @ root[:, kept]
        # With next to no noise, rounding in the strongest direction would outweigh the prior.
        unit = 1 + DUST * block.size * own.diagonal().max(initial=0)
        own = own[np.ix_(kept, kept)] + unit * np.eye(root.shape[1])
        return replace(
            self,
            priors={**self.priors, block: prior},
            roots={**self.roots, block: root},
            precision=np.block([[self.precision, cross], [cross.T, own]]),
            pull=np.append(self.pull, self._inner(block) @ root),
        )

    def without(self, blocks: Collection[Block]) -> "Evidence":
        kept = np.ones(len(self.pull), dtype=bool)
        for block in blocks:
            kept[self._places[block]] = False
        return replace(
            self,
            priors={b: prior for b, prior in self.priors.items() if b not in blocks},
            roots={b: root for b, root in self.roots.items() if b not in blocks},
            precision=self.precision[np.ix_(kept, kept)],
            pull=self.pull[kept],
        )

    @cached_property
    def _constrained(self) -> np.ndarray:
        """The nearest point to ``whitened_pull`` at which the blocks keep their directions."""
        return self._nearest(self.whitened_pull, self._inequalities())

    def _inequalities(self) -> list[tuple[Block, np.ndarray, np.ndarray]]:
        found = ((block, block.inequalities) for block in self.blocks)
        return [(block, rows, np.zeros(len(rows))) for block, rows in found if len(rows)]

    def _nearest(
        self, point: np.ndarray, inequalities: Sequence[tuple[Block, np.ndarray, np.ndarray]]
    ) -> np.ndarray:
        """At which each matrix times its block's coefficients reaches its bounds."""
        if not inequalities:
            return point
        normals = []
        for block, rows, _ in inequalities:
            normals.append(np.zeros((len(self.pull), len(rows))))
            normals[-1][self._places[block]] = (rows @ self.roots[block]).T
        matrix, bounds = (
            self._divide(np.hstack(normals)),
            np.concatenate([one[2] for one in inequalities]),
        )
        return point + least_distance(matrix, bounds - point @ matrix)

    def coefficients(self) -> dict[Block, np.ndarray]:
        """The companions' are changes."""
        block, _, scores, signs, coef = self.companions
        pull, signed = self.pull.copy(), signs != 0
        pull[self._places[block]] -= scores @ self.roots[block] / self.dispersion
        inequalities = self._inequalities()
        if signed.any():
            inequalities.append((block, np.diag(signs)[signed], -(signs * coef)[signed]))
        normals = self._divide(self._nearest(self._divide(pull), inequalities), transposed=True)
        return {block: root @ normals[self._places[block]] for block, root in self.roots.items()}

    @cached_property
    def _inverse_factor(self) -> np.ndarray:
        return self._divide(np.eye(len(self.pull)))

    def edf(self, block: Block) -> float:
        """Its effective degrees of freedom."""
        variances = (self._inverse_factor[:, self._places[block]] ** 2).sum(axis=0)
        return float((1 - variances).clip(0).sum())

    def root(self, blocks: Sequence[Block]) -> np.ndarray:
        """``root.T @ root`` is the covariance of these blocks' coefficients, laid end to end."""
        return np.hstack(
            [self._inverse_factor[:, self._places[b]] @ self.roots[b].T for b in blocks]
        )


def least_distance(normals: np.ndarray, shortfalls: np.ndarray) -> np.ndarray:
    """The shortest v with v @ normals >= shortfalls (Lawson and Hanson, 1974, chapter 23)."""
    lengths = np.linalg.norm(normals, axis=0)
    lengths[lengths == 0] = np.inf
    if not (scale := (shortfalls / lengths).max()) > 0:
        return np.zeros(len(normals))
    matrix = np.vstack([normals, shortfalls / scale]) / lengths
    target = np.append(np.zeros(len(normals)), 1.0)
    residual = matrix @ nnls(matrix, target, maxiter=50 * matrix.shape[1])[0] - target
    return -scale * residual[:-1] / residual[-1]
