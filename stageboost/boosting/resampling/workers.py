"""Where the folds' runs do their work."""

from collections.abc import Callable, Sequence
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from ..._threads import Threads


class Workers:
    """Calls a function on every fold: on threads, or on the joblib back end that the user chose."""

    def __init__(self, threads: Threads, joblib: bool = True) -> None:
        self.threads = threads
        backend = get_active_backend(prefer="threads")[0]
        # joblib's own threads are polled every 10 ms, which is longer than a round.
        self.remote = joblib and not getattr(backend, "supports_sharedmem", False)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if self.remote:
            parallel = Parallel(n_jobs=max(self.threads.count, 2), max_nbytes=None)
            return parallel(delayed(function)(item) for item in items)
        return list(self.threads.map(function, items))
