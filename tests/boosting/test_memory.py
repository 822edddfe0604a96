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


VERSION_1 = "cgroup cgroup rw,memory", "memory.limit_in_bytes"
VERSION_2 = "cgroup2 cgroup2 rw", "memory.max"


@pytest.mark.parametrize(
    ("version", "group", "root", "limited"),
    [
        (VERSION_2, "0::/", "/", ""),  # a container with a namespace of its own
        (VERSION_2, "0::/jobs/mine", "/", "jobs/mine"),  # a service, or a scheduler's job
        (VERSION_2, "0::/jobs/mine", "/", "jobs"),
        (VERSION_1, "4:memory:/jobs/mine", "/", "jobs/mine"),
        (VERSION_1, "4:cpu,memory:/docker/a/jobs", "/docker/a", "jobs"),
    ],
)
def test_the_limit_of_the_processs_own_control_group_counts(
    monkeypatch, tmp_path, version, group, root, limited
):
    system, name = version
    mount = tmp_path / "mount"
    for folder, limit in {"": "max", "jobs/mine": "max", "jobs/other": 10, limited: 20_000}.items():
        (mount / folder).mkdir(parents=True, exist_ok=True)
        (mount / folder / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(f"9:name=systemd:/jobs/other\n{group}\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 0:1 / / rw - ext4 /dev/a rw\n2 1 0:2 {root} {mount} rw shared:4 - {system}\n"
    )
    monkeypatch.setattr(memory, "PROCESS", tmp_path)
    with pytest.raises(ValueError, match="at most 2e-05 GB. .* 1,000 rows .* Fit to a sample"):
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
