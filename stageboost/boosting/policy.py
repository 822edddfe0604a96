"""How fast alpha falls, how hard each round searches, and how long a path may get."""

import warnings
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

#: Each stage relaxes alpha by this factor.
DECAY = 0.85
#: Above this many standard errors of a score, few terms that fit only noise can enter. There the
#: search for the best alpha leaves out every other stage, and does not end on a level stretch.
FAR = 2.5
#: With step="auto", one step moves a term's score by at most this share of alpha.
COARSENESS = 0.45
#: A round asks each learner for this many terms, and a quarter more for each further output;
#: or for this share of the entered terms if that is more.
LEAST_BUDGET = 16
BUDGET_SHARE = 0.3
#: A greedy search runs every other stage below the first of these many entered terms, and twice a
#: stage from the second. Most of what it finds early is replaced later.
SMALL_MODEL, LARGE_MODEL = 40, 150
#: But a model of max_terms is made of those early finds. Its run always searches twice a stage,
#: as one with exhaustive learners or a fixed step does, and asks for at least this many terms.
CAPPED_BUDGET = 32
#: To catch up with the Lasso's path, a stage searches this often, for so many times as many terms.
CATCH_UP_ROUNDS, CATCH_UP_BREADTH = 6, 3
#: A term outside the model stays in the pool while it scores this share of alpha. Many score just
#: alpha, and rounding should not decide for them.
LINGER = 0.9
#: Where the quadratic model has left a term scoring this many times alpha, the run steps again:
#: up to this many moves in all, or the second number if it is to be thorough.
ASTRAY = 1.6
MOST_MOVES, THOROUGH_MOVES = 2, 6
#: No path goes below this share of its first alpha, nor far past this many terms.
LEAST_ALPHA = 1e-7
MOST_TERMS = 6000
#: With max_terms, the path runs to this many times as many terms before pruning, plus the first
#: excess, but never more than the second past it. With less, a noisy table's path ends before it
#: turns, so pruning has no teacher and its rules gain needless parts.
OVERSHOOT = 4
EXCESS = (100, 500)


class Aim(NamedTuple):
    """One round steps down to ``alpha``, with the new terms that score above ``bar``."""

    alpha: float
    bar: float
    #: It asks for this many times the usual number of terms; zero for no search.
    breadth: int


class Effort:
    """How hard a run searches. An ``exact`` one follows the Lasso's path as closely as it can."""

    def __init__(self, exact: bool, capped: bool, n_outputs: int) -> None:
        self.exact, self._capped = exact, capped
        self._least_budget = max(LEAST_BUDGET * (n_outputs + 3) // 4, capped * CAPPED_BUDGET)
        # No step would pay along a term that beats alpha by less.
        self._margin = 1.0 if exact else 1 + COARSENESS / 4
        self._just_searched = True

    def rounds(self, start: float, end: float, n_entered: int, searching: bool) -> list[Aim]:
        """The rounds that take alpha from ``start`` to ``end``."""
        if searching and (self.exact or self._capped or n_entered >= LARGE_MODEL):
            return self._even_rounds(start, end, 2, 1)
        if searching and n_entered < SMALL_MODEL:
            self._just_searched = not self._just_searched
            return [Aim(end, end * self._margin * DECAY, self._just_searched)]
        self._just_searched = searching
        return [Aim(end, end * self._margin, searching)]

    def catching_up(self, start: float, end: float) -> list[Aim]:
        """The same, for a stage that is to catch up with the Lasso's path."""
        return self._even_rounds(start, end, CATCH_UP_ROUNDS, CATCH_UP_BREADTH)

    def _even_rounds(self, start: float, end: float, count: int, breadth: int) -> list[Aim]:
        alphas = [end * (start / end) ** (left / count) for left in reversed(range(count))]
        return [Aim(alpha, alpha * self._margin, breadth) for alpha in alphas]

    def budget(self, n_entered: int) -> int:
        return max(self._least_budget, int(BUDGET_SHARE * n_entered))


def schedule(first: float, last: float | None, noise: float = np.inf) -> np.ndarray:
    """Falling alphas from ``first``, ending at ``last`` if that is given.

    They fall faster while they are far above the ``noise``, the standard error of a score.
    """
    if first == 0 or (last or 0) >= first:
        return np.array([last or first])
    end = last or LEAST_ALPHA * first
    count = int(np.ceil(np.log(end / first) / np.log(DECAY) - 1e-6))
    alphas = first * DECAY ** np.arange(count)
    skipped = (alphas > FAR * noise) & (np.arange(count) % 2 == 1)
    return np.append(alphas[~skipped], end)


def enough_to_prune(n_terms: float, max_terms: int) -> bool:
    """Whether a model of ``max_terms`` has enough terms to be chosen from."""
    return n_terms >= min(OVERSHOOT * max_terms + EXCESS[0], max_terms + EXCESS[1])


def too_large(n_terms: float) -> bool:
    """Whether a path must end here, wherever its alpha is."""
    if n_terms > MOST_TERMS:
        warnings.warn(
            f"The path was stopped at over {MOST_TERMS} terms, before it reached its best or given "
            "alpha. Set max_terms or a larger alpha to choose a size yourself.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return n_terms > MOST_TERMS
