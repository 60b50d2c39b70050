"""Finding a graph on a cluster."""

import os
import time
from contextlib import closing
from dataclasses import dataclass
from typing import Self

from confluent_kafka import OFFSET_BEGINNING, KafkaError, TopicPartition

from .cluster import CONNECT_SECONDS, Cluster, KafkaConfig, describe
from .environment import DEFAULT_GRAPH, GRAPH_VARIABLE
from .errors import BrokerError, GraphNotFoundError, SpowergraphError
from .settings import Settings
from .topics import Topics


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
        settings = self.read_settings()
        if settings is None:
            raise GraphNotFoundError(
                f"there is no graph '{self.topics.graph}' on {self.cluster.address}: "
                "make it with `spowergraph create -p MACHINES`, or check --graph"
            )
        return Graph(self.cluster, self.topics, settings)

    def read_settings(self) -> Settings | None:
        topic = self.topics.settings
        consumer = self.cluster.consumer(self.topics.reader_group, {"enable.partition.eof": True})
        with closing(consumer):
            error = self.cluster.metadata(consumer, topic).topics[topic].error
            if error and error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                return None
            consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
            deadline = time.monotonic() + CONNECT_SECONDS
            while (message := consumer.poll(0.2)) is None:
                if time.monotonic() > deadline:
                    raise BrokerError(f"Kafka at {self.cluster.address} does not serve {topic}")
        error = message.error()
        if error is None:
            return Settings.decode(message.value(), topic)
        if error.code() == KafkaError._PARTITION_EOF:
            return None
        raise BrokerError(f"cannot read {topic} on {self.cluster.address}: {describe(error)}")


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
