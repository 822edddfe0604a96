"""The engine's interface to the rows, implemented on the workers of a cluster."""

import hashlib
import itertools
import logging
import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import cloudpickle
import dask
import numpy as np
from distributed import Future

from ..boosting.rows.interface import add
from ..boosting.rows.local import count_shards
from .cluster import POLL, Cluster, WorkerLost
from .holder import Holder, Request, Selection, Span
from .partitions import Partitions

logger = logging.getLogger("stageboost.dask")

#: A holder stores the last STORED arguments of at least LARGE bytes, so that they travel once.
LARGE = 1024
STORED = 32
#: Seconds that lost rows wait for a worker with no rows, such as the one that a nanny restarts.
REPLACEMENT_WAIT = 5.0


class Parts:
    """The partitions as futures, computed when they are wanted."""

    def __init__(self, cluster: Cluster, sources: Sequence[Partitions]) -> None:
        self.cluster = cluster
        self.sources = {source.suffix: source for source in sources}
        self._futures: dict[tuple[str, int], Future] = {}

    def get(self, suffix: str, numbers: Iterable[int]) -> list[Future]:
        keys = [(suffix, number) for number in numbers]
        if absent := [key for key in keys if key not in self._futures]:
            tasks = [self.sources[suffix].task(number) for _, number in absent]
            self._futures.update(zip(absent, self.cluster.compute(tasks), strict=True))
        return [self._futures[key] for key in keys]

    def release(self) -> None:
        """Leave the holders with the only copy."""
        while self._futures:
            self._futures.popitem()[1].release()


class Share:
    """Consecutive rows that are summed together, and the holder that has them now.

    A share is moved whole, so the sums keep their order and a lost worker changes no bit of them.
    """

    future: Future
    address: str

    def __init__(self, spans: list[Span]) -> None:
        self.spans = spans
        self.losses = 0
        #: How many of each run's updates the holder has had, and its stored values, oldest first.
        self.updated: dict[int, int] = {}
        self.stored: list[str] = []


class Shares:
    """All rows, divided among the workers in proportion to their threads.

    ``contents`` has each partition's number of rows and checksum, by suffix and number.
    """

    def __init__(
        self, parts: Parts, contents: dict[str, dict[int, tuple[int, int]]], reader: Future
    ) -> None:
        self.cluster, self.parts, self.reader = parts.cluster, parts, reader
        self._runs = itertools.count()
        workers = self.cluster.wait_for_workers()
        n_rows = sum(count for count, _ in contents[""].values())
        addresses = sorted(workers, key=lambda at: (-workers[at], at))[: count_shards(n_rows)]
        threads = [workers[address] for address in addresses]
        cuts = [divide(found, suffix, threads) for suffix, found in contents.items()]
        self.shares = [Share(sum(spans, [])) for spans in zip(*cuts, strict=True)]
        for share, address in zip(self.shares, addresses, strict=True):
            self._start(share, address)
        self._settle(self.shares)

    def open(self, rows: Selection) -> "ClusterRows":
        return ClusterRows(self, next(self._runs), rows)

    def ask(self, name: str, write: Callable[[Share], Request]) -> list[Any]:
        """Each share's answer to the request written for it. A lost holder is built again."""
        answers: dict[Share, Any] = {}
        while waiting := [share for share in self.shares if share not in answers]:
            start = time.perf_counter()
            messages = [pickle.dumps(write(share)) for share in waiting]
            replies = [
                self.cluster.call(share.future, "answer", message)
                for share, message in zip(waiting, messages, strict=True)
            ]
            received = 0
            for share, reply in zip(waiting, replies, strict=True):
                try:
                    content = self.cluster.receive(reply, share.future, share.address)
                except WorkerLost:
                    continue
                received += len(content)
                answers[share], error = pickle.loads(content)
                if error is not None:
                    raise pickle.loads(error)
            traffic = sum(map(len, messages)), received, time.perf_counter() - start
            logger.debug("%s: %d bytes sent, %d received, %.4f s", name, *traffic)
            if lost := [share for share in waiting if share not in answers]:
                self._move(lost)
                self._settle(lost)
        return [answers[share] for share in self.shares]

    def _start(self, share: Share, address: str) -> None:
        parts = []
        for suffix, spans in itertools.groupby(share.spans, lambda span: span.suffix):
            parts += self.parts.get(suffix, [span.number for span in spans])
        arguments = parts, share.spans, self.reader
        share.future = self.cluster.submit(Holder, *arguments, actor=True, workers=[address])
        share.address, share.updated, share.stored = address, {}, []

    def _settle(self, starting: list[Share]) -> None:
        """Wait until these shares' holders are ready."""
        while starting:
            lost = []
            for share in starting:
                try:
                    self.cluster.connect(Holder, share.future, share.address)
                except WorkerLost:
                    lost.append(share)
            self._move(starting := lost)
        self.parts.release()

    def _move(self, lost: list[Share]) -> None:
        """Start new holders for these shares, on the workers that have the fewest."""
        for share in lost:
            self.cluster.release(share.future)
            share.losses += 1
            if share.losses > dask.config.get("distributed.scheduler.allowed-failures"):
                raise RuntimeError(
                    f"The same rows were lost with {share.losses} workers, last {share.address}, "
                    "so the fit has stopped. Do the workers have enough memory?"
                )
            logger.warning("Lost the worker %s. Its rows are being rebuilt.", share.address)
        gone = {share.address for share in lost}
        load = Counter(share.address for share in self.shares if share not in lost)
        deadline = time.monotonic() + min(REPLACEMENT_WAIT, self.cluster.patience)
        while lost and time.monotonic() < deadline:
            if len(self.cluster.workers().keys() - load.keys() - gone) >= len(lost):
                break
            time.sleep(POLL)
        for share in lost:
            address = min(self.cluster.wait_for_workers(), key=lambda at: (at in gone, load[at]))
            load[address] += 1
            self._start(share, address)


def divide(
    contents: dict[int, tuple[int, int]], suffix: str, sizes: Sequence[int]
) -> list[list[Span]]:
    """Cut the partitions, end to end, into stretches in proportion to ``sizes``."""
    n_rows = sum(count for count, _ in contents.values())
    ends = np.cumsum(sizes) * n_rows // sum(sizes)
    stretches: list[list[Span]] = [[] for _ in sizes]
    first = 0
    for number, (count, checksum) in sorted(contents.items()):
        start = 0
        while start < count:
            at = int(ends.searchsorted(first + start, "right"))
            stop = min(count, int(ends[at]) - first)
            stretches[at].append(Span(number, suffix, start, stop, checksum))
            start = stop
        first += count
    return stretches


class ClusterRows:
    """One run's ``ShardedRows``. Its log of updates brings even a new holder up to date."""

    def __init__(self, shares: Shares, run: int, rows: Selection) -> None:
        self.shares, self.run, self.rows = shares, run, rows
        self._log: list[list[bytes]] = []

    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        call = _pickle(function, args)
        names = {
            at: hashlib.blake2b(item, digest_size=12).hexdigest()
            for at, item in enumerate(call)
            if len(item) >= LARGE
        }
        values = {name: call[at] for at, name in names.items()}
        return self._ask(function, [[names.get(at, item) for at, item in enumerate(call)]], values)

    def update(self, function: Callable[..., Any], *args: Any) -> Any:
        self._log.append(_pickle(function, args))
        if getattr(function, "__annotations__", {}).get("return", Any) is None:
            return None  # there is nothing to wait for, so it travels with the next call
        return self._ask(function, [], {})

    def close(self) -> None:
        self._log = []
        self.shares.ask("close", lambda _: Request(self.run, self.rows, [], {}, []))

    def _ask(self, function: Callable[..., Any], calls: list[Any], values: dict[str, bytes]) -> Any:
        def write(share: Share) -> Request:
            updates = self._log[share.updated.get(self.run, 0) :]
            new = {name: value for name, value in values.items() if name not in share.stored}
            older = [name for name in share.stored if name not in values]
            share.updated[self.run], share.stored = len(self._log), [*older[-STORED:], *values]
            return Request(self.run, self.rows, updates + calls, new, share.stored)

        return reduce(add, self.shares.ask(getattr(function, "__name__", "call"), write))


def _pickle(function: Callable[..., Any], args: Sequence[Any]) -> list[bytes]:
    return [cloudpickle.dumps(item) for item in (function, *args)]
