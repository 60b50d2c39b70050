"""Partitioning one shard: read, decode, place, emit, commit, snapshot."""

import logging
import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from spowergraph.ingest.graph import Graph
from spowergraph.ingest.ids import Names
from spowergraph.partitioner import placing, stored
from spowergraph.partitioner.assignments import Assignments
from spowergraph.partitioner.types import Array

from ..log import outputs
from ..log.commit import Commit
from ..log.input_reader import InputReader
from ..log.intake import Intake
from ..log.outputs import Reject, VertexNews
from .emitter import Emitter
from .metrics import ShardMetrics
from .recovery import Recovered

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_RELEASE_EDGES = 1 << 20
"""A flush or a timer empties the buffer in steps of this size, to keep transactions short."""
_REJECT_LOG_SECONDS = 10.0


@dataclass(frozen=True)
class Outcome:
    """What one step has to commit."""

    assignments: Assignments
    new_names: Names = field(default_factory=dict)
    rejects: list[Reject] = field(default_factory=list)
    flushed: bool = False


class Shard:
    """Between two calls, the state is exactly what `mark` says was committed."""

    def __init__(
        self,
        graph: Graph,
        recovered: Recovered,
        reader: InputReader,
        emitter: Emitter,
        metrics: ShardMetrics,
    ) -> None:
        self._graph, self._input, self._emitter, self._metrics = graph, reader, emitter, metrics
        self._state, self._names = recovered.state, recovered.names
        self._rejects_logged = -math.inf
        self.mark = recovered.mark

    def take_over(self) -> None:
        """Commit an empty step under the next epoch, which ranks this owner above all before it."""
        nothing = placing.release(self._state, most=0)
        self._commit(Outcome(nothing), self.mark.commit.epoch + 1)

    def step(self) -> None:
        """Partition what has arrived, waiting briefly if nothing has, and commit the result."""
        intake, flushing = self._read()
        now = time.time()
        until = math.inf if flushing else now - self._graph.settings.max_wait
        placed = placing.place(self._state, intake.records.build(), now)
        released = placing.release(self._state, until, _RELEASE_EDGES)
        flushed = flushing and not self._state.totals["buffered"]
        if flushed:
            self._input.advance()
        if intake.messages or released or flushed:
            assignments = Assignments.join([placed, released])
            outcome = Outcome(assignments, intake.new_names, intake.rejects, flushed)
            self._commit(outcome, self.mark.commit.epoch)
            self._log_rejects(intake.rejects)
        self._metrics.polled(self._input.lag())

    def dump(self) -> dict[str, Array]:
        return stored.dump(self._state) | self._names.dump()

    def _read(self) -> tuple[Intake, bool]:
        """Decode waiting messages. A request to flush stops that, and stays until it is done."""
        intake = Intake(self._names)
        message = self._input.peek(_POLL_SECONDS)
        while message is not None:
            if not intake.add(message):
                return intake, True
            self._input.advance()
            message = None if intake.is_full else self._input.peek()
        return intake, False

    def _commit(self, outcome: Outcome, epoch: int) -> None:
        started, before = time.monotonic(), self.mark.commit
        self._emitter.begin(before.step + 1, self._input.offset)
        self._emit(outcome)
        commit = replace(self._summary(outcome), step=before.step + 1, epoch=epoch)
        self.mark = self._emitter.commit(commit)
        self._metrics.committed(before, commit, outcome.rejects, time.monotonic() - started)

    def _emit(self, outcome: Outcome) -> None:
        machines, send = self._graph.settings.machines, self._emitter.send
        for machine, src, dst in outcome.assignments.by_machine():
            send(machine, outputs.assignment_messages(src, dst))
        if outcome.flushed:
            for machine in range(machines):
                send(machine, [outputs.flush_message()])
        send(machines, outputs.vertex_messages(self._vertex_news(outcome)))
        send(machines + 1, map(outputs.reject_message, outcome.rejects))

    def _vertex_news(self, outcome: Outcome) -> VertexNews:
        new = slice(self.mark.commit.vertices, len(self._state.ids))
        unplaced = self._state.ids.keys[new][~np.any(self._state.replicas.data[new], axis=1)]
        return VertexNews(*outcome.assignments.new_replicas(), unplaced, outcome.new_names)

    def _summary(self, outcome: Outcome) -> Commit:
        *loads, vertex_messages, reject_messages = self._emitter.counts
        totals = self._state.totals
        return Commit(
            loads=loads,
            offset=self._input.offset,
            time=time.time(),
            vertex_messages=vertex_messages,
            reject_messages=reject_messages,
            records=int(totals["records"]),
            rejected_records=self.mark.commit.rejected_records
            + sum(reject.size for reject in outcome.rejects),
            dropped_duplicates=int(totals["dropped"]),
            buffered_edges=int(totals["buffered"]),
            peak_buffered_edges=int(totals["peak_buffered"]),
            vertices=len(self._state.ids),
            placed_vertices=int(totals["placed_vertices"]),
            replicas=int(totals["replicas"]),
        )

    def _log_rejects(self, rejects: list[Reject]) -> None:
        if rejects and time.monotonic() - self._rejects_logged >= _REJECT_LOG_SECONDS:
            self._rejects_logged = time.monotonic()
            topics, first = self._graph.topics, rejects[0]
            log.warning(
                "%s, offset %d: rejected, as %s. %s holds all %d rejects so far",
                *(topics.records, first.source_offset, first.detail),
                *(topics.rejected, self.mark.commit.reject_messages),
            )
