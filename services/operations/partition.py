"""Partitioning a stream of records with no services."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

from spowergraph.ingest.errors import InputError
from spowergraph.ingest.jit import announce_compiles
from spowergraph.ingest.model.names import NameTable, concatenated, table_of
from spowergraph.ingest.model.records import Records
from spowergraph.ingest.read_ahead import read_ahead
from spowergraph.partitioner import placing, refining
from spowergraph.partitioner.by_machine import take_by_machine
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.recovery import replay
from spowergraph.partitioner.state.state import State

from ..decoding.name_index import NameIndex, clash_error
from ..output.folder import OutputFolder
from .edge_count import count_edges

log = logging.getLogger(__name__)

_RELEASE_EDGES = 1 << 20


class Partitioning:
    """One run over a graph, timed by phase, and written to `folder` if there is one.

    With `refine`, all edges stay in memory until the end, and are then placed better.
    """

    def __init__(
        self, options: Options, folder: OutputFolder | None = None, *, refine: bool = False
    ) -> None:
        announce_compiles()
        self._state = State(options)
        self._folder, self._keeps_edges = folder, refine
        self._name_index = NameIndex()
        self._names: list[NameTable] = []
        self._seconds = {"read": 0.0, "partition": 0.0, "write": 0.0}

    @property
    def wants_size(self) -> bool:
        """Whether the algorithm would gain from knowing the number of edges, and does not."""
        options = self._state.options
        return options.algorithm == "window" and options.expected_edges is None

    def learn_size(self, batches: Iterable[Records]) -> list[Records] | None:
        """Count the whole graph, before anything is placed. Return it if it is small."""
        options = self._state.options
        with self._timed("read"):
            count = count_edges(batches, options)
        self._state = State(replace(options, expected_edges=count.edges or None))
        return count.batches

    def run(self, read: Callable[[], Iterable[Records]], rereadable: bool) -> dict[str, Any]:
        """Partition what `read` returns. It is called twice if that helps and is possible.

        Reading runs ahead on another thread, so its seconds are only those spent waiting for it.
        """
        if self._state.options.algorithm == "random-degree" and rereadable:
            with self._timed("read"):
                replay.learn_in_degrees(self._state, read())
        batches = read_ahead(read())
        while True:
            with self._timed("read"):
                records = next(batches, None)
            if records is None:
                return self.finish()
            self.add(records)

    def add(self, records: Records) -> None:
        if records.names:
            with self._timed("read"):
                self._note_names(table_of(records.names))
        with self._timed("partition"):
            placing.place(self._state, records)
        self._write()

    def finish(self) -> dict[str, Any]:
        """Place what is buffered, complete the folder, and return the report."""
        state = self._state
        while state.totals["buffered"]:
            with self._timed("partition"):
                placing.release(state, most=_RELEASE_EDGES)
            self._write()
        if state.totals["records"] > 2 * len(state.ids) + 100:
            log.warning("the edges are not grouped by source; --regroup may give fewer replicas")
        unrefined = self._refine() if self._keeps_edges else {}
        summary = {
            "algorithm": state.options.algorithm,
            "machines": state.options.machines,
            **asdict(state.quality()),
            "peak_buffered_edges": int(state.totals["peak_buffered"]),
            "dropped_duplicates": int(state.totals["dropped"]),
        }
        if self._folder:
            with self._timed("write"):
                self._folder.finish(state, concatenated(self._names), summary)
        return {**summary, **unrefined, "seconds": self._seconds}

    def _refine(self) -> dict[str, float]:
        before = self._state.quality().replication_factor
        with self._timed("refine"):
            refining.refine(self._state)
        self._keeps_edges = False
        self._write()
        return {"unrefined_replication_factor": before}

    def _note_names(self, names: NameTable) -> None:
        new, clashing = self._name_index.admit(names)
        if clashing:
            raise InputError(str(clash_error(clashing)))
        if self._folder:
            self._names.append(new)

    def _write(self) -> None:
        if self._keeps_edges:
            return
        if self._folder is None:
            self._state.take_output()
            return
        with self._timed("write"):
            for machine, src, dst in take_by_machine(self._state).by_machine():
                self._folder.add_edges(machine, src, dst)

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._seconds[phase] = self._seconds.get(phase, 0.0) + time.perf_counter() - started
