"""The one decorator that compiles the package's kernels."""

from collections.abc import Callable
from typing import Any

import numba

# Never "nnan" or "ninf", which delete isnan; never "arcp" or "afn", which change single results.
_REORDER_SUMS = {"reassoc", "contract", "nsz"}


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    reorder: bool = False,
    inline: bool = False,
    allocates: bool = True,
) -> Any:
    """Compile a function without the GIL, cached on disk where a cache can be written.

    ``reorder`` lets the compiler regroup and fuse arithmetic, which a sum needs in order to
    vectorise. ``inline`` is for small helpers of other kernels. A kernel that ``allocates`` no
    array is spared the atomic reference counts that every slice and call would otherwise cost.
    The cache misses edits to a callee in another file, so a kernel and its callees share a file.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {
            "nogil": True,
            "error_model": "numpy",
            "fastmath": _REORDER_SUMS if reorder else False,
            "inline": "always" if inline else "never",
            "no_cfunc_wrapper": True,
            "_nrt": allocates,
        }
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # numba found nowhere to write
            return numba.njit(**options)(function)

    return compile_lazily if function is None else compile_lazily(function)
