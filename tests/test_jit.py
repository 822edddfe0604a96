"""The kernel cache, on a small package that is upgraded, damaged and starved of space."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stageboost

CALLEE = "from ._jit import kernel\n@kernel\ndef callee():\n    return {}\n"
CALLER = (
    "from ._jit import kernel\nfrom .callee import callee\n@kernel\ndef f():\n    return callee()\n"
)
RUN = "from toy.caller import f; print(f(), sum(f.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for variable in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    folder = tmp_path / "toy"
    folder.mkdir()
    shutil.copy(Path(stageboost.__file__).with_name("_jit.py"), folder)
    for name, text in {"__init__": "", "callee": CALLEE.format(1), "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, prelude=""):
    """The kernel's result, and whether it came from the cache."""
    command = [sys.executable, "-B", "-c", prelude + RUN]
    done = subprocess.run(command, cwd=package.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


@pytest.mark.slow
def test_a_changed_callee_or_a_damaged_file_costs_one_compile(package):
    assert run(package) == (1, False)
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run(package) == (2, False)
    for file in package.glob("__pycache__/*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [run(package), run(package)] == [(2, False), (2, True)]


@pytest.mark.slow
@pytest.mark.parametrize("room", [10, 3000])
def test_a_full_disk_costs_only_the_cache_and_brings_back_no_old_code(package, room):
    pytest.importorskip("resource")
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); "
    assert run(package) == (1, False)
    (package / "callee.py").write_text(CALLEE.format(2))
    assert [run(package, limit), run(package)] == [(2, False), (2, False)]
    assert not list(package.parent.rglob("*.tmp"))


# The root user can write anywhere, so the process itself refuses to write to the image.
READ_ONLY = """import os, sys
def refuse(event, args):
    if event == "open" and "image" in str(args[0]) and args[2] & (os.O_WRONLY | os.O_RDWR):
        raise PermissionError
sys.addaudithook(refuse)
"""


@pytest.mark.slow
@pytest.mark.parametrize("chosen", [False, True])
def test_a_read_only_cache_is_used_and_what_it_lacks_is_kept_elsewhere(
    package, monkeypatch, chosen
):
    image = package.with_name("image")
    image.mkdir()
    package = package.rename(image / "toy")
    if chosen:
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(image / "cache"))
    assert [run(package), run(package, READ_ONLY)] == [(1, False), (1, True)]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert [run(package, READ_ONLY), run(package, READ_ONLY)] == [(2, False), (2, True)]
    assert list(image.with_name("home").rglob("*.nbc"))


@pytest.mark.slow
def test_a_fit_without_the_compiler_names_the_variable(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    fit = "import stageboost; stageboost.StageBoostRegressor().fit([[0], [1]] * 20, [5, 7] * 20)"
    done = subprocess.run([sys.executable, "-c", fit], capture_output=True, text=True)
    assert "RuntimeError: stageboost cannot run while NUMBA_DISABLE_JIT" in done.stderr


@pytest.mark.slow
def test_it_says_once_that_it_is_compiling_and_then_no_more(package):
    package = package.rename(package.with_name("stageboost"))
    command = [sys.executable, "-B", "-c", RUN.replace("toy", "stageboost")]
    runs = [subprocess.run(command, cwd=package.parent, capture_output=True) for _ in range(2)]
    assert [done.stdout.split()[0] for done in runs] == [b"1", b"1"]
    assert [done.stderr.count(b"is compiling") for done in runs] == [1, 0]
