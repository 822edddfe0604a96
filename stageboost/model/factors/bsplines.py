"""Cubic B-splines along one feature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from .formulas import Formula, wrap

DEGREE = 3

of = Formula.of


@dataclass(frozen=True)
class BSplines:
    """Between the rising ``knots``, and flat beyond them; then one more, which is 1 on blanks.

    If they are ``cyclic``, the first knot is zero and the last is the period.
    """

    knots: tuple[float, ...]
    cyclic: bool = False

    def __len__(self) -> int:
        return len(self.knots) if self.cyclic else len(self.knots) + DEGREE

    def __getstate__(self) -> dict:
        return {"knots": self.knots, "cyclic": self.cyclic}

    @property
    def period(self) -> float:
        """Zero, unless they are cyclic."""
        return self.knots[-1] if self.cyclic else 0.0

    @cached_property
    def _padded(self) -> np.ndarray:
        knots = np.array(self.knots)
        if not self.cyclic:
            return np.pad(knots, DEGREE, "edge")
        before, after = knots[-1 - DEGREE : -1] - knots[-1], knots[1 : 1 + DEGREE] + knots[-1]
        return np.concatenate([before, knots, after])

    @cached_property
    def centres(self) -> np.ndarray:
        """Where each lies, but the last: Greville's abscissae. As coefficients they give x."""
        windows = np.lib.stride_tricks.sliding_window_view(self._padded[1:-1], DEGREE)
        return (windows / DEGREE).sum(axis=1)[: len(self) - 1]

    def nonzeros(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions and the values of the four that each x falls in. Both are (rows, 4)."""
        if not len(x):
            return np.empty((0, DEGREE + 1), dtype=np.int32), np.empty((0, DEGREE + 1))
        absent, last = np.isnan(x), len(self) - 1
        x = np.where(absent, self.knots[0], x)
        x = (wrap(x, self.knots[-1]) if self.cyclic else x).clip(self.knots[0], self.knots[-1])
        # With extrapolate, SciPy spares a slow check of the bounds.
        matrix = BSpline.design_matrix(x, self._padded, DEGREE, extrapolate=True)
        places = matrix.indices.reshape(-1, DEGREE + 1).astype(np.int32) % last
        values = matrix.data.reshape(-1, DEGREE + 1)
        places[absent], values[absent] = last, np.eye(DEGREE + 1)[0]
        return places, values

    def at(self, x: np.ndarray, coef: np.ndarray) -> np.ndarray:
        """Their sum at each x. ``coef`` has a row for each, and may have further axes."""
        places, values = self.nonzeros(x)
        return np.einsum("ij,ij...->i...", values, coef[places])

    def totals(self, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The weighted sum of each over x."""
        places, values = self.nonzeros(x)
        return np.bincount(places.ravel(), (values * weight[:, None]).ravel(), len(self))

    def formula(self, j: int, coef: np.ndarray) -> Formula:
        """Their sum on column j."""
        knots = np.array(self.knots)
        repeated = np.resize(coef[:-1], len(self._padded) - DEGREE - 1)
        curve, widths = BSpline(self._padded, repeated, DEGREE), np.diff(knots)
        heights, slopes = curve(knots), curve(knots, nu=1)
        # Hermite's cubic, in the share of the way from one knot to the next.
        rise, first, last = np.diff(heights), slopes[:-1] * widths, slopes[1:] * widths
        pieces = np.array(
            [heights[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise]
        )
        # Dust would only underflow in a product, which some databases refuse.
        pieces[np.abs(pieces) < 1e-15 * np.abs(coef).max()] = 0
        x = of("filled", j, self.knots[0])
        x = of("wrap", x, self.knots[-1]) if self.cyclic else x
        present = of("cubics", x, self.knots, tuple(map(tuple, pieces.T.tolist())))
        absent = of("sum", of("number", 1.0), of("product", of("number", -1.0), of("present", j)))
        blank = [of("product", absent, of("number", float(coef[-1])))] if coef[-1] else []
        return of("sum", of("product", of("present", j), present), *blank)
