"""A fit that cannot have its memory says why."""

import numpy as np
import pytest

from stageboost import StageBoostClassifier, StageBoostRegressor
from stageboost.boosting import memory
from stageboost.boosting.rows.shard import Shard


def test_ten_thousand_classes_are_refused_before_any_run(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 16e9)
    monkeypatch.delattr(Shard, "__init__")
    X = np.random.default_rng(0).random((30_000, 2))
    with pytest.raises(ValueError, match=r"at most 16 GB. Each of 10,000 classes .* Merge rare"):
        StageBoostClassifier().fit(X, np.arange(len(X)) % 10_000)


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    files = [tmp_path / name for name in ("unlimited", "limited", "absent")]
    files[0].write_text("max\n")
    files[1].write_text("20000\n")
    monkeypatch.setattr(memory, "GROUP_LIMITS", files)
    with pytest.raises(ValueError, match="1,000 rows .* Fit to a sample"):
        StageBoostRegressor().fit(np.arange(1000.0)[:, None], np.arange(1000.0))


def test_running_out_later_names_the_cause_and_keeps_the_model(monkeypatch):
    X, y = np.arange(100.0)[:, None], np.arange(100.0)
    model = StageBoostRegressor(alpha=5).fit(X, y)
    before = model.predict(X)

    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(Shard, "gram", fail)
    with pytest.raises(MemoryError, match="grows with the 100 rows and the number of terms"):
        model.fit(X, -y)
    assert (model.predict(X) == before).all()
