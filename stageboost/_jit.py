"""The one decorator that compiles the package's kernels."""

import hashlib
import inspect
import logging
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

#: numba's settings, which it makes from the environment as it is imported.
config: Any = numba.config
# Never "nnan" or "ninf", which delete isnan; never "arcp" or "afn", which change single results.
_REORDER_SUMS = {"reassoc", "contract", "nsz"}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    reorder: bool = False,
    inline: bool = False,
    helper: bool = False,
    allocates: bool = True,
) -> Any:
    """Compile a function without the GIL, cached on disk where a cache can be written.

    ``reorder`` lets the compiler regroup and fuse arithmetic, which a sum needs in order to
    vectorise. Only other kernels may call a ``helper``, which then compiles sooner; ``inline`` is
    for a small one. A kernel that ``allocates`` no array is spared the atomic reference counts that
    every slice and call would otherwise cost. No kernel that every fit needs allocates:
    compiling the means to do so would lengthen the first fit.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {
            "nogil": True,
            "error_model": "numpy",
            "fastmath": _REORDER_SUMS if reorder else False,
            "forceinline": inline,
            "no_cfunc_wrapper": True,
            "no_cpython_wrapper": helper or inline,
            "_nrt": allocates,
        }
        compiled = numba.njit(**options)(function)
        with suppress(OSError):  # no source to read
            compiled._cache = _Cache(function)
        return compiled

    return compile_lazily if function is None else compile_lazily(function)


class _Notice(event.Listener):
    """Says once in a process why it has gone quiet."""

    _given = False

    def on_start(self, compilation: event.Event) -> None:
        module = str(compilation.data["dispatcher"].py_func.__module__)
        if not self._given and module.startswith("stageboost."):
            self._given = True
            logging.getLogger("stageboost").warning(
                "stageboost is compiling code for this machine, which takes some seconds. It keeps "
                "the result for later runs, if it can write to its cache."
            )

    def on_end(self, compilation: event.Event) -> None:
        return


event.register("numba:compile", _Notice())


class _Cache(NullCache):
    """A kernel's machine code on disk, in one file for each signature and kind of processor.

    numba's own cache misses a changed callee in another file, reads no folder that it cannot write
    to, and keeps an index that a failed write leaves pointing at old code. Here each file says what
    it was compiled from, and is replaced whole or not at all.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(inspect.getfile(function))
        self._name = f"{source.stem}.{function.__qualname__}.{sys.implementation.cache_tag}"
        self._stamp = _digest(source), numba.__version__, config.BOUNDSCHECK
        self._folders = _cache_folders(source.parent)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for path in self._paths(sig, target_context.codegen()):
            # It may be absent or damaged, or name a class of another release.
            with suppress(Exception), path.open("rb") as file:
                if pickle.load(file) == (self._stamp, sig):
                    return CompileResult._rebuild(target_context, *pickle.load(file))
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        content = dumps((self._stamp, sig)) + dumps(compiled._reduce())
        for path in self._paths(sig, compiled.codegen):
            with suppress(OSError):
                return _replace(path, content)

    def _paths(self, sig: Any, codegen: Any) -> list[Path]:
        key = _short_hash(repr((sig, codegen.magic_tuple())))
        return [folder / f"{self._name}.{key}.nbc" for folder in self._folders]


@cache
def _cache_folders(package: Path) -> list[Path]:
    """The chosen folder or that beside the source, and then the user's own."""
    name = f"{package.name}_{_short_hash(str(package))}"
    first = Path(config.CACHE_DIR, name) if config.CACHE_DIR else package / "__pycache__"
    return [first, Path(user_cache_dir("numba", appauthor=False), name)]


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


@cache
def _digest(path: Path) -> str:
    """Of a module's source, and of all that it imports from the package, which has no circle."""
    source = path.read_text("utf-8")
    for dots, name in _RELATIVE_IMPORT.findall(source):
        module = path.parents[len(dots) - 1].joinpath(*name.split("."))
        source += _digest(module / "__init__.py" if module.is_dir() else module.with_suffix(".py"))
    return hashlib.sha256(source.encode()).hexdigest()
