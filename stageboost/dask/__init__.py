"""The boosters on a Dask cluster: the same fit, with the rows left on the workers."""

try:
    import dask.array
    import dask.dataframe  # noqa: F401
    import distributed  # noqa: F401
except ImportError as error:
    raise ImportError(
        f'stageboost.dask needs Dask: pip install ".[dask]" in a clone of stageboost. ({error})'
    ) from error

from .estimators import DaskStageBoostClassifier, DaskStageBoostRegressor

__all__ = ["DaskStageBoostClassifier", "DaskStageBoostRegressor"]
