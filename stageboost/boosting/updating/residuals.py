"""The rows' residuals under a model that is taken as given, but for its intercept."""

import numpy as np

from ..._threads import Threads
from ...data.sample import Sample
from ...model.model import Model
from ..descent import Descent
from ..pool import Pool
from ..recipe import Recipe
from ..rows.local import LocalRows
from ..rows.scores import Scores

#: Terms' values are held for so many rows at a time.
BLOCK_ROWS = 2000


def on_top_of(model: Model, sample: Sample) -> Sample:
    """The rows, with the model's scores in their offset."""
    scores = model.raw_scores(sample.table)
    return sample._replace(offset=scores if sample.offset is None else scores + sample.offset)


class Residuals:
    """``residual`` and ``curvature`` are of shape (outputs, rows), and hold the rows' weights."""

    def __init__(self, model: Model, sample: Sample, recipe: Recipe) -> None:
        n_outputs, self._weight = len(model.coef), sample.weight / sample.weight.sum()
        self._rows = LocalRows(
            on_top_of(model, sample), sample.take(slice(0)), n_outputs, Threads()
        )
        self._scores = Scores(self._rows, recipe.loss, n_outputs)
        Descent(Pool(self._scores, recipe.context, [])).start()
        self.residual, self.curvature = self.shifted(np.zeros((n_outputs, len(sample.y))))
        self.loss = self._scores.totals.loss
        #: The variance of a sum of residuals, over the sum of their curvatures.
        self.dispersion = self._scores.residual_square() / self.curvature.sum()

    def shifted(self, shift: np.ndarray) -> np.ndarray:
        """The residual and the curvature, had this been added to the scores."""
        shards = self._rows.shards
        pieces = np.split(shift, np.cumsum([len(shard.y) for shard in shards])[:-1], axis=1)
        both = np.dstack([s.derivatives(piece) for s, piece in zip(shards, pieces, strict=True)])
        if self._scores.rounded:  # few rows lie on a corner, so all get the mean curvature
            both[1] = np.outer(self._scores.totals.curvature, self._weight)
        return both
