"""The cluster, as one fit uses it: no wait is endless, and all that is put there is taken back."""

import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import cloudpickle
import dask
from dask.delayed import Delayed
from dask.utils import parse_timedelta
from distributed import (
    Actor,
    BaseActorFuture,
    Future,
    KilledWorker,
    get_client,
    get_worker,
    secede,
    wait,
)

#: Seconds between looks at the cluster's health while a result is awaited.
POLL = 0.25
#: Summaries are merged this many at a time.
FAN_IN = 8
#: How the names of the tasks begin that keep a worker from looking idle.
VIGIL = "stageboost-vigil-"
TIMEOUT_SETTING = "distributed.comm.timeouts.connect"


class WorkerLost(Exception):
    """The worker that was asked has gone, or cannot be reached."""


class Cluster:
    """The current client, and the futures that the fit has made with it."""

    def __init__(self) -> None:
        try:
            self.client = get_client()
        except ValueError:
            raise RuntimeError(
                "There is no Dask client: create a distributed.Client before calling fit."
            ) from None
        if self.client.asynchronous:
            raise RuntimeError("fit blocks, so it needs a Dask client that is not asynchronous.")
        self.patience = parse_timedelta(dask.config.get(TIMEOUT_SETTING))
        self._futures: list[Future] = []
        self._actors: dict[Any, Actor] = {}

    def submit(self, function: Callable[..., Any], *args: Any, **options: Any) -> Future:
        self._futures.append(self.client.submit(function, *args, pure=False, **options))
        return self._futures[-1]

    def share(self, value: Any) -> Future:
        """Send a value once for many tasks. Unlike a scattered one, it outlives any worker."""
        return self.submit(pickle.loads, cloudpickle.dumps(value))

    def compute(self, tasks: list[Delayed]) -> list[Future]:
        futures = self.client.compute(tasks)
        self._futures += futures
        return futures

    def summarise(
        self,
        function: Callable[..., Any],
        parts: Sequence[Future],
        merge: Callable[..., Any],
        **shared: Any,
    ) -> Any:
        """Merge ``function(part)`` over the parts, in a tree on the workers and a fixed order.

        Both functions are also given ``shared``.
        """
        level = self.client.map(function, parts, pure=False, **shared)
        self._futures += level
        while len(level) > 1:
            groups = [level[i : i + FAN_IN] for i in range(0, len(level), FAN_IN)]
            level = self.client.map(merge, groups, pure=False, **shared)
            self._futures += level
            for group in groups:
                for future in group:
                    future.release()
        while True:
            self.wait(level[0])
            # The worker may yet die with the result, which then has to be awaited again.
            with suppress(TimeoutError):
                result = level[0].result(timeout=self.patience)
                level[0].release()
                return result

    def wait(self, future: Future, address: str | None = None) -> None:
        """Wait for a task, perhaps one that is bound to a worker, and raise any error of its."""
        busy = time.monotonic()
        while not future.done() or future.status == "lost":
            with suppress(TimeoutError, CancelledError):
                wait(future, timeout=POLL)
                continue
            if address is not None and address not in self.workers():
                raise WorkerLost
            if self._is_busy():
                busy = time.monotonic()
            elif time.monotonic() - busy > self.patience:
                raise self._stalled()
        if future.status == "finished":
            return
        if address is not None and address not in self.workers():
            raise WorkerLost
        try:
            future.result(timeout=self.patience)
        except (CancelledError, KilledWorker) as error:
            raise RuntimeError(
                "Some of the rows were lost and cannot be computed again, so the fit cannot go on. "
                f"Scattered data dies with its worker; data read from files does not. ({error})"
            ) from None

    def workers(self) -> dict[str, int]:
        """Each worker's number of threads, by address."""
        try:
            if self.client.status == "running":
                return self.client.nthreads()
        except OSError:
            pass
        raise RuntimeError("The Dask scheduler has gone, so the fit cannot go on.")

    def wait_for_workers(self) -> dict[str, int]:
        deadline = time.monotonic() + self.patience
        while not (workers := self.workers()):
            if time.monotonic() > deadline:
                raise self._stalled()
            time.sleep(POLL)
        return workers

    def _is_busy(self) -> bool:
        """Whether any task is with a worker that has not paused."""
        self.workers()
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        paused = {address for address, one in workers.items() if one.get("status") == "paused"}
        tasks = [
            k for at, keys in self.client.processing().items() if at not in paused for k in keys
        ]
        return any(not str(key).startswith(VIGIL) for key in tasks)

    def _stalled(self) -> RuntimeError:
        return RuntimeError(
            f"No Dask worker has taken the fit's tasks for {self.patience:g} s ({TIMEOUT_SETTING})."
            " There are none, or they have paused for lack of memory, or the rows are bound to one "
            "that has gone."
        )

    def connect(self, kind: type, future: Future, address: str) -> None:
        """Wait for an actor to start on this worker, so that it can be called."""
        self.wait(future, address)
        # The future's own result would bind to the default client, and not the current one.
        self._actors[future.key] = Actor(kind, address, future.key)
        # Calls to an actor are no tasks, so an adaptive cluster would retire its worker as idle.
        self.submit(
            _keep_vigil, str(future.key).encode(), key=f"{VIGIL}{future.key}", workers=[address]
        )

    def call(self, future: Future, method: str, *args: Any) -> BaseActorFuture | None:
        """An actor's reply to come, or None if Dask already knows that it is lost."""
        try:
            return getattr(self._actors[future.key], method)(*args)
        except (RuntimeError, ValueError):  # older releases of Dask raise the second
            return None

    def receive(self, reply: BaseActorFuture | None, future: Future, address: str) -> Any:
        while reply is not None:
            try:
                return reply.result(timeout=POLL)
            except TimeoutError:  # the actor is slow, or dead
                if address not in self.workers() or future.status != "finished":
                    break
            except OSError:
                break
        raise WorkerLost

    def release(self, future: Future) -> None:
        # An actor's handle would keep it alive until the garbage collector came round.
        connected = self._actors.pop(future.key, None) is not None
        if connected and self.client.status == "running" and not future.cancelled():
            self.client.cancel([future])
        future.release()

    def close(self) -> None:
        # Not left to the garbage collector, because a traceback keeps the futures alive.
        while self._futures:
            self.release(self._futures.pop())


def _keep_vigil(actor: bytes) -> None:
    """Last as long as the actor. Its key comes as bytes, which Dask does not resolve."""
    secede()
    worker = get_worker()
    while actor.decode() in worker.state.actors and worker.status.name in ("running", "paused"):
        time.sleep(POLL / 5)
