"""A long fit is not silent, and a short one is."""

import numpy as np

from stageboost import StageBoostRegressor
from stageboost.boosting import progress


def test_only_a_long_fit_without_a_bar_logs(caplog, monkeypatch):
    X = np.random.default_rng(0).random((200, 2))
    StageBoostRegressor(alpha=0.05).fit(X, X[:, 0])
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    StageBoostRegressor(alpha=0.05, verbose=True).fit(X, X[:, 0])
    assert not caplog.records
    model = StageBoostRegressor(alpha=0.05).fit(X, X[:, 0])
    assert len(caplog.records) == len(model.path_)
    assert "terms at alpha=0.05 after" in caplog.records[-1].getMessage()
