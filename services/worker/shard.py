"""Partitioning one shard: read, decode, place, move, emit, commit."""

import logging
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from msgspec.structs import replace

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.model.actions import NEEDS_MUTABLE
from spowergraph.ingest.wording import counted
from spowergraph.partitioner import placing
from spowergraph.partitioner.state.view import Batch
from spowergraph.partitioner.state.waits import take_waits
from spowergraph.partitioner.types import Array

from ..consumers.input_reader import InputReader
from ..decoding.decoder import FULL_IDS, BatchDecoder
from ..messages.checkpoint import ShardCheckpoint
from ..messages.commit import Commit
from .boundary_sync import Boundary
from .committer import Committer
from .flush_barrier import FlushBarrier
from .metrics import ShardMetrics
from .rebalancer import Rebalancer
from .recovery import Recovered
from .replica_reporter import ReplicaReporter
from .step_output import StepOutput

log = logging.getLogger(__name__)

_POLL_SECONDS, _BARRIER_POLL_SECONDS = 0.05, 0.005
_RELEASE_EDGES = 1 << 20
"""DegreeIO's buffer is flushed in steps of this size, to keep transactions short."""
_UPDATE_SECONDS = 0.5
"""Without input, the other shards' updates are applied no more often than this."""
_WARNING_SECONDS = 10.0


@dataclass(frozen=True)
class Channels:
    """A shard's connections to the world."""

    input: InputReader
    boundary: Boundary
    barrier: FlushBarrier
    rebalancer: Rebalancer
    committer: Committer
    metrics: ShardMetrics


class Shard:
    """The loop of one shard, a step at a time.

    A step is committed while the next is placed, so the state may be a step ahead of Kafka.
    """

    def __init__(
        self, graph: Graph, number: int, recovered: Recovered, io: Channels, commit_interval: float
    ) -> None:
        self._topics, self._io = graph.topics, io
        self._shard_state, self._state = recovered.shard_state, recovered.shard_state.state
        self._boundary, self._barrier, self._rebalancer = io.boundary, io.barrier, io.rebalancer
        self._reporter = ReplicaReporter(self._state, number, graph.settings.shards)
        self._step = recovered.checkpoint.commit.step
        self._is_behind = False
        self._commit_interval, self._commit_due = commit_interval, -math.inf
        self._warned_at = -math.inf
        # Shards whose timers ran out together would each decide without knowing of the others.
        self._max_wait = graph.settings.max_wait * (1 - 0.1 * number / graph.settings.shards)
        self._epoch = recovered.checkpoint.commit.epoch + 1

    def take_over(self) -> ShardCheckpoint:
        """Commit a step of no input under the next epoch, which outranks all earlier owners."""
        decoder = self._begin_step()
        self._boundary.apply_updates(catch_up=True)
        self._shard_state.assume_crash()
        self._commit(self._gather_output(decoder, slice(0)), decoder)
        return self._io.committer.wait()

    def step(self) -> Commit:
        """Partition what has arrived, waiting briefly if nothing has. Return the latest commit."""
        if self._await_work():
            decoder = self._begin_step()
            self._boundary.apply_updates()
            self._barrier.begin_if_ready(self._step + 1)
            new_vertices = slice(0)
            if not self._barrier.is_paused:
                new_vertices = self._place(decoder)
                self._rebalancer.act(decoder)
            if decoder.asks_to_flush:
                self._boundary.apply_updates(catch_up=True)
            self._commit(self._gather_output(decoder, new_vertices), decoder)
            self._commit_due = time.monotonic() + self._commit_interval
            self._warn_of_input(decoder)
        latest, lag = self._io.committer.latest().commit, self._io.input.lag()
        self._rebalancer.plan(latest, is_behind=self._is_behind and lag > 0)
        self._io.metrics.polled(lag, latest)
        return latest

    def dump(self) -> tuple[ShardCheckpoint, dict[str, Array]]:
        """Wait for the open transaction, and return the state with the commit that it matches."""
        checkpoint = self._io.committer.wait()
        return checkpoint, self._shard_state.dump() | self._boundary.dump()

    def _await_work(self) -> bool:
        if self._barrier.needs_step or (self._barrier.is_waiting and self._boundary.has_updates()):
            return True
        if self._barrier.is_paused:
            time.sleep(_BARRIER_POLL_SECONDS)
            return False
        # Only a backlog of full steps is worth reading ahead of the open transaction. Otherwise a
        # record would wait for one step more, and so would the other shards' updates.
        reads_ahead = self._is_behind and self._boundary.step_size() == FULL_IDS
        if reads_ahead and self._io.input.peek() is not None:
            return True
        last = self._io.committer.wait().commit
        if self._io.input.peek(_POLL_SECONDS) is not None:
            return True
        now, is_past_markers = time.time(), self._io.input.offset > last.offset
        has_news = is_past_markers or self._reporter.is_due or self._rebalancer.needs_step
        if has_news and time.monotonic() >= self._commit_due:
            return True
        if last.buffered_since is not None and last.buffered_since <= now - self._max_wait:
            return True
        return abs(now - last.time) > _UPDATE_SECONDS and self._boundary.has_updates()

    def _begin_step(self) -> BatchDecoder:
        self._state.waits["now"] = time.time()
        return self._shard_state.decoder(self._boundary.step_size())

    def _place(self, decoder: BatchDecoder) -> slice:
        """Decode and place waiting messages, and return the slots of their new vertices.

        It goes on until the step is full or its commit is due. A request to flush stops it, and
        stays until it is done. A second thread places each piece while the next is decoded.
        """
        state, known = self._state, len(self._state.ids)
        placings: list[Future[list[Batch]]] = []
        with ThreadPoolExecutor(1, "placing") as placer:
            while True:
                now = time.time()
                for records in decoder.read(self._io.input):
                    placings.append(placer.submit(self._shard_state.place, records, now))
                wait = self._commit_due - time.monotonic()
                if decoder.is_full or decoder.asks_to_flush or wait <= 0:
                    break
                self._io.input.peek(wait)
        batches = [batch for placed in placings for batch in placed.result()]
        self._is_behind = decoder.is_full
        self._boundary.note_placed(batches, known, decoder.new_names())
        return slice(known, len(state.ids))

    def _gather_output(self, decoder: BatchDecoder, new_vertices: slice) -> StepOutput:
        """Release the buffered edges that are due, and gather the step's output."""
        state, barrier, self._step = self._state, self._barrier, self._step + 1
        is_flushing = decoder.asks_to_flush or barrier.is_paused
        state.waits["now"] = now = time.time()
        until = math.inf if is_flushing else now - self._max_wait
        released = placing.release(state, until, _RELEASE_EDGES)
        changes = self._shard_state.end_step(new_vertices, decoder.new_names(), self._is_behind)
        is_empty = not state.totals["buffered"]
        if flushed := decoder.asks_to_flush and is_empty:
            self._io.input.advance()
            barrier.note_request(decoder.flush_id)
        barrier.begin_if_ready(self._step)
        sets = self._reporter.take(
            changes.edges,
            is_urgent=barrier.is_paused and is_empty,
            is_behind=self._is_behind or is_flushing,
        )
        return StepOutput(
            changes,
            sets,
            self._boundary.take_messages(changes)
            + barrier.end_step(self._step, is_drained=is_empty and self._reporter.is_current),
            rejects=decoder.rejects,
            flushed=flushed,
            releases={
                **state.take_release_counts(),
                "flush" if is_flushing else "max_wait": released,
            },
            waits=take_waits(state.waits),
            published=decoder.published,
        )

    def _commit(self, output: StepOutput, decoder: BatchDecoder) -> None:
        before = self._io.committer.wait().commit.widened(len(self._state.loads))
        totals, elsewhere = self._state.totals, self._boundary.counts_elsewhere()
        summary = replace(
            before,
            step=self._step,
            epoch=self._epoch,
            offset=self._io.input.offset,
            has_sets=before.has_sets or self._reporter.is_current,
            sets_due=not self._reporter.is_current,
            names=len(self._shard_state.names),
            **self._shard_state.committed_fields(before, decoder),
            **self._barrier.committed_fields(),
            rebalancing=self._rebalancer.report(),
            last_input=self._io.input.last_taken() or before.last_input,
            rejected_records=before.rejected_records + sum(r.size for r in output.rejects),
            buffered_edges=int(totals["buffered"]),
            buffered_since=self._state.buffered_since(),
            peak_buffered_edges=int(totals["peak_buffered"]),
            applied=self._boundary.applied(),
            vertices=self._state.vertex_count + elsewhere.vertices,
            placed_vertices=int(totals["placed_vertices"]) + elsewhere.placed_vertices,
            replicas=int(totals["replicas"]) + elsewhere.replicas,
            most_replicas=self._boundary.most_replicas(self._state.replica_loads),
        )
        self._io.committer.start(output, summary)

    def _warn_of_input(self, decoder: BatchDecoder) -> None:
        rejects, ignored = decoder.rejects, 0 if decoder.mutable else decoder.edits
        if not (rejects or ignored) or time.monotonic() - self._warned_at < _WARNING_SECONDS:
            return
        self._warned_at = time.monotonic()
        if ignored:
            log.warning(
                '%s: ignored "replace", "remove" or "delete" in %s, and added the edges, as %s',
                *(self._topics.records, counted(ignored, "record"), NEEDS_MUTABLE),
            )
        if rejects:
            log.warning(
                "%s, offset %d: rejected, as %s. %s holds this and every other reject",
                *(self._topics.records, rejects[0].source_offset, rejects[0].detail),
                self._topics.rejected,
            )
