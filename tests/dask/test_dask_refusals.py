import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

from stageboost.dask import DaskStageBoostClassifier, DaskStageBoostRegressor
from stageboost.learners import FromEstimator
from stageboost.losses import SquaredError
from tests.dask.clusters import chunked, partitioned, table

X, Y = table(100)
FRAME = pd.DataFrame(X, columns=list("abcd")).assign(y=Y)


class Adaptive(SquaredError):
    name = "adaptive"

    def for_target(self, y, weight):
        return self


def spoilt(values, row, value):
    values = values.copy()
    values[row] = value
    return chunked(values, 30)


@pytest.mark.parametrize(
    ("parameters", "arguments", "message"),
    [
        ({"learners": [FromEstimator(DecisionTreeRegressor())]}, {}, "learner FromEstimator"),
        ({"loss": Adaptive()}, {}, "loss='adaptive' has a for_target"),
        ({"cv": KFold()}, {}, "cv must be .* got a KFold"),
        ({"alpha": -1}, {}, "alpha must be"),
        ({}, {"groups": chunked(Y)}, "groups is not supported"),
        ({}, {"X": X}, "X must be a Dask DataFrame or array; got ndarray"),
        ({}, {"X": chunked(Y)}, "X must be two-dimensional"),
        ({}, {"y": Y}, "y must be a Dask Series or array"),
        ({}, {"y": None}, "target y is None"),
        ({}, {"y": chunked(Y[1:])}, "y has length 99, but there are 100 rows"),
        ({}, {"y": dd.from_pandas(FRAME, npartitions=3)["y"]}, "y has 3 partitions, but X has 1"),
        ({}, {"X_val": X, "y_val": Y}, "X_val must be a Dask"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_a_cluster_is_needed(
    parameters, arguments, message
):
    with pytest.raises((TypeError, ValueError), match=message):
        DaskStageBoostRegressor(**parameters).fit(**{"X": chunked(X), "y": chunked(Y)} | arguments)


def test_a_client_is_needed():
    with pytest.raises(RuntimeError, match="no Dask client"):
        DaskStageBoostRegressor().fit(chunked(X), chunked(Y))


@pytest.mark.parametrize(
    ("parameters", "arguments", "message"),
    [
        ({}, {"y": spoilt(Y, 65, np.nan)}, "partition 2 of X: y contains NaN .* row 5"),
        ({}, {"sample_weight": spoilt(Y**2, 31, -1)}, "partition 1 of X: sample_weight must not"),
        ({}, {"sample_weight": 0}, "sample_weight is all zero"),
        ({}, {"offset": spoilt(Y, 99, np.inf)}, "partition 3 of X: offset contains infinity"),
        ({}, {"X": chunked(X[:0]), "y": chunked(Y[:0])}, "X has no rows"),
        ({}, {"X_val": chunked(X[:, :3]), "y_val": chunked(Y)}, "of X_val: X has 3 features"),
        ({"loss": "poisson"}, {"y": spoilt(Y**2, 0, -1)}, "needs y >= 0"),
        ({"loss": "poisson"}, {"y": chunked(0 * Y)}, "y is all zero"),
        ({"cv": 500}, {}, "cv=500 leaves a fold empty"),
        (
            {},
            {"X": partitioned(FRAME, [50]), "y": partitioned(FRAME, [40])["y"]},
            "y has length [46]0, but there are 50 rows",
        ),
        (
            {},
            {"X": partitioned(FRAME, [50]), "y": partitioned(FRAME[::-1], [50])["y"]},
            "y has another index",
        ),
    ],
)
def test_bad_rows_are_named(client, parameters, arguments, message):
    model = DaskStageBoostRegressor(**parameters)
    with pytest.raises(ValueError, match=message):
        model.fit(**{"X": chunked(X, 30), "y": chunked(Y, 30)} | arguments)
    assert vars(model).keys() == model.get_params().keys()


def test_bad_classes_are_named(client):
    with pytest.raises(ValueError, match="only one class"):
        DaskStageBoostClassifier().fit(chunked(X, 30), chunked(Y > 100, 30))
    labels = (Y > 1).astype(int)
    with pytest.raises(ValueError, match="y_val holds 2, a class that y lacks"):
        DaskStageBoostClassifier().fit(
            chunked(X), chunked(labels), X_val=chunked(X), y_val=chunked(labels + 1)
        )


@pytest.mark.slow
def test_without_dask_the_import_names_the_extra():
    code = (
        "import sys, stageboost; assert 'dask' not in sys.modules; "
        "sys.modules['distributed'] = None; import stageboost.dask"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[dask]"' in done.stderr.splitlines()[-1]
