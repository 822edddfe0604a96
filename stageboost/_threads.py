"""A small pool of threads, for kernels that release the GIL."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class Threads:
    """``map`` on a few threads, of which the caller's is one. Close it when done."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._executor = ThreadPoolExecutor(count - 1) if count > 1 else None

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        if self._executor is None or len(items) == 1:
            return map(function, items)
        results = [None] * len(items)
        waiting = list(enumerate(items))[::-1]

        def work() -> None:
            try:
                while waiting:
                    try:
                        index, item = waiting.pop()
                    except IndexError:  # another thread took the last
                        return
                    results[index] = function(item)
            finally:
                waiting.clear()  # after an error or Ctrl-C, nobody starts another

        helpers = [self._executor.submit(work) for _ in range(min(self.count, len(items)) - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return results

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)
