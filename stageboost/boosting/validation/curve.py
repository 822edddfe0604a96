"""The held-out loss along the path, and when it says to stop."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..policy import enough_to_prune, too_large
from ..recipe import Recipe

#: The search for alpha ends after this many stages that found no better model. They are the
#: dearest, so one with EXTRA more terms than the best counts as all, unless it goes downhill.
PATIENCE = 3
EXTRA = 60
#: With this many terms for each row, a fold's Lasso can all but interpolate its training rows.
#: ε-boosting keeps every term that it ever tried, so its size says no such thing.
SATURATED = 0.75
#: Of two models, one with e times the terms must have a held-out loss that is lower by this share.
PARSIMONY = 0.01
#: But no one term need gain more than this many times what a column of noise does.
BEYOND_DOUBT = 25.0
#: Time grows as rows × terms² / outputs. Unless max_terms is given, validation ends once that
#: passes WORK and the terms pass AMPLE_TERMS. It warns if the last stage lowered the loss by STEEP.
WORK = 8e10
AMPLE_TERMS = 1000
STEEP = 0.005


class Curve:
    """The folds' mean guarded loss and number of terms at each stage so far."""

    def __init__(self, recipe: Recipe, noise: float) -> None:
        self.recipe, self._noise = recipe, noise
        self._n_rows, self._n_outputs = recipe.context.n_rows, recipe.context.n_outputs
        self.losses: list[float] = []
        self.sizes: list[float] = []
        self._best, self._waited = 0, 0

    def add(self, loss: float, size: float, telling: bool) -> None:
        """Only a ``telling`` stage uses up patience, or one with far more terms than the best."""
        self.losses.append(loss)
        self.sizes.append(size)
        merits = self.merit(self.losses, self.sizes)
        if merits[-1] < merits[self._best] - 1e-4 * self.scale:
            self._best, self._waited = len(merits) - 1, 0
        elif size > self.sizes[self._best] + EXTRA and merits[-1] > merits[-3:][0]:
            self._waited += PATIENCE
        elif telling:
            self._waited += 1

    @property
    def scale(self) -> float:
        """What small changes of the loss are shares of: the least loss so far.

        Or less, if no model can lower most of it, as with outliers under a robust loss.
        """
        least = min(self.losses)
        return min(abs(least), 4 * (self.losses[0] - least))

    @property
    def turned(self) -> bool:
        """Whether the path has clearly gone past its best stage.

        Where a model explains nearly everything, a level stretch is seldom the noise, and more
        often lies between one scale of structure and the next. So the patience is at least a stage
        for each factor of e by which the loss has fallen.
        """
        return self._waited >= max(PATIENCE, np.log1p(self._fall))

    @property
    def _fall(self) -> float:
        return (self.losses[0] - min(self.losses)) / self.scale if self.scale else 0.0

    def merit(self, loss: Any, size: Any) -> np.ndarray:
        """The lower, the better a model of this held-out loss and size is."""
        if not (price := PARSIMONY * self.scale):
            return np.asarray(loss)
        # The noise was measured before the first term, and has fallen with the loss.
        first_term = min(price, BEYOND_DOUBT * self._noise / (1 + self._fall))
        size = np.add(size, len(self.recipe.context.old_terms or ()))  # of the whole model
        return loss + price * np.log1p(size * (first_term / price))

    def best(self, most_terms: float = np.inf) -> int:
        """The stage of least merit among those of at most so many terms."""
        # Neighbouring stages are nearly one model, so averaging them removes only noise.
        smooth = np.convolve(np.pad(self.losses, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        merits = self.merit(smooth, self.sizes)
        return int(np.nanargmin(np.where(np.greater(self.sizes, most_terms), np.inf, merits)))

    def ends(self) -> bool:
        """Whether the path should go no further."""
        recipe, size = self.recipe, self.sizes[-1]
        saturated = size > max(EXTRA, SATURATED * self._n_rows * self._n_outputs)
        if recipe.alpha is None and (self.turned or (saturated and recipe.backward)):
            return True
        if recipe.alpha is None and recipe.max_terms is not None:
            return enough_to_prune(size, recipe.max_terms)
        return too_large(size) or self._out_of_work()

    def _out_of_work(self) -> bool:
        recipe, losses, size = self.recipe, self.losses, self.sizes[-1]
        limit = max(AMPLE_TERMS, np.sqrt(WORK * self._n_outputs / self._n_rows))
        if recipe.alpha is not None or recipe.max_terms is not None or size <= limit:
            return False
        if len(losses) > 1 and losses[-2] - losses[-1] > STEEP * abs(losses[-1]):
            warnings.warn(
                f"To save time the path was stopped at about {size:.0f} terms, while the held-out "
                "loss was still falling. Set max_terms to allow a larger model.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return True
