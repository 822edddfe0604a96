"""Time, memory and printing, for all the benchmarks."""

import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

THREADS = 2


def timed(function: Callable, repeats: int = 1) -> tuple[float, object]:
    """The least wall time of some calls, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def cpu_timed(function: Callable) -> tuple[float, object]:
    """This process's CPU seconds in one call, and the result."""
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def in_new_process(function: Callable, *args: object):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as executor:
        return executor.submit(function, *args).result()


def peak_megabytes() -> float:
    """The most memory that this process has held, on Linux."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1.024e-3


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|" + "---|" * len(names))


def show_ratio(label: str, ours: float, theirs: float) -> None:
    print(f"{label}: {ours:.4g} over {theirs:.4g} is {ours / theirs:.3f}", flush=True)
