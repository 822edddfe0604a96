"""The package as it is installed, each time in a new process."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DATA = ["py.typed", "report/page.css"] + [
    f"report/{name}.html" for name in ("distribution", "frame", "page", "parts")
]
FIT = """
import json, sys
import numpy as np
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    import stageboost

    on_import = len(compiled.buffer)
    X = np.random.default_rng(0).normal(size=(400, 3))
    y = 2.0 * (X[:, 0] > 0) + X[:, 1]
    model = stageboost.StageBoostRegressor(max_terms=8).fit(X[:200], y[:200])
    score = model.score(X[200:], y[200:])
optional = [name for name in ("matplotlib", "dask") if name in sys.modules]
names = sorted({e.data["dispatcher"].py_func.__name__ for _, e in compiled.buffer})
print(json.dumps(dict(
    file=stageboost.__file__, score=score, on_import=on_import, compiled=names, optional=optional
)))
"""


def python(code, folder, environment=None):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    # From a copy, so that no build folder is left in the checkout, nor read from it.
    source = tmp_path_factory.mktemp("source")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    for name in ("stageboost", "benchmarks"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pyc*", ".*"))
    python("from setuptools.build_meta import build_wheel; build_wheel('dist')", source)
    (path,) = (source / "dist").glob("*.whl")
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_wheel_holds_the_package_and_nothing_else(wheel):
    import stageboost

    sources = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("stageboost/**/*.py")}
    metadata = f"stageboost-{stageboost.__version__}.dist-info/"
    shipped = {name for name in wheel.namelist() if not name.startswith(metadata)}
    assert shipped == sources | {f"stageboost/{name}" for name in DATA}


@pytest.mark.slow
def test_wheel_fits_outside_the_checkout_with_no_writable_cache(wheel, tmp_path):
    site, blocked = tmp_path / "site", tmp_path / "blocked"
    wheel.extractall(site)
    # Permissions do not stop root, but nobody can make a folder where a file stands.
    blocked.touch()
    for package in list(site.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "cache"))
    before = set(tmp_path.rglob("*"))

    result = json.loads(python(FIT, tmp_path, {**os.environ, **places, "PYTHONPATH": str(site)}))

    assert Path(result["file"]).is_relative_to(site)
    assert result["score"] > 0.9
    assert result["compiled"] and result["on_import"] == 0
    assert result["optional"] == []
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    first, second = (json.loads(python(FIT, ROOT)) for _ in range(2))
    assert second["compiled"] == []
    assert second["score"] == first["score"]
