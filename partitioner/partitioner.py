"""The partitioner as a Python program uses it."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import placing
from .assignments import Assignments
from .options import (
    DEFAULT_ALGORITHM,
    DEFAULT_MAX_BUFFER,
    DEFAULT_MAX_VERTEX_IMBALANCE,
    Algorithm,
    Duplicates,
    Options,
)
from .quality import Quality
from .recovery import replay
from .state.state import State
from .types import Ids, RecordColumns
from .validation import checked, checked_ids, group, one_record


class Partitioner:
    """A streaming partitioner, which places each edge on one of `machines` machines.

    Each call returns the assignments that it decided, which may include edges of earlier calls and
    lack some of its own. `flush` returns the rest. The same input and seed give the same placement,
    however the input is split into calls. Bad input raises ValueError and changes nothing. An
    instance is for one thread at a time.
    """

    def __init__(
        self,
        machines: int,
        algorithm: Algorithm = DEFAULT_ALGORITHM,
        *,
        seed: int = 0,
        max_imbalance: float | None = None,
        max_buffer: int = DEFAULT_MAX_BUFFER,
        duplicates: Duplicates = "keep",
        expected_edges: int | None = None,
        max_vertex_imbalance: float = DEFAULT_MAX_VERTEX_IMBALANCE,
    ) -> None:
        choices = seed, max_imbalance, max_buffer, duplicates, expected_edges, max_vertex_imbalance
        options = Options(machines, algorithm, *choices)
        self._state = State(options)
        self._open_source = 0
        self._open_targets: list[Ids] = []

    def place(self, records: RecordColumns) -> Assignments:
        """Take in a batch of records, such as a `spowergraph.ingest.Records`."""
        columns = checked(records)
        self._close_run()
        placing.place(self._state, columns)
        return placing.take_assignments(self._state)

    def place_record(self, vertex: int, out: ArrayLike, *, more: bool = False) -> Assignments:
        """Take in one vertex with its out-edges. `more` says that its list goes on later."""
        return self.place(one_record(vertex, out, more))

    def place_edges(self, src: ArrayLike, dst: ArrayLike) -> Assignments:
        """Take in edges. A run with one source is a record, and may go on in the next call."""
        src, dst = checked_ids(src, "src"), checked_ids(dst, "dst")
        if len(src) != len(dst):
            raise ValueError(f"src has {len(src)} ids and dst has {len(dst)}")
        offsets = group(src, dst).offsets
        start = 0
        if self._open_targets and len(src) and src[0] == self._open_source:
            start = int(offsets[1])
            self._open_targets.append(dst[:start].copy())
        end = start
        if start < len(src):
            self._close_run()
            end = int(offsets[-2])
            self._open_source, self._open_targets = int(src[-1]), [dst[end:].copy()]
        placing.place(self._state, group(src[start:end], dst[start:end]))
        return placing.take_assignments(self._state)

    def flush(self) -> Assignments:
        """Place every edge that still waits. The stream may go on afterwards."""
        self._close_run()
        placing.release(self._state)
        return placing.take_assignments(self._state)

    def learn_in_degrees(self, batches: Iterable[RecordColumns]) -> None:
        """Count exact in-degrees in a first pass over the whole graph, as `random-degree` wants."""
        if len(self._state.ids) or self._open_targets:
            raise ValueError("in-degrees must be learnt before anything is placed")
        replay.learn_in_degrees(self._state, batches)

    def replicas(self, vertex: int) -> list[int]:
        """Return the machines that hold an edge of `vertex`."""
        slot = int(self._state.ids.find(checked_ids([vertex], "vertex"))[0])
        if slot < 0:
            return []
        machines: list[int] = self._state.replica_lists(slice(slot, slot + 1)).machines.tolist()
        return machines

    def quality(self) -> Quality:
        """Return the quality of what has been placed so far."""
        return self._state.quality()

    @property
    def buffered_edges(self) -> int:
        """The edges that were taken in and are not placed yet."""
        return int(self._state.totals["buffered"]) + sum(map(len, self._open_targets))

    @property
    def peak_buffered_edges(self) -> int:
        """The most edges that the algorithm's buffer has held."""
        return int(self._state.totals["peak_buffered"])

    @property
    def dropped_duplicates(self) -> int:
        """The edges left out under `duplicates="drop"`."""
        return int(self._state.totals["dropped"])

    def _close_run(self) -> None:
        """Place the run that the last `place_edges` ended in, now that it is known to be whole."""
        if self._open_targets:
            targets, self._open_targets = np.concatenate(self._open_targets), []
            placing.place(self._state, one_record(self._open_source, targets, more=False))
