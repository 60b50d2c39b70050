"""Creating and deleting a graph."""

import time
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import asdict
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    ResourceType,
)
from confluent_kafka.cimpl import NewTopic

from spowergraph.ingest.cluster import CONNECT_SECONDS, describe
from spowergraph.ingest.errors import BrokerError, GraphNotFoundError, SpowergraphError
from spowergraph.ingest.graph import Location
from spowergraph.ingest.settings import Settings

from .log.fencing import fence
from .log.vertex_news import border_partition

_ADMIN_SECONDS = 120.0
_TOPICS_A_REQUEST = 128
_SESSION_SECONDS = 8.0
"""How long a killed worker can still be listed in its group."""

_KEEP_ALL = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_KEEP_LATEST = {"cleanup.policy": "compact", "segment.bytes": str(16 * 1024 * 1024)}


def create(location: Location, settings: Settings, replication: int | None = None) -> bool:
    """Create the graph, or check that it has these settings. Return whether it is new."""
    existing = location.read_settings()
    if existing is None:
        _create_topics(location, settings, replication)
        _store_settings(location, settings)
        # Of two calls that race, the first to write wins.
        existing = location.open().settings
    wanted, stored = _flattened(settings), _flattened(existing)
    differing = [
        f"{name.replace('_', '-')} {stored[name]} (not {value})"
        for name, value in wanted.items()
        if stored.get(name, value) != value
    ]
    if differing:
        raise SpowergraphError(
            f"graph '{location.topics.graph}' exists with {', '.join(differing)}: "
            "choose another --graph, or delete this one"
        )
    return existing.id == settings.id


def topics_of(location: Location) -> list[str]:
    """Return the graph's topics, even of a half-made graph. Raises GraphNotFoundError for none."""
    listed = location.cluster.metadata(location.cluster.admin()).topics
    topics = [topic for topic in listed if location.topics.owns(topic)]
    if not topics:
        raise GraphNotFoundError(
            f"there is no graph '{location.topics.graph}' on {location.cluster.address}"
        )
    return topics


def refuse_if_running(location: Location) -> None:
    deadline = time.monotonic() + _SESSION_SECONDS
    while workers := count_workers(location):
        if time.monotonic() > deadline:
            raise SpowergraphError(
                f"graph '{location.topics.graph}' has running workers ({workers}): stop them first"
            )
        time.sleep(0.25)


def delete_topics(location: Location, topics: list[str]) -> None:
    """The settings go first, so that what an interruption leaves cannot pass for a graph."""
    admin = location.cluster.admin()
    settings = [topic for topic in topics if topic == location.topics.settings]
    for group in *_in_groups(settings), *_in_groups([t for t in topics if t not in settings]):
        deleting = admin.delete_topics(group, request_timeout=_ADMIN_SECONDS)
        _await(deleting, "delete", tolerated=KafkaError.UNKNOWN_TOPIC_OR_PART)
    with suppress(BrokerError):
        _await(admin.delete_consumer_groups([location.topics.worker_group]), "delete")
    deadline = time.monotonic() + _ADMIN_SECONDS
    while set(topics) & location.cluster.metadata(admin).topics.keys():
        if time.monotonic() > deadline:
            raise BrokerError(f"Kafka is still deleting the topics of '{location.topics.graph}'")
        time.sleep(0.1)


def count_workers(location: Location) -> int:
    admin, group = location.cluster.admin(), location.topics.worker_group
    described = admin.describe_consumer_groups([group], request_timeout=CONNECT_SECONDS)
    found = _await(described, "describe", tolerated=KafkaError.GROUP_ID_NOT_FOUND)
    return len(found[group].members) if found else 0


def _create_topics(location: Location, settings: Settings, replication: int | None) -> None:
    topics, admin = location.topics, location.cluster.admin()
    cluster = location.cluster.metadata(admin)
    replication = replication or min(3, len(cluster.brokers))
    durable = {"min.insync.replicas": str(min(2, max(replication - 1, 1)))}
    kept = [topics.settings, topics.records, *topics.outputs(settings.machines)]
    configs = dict.fromkeys(kept, _KEEP_ALL) | {topics.commits: _KEEP_LATEST}
    partitions = dict.fromkeys(configs, settings.shards) | {topics.settings: 1}
    if settings.shards > 1:
        partitions[topics.vertices] = border_partition(settings.shards - 1, settings.shards) + 1

    for topic in configs.keys() & cluster.topics.keys():
        _check_adoptable(location, topic, len(cluster.topics[topic].partitions), partitions[topic])
        _configure(admin, topic, configs[topic])
    new = [
        NewTopic(topic, partitions[topic], replication, config=config | durable)
        for topic, config in configs.items()
        if topic not in cluster.topics
    ]
    for group in _in_groups(new):
        creating = admin.create_topics(group, request_timeout=_ADMIN_SECONDS)
        _await(creating, "create", tolerated=KafkaError.TOPIC_ALREADY_EXISTS)


def _check_adoptable(location: Location, topic: str, partitions: int, wanted: int) -> None:
    """An interrupted `create` leaves empty topics, and an early producer may have made its own."""
    with closing(location.cluster.consumer(location.topics.reader_group)) as consumer:
        first, end = consumer.get_watermark_offsets(TopicPartition(topic, 0), CONNECT_SECONDS)
    used = first if topic == location.topics.records else end
    if partitions != wanted or (used and location.read_settings() is None):
        raise SpowergraphError(
            f"topic {topic} exists and does not fit a new graph: "
            "choose another --graph, or clear it with `spowergraph delete`"
        )


def _configure(admin: AdminClient, topic: str, config: dict[str, str]) -> None:
    entries = [
        ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
        for name, value in config.items()
    ]
    resource = ConfigResource(ResourceType.TOPIC, topic, incremental_configs=entries)
    _await(admin.incremental_alter_configs([resource]), "configure")


def _store_settings(location: Location, settings: Settings) -> None:
    # A worker of a deleted graph of this name must not write to the new one.
    for shard in range(settings.shards):
        fence(location, shard).close()
    location.cluster.write(location.topics.settings, 0, settings.encode())


def _in_groups(topics: list[Any]) -> list[list[Any]]:
    """One request for thousands of topics would outlast the client's socket timeout."""
    return [topics[i : i + _TOPICS_A_REQUEST] for i in range(0, len(topics), _TOPICS_A_REQUEST)]


def _flattened(settings: Settings) -> dict[str, Any]:
    fields = asdict(settings)
    del fields["id"]
    return {**fields.pop("options"), **fields}


def _await(futures: Mapping[Any, Future[Any]], verb: str, tolerated: int = 0) -> dict[Any, Any]:
    results = {}
    for name, future in futures.items():
        try:
            results[name] = future.result()
        except KafkaException as error:
            if error.args[0].code() != tolerated:
                raise BrokerError(f"cannot {verb} {name}: {describe(error)}") from None
    return results
