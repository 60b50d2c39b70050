"""Creating a graph, and bringing the topics of an older one up to date."""

import logging
import secrets
from dataclasses import asdict
from typing import Any, NamedTuple

from confluent_kafka.admin import TopicMetadata
from confluent_kafka.cimpl import NewTopic

from spowergraph.ingest.errors import BrokerError, SpowergraphError
from spowergraph.ingest.kafka.graph import Graph, Location
from spowergraph.ingest.kafka.settings import Settings
from spowergraph.partitioner.options import DEFAULT_MAX_VERTEX_IMBALANCE

from ..consumers.commit_watcher import latest_checkpoint
from ..consumers.offsets import bounds
from ..errors import MissingLogError
from ..messages.vertex_updates import boundary_partition
from ..state.fencing import fence
from . import topic_config
from .admin import copies_of, create_topics, topics_of
from .topic_config import CLEAN_ELECTIONS, COMPACT, TopicConfig

log = logging.getLogger(__name__)


class Durability(NamedTuple):
    """How safely Kafka keeps a graph."""

    copies: int
    """Those of the graph's topic that has the fewest."""
    in_sync: int
    """Those that must have a record before it is acknowledged."""


def create(
    location: Location,
    settings: Settings,
    copies: int | None = None,
    config: TopicConfig | None = None,
) -> bool:
    """Create the graph, or check that it has these settings. Return whether it is new.

    After a change of p, both the first and the present number of machines will do.
    """
    existing = location.read_settings()
    if existing is None:
        _create_topics(location, settings, copies, config or {})
        # A worker of a deleted graph of this name must not write to the new one.
        for shard in range(settings.shards):
            fence(location, shard).close()
        _write_settings(location, settings.encode())
        # Of two calls that race, the first to write wins.
        existing = location.open().settings
    wanted, stored = _flattened(settings), _flattened(existing)
    if existing.mutable and settings.machines != existing.machines:
        stored["machines"] = latest_checkpoint(location.open()).machines_in_use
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
    if existing.id != settings.id:
        _update_topics(location.open(), config or {})
    return existing.id == settings.id


def protect_settings(graph: Graph) -> None:
    """Put the settings of an older graph out of retention's reach, or warn if that is denied."""
    topic = graph.topics.settings
    try:
        message = graph.settings_message()
        if message is None or message.error():
            return
        if topic_config.read_config(graph, topic, "cleanup.policy") != COMPACT["cleanup.policy"]:
            if message.key() is None:  # Compaction removes a message that has no key.
                _write_settings(graph, message.value() or b"")
            topic_config.configure(graph, [topic], COMPACT)
    except BrokerError as error:
        log.warning(
            "retention may remove %s, and the graph with it. Repeat `spowergraph create` with an "
            "administrator's access to prevent that (%s)",
            *(topic, error),
        )


def create_bridge_topics(graph: Graph) -> None:
    """Add the topics that bridges write, each set up like its counterpart among the workers'."""
    topics, admin = graph.topics, graph.cluster.admin()
    listed = graph.cluster.metadata(admin).topics
    if topics.bridge_rejected in listed and topics.bridge_positions not in listed:
        raise MissingLogError(
            f"{topics.bridge_positions} is gone, so it is unknown what bridges have read: "
            f"restore it, or delete {topics.bridge_rejected} too to read all again"
        )
    models = {topics.bridge_positions: topics.commits, topics.bridge_rejected: topics.rejected}
    for topic, model in models.items():
        if topic not in listed:
            config = topic_config.read_own_config(graph, model)
            create_topics(graph, [NewTopic(topic, 1, copies_of(listed[model]), config=config)])


def read_durability(location: Location) -> Durability:
    listed = location.cluster.metadata(location.cluster.admin()).topics
    copies = min(copies_of(topic) for name, topic in listed.items() if location.topics.owns(name))
    in_sync = topic_config.read_config(location, location.topics.records, "min.insync.replicas")
    return Durability(copies, min(int(in_sync or 1), copies))


def _create_topics(
    location: Location, settings: Settings, copies: int | None, chosen: TopicConfig
) -> None:
    topics, admin = location.topics, location.cluster.admin()
    copies = copies or topic_config.default_copies(location)
    configs = topic_config.plan_configs(location, settings.machines, copies, chosen)
    partitions = dict.fromkeys(configs, settings.shards) | {topics.settings: 1}
    if settings.shards > 1:
        partitions[topics.vertices] = boundary_partition(settings.shards - 1, settings.shards) + 1

    existing = location.cluster.metadata(admin).topics
    for topic in configs.keys() & existing.keys():
        _check_adoptable(location, existing[topic], partitions[topic], copies)
    for topic in configs.keys() & existing.keys():
        topic_config.configure(location, [topic], configs[topic])
    new = [
        NewTopic(topic, partitions[topic], copies, config=config)
        for topic, config in configs.items()
        if topic not in existing
    ]
    create_topics(location, new)


def _check_adoptable(
    location: Location, topic: TopicMetadata, partitions: int, copies: int
) -> None:
    """An interrupted `create` leaves empty topics, and an early producer may have made its own."""
    name = str(topic.topic)
    [(first, end)] = bounds(location, name, [0])
    used = first if name == location.topics.records else end
    if len(topic.partitions) != partitions or (used and location.read_settings() is None):
        raise SpowergraphError(
            f"topic {name} exists and does not fit a new graph: "
            "choose another --graph, or clear it with `spowergraph delete`"
        )
    if copies_of(topic) < copies:
        raise SpowergraphError(
            f"topic {name} exists with a replication factor of {copies_of(topic)}, not {copies}, "
            "as when a producer has made it: give it more copies, clear it with "
            f"`spowergraph delete`, or accept that with --replication-factor {copies_of(topic)}"
        )


def _update_topics(graph: Graph, chosen: TopicConfig) -> None:
    protect_settings(graph)
    topics = topics_of(graph)
    if chosen:
        topic_config.configure(graph, topics, chosen)
    try:
        topic_config.configure(graph, topics, CLEAN_ELECTIONS | chosen)
    except BrokerError as error:
        log.warning("unclean leader election stays as it is: %s", error)


def _write_settings(location: Location, message: bytes) -> None:
    """Each message gets a key of its own, so that compaction leaves the first one first."""
    location.write(location.topics.settings, 0, message, secrets.token_hex(8))


def _flattened(settings: Settings) -> dict[str, Any]:
    fields = asdict(settings)
    del fields["id"]
    options = {"max_vertex_imbalance": DEFAULT_MAX_VERTEX_IMBALANCE} | fields.pop("options")
    return {**options, **fields}
