"""The actor that keeps one worker's share of the rows, and answers for all its shards at once."""

import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from distributed import get_worker
from distributed.core import error_message

from .._threads import Threads
from ..boosting.resampling.buckets import fold_split
from ..boosting.resampling.local import open_bag, open_split
from ..boosting.rows.local import LocalRows
from ..estimators.arguments import count_threads
from .partitions import Partition
from .reading import Reader, changed, checksum
from .stacking import stack

#: A run's rows: the fold that it holds out, or ``GIVEN``; a bag's parts; or None for all.
Selection = int | np.ndarray | None
#: In place of a fold: the rows of X_val.
GIVEN = -2


class Span(NamedTuple):
    """Some rows of a partition, and the checksum that the whole of it must have."""

    number: int
    suffix: str
    start: int
    stop: int
    checksum: int


class Request(NamedTuple):
    """Calls to make on the shards of one run. Only the last one's result is wanted."""

    run: int
    rows: Selection
    #: Each call's function and arguments: pickled, or the name of a stored value.
    calls: list[list[bytes | str]]
    #: Pickled values to store first, and the names of all that are to stay stored.
    new: dict[str, bytes]
    stored: list[str]


class Holder:
    """Its methods take and give bytes, which Dask passes on without looking inside."""

    def __init__(self, parts: Sequence[Partition], spans: Sequence[Span], reader: Reader) -> None:
        train, validation = [], []
        for part, span in zip(parts, spans, strict=True):
            sample, rows = reader.read(part), slice(span.start, span.stop)
            if checksum(sample) != span.checksum:
                raise changed(span.number, span.suffix)
            if span.suffix:
                validation.append(sample.take(rows))
            else:
                sample, source = reader.assign(part, sample)
                train.append(sample.take(slice(*source.searchsorted([span.start, span.stop]))))
        self.train, self.classes = stack(train), reader.resampling.classes
        self.validation = stack(validation) if validation else self.train.take(slice(0))
        self.n_outputs, n_jobs = reader.encoder.target.n_outputs, reader.n_jobs
        count = get_worker().state.nthreads if n_jobs is None else count_threads(n_jobs)
        self.threads = Threads(count)
        self.runs: dict[int, LocalRows] = {}
        self.values: dict[str, Any] = {}

    def answer(self, message: bytes) -> bytes:
        """The result and None, or None and the error that a call raised."""
        try:
            return cloudpickle.dumps((self._answer(pickle.loads(message)), None))
        except Exception as error:
            # Sent as a result, so that the client can tell it from a failure to reach this worker.
            return cloudpickle.dumps((None, error_message(error)["exception"].data))

    def _answer(self, request: Request) -> Any:
        if not request.calls:
            self.runs.pop(request.run, None)
            return None
        self.values.update({name: pickle.loads(value) for name, value in request.new.items()})
        self.values = {name: self.values[name] for name in request.stored}
        if request.run not in self.runs:
            self.runs[request.run] = self._open(request.rows)
        rows = self.runs[request.run]
        for call in request.calls:
            items = (self.values[x] if isinstance(x, str) else pickle.loads(x) for x in call)
            result = rows.update(*items)
        return result

    def _open(self, rows: Selection) -> LocalRows:
        if isinstance(rows, np.ndarray):
            return open_bag(self.train, self.classes, self.n_outputs, self.threads, rows)
        if rows is None or rows == GIVEN:
            validation = self.train.take(slice(0)) if rows is None else self.validation
            return LocalRows(self.train, validation, self.n_outputs, self.threads)
        return open_split(self.train, fold_split(self.train, rows), self.n_outputs, self.threads)
