"""The one decorator that compiles the package's kernels."""

import hashlib
import inspect
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache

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
    every slice and call would otherwise cost.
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
        with suppress(RuntimeError, OSError):  # nowhere to write, or no source to read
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


class _Cache(FunctionCache):
    """numba's own cache misses a changed callee in another file, and raises if a file is bad."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _digest(Path(inspect.getfile(function)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # damaged, or it names a class of another release
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


@cache
def _digest(path: Path) -> str:
    """Of a module's source, and of all that it imports from the package, which has no circle."""
    source = path.read_text("utf-8")
    for dots, name in _RELATIVE_IMPORT.findall(source):
        module = path.parents[len(dots) - 1].joinpath(*name.split("."))
        source += _digest(module / "__init__.py" if module.is_dir() else module.with_suffix(".py"))
    return hashlib.sha256(source.encode()).hexdigest()
