"""The way back from a model file."""

import os

from .boosters import StageBoostClassifier, StageBoostRegressor
from .distribution.estimator import StageBoostDistribution
from .saving.document import load_estimator
from .survival import StageBoostSurvival


def load(
    path: str | os.PathLike,
) -> StageBoostRegressor | StageBoostClassifier | StageBoostSurvival | StageBoostDistribution:
    """Read a model that ``save`` wrote, in this release or an earlier one.

    Loading never runs code from the file.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    StageBoostRegressor, StageBoostClassifier, StageBoostSurvival or StageBoostDistribution
        The fitted estimator, with bit-identical predictions.

    Raises
    ------
    ValueError
        If the file is damaged, too large, or in a newer format.

    Examples
    --------
    >>> from stageboost import StageBoostRegressor, load
    >>> StageBoostRegressor(max_terms=1).fit([[0], [1]] * 20, [5, 7] * 20).save("model.json")
    >>> load("model.json").predict([[1]]).round()
    array([7.])
    """
    kinds = [StageBoostRegressor, StageBoostClassifier, StageBoostSurvival, StageBoostDistribution]
    return load_estimator(path, kinds)
