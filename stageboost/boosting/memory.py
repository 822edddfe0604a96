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
#: Where Linux tells a process of its control groups and of the file systems that show them.
PROCESS = Path("/proc/self")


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
    """In bytes: the least that the machine, control groups and the process allow, where known."""
    limits = [np.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _group_limit_files():
        with suppress(ValueError, OSError):  # "max" is no limit
            limits.append(int(path.read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _group_limit_files() -> Iterator[Path]:
    """Those of the process's control group and of all above it, under either version of them."""
    with suppress(OSError, ValueError):
        lines = (PROCESS / "cgroup").read_text().splitlines()
        groups = dict(line.split(":", 2)[1:] for line in lines)
        for mount in (PROCESS / "mountinfo").read_text().splitlines():
            fields, _, system = mount.partition(" - ")
            root, folder = fields.split()[3:5]
            if system.startswith("cgroup2 "):
                group, name = groups.get("", root), "memory.max"
            elif system.startswith("cgroup ") and "memory" in system.split()[-1].split(","):
                own = (path for kinds, path in groups.items() if "memory" in kinds.split(","))
                group, name = next(own, root), "memory.limit_in_bytes"
            else:
                continue
            # A container may be shown only the part of the tree below ``root``.
            below = Path(group).relative_to(root) if Path(group).is_relative_to(root) else Path()
            yield from (Path(folder, part, name) for part in (below, *below.parents))
