"""The ordinary estimators' folds, on joblib's other back ends."""

import os

import joblib
import pytest
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_array_equal

from stageboost import StageBoostRegressor
from stageboost.learners import Learner, Products, Search
from tests.dask.clusters import table


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_folds_in_other_processes_give_the_same_model(backend, request, tmp_path):
    class Witness(Learner, Search):  # local, so that it is pickled by value
        """Notes the processes in which it searches."""

        def prepare(self, context):
            return self

        def propose(self, rows, state):
            (tmp_path / str(os.getpid())).touch()
            return []

    X, y = table(400)
    learners = [Products(), Witness()]
    expected = StageBoostRegressor(learners, max_terms=6, cv=3).fit(X, y)
    if backend == "dask":
        request.getfixturevalue("client")
    else:
        request.addfinalizer(lambda: get_reusable_executor(reuse=True).shutdown())
    with joblib.parallel_config(backend=backend):
        model = StageBoostRegressor(learners, max_terms=6, cv=3).fit(X, y)
    assert len(list(tmp_path.iterdir())) > 1
    assert_array_equal(model.predict(X), expected.predict(X))
    assert model.path_.equals(expected.path_)
