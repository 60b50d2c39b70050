"""Finding a graph on a cluster."""

import os
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Self, TypeVar

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, Message, TopicPartition

from ..errors import AccessError, BrokerError, GraphNotFoundError, SpowergraphError
from .cluster import CONNECT_SECONDS, FAILOVER_SECONDS, Cluster, KafkaConfig, broker_error
from .environment import DEFAULT_GRAPH, GRAPH_VARIABLE
from .settings import Settings
from .topics import Topics

_Result = TypeVar("_Result")

_FRESH_SECONDS = 0.5


@dataclass(frozen=True)
class Location:
    """Where a graph is, or would be."""

    cluster: Cluster
    topics: Topics

    @classmethod
    def of(cls, kafka: str | None, graph: str | None, kafka_config: KafkaConfig = None) -> Self:
        if graph is None:
            graph = os.environ.get(GRAPH_VARIABLE) or DEFAULT_GRAPH
        return cls(Cluster(kafka, kafka_config), Topics(graph))

    def open(self) -> "Graph":
        """Read the graph's settings. Raises GraphNotFoundError or BrokerError."""
        message = self.settings_message()
        if message is not None and not message.error():
            settings = Settings.decode(message.value(), self.topics.settings)
            return Graph(self.cluster, self.topics, settings)
        cause = (
            "make it with `spowergraph create -p MACHINES`, "
            f"or check {self.cluster.option_names.graph} against `spowergraph graphs`"
        )
        if message is not None and message.offset():
            cause = f"{self.topics.settings} has lost its message, to retention or deletion"
        raise GraphNotFoundError(
            f"there is no graph '{self.topics.graph}' on {self.cluster.address}: {cause}"
        )

    def read_settings(self) -> Settings | None:
        try:
            return self.open().settings
        except GraphNotFoundError:
            return None

    def settings_message(self) -> Message | None:
        """Return the settings topic's first message or else its end; None if there is no topic."""
        return self.retry(self._first_message)

    def find_brokers(
        self, max_age: float = _FRESH_SECONDS, timeout: float = CONNECT_SECONDS
    ) -> bool:
        """See `Cluster.find_brokers`."""
        return self.cluster.find_brokers(self.topics.settings, max_age, timeout)

    def retry(self, request: Callable[[], _Result], timeout: float = FAILOVER_SECONDS) -> _Result:
        """Make a request of the live brokers, and again while it raises BrokerError.

        That outlasts a change of leader. A cluster that does not answer at all fails sooner.
        """
        deadline = time.monotonic() + timeout
        while True:
            self.find_brokers(timeout=min(timeout, CONNECT_SECONDS))
            try:
                return request()
            except BrokerError as error:
                if isinstance(error, AccessError) or time.monotonic() > deadline:
                    raise
            self.cluster.disconnect()
            time.sleep(_FRESH_SECONDS)

    def write(self, topic: str, partition: int, message: bytes, key: str | None = None) -> int:
        """Write one message that is harmless twice, and return its offset."""
        # An idempotent producer takes half a second to start.
        fixed = {"enable.idempotence": False, "delivery.timeout.ms": 10_000, "linger.ms": 0}

        def attempt() -> int:
            reports: list[tuple[KafkaError | None, Message]] = []
            with self.cluster.producer(fixed) as producer:
                self.cluster.metadata(producer, topic)
                try:
                    producer.produce(topic, message, key, partition, lambda *r: reports.append(r))
                except KafkaException as refusal:
                    raise broker_error(f"write to {topic}", refusal) from None
                producer.flush()
            [(error, sent)] = reports
            if error:
                raise broker_error(f"write to {topic}", error)
            return sent.offset() or 0

        return self.retry(attempt)

    def _first_message(self) -> Message | None:
        topic = self.topics.settings
        consumer = self.cluster.consumer(self.topics.reader_group, {"enable.partition.eof": True})
        with closing(consumer):
            if error := self.cluster.metadata(consumer, topic).topics[topic].error:
                if error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    return None
                raise broker_error(f"read {topic}", error)
            consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
            deadline = time.monotonic() + CONNECT_SECONDS / 2
            while (message := consumer.poll(0.2)) is None:
                if time.monotonic() > deadline:
                    raise BrokerError(f"Kafka at {self.cluster.address} does not serve {topic}")
        if (error := message.error()) and error.code() != KafkaError._PARTITION_EOF:
            raise broker_error(f"read {topic}", error)
        return message


@dataclass(frozen=True)
class Graph(Location):
    """A graph that exists."""

    settings: Settings

    def check_unchanged(self) -> None:
        """Raise unless this very graph is still there, and not another of its name."""
        if self.open().settings.id != self.settings.id:
            raise SpowergraphError(
                f"graph '{self.topics.graph}' was deleted and created anew: start again to join it"
            )
