"""Which of several simultaneous events a pivoting method takes first."""

import numpy as np


class TieBreaker:
    """Take the steepest event, which is quick and stable but can cycle.

    Once a state comes back with no progress made, draw the order of events instead, which leaves
    any cycle. The data are never perturbed, and the draws are seeded.
    """

    def __init__(self, patience: int) -> None:
        self.patience = patience
        self.random = np.random.default_rng(0)
        self.seen: set[int] = set()
        self.progress()

    def progress(self) -> None:
        self.seen.clear()
        self.visits, self.cycling = 0, False

    def visit(self, *state: np.ndarray) -> None:
        key = hash(tuple(part.tobytes() for part in state))
        self.cycling |= key in self.seen
        self.seen.add(key)
        self.visits += 1
        if self.visits > self.patience:
            raise RuntimeError("exact_path cannot settle a tie: the data are too ill-conditioned.")

    def choose(self, tied: np.ndarray, steepness: np.ndarray) -> int:
        """One of the events numbered in ``tied``."""
        if len(tied) == 1:
            return int(tied[0])
        rates = steepness[tied]
        if self.cycling:
            return int(self.random.choice(tied[rates >= 1e-6 * rates.max()]))
        # Of equal rates the first wins, whichever way they were rounded.
        return int(tied[np.argmax(rates >= rates.max() * (1 - 1e-9))])
