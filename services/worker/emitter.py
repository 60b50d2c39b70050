"""A shard's transactional producer."""

import time
from dataclasses import replace
from functools import partial

from confluent_kafka import KafkaError, Message, Producer

from spowergraph.ingest.graph import Graph
from spowergraph.ingest.messages import pack

from ..log.commit import VERSION, Commit
from ..log.fencing import patience
from ..log.fold import Mark
from ..log.input_reader import offset_of
from ..log.outputs import Fields, count_in
from ..log.vertex_news import border_partition


class Emitter:
    """Sends a step's messages and its input offset in one transaction.

    Any call may raise KafkaException. The outcome is then unknown and memory may be ahead of Kafka,
    so the caller must drop this emitter and its state, and recover.
    """

    def __init__(self, producer: Producer, graph: Graph, shard: int, start: Mark) -> None:
        self._producer, self._topics, self._shard = producer, graph.topics, shard
        self._outputs = graph.topics.outputs(graph.settings.machines)
        self._offsets = list(start.offsets)
        self._border = border_partition(shard, graph.settings.shards)
        self._border_messages = start.commit.border_messages
        self._introductions = start.commit.introductions
        self._stamp: Fields = {}
        self._counted = 0
        self._counts = start.commit.counts
        """What each output topic holds, this transaction included."""

    def begin(self, step: int, offset: int) -> None:
        self._producer.begin_transaction()
        self._counted = sum(self._counts)
        self._stamp = {"v": VERSION, "step": step, "offset": offset}

    def send(self, output: int, fields: Fields) -> None:
        """Queue a message for one of `Topics.outputs`, by its position there."""
        payload = pack({**self._stamp, "at": self._counts[output], **fields})
        self._counts[output] += count_in(fields)
        self._produce(self._outputs[output], self._shard, payload, partial(self._delivered, output))

    def tell_shards(self, fields: Fields) -> None:
        """Queue a message for the other shards."""
        payload = pack({**self._stamp, "at": self._border_messages, **fields})
        self._border_messages += 1
        if "unplaced_ids" in fields:
            self._introductions = self._border_messages
        self._produce(self._topics.vertices, self._border, payload)

    def commit(self, summary: Commit) -> Mark:
        """End the transaction with `summary`, brought up to date with what the topics now hold.

        The input offset travels in it, and not by `send_offsets_to_transaction`.
        A group's offsets expire, and in librdkafka 2.16 that call can hang for good, past its
        timeout, once the connection to the broker has been cut.
        """
        *loads, vertex_messages, reject_messages = self._counts
        commit = replace(
            summary,
            loads=loads,
            vertex_messages=vertex_messages,
            reject_messages=reject_messages,
            border_messages=self._border_messages,
            introductions=self._introductions,
            time=time.time(),
        )
        self._produce(self._topics.commits, self._shard, commit.encode(), key=str(self._shard))
        self._end_transaction()
        return Mark(commit, list(self._offsets))

    def _end_transaction(self) -> None:
        edges = sum(self._counts) - self._counted
        self._producer.commit_transaction(patience(edges, len(self._outputs)))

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
