"""Rebuilding a shard's state from committed inputs and outputs, for recovery and `verify`."""

import heapq
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import groupby, takewhile

import numpy as np
from confluent_kafka import Message

from spowergraph.ingest.errors import BrokerError, UsageError
from spowergraph.ingest.kafka.cluster import FAILOVER_SECONDS
from spowergraph.ingest.kafka.graph import Graph

from ..consumers.input_reader import InputReader
from ..consumers.offsets import offset_of, time_of
from ..consumers.output_reader import OutputReader
from ..consumers.sequenced_reader import Position, SequencedReader, open_sequences
from ..consumers.unreadable import UnreadableBatch
from ..messages.checkpoint import ShardCheckpoint
from ..messages.commit import Commit
from ..messages.outputs import Fields, count_in, read_assignment, read_removals, removals_in
from .shard_state import ShardState

_ROUND_EDGES = 1 << 20


class LogReplay:
    """A replay of a shard's topics into `state`, from the checkpoint `start` up to `end`.

    Inputs and outputs are read side by side, in the order in which they were committed, so the
    edges that are seen and not yet assigned are never many more than the buffer held.
    `on_progress` may raise to stop the work.
    """

    def __init__(
        self,
        graph: Graph,
        shard: int,
        start: ShardCheckpoint,
        end: Commit,
        state: ShardState,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        start = start.widened(len(end.loads))
        state.begin_replay(start.commit, end)
        self._state, self._end, self._on_progress = state, end, on_progress
        self._earliest = start.commit.time
        self._start_counts = start.commit.records, start.commit.rejected_records
        self._input = InputReader(graph, shard, start.commit.offset)
        self._reader = OutputReader(graph, on_progress)
        positions = map(Position, start.offsets, start.commit.counts)
        starts = dict(zip(graph.topics.outputs(len(end.loads)), positions, strict=True))
        self.sequences = open_sequences(self._reader, shard, starts)

    def run(self) -> ShardCheckpoint:
        """Replay it all, leaving unassigned edges in the buffer. Raises MissingLogError."""
        end = self._end
        *machines, vertices, rejected = self.sequences
        if self._input.offset < end.offset:
            if (end.records, end.rejected_records) == self._start_counts:
                self._input.skip_to(end.offset)  # Only markers and flushes, which may have expired.
            else:
                self._input.check_present(end.offset)
        # What a worker rejected stays rejected, even if a later version could read it.
        whole = (r for r in rejected.read_to(end.reject_messages) if r["records"] is None)
        self._rejected: Iterator[range] = (
            range(r["source_offset"], (r.get("last_offset") or r["source_offset"]) + 1)
            for r in whole
        )
        self._next_rejected = next(self._rejected, None)

        for messages in _rounds(machines, end):
            self._see_input(messages[-1]["offset"], end.time)
            for are_assignments, run in groupby(messages, _is_assignment):
                self._apply(list(run), are_assignments)
            self._state.end_round(is_last=False)
        self._see_input(end.offset, end.time)
        self._state.end_round(is_last=True)
        for _ in vertices.read_to(end.vertex_messages):
            pass
        return ShardCheckpoint(end, [sequence.position.offset for sequence in self.sequences])

    def close(self) -> None:
        with closing(self._input):
            self._reader.close()

    def _see_input(self, until: int, latest: float) -> None:
        is_full = self._input.offset < until
        while is_full:
            decoder = self._state.replay_decoder()
            counts = [0]
            times: list[float] = []
            while not decoder.is_full and (message := self._next_accepted(until)) is not None:
                run = self._accepted_run(until, decoder.run_length)
                if taken := decoder.add_run(run):
                    counts += range(counts[-1] + 1, counts[-1] + 1 + taken)
                else:
                    decoder.add(message)
                    counts.append(len(decoder.records))
                times += map(time_of, run[: taken or 1])
                self._input.advance(taken or 1)
            # An edge was buffered no sooner than it was published, or than the step before it ran.
            since = np.clip(np.repeat(times, np.diff(counts)), self._earliest, latest)
            self._state.replay_records(decoder.records.build(), since)
            self._on_progress()
            is_full = decoder.is_full

    def _next_accepted(self, until: int) -> Message | None:
        """Return the next message before offset `until` that the worker did not reject whole."""
        while (message := self._await_input(until)) is not None:
            offset = message.first if isinstance(message, UnreadableBatch) else offset_of(message)
            if offset >= until:
                break
            while self._next_rejected and self._next_rejected.stop <= offset:
                self._next_rejected = next(self._rejected, None)
            if self._next_rejected and offset in self._next_rejected:
                self._input.advance()
            elif isinstance(message, UnreadableBatch):
                raise UsageError(f"a worker once read what this client cannot: {message.detail}")
            else:
                return message
        return None

    def _accepted_run(self, until: int, most: int) -> list[Message]:
        """Return that message with those that are fetched after it, up to the next reject."""
        end = min(until, self._next_rejected.start) if self._next_rejected else until
        return list(
            takewhile(lambda m: not m.error() and offset_of(m) < end, self._input.ahead(most))
        )

    def _await_input(self, until: int) -> Message | UnreadableBatch | None:
        asked, timeout = time.monotonic(), 0.0
        while self._input.offset < until:
            if (message := self._input.peek(timeout)) is not None:
                return message
            self._on_progress()
            if time.monotonic() - asked > FAILOVER_SECONDS:
                self._input.check_present(until)
                raise BrokerError(f"Kafka does not serve the records at {self._input.offset}")
            timeout = 0.1
        return None

    def _apply(self, messages: list[Fields], are_assignments: bool) -> None:
        replay = self._state.replay
        read, apply = (
            (read_assignment, replay.assign) if are_assignments else (read_removals, replay.remove)
        )
        src, dst = zip(*map(read, messages), strict=True)
        machines = np.array([fields["machine"] for fields in messages], np.uint16)
        on_machine = machines.repeat([len(part) for part in src])
        apply(np.concatenate(src), np.concatenate(dst), on_machine)
        self._earliest = messages[-1]["time"]


def _is_assignment(fields: Fields) -> bool:
    """A worker never puts removals and assignments in one message."""
    return not removals_in(fields)


def _rounds(sequences: list[SequencedReader], end: Commit) -> Iterator[list[Fields]]:
    """Yield all machines' messages, some at a time: by step, and each step's removals first."""

    def of_machine(machine: int) -> Iterator[Fields]:
        messages = sequences[machine].read_to(end.items_for(machine))
        return ({**fields, "machine": machine} for fields in messages)

    messages: list[Fields] = []
    size = 0
    streams = map(of_machine, range(len(sequences)))
    for fields in heapq.merge(*streams, key=lambda f: (f["step"], _is_assignment(f))):
        messages.append(fields)
        size += count_in(fields) + 16
        if size >= _ROUND_EDGES:
            yield messages
            messages, size = [], 0
    if messages:
        yield messages
