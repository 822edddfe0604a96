"""A term's score from a few sums over its rows, as the penalty would give it."""

from typing import NamedTuple

from ..._jit import kernel

# The running sums, for a parent p, a residual r, a weight w and a rescaled feature x:
# r·p, w·p, w·p², rows, r·p·x, w·p·x, w·p²·x, w·p²·x², and bins that hold a row.
R, W, Q, ROWS, RX, WX, QX, QXX, FILLED = range(9)


class Rule(NamedTuple):
    """How a term is scored, from the ``Penalty``."""

    standardize: bool
    min_rows: float
    rarity: float
    corner: float  # zero for a term of one factor
    unit: float  # scores are in this unit, so that their squares fit a float32


class Moments(NamedTuple):
    """A term's Σ r·t, Σ w·t and Σ w·t², its nonzero rows, and the largest value it can take."""

    inner: float
    mean: float
    square: float
    rows: float
    top: float


@kernel(inline=True)
def squared_score(rule: Rule, term: Moments, cost: float, sign: int) -> float:
    """The term's squared score; zero if it is barred."""
    variance, inner, rows = term.square - term.mean * term.mean, term.inner * rule.unit, term.rows
    weight = (variance + rule.corner * term.top * term.top) * (rows + rule.rarity)
    above, below = (rows, weight) if rule.standardize else (1.0, 1.0)
    allowed = (rows >= rule.min_rows) & (variance > 1e-9 * term.square) & (inner * sign >= 0)
    return inner * inner * above / (below * cost * cost) if allowed else 0.0
