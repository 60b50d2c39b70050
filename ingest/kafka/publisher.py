"""Sending records to a graph."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import TracebackType
from typing import ClassVar, Self

from confluent_kafka import KafkaError, KafkaException, Message

from ..errors import DeliveryError, RecordError
from ..model.actions import NEEDS_MUTABLE, Action
from ..model.ids import Vertex
from ..model.records import Record, Records, batched, listed, make_record
from ..wording import counted
from .cluster import CONNECT_SECONDS, KafkaConfig, describe
from .graph import Location
from .messages import SEND_BYTES, decode, encode_record
from .properties import Config
from .routing import Router, shard_of

_DEFAULTS = {
    "delivery.timeout.ms": 60_000,
    # A deposed leader holds a write, and with it the next request for metadata. Once that times
    # out, librdkafka hangs up and asks another broker, which names the new leader.
    "topic.metadata.refresh.interval.ms": 5000,
    "socket.timeout.ms": 10_000,
    "enable.sparse.connections": False,
}


@dataclass
class Tally:
    """A count of records and their edges. Each part of a split record counts as a record."""

    records: int = 0
    edges: int = 0

    def in_words(self) -> str:
        return f"{counted(self.records, 'record')} with {counted(self.edges, 'edge')}"


class Publisher:
    """A producer of a graph's records, in order. Use it in a `with` block, from one thread.

    Opening raises BrokerError or GraphNotFoundError. Publishing returns once the record is queued,
    and blocks while the queue is full. Records that the broker does not acknowledge are counted in
    `failed` and passed to `on_failure(records, reason)`; without that callback, the next call
    raises DeliveryError.
    """

    _fixed_properties: ClassVar[Config] = {}

    def __init__(
        self,
        kafka: str | None = None,
        graph: str | None = None,
        *,
        kafka_config: KafkaConfig = None,
        on_failure: Callable[[Records, str], None] | None = None,
    ) -> None:
        self._graph = Location.of(kafka, graph, kafka_config).open()
        # It is never replaced, so it keeps the user's address, which may outlive any broker's.
        cluster = self._graph.cluster
        fixed = {**self._fixed_properties, "bootstrap.servers": cluster.address}
        self._producer = cluster.producer(fixed, _DEFAULTS)
        cluster.disconnect()
        self._shards = self._graph.settings.shards
        self._router = self._new_router()
        self._on_failure = on_failure
        self._unreported: str | None = None
        self._unknown_since: float | None = None
        self._is_closed = False
        self.acknowledged = Tally()
        self.failed = Tally()

    @property
    def mutable(self) -> bool:
        """Whether the graph can lose edges. If not, whatever would take any raises RecordError."""
        return self._graph.settings.mutable

    def publish(
        self, vertex: Vertex, out: Iterable[Vertex], *, more: bool = False, replace: bool = False
    ) -> None:
        """Send a vertex with its out-edges, however many. Raises RecordError for a bad vertex.

        With `replace`, they take the place of all that it had.
        """
        action = Action.REPLACE if replace else Action.ADD
        self._publish_record(make_record(vertex, listed(out), more, action))

    def remove(self, vertex: Vertex, out: Iterable[Vertex]) -> None:
        """Remove these out-edges of a vertex, as far as it has them."""
        self._publish_record(make_record(vertex, listed(out), action=Action.REMOVE))

    def delete(self, vertex: Vertex) -> None:
        """Remove a vertex's out-edges, and the vertex too once nothing links to it."""
        self._publish_record(make_record(vertex, [], action=Action.DELETE))

    def publish_batch(self, records: Records) -> None:
        """Send many records as columns, which is much faster for both sides."""
        self._check_ready(takes_edges=records.actions is not None and records.actions.any())
        for shard, message, part in self._router.route(records):
            self._send(shard, message, Tally(len(part), len(part.targets)))

    def wait(self) -> None:
        """Block until the broker has acknowledged every record, or its delivery has failed."""
        while self._producer.flush(0.1):
            pass
        self._raise_failures()

    def close(self) -> None:
        """`wait`, then disconnect. Closing again does nothing."""
        if self._is_closed:
            return
        try:
            self.wait()
        finally:
            self._disconnect()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if kind is None or (issubclass(kind, Exception) and kind is not DeliveryError):
            self.close()
        else:  # Ctrl-C, or a broker that is known to fail: wait only briefly.
            self._disconnect()

    def _new_router(self) -> Router:
        return Router(self._shards)

    def _publish_record(self, record: Record) -> None:
        self._check_ready(takes_edges=record.action != Action.ADD)
        message = encode_record(record)
        if len(message) <= SEND_BYTES:
            shard = shard_of(record.vertex, record.names.get(record.vertex), self._shards)
            self._send(shard, message, Tally(1, len(record.out)))
        else:
            self.publish_batch(next(batched([record])))

    def _check_ready(self, takes_edges: object) -> None:
        self._raise_failures()
        if takes_edges and not self.mutable:
            name = self._graph.topics.graph
            raise RecordError("shape", f"graph '{name}' is append-only: {NEEDS_MUTABLE}")

    def _send(self, shard: int, message: bytes, size: Tally) -> None:
        topic, report = self._graph.topics.records, partial(self._delivered, size)
        while True:
            try:
                self._producer.produce(topic, message, partition=shard, on_delivery=report)
                self._unknown_since = None
            except BufferError:
                self._producer.poll(0.05)
                continue
            except KafkaException as refusal:
                if refusal.args[0].code() == KafkaError._UNKNOWN_TOPIC and self._ask_again(topic):
                    continue
                self._producer.poll(0)
                self._fail(message, size, self._cause(refusal.args[0]))
            self._producer.poll(0)
            return

    def _ask_again(self, topic: str) -> bool:
        """A broker that is starting denies its topics for a moment. Return whether to retry."""
        self._unknown_since = self._unknown_since or time.monotonic()
        if time.monotonic() - self._unknown_since > CONNECT_SECONDS:
            return False
        with suppress(KafkaException):
            self._producer.list_topics(topic, 1)
        self._producer.poll(0.1)
        return True

    def _delivered(self, size: Tally, error: KafkaError | None, message: Message) -> None:
        if error is None:
            self.acknowledged.records += size.records
            self.acknowledged.edges += size.edges
        else:
            self._fail(message.value(), size, self._cause(error))

    def _cause(self, error: KafkaError) -> str:
        """After a fatal error, such as a denied access, each record gets only its consequence."""
        is_consequence = error.code() in (KafkaError._FATAL, KafkaError._PURGE_QUEUE)
        return describe((is_consequence and self._graph.cluster.last_error()) or error)

    def _fail(self, message: bytes | None, size: Tally, reason: str) -> None:
        self.failed.records += size.records
        self.failed.edges += size.edges
        if self._on_failure is None:
            self._unreported = self._unreported or reason
            return
        content = decode(message, mutable=self.mutable)
        assert isinstance(content, Record | Records)
        self._on_failure(
            next(batched([content])) if isinstance(content, Record) else content, reason
        )

    def _raise_failures(self) -> None:
        reason, self._unreported = self._unreported, None
        if reason:
            raise DeliveryError(
                f"Kafka at {self._graph.cluster.address} did not acknowledge "
                f"{self.failed.in_words()} on {self._graph.topics.records}: {reason}"
            )

    def _disconnect(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._producer.flush(2)
            self._producer.purge()
            self._producer.flush(1)
            self._producer.close()
