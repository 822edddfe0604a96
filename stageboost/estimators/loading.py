"""The way back from a model file."""

import os

from .boosters import StageBoostClassifier, StageBoostRegressor
from .saving.document import load_estimator
from .survival import StageBoostSurvival


def load(
    path: str | os.PathLike,
) -> StageBoostRegressor | StageBoostClassifier | StageBoostSurvival:
    """The estimator that ``save`` wrote to ``path``, with bit-identical predictions.

    Loading never runs code from the file. A file that is damaged, too large or from a newer
    format raises ValueError.
    """
    return load_estimator(path, [StageBoostRegressor, StageBoostClassifier, StageBoostSurvival])
