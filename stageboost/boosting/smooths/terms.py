"""Fitted blocks as the terms of a model, and their covariance."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...learners.smooths.bases import Block, LevelBasis, TermBasis
from ...model.factors import Lookup, Smooth
from ...model.factors.bsplines import BSplines
from ...model.posterior import Covariance, Span
from ...model.terms import Term
from .evidence import Evidence
from .priors import Prior

#: A source of error that is below this share of every coefficient's standard error is left out.
NEGLIGIBLE = 1e-2
#: The others are rounded to this share of it, which keeps a model file short.
UNIT = 1e-4


class BlockFit(NamedTuple):
    """One block of one output, as it stood. It has no prior if it was on its way out."""

    output: int
    block: Block
    coef: np.ndarray
    edf: float
    prior: Prior | None


def terms_of(fit: BlockFit) -> Iterator[tuple[Term, float]]:
    """With their coefficients."""
    block, coef = fit.block, fit.coef
    first, last = block.bases[0], block.bases[-1]
    if isinstance(first, LevelBasis) and first.tabled:
        cells = (0,) * first.blanks + tuple(code + 1 for code in first.codes)
        values, size = np.roll(coef, first.blanks), np.abs(coef).max() or 1.0
        spread = float(f"{fit.prior.root[0, 0]:.3g}") if fit.prior else 0.0
        table = Lookup(
            first.features, "lookup", 0.0, cells, tuple((values / size).tolist()), spread=spread
        )
        yield Term([table]), size
    elif isinstance(first, LevelBasis | TermBasis):
        yield from ((term, c / term.size) for term, c in zip(first.terms, coef, strict=True))
    elif block.splines:
        times = last.terms[0] if isinstance(last, TermBasis) else Term()
        yield Term([_smooth(fit, coef / times.size), *times.factors]), 1.0


def _smooth(fit: BlockFit, coef: np.ndarray) -> Smooth:
    bases = fit.block.splines
    axes, coef = [basis.splines for basis in bases], coef.reshape(list(map(len, bases)))
    if fit.prior and fit.prior.straight:
        axes = [BSplines((axes[0].knots[0], axes[0].knots[-1]))]
        coef = np.append(np.linspace(coef[0], coef[-2], len(axes[0]) - 1), coef[-1])
    for at, basis in enumerate(bases):
        if basis.direction:  # which holds already, but for rounding
            present = np.moveaxis(coef := coef.copy(), at, 0)[:-1]
            present[:] = basis.direction * np.maximum.accumulate(basis.direction * present)
    columns = [basis.feature for basis in bases]
    return Smooth.from_coef(columns, axes, coef, round(fit.edf, 2))


def mean_fits(runs: Sequence[Sequence[BlockFit]]) -> tuple[BlockFit, ...]:
    """Of runs that have the same blocks, though perhaps under other priors."""
    same: dict[tuple[int, Block], list[BlockFit]] = defaultdict(list)
    for fit in chain.from_iterable(runs):
        same[fit.output, fit.block].append(fit)
    return tuple(
        max(fits, key=lambda fit: fit.edf)._replace(
            coef=np.sum([fit.coef for fit in fits], axis=0) / len(runs),
            edf=sum(fit.edf for fit in fits) / len(runs),
        )
        for fits in same.values()
    )


def covariances_of(evidence: Evidence, output: int) -> Iterator[Covariance]:
    """One for each set of features that terms join. The Lasso's count too, but not its tables."""
    blocks = [evidence.companions.block, *(block for block in evidence.blocks if block.n_terms)]
    spans = [span for block in blocks for span in _spans(block)]
    sizes = [prod(map(len, span.axes)) for span in spans]
    root = evidence.root(blocks)
    divisors = np.repeat([span.times.size for span in spans], sizes)  # as the shards hold terms
    reads = [span.features for span in spans]
    for at, span in enumerate(spans):
        if any(factor.saved_kind is None for factor in span.times.factors):
            reads[at] = set()
    _, labels = connected_components(np.array([[bool(a & b) for a in reads] for b in reads]))
    for label in dict.fromkeys(label for label, read in zip(labels, reads, strict=True) if read):
        own = np.repeat(labels == label, sizes)
        multiples, units = _shortened(root[:, own])
        yield Covariance(
            output, tuple(compress(spans, labels == label)), multiples, units / divisors[own]
        )


def _spans(block: Block) -> list[Span]:
    last, splines = block.bases[-1], block.splines
    terms = last.terms if isinstance(last, LevelBasis | TermBasis) else [Term()]
    columns, axes = tuple(one.feature for one in splines), tuple(one.splines for one in splines)
    return [Span(term, columns, axes) for term in terms]


def _shortened(root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A root of all but the same covariance with fewer rows, as whole numbers of some units."""
    errors = np.linalg.norm(root, axis=0)
    root = root / np.where(errors > 0, errors, 1)
    variances, axes = np.linalg.eigh(root @ root.T)
    kept = variances >= min(NEGLIGIBLE**2, variances[-1])
    return (axes[:, kept].T @ root / UNIT).round().astype(np.int32)[::-1], UNIT * errors
