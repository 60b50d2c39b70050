"""Kafka clients, all made in one place so that each gets the user's properties."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer
from confluent_kafka.admin import AdminClient, ClusterMetadata

from .environment import DEFAULT_KAFKA, KAFKA_VARIABLE, kafka_properties
from .errors import BrokerError, UsageError

CONNECT_SECONDS = 10.0

Config: TypeAlias = Mapping[str, Any]
KafkaConfig: TypeAlias = Config | Path | str | None
"""librdkafka properties, or the path of a file of them."""

_Client = TypeVar("_Client")

_NONE: Config = {}
_DEFAULTS = {"client.id": "spowergraph", "log_level": 0, "reconnect.backoff.max.ms": 1000}
_PRODUCER_DEFAULTS = {"compression.type": "lz4", "queue.buffering.max.kbytes": 64 * 1024}
_CONSUMER_DEFAULTS = {"fetch.wait.max.ms": 50, "fetch.queue.backoff.ms": 5}

# The guarantee rests on these, so the user's properties cannot change them.
_PRODUCER_FIXED = {"enable.idempotence": True, "acks": "all", "allow.auto.create.topics": False}
_CONSUMER_FIXED = {
    "isolation.level": "read_committed",
    "enable.auto.commit": False,
    "allow.auto.create.topics": False,
}
_RESERVED = {"transactional.id", "request.required.acks", "metadata.broker.list"}


class Cluster:
    """The address of a Kafka cluster and the properties with which to connect to it."""

    def __init__(self, address: str | None = None, config: KafkaConfig = None) -> None:
        if isinstance(config, Mapping):
            properties = {**kafka_properties(), **config}
        else:
            properties = kafka_properties(Path(config) if config else None)
        listed = properties.pop("bootstrap.servers", None)
        self.address = str(address or os.environ.get(KAFKA_VARIABLE) or listed or DEFAULT_KAFKA)
        if "@" in self.address:
            raise UsageError("the Kafka address takes no credentials: give them as properties")
        self._properties = {k: v for k, v in properties.items() if k not in _RESERVED}
        self._last_error: KafkaError | None = None

    def producer(self, fixed: Config = _NONE, defaults: Config = _NONE) -> Producer:
        """Return a producer. The user's properties go over `defaults` and under `fixed`."""
        return self._make(
            Producer, {**_PRODUCER_DEFAULTS, **defaults}, {**_PRODUCER_FIXED, **fixed}
        )

    def consumer(self, group: str, fixed: Config = _NONE, defaults: Config = _NONE) -> Consumer:
        fixed = {**_CONSUMER_FIXED, "group.id": group, **fixed}
        return self._make(Consumer, {**_CONSUMER_DEFAULTS, **defaults}, fixed)

    def admin(self) -> AdminClient:
        return self._make(AdminClient, {}, {"allow.auto.create.topics": False})

    def metadata(
        self, client: Consumer | Producer | AdminClient, topic: str | None = None
    ) -> ClusterMetadata:
        """Ask about one topic or all. Raises BrokerError after CONNECT_SECONDS with no answer."""
        deadline = time.monotonic() + CONNECT_SECONDS
        self._last_error = None
        while True:
            try:
                # Waits grow with the time spent, for slow links, yet stay short enough for Ctrl-C.
                spent = CONNECT_SECONDS - (deadline - time.monotonic())
                return client.list_topics(topic, timeout=min(1 + spent, 3))
            except KafkaException as failure:
                client.poll(0)
                error = self._last_error or failure.args[0]
                if error.code() == KafkaError._AUTHENTICATION or time.monotonic() > deadline - 1:
                    raise BrokerError(
                        f"cannot reach Kafka at {self.address}: {describe(error)}. "
                        "Check --kafka and --kafka-config, or start one with `spowergraph up`"
                    ) from None

    def write(self, topic: str, partition: int, message: bytes) -> int:
        """Write one message that is harmless twice, and return its offset."""
        reports: list[tuple[KafkaError | None, Message]] = []
        # An idempotent producer takes half a second to start.
        fixed = {"enable.idempotence": False, "delivery.timeout.ms": int(CONNECT_SECONDS * 1000)}
        with self.producer(fixed) as producer:
            self.metadata(producer, topic)
            producer.produce(
                topic, message, None, partition, lambda *report: reports.append(report)
            )
            producer.flush()
        [(error, sent)] = reports
        if error:
            raise BrokerError(f"cannot write to {topic} on {self.address}: {describe(error)}")
        return sent.offset() or 0

    def _make(
        self, client: Callable[[dict[str, Any]], _Client], defaults: Config, fixed: Config
    ) -> _Client:
        config = {**_DEFAULTS, **defaults, **self._properties, **fixed}
        try:
            return client({**config, "bootstrap.servers": self.address, "error_cb": self._note})
        except KafkaException as failure:
            raise UsageError(f"Kafka properties: {describe(failure.args[0])}") from None

    def _note(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._last_error = error


def describe(error: KafkaError | KafkaException) -> str:
    """Return a Kafka error's own words, on one line."""
    cause = error.args[0] if isinstance(error, KafkaException) else error
    return " ".join((cause.str() if isinstance(cause, KafkaError) else str(cause)).split())
