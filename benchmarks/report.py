"""Timing and printing, for all the benchmarks."""

import time
from collections.abc import Callable, Iterable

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


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|" + "---|" * len(names))


def verdict(value: float, most: float) -> str:
    return f"target ≤ {most:.3g}: {'met' if value <= most else 'MISSED'}"
