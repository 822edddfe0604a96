"""Refusing a fit that cannot have the memory that it needs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from .policy import Effort

#: A run holds about so many bytes for each row, and for each row and output; and in its first
#: round, so many for each output and proposed term.
ROW_BYTES, SCORE_BYTES, PROPOSAL_BYTES = 30, 24, 60
#: Where a container's limit is kept, under the two versions of Linux's control groups.
GROUP_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def check_memory(n_rows: int, n_outputs: int) -> None:
    """It counts only one run's first round, so a fit that passes may still run out later."""
    proposals = Effort(False, False, n_outputs).budget(0)
    need = n_rows * (ROW_BYTES + SCORE_BYTES * n_outputs) + PROPOSAL_BYTES * n_outputs * proposals
    if need > (limit := memory_limit()):
        raise ValueError(
            f"The fit needs over {need / 1e9:.3g} GB of memory, and this process can have at most "
            f"{limit / 1e9:.3g} GB. {_advice(n_rows, n_outputs)}"
        )


@contextmanager
def explaining_memory(n_rows: int, n_outputs: int) -> Iterator[None]:
    """For a fit that outgrows the memory later."""
    try:
        yield
    except MemoryError as error:
        raise MemoryError(f"The fit ran out of memory. {_advice(n_rows, n_outputs)}") from error


def _advice(n_rows: int, n_outputs: int) -> str:
    """What takes the memory, and what to do about it."""
    if n_outputs > 1:
        return (
            f"Each of {n_outputs:,} classes has a score on each of {n_rows:,} rows, and terms of "
            "its own. Merge rare classes, or use StageBoostRegressor if y is an amount."
        )
    return (
        f"Memory grows with the {n_rows:,} rows and the number of terms. Fit to a sample, set "
        "max_terms or a larger alpha, or use stageboost.dask."
    )


def memory_limit() -> float:
    """In bytes: the least that the machine, its container and the process allow, where known."""
    limits = [np.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in GROUP_LIMITS:
        with suppress(ValueError, OSError):  # "max" is no limit
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
