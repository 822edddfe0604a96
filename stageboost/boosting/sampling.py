"""How many of a long table's rows the search and the Gram matrices need.

Either may be rough. The pool scores each proposal on all rows, and steps by the gradient of all
rows, so a sample can slow the approach to the Lasso's solution but does not move it.
"""

import numpy as np

#: No sample has fewer rows than this.
LEAST_ROWS = 25_000
#: A search reads enough rows for alpha to be this many standard errors of a score. The best of
#: thousands of terms that fit only noise has about four.
CLEAR = 4.0
#: A Gram matrix has at least this many effective rows for each term.
ROWS_A_TERM = 100
#: Its sample has misled the steps if the loss curves this many times more than it says.
MISLED = 1.25


class Sampling:
    """One run's shares of the rows. Each is a power of two, so that it seldom changes."""

    def __init__(self, n_rows: int, effective_rows: float, allowed: bool) -> None:
        self._n_rows, self._effective_rows = n_rows, effective_rows
        self.pays = allowed and n_rows >= 2 * LEAST_ROWS
        self._gram_share = 0.0 if self.pays else 1.0

    def for_search(self, error: float, bar: float) -> float:
        """To find scores above ``bar``, whose standard error on all the rows is ``error``."""
        return self._at_least((CLEAR * error / bar) ** 2) if CLEAR * error < bar else 1.0

    def for_grams(self, n_terms: int, damping: float) -> float:
        """It never shrinks. It grows fast where terms differ on few rows, which it then lacks."""
        share = self._gram_share * (4 if damping > MISLED else 1)
        self._gram_share = self._at_least(max(share, ROWS_A_TERM * n_terms / self._effective_rows))
        return self._gram_share

    def _at_least(self, share: float) -> float:
        share = max(share, LEAST_ROWS / self._n_rows)
        return float(np.exp2(np.ceil(np.log2(share)))) if share < 1 else 1.0
