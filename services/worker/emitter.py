"""A shard's transactional producer."""

import time
from functools import partial

from confluent_kafka import KafkaError, Message, Producer
from msgspec.structs import replace

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.kafka.messages import pack

from ..consumers.offsets import offset_of
from ..messages.checkpoint import ShardCheckpoint
from ..messages.commit import VERSION, Commit
from ..messages.outputs import Fields, count_in, removals_in
from ..messages.vertex_updates import boundary_partition, is_announcement
from ..state.fencing import commit_timeout


class Emitter:
    """A producer that sends a step's messages and its input offset in one transaction.

    Any call may raise KafkaException. The outcome is then unknown and memory may be ahead of Kafka,
    so the caller must drop this emitter and its state, and recover.
    """

    def __init__(
        self, producer: Producer, graph: Graph, shard: int, start: ShardCheckpoint
    ) -> None:
        self._producer, self._topics, self._shard = producer, graph.topics, shard
        self._boundary = boundary_partition(shard, graph.settings.shards)
        self._boundary_messages = start.commit.boundary_messages
        self._announcements = start.commit.announcements
        self._version, self._last = graph.settings.version, start
        self._stamp: Fields = {}
        self._counted = 0
        self._count_from(start)

    def begin(self, step: int, offset: int, machines: int) -> None:
        """Open a transaction on the topics of so many `machines`, which are never fewer."""
        if machines > len(self._last.commit.loads):
            self._count_from(self._last.widened(machines))
        self._producer.begin_transaction()
        self._counted = sum(self._counts)
        self._stamp = {"v": VERSION, "step": step, "offset": offset}

    def send(self, output: int, fields: Fields) -> None:
        """Queue a message for one of `Topics.outputs`, by its position there."""
        if "sets" in fields:
            fields = {**fields, "sets_at": self._sets[output]}
            self._sets[output] += 1
        if output < len(self._removals):
            fields = {**fields, "v": self._version}
            self._removals[output] += removals_in(fields)
        payload = pack({**self._stamp, "at": self._counts[output], **fields})
        self._counts[output] += count_in(fields)
        self._produce(self._outputs[output], self._shard, payload, partial(self._delivered, output))

    def send_to_shards(self, fields: Fields) -> None:
        """Queue a message for the other shards."""
        payload = pack({**self._stamp, "at": self._boundary_messages, **fields})
        self._boundary_messages += 1
        if is_announcement(fields):
            self._announcements = self._boundary_messages
        self._produce(self._topics.vertices, self._boundary, payload)

    def commit(self, summary: Commit) -> ShardCheckpoint:
        """End the transaction with `summary`, brought up to date with what the topics now hold.

        The input offset travels in it, and not by `send_offsets_to_transaction`.
        A group's offsets expire, and in librdkafka 2.16 that call can hang for good, past its
        timeout, once the connection to the broker has been lost.
        """
        *items, vertex_messages, reject_messages = self._counts
        commit = replace(
            summary,
            loads=[count - 2 * lost for count, lost in zip(items, self._removals, strict=True)],
            changes=summary.changes and replace(summary.changes, removals=list(self._removals)),
            vertex_messages=vertex_messages,
            reject_messages=reject_messages,
            boundary_messages=self._boundary_messages,
            announcements=self._announcements,
            set_messages=list(self._sets),
            time=time.time(),
        )
        key = Commit.flush_key(commit.sealed_flush) if commit.sealed_flush else str(self._shard)
        self._produce(self._topics.commits, self._shard, commit.encode(), key=key)
        self._end_transaction()
        self._last = ShardCheckpoint(commit, list(self._offsets))
        return self._last

    def _count_from(self, start: ShardCheckpoint) -> None:
        machines = len(start.commit.loads)
        self._outputs, self._offsets = self._topics.outputs(machines), list(start.offsets)
        self._sets = list(map(start.commit.sets_for, range(machines)))
        self._removals = list(start.commit.removals)
        self._counts = start.commit.counts
        """What each output topic holds, this transaction included."""

    def _end_transaction(self) -> None:
        items = sum(self._counts) - self._counted
        self._producer.commit_transaction(commit_timeout(items, len(self._outputs)))

    def _produce(
        self,
        topic: str,
        partition: int,
        payload: bytes,
        report: partial[None] | None = None,
        key: str | None = None,
    ) -> None:
        while True:
            try:
                self._producer.produce(topic, payload, key, partition, on_delivery=report)
                return
            except BufferError:
                self._producer.poll(0.01)

    def _delivered(self, output: int, error: KafkaError | None, message: Message) -> None:
        if error is None and message.offset() is not None:
            self._offsets[output] = max(self._offsets[output], offset_of(message) + 1)
