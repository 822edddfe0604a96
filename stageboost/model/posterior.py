"""How unsure a fit is of its smooths."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .factors import Smooth
from .factors.bsplines import BSplines
from .terms import Term


@dataclass(frozen=True)
class Span:
    """The product of a term and, for each of some columns, any one of its B-splines."""

    times: Term
    columns: tuple[int, ...] = ()
    axes: tuple[BSplines, ...] = ()

    @property
    def features(self) -> set[int]:
        return {*self.columns, *self.times.features}

    @property
    def terms(self) -> list[Term]:
        """The last column's B-spline varies fastest."""
        products = [tuple(self.times.factors)]
        for j, axis in zip(self.columns, self.axes, strict=True):
            units = [Smooth.from_coef([j], [axis], unit) for unit in np.eye(len(axis))]
            products = [(*factors, unit) for factors in products for unit in units]
        return list(map(Term, products))


@dataclass(frozen=True, eq=False)
class Covariance:
    """Of the coefficients of the ``spans``' terms in one output's score, it is ``root.T @ root``.

    No two of an output's covariances share a feature, so an effect needs only one.
    """

    output: int
    spans: tuple[Span, ...]
    #: Whole numbers, with a column for each coefficient; and what each column counts.
    multiples: np.ndarray
    units: np.ndarray

    @property
    def root(self) -> np.ndarray:
        return self.multiples * self.units

    def reads(self, features: Iterable[int]) -> bool:
        """Whether any of its terms reads all of these features."""
        wanted = set(features)
        return any(span.features >= wanted for span in self.spans)
