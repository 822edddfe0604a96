"""Settings and tables that all the tests may use."""

import os
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

os.environ["MPLBACKEND"] = "agg"
# The test processes already fill the cores. A test of threads asks for them with n_jobs.
os.environ["OMP_NUM_THREADS"] = "1"
# The first example of a property test may have to compile a kernel.
settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The matrices are small, and the test processes already fill the cores."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def make_people():
    """A function of (rows, seed): a mixed table, and a target that ignores its column "noise"."""

    def make(n_rows=300, seed=0):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(
            {
                "age": rng.integers(18, 80, n_rows),
                "income": rng.lognormal(3, 0.5, n_rows).round(1),
                "job": rng.choice(["clerk", "cook", "nurse", "pilot"], n_rows),
                "noise": rng.normal(size=n_rows),
            }
        )
        flies = X["job"] == "pilot"
        y = 2.0 * (X["age"] > 40) + 0.05 * X["income"].clip(0, 40) + flies * (1 + X["age"] / 40)
        X.loc[rng.random(n_rows) < 0.1, "income"] = np.nan
        return X, y.to_numpy() + 0.6 * rng.normal(size=n_rows)

    return make


@pytest.fixture
def two_folds(monkeypatch):
    """At most two automatic folds, for a test of many default fits that is not about alpha."""
    monkeypatch.setattr("stageboost.boosting.resampling.splits.N_FOLDS", 2)


def pytest_addoption(parser):
    parser.addoption(
        "--require-programs",
        action="store_true",
        help="fail the tests that would be skipped for want of PostgreSQL, Chromium or LibreOffice",
    )
    parser.addoption(
        "--rewrite-docs",
        action="store_true",
        help="put what the manual's code prints and draws into its pages, and do not compare",
    )
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        for item in items:
            if item.get_closest_marker("slow") or "shared_client" in item.fixturenames:
                item.add_marker(pytest.mark.skip(reason="slow: pass --slow"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    wanting = report.skipped and re.search("POSTGRES|chromium|soffice", str(report.longrepr))
    if wanting and item.config.getoption("--require-programs"):
        report.outcome, report.longrepr = "failed", report.longrepr[-1]
    return report
