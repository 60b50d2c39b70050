"""Getting the changes of a crawl to Kafka, through any outage."""

import logging
import secrets
import threading
import time
from collections.abc import Sequence
from typing import ClassVar, Protocol

from confluent_kafka import KafkaError, KafkaException, Message

from ..errors import DeliveryError
from ..kafka.cluster import KafkaConfig, describe
from ..kafka.graph import Graph
from ..kafka.messages import encode_flush
from ..kafka.properties import Config
from ..kafka.publisher import Publisher
from ..model.actions import RECRAWL_REPEATS
from ..model.records import Records, make_record
from .pages import Change

log = logging.getLogger(__name__)

_OUTAGE_SECONDS = 5.0


class Destination(Protocol):
    """Where the changes of a crawl go."""

    @property
    def id(self) -> str: ...

    @property
    def mutable(self) -> bool: ...

    def deliver(self, changes: Sequence[Change]) -> dict[str, str]:
        """Block until each change is stored or has failed. Return the reasons, by vertex."""

    def give_up(self) -> None:
        """Have `deliver` raise DeliveryError in place of waiting. Any thread may call this."""


class Courier(Publisher):
    """A publisher that waits for the broker for as long as it takes.

    Its records never time out, so the idempotent producer writes each once and in order.
    """

    _fixed_properties: ClassVar[Config] = {
        "delivery.timeout.ms": 0,
        # `deliver` bounds the queue. A full one would block where `give_up` is not seen.
        "queue.buffering.max.messages": 0,
        "queue.buffering.max.kbytes": 2**31 - 1,
    }
    _attempts = 3
    """A broker that is starting may deny the topic for a moment, which fails all that waits."""

    def __init__(
        self, kafka: str | None, graph: str | None, *, kafka_config: KafkaConfig = None
    ) -> None:
        super().__init__(kafka, graph, kafka_config=kafka_config, on_failure=self._note_failure)
        self._failures: dict[str, str] = {}
        self._has_given_up = threading.Event()
        drops_duplicates = self._graph.settings.options.get("duplicates") == "drop"
        self._must_warn = not (self.mutable or drops_duplicates)

    @property
    def graph(self) -> Graph:
        return self._graph

    @property
    def id(self) -> str:
        return self._graph.settings.id

    def deliver(self, changes: Sequence[Change]) -> dict[str, str]:
        if self._must_warn:
            self._must_warn = False
            log.warning(
                "graph '%s' is append-only, so %s", self._graph.topics.graph, RECRAWL_REPEATS
            )
        for _ in range(self._attempts):
            self._failures = {}
            for vertex, out, action in changes:
                self._publish_record(make_record(vertex, out, action=action))
            self.wait()
            # All changes of a vertex go again, so that an older one never comes last.
            changes = [change for change in changes if change.vertex in self._failures]
        return self._failures

    def request_flush(self) -> None:
        """Queue a flush behind all records. Raises DeliveryError if the broker refuses that."""
        errors: list[KafkaError | None] = []

        def report(error: KafkaError | None, message: Message) -> None:
            errors.append(error)

        topic, request = self._graph.topics.records, encode_flush(secrets.token_hex(8))
        try:
            for shard in range(self._shards):
                self._producer.produce(topic, request, partition=shard, on_delivery=report)
                self.wait()
        except KafkaException as refusal:
            errors.append(refusal.args[0])
        if error := next(filter(None, errors), None):
            raise DeliveryError(f"cannot ask for a flush on {topic}: {describe(error)}")

    def wait(self) -> None:
        address, started, is_out = self._graph.cluster.address, time.monotonic(), False
        while self._producer.flush(0.1):
            if self._has_given_up.is_set():
                raise DeliveryError(f"Kafka at {address} has not acknowledged the last pages")
            if not is_out and time.monotonic() - started > _OUTAGE_SECONDS:
                is_out = True
                self._warn_of_outage()
        if is_out:
            log.info("the crawl goes on, after %.0f s", time.monotonic() - started)

    def give_up(self) -> None:
        self._has_given_up.set()

    def _warn_of_outage(self) -> None:
        """The cause may be one that no wait mends, such as a password that has expired."""
        cluster = self._graph.cluster
        cause = f": {describe(error)}" if (error := cluster.last_error()) else ""
        log.warning(
            "Kafka at %s does not acknowledge, and the crawl waits for it%s", cluster.address, cause
        )

    def _note_failure(self, records: Records, reason: str) -> None:
        for vertex in records.vertices.tolist():
            self._failures[records.names[vertex]] = reason


class HastyCourier(Courier):
    """A courier that gives a record up after `delivery.timeout.ms`, when it may yet be written."""

    _fixed_properties: ClassVar[Config] = {}
    _attempts = 1
