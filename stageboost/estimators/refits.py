"""Running many independent refits."""

from collections.abc import Callable, Sequence
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm.auto import tqdm

from .arguments import count_threads

#: Unless it is verbose, the progress bar waits this many seconds.
QUIET_SECONDS = 5.0


def run_refits(
    refit: Callable[[Any], Any],
    seeds: Sequence[Any],
    n_jobs: int | None,
    verbose: bool,
    title: str,
    unit: str,
) -> list[Any]:
    """The result for each seed: on threads, or on the joblib back end that the user chose."""
    streams = get_active_backend(prefer="threads")[0].supports_return_generator
    parallel = Parallel(
        count_threads(n_jobs), prefer="threads", return_as="generator" if streams else "list"
    )
    results = parallel(map(delayed(refit), seeds))
    delay = 0 if verbose else QUIET_SECONDS
    return list(tqdm(results, title, len(seeds), unit=f" {unit}", delay=delay))
