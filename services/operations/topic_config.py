"""The copies and the configuration of a graph's topics, as far as a cluster accepts them."""

import logging
from collections.abc import Iterable
from typing import TypeAlias

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import (
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    ConfigSource,
    ResourceType,
)
from confluent_kafka.cimpl import NewTopic

from spowergraph.ingest.errors import BrokerError, UsageError, excerpt
from spowergraph.ingest.kafka.cluster import CONNECT_SECONDS, broker_error, describe
from spowergraph.ingest.kafka.graph import Location
from spowergraph.ingest.wording import counted

from .admin import await_results, in_groups

log = logging.getLogger(__name__)

TopicConfig: TypeAlias = dict[str, str]

SAFE_COPIES, SAFE_IN_SYNC = 3, 2
"""With these, one broker can fail, and nothing acknowledged is lost or held up."""

COMPACT = {"cleanup.policy": "compact"}
"""Retention never removes anything from a topic that is only compacted."""
CLEAN_ELECTIONS = {"unclean.leader.election.enable": "false"}
_KEEP_ALL = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_SMALL_SEGMENTS = {"segment.bytes": str(16 * 1024 * 1024)}
"""Only closed segments are compacted."""

_REFUSALS = KafkaError.INVALID_CONFIG, KafkaError.POLICY_VIOLATION, KafkaError.INVALID_REQUEST


def parse_topic_config(pairs: Iterable[str]) -> TopicConfig:
    config = {}
    for pair in pairs:
        name, equals, value = map(str.strip, pair.partition("="))
        if not name or not equals:
            raise UsageError(f"--topic-config must be NAME=VALUE, not {excerpt(pair)}")
        if name == "cleanup.policy":
            raise UsageError("--topic-config cannot set cleanup.policy: each topic needs its own")
        config[name] = value
    return config


def default_copies(location: Location) -> int:
    """Return 3, or 1 on a cluster of one broker. Anything between must be asked for."""
    # Metadata lists live brokers only, and a KRaft cluster can place copies on one that is down.
    refusal = _try_topic(location, SAFE_COPIES, {})
    if refusal is None:
        return SAFE_COPIES
    if refusal.code() != KafkaError.INVALID_REPLICATION_FACTOR:
        raise broker_error("create topics", refusal)
    cluster = location.cluster.metadata(location.cluster.admin())
    partitions = (p for topic in cluster.topics.values() for p in topic.partitions.values())
    if len(set(cluster.brokers).union(*(partition.replicas for partition in partitions))) == 1:
        return 1
    raise BrokerError(
        f"the guarantee needs {SAFE_COPIES} copies of each topic, and Kafka has only "
        f"{counted(len(cluster.brokers), 'live broker')}: bring another up, or accept fewer "
        "copies with --replication-factor"
    )


def plan_configs(
    location: Location, machines: int, copies: int, chosen: TopicConfig
) -> dict[str, TopicConfig]:
    """Return each topic's configuration, less the optional parts that the cluster refuses."""
    if refusal := _try_topic(location, copies, _KEEP_ALL | chosen):
        raise broker_error("create topics", refusal)

    def accepted(optional: TopicConfig) -> TopicConfig:
        kept = {}
        for name in optional.keys() - chosen.keys():
            refusal = _try_topic(location, copies, {name: optional[name]})
            if refusal is None:
                kept[name] = optional[name]
            elif refusal.code() in _REFUSALS:
                log.warning("going on with the cluster's own %s: %s", name, describe(refusal))
            else:
                raise broker_error("create topics", refusal)
        return kept

    in_sync = {"min.insync.replicas": str(min(copies, SAFE_IN_SYNC))}
    topics, common = location.topics, accepted(in_sync | CLEAN_ELECTIONS) | chosen
    return {
        topics.settings: _KEEP_ALL | COMPACT | common,
        topics.commits: COMPACT | accepted(_SMALL_SEGMENTS) | common,
        **dict.fromkeys([topics.records, *topics.outputs(machines)], _KEEP_ALL | common),
    }


def configure(location: Location, topics: list[str], config: TopicConfig) -> None:
    """Change existing topics. Raises BrokerError."""
    admin = location.cluster.admin()
    entries = [
        ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
        for name, value in config.items()
    ]
    for group in in_groups(topics):
        changes = [
            ConfigResource(ResourceType.TOPIC, t, incremental_configs=entries) for t in group
        ]
        changing = admin.incremental_alter_configs(changes, request_timeout=CONNECT_SECONDS)
        await_results({change.name: future for change, future in changing.items()}, "configure")


def read_config(location: Location, topic: str, name: str) -> str | None:
    entry = _describe(location, topic).get(name)
    return None if entry is None else str(entry.value)


def read_own_config(location: Location, topic: str) -> TopicConfig:
    """Return what is set for the topic itself, and not for the whole cluster."""
    return {
        name: str(entry.value)
        for name, entry in _describe(location, topic).items()
        if ConfigSource(entry.source) == ConfigSource.DYNAMIC_TOPIC_CONFIG
    }


def _describe(location: Location, topic: str) -> dict[str, ConfigEntry]:
    admin, resource = location.cluster.admin(), ConfigResource(ResourceType.TOPIC, topic)
    [future] = admin.describe_configs([resource], request_timeout=CONNECT_SECONDS).values()
    return dict(await_results({topic: future}, "read the configuration of")[topic])


def _try_topic(location: Location, copies: int, config: TopicConfig) -> KafkaError | None:
    """Return why the cluster would refuse such a topic, without creating it."""
    admin = location.cluster.admin()
    trial = NewTopic(f"{location.topics.graph}.trial", 1, copies, config=config)
    try:
        answers = admin.create_topics([trial], validate_only=True, request_timeout=CONNECT_SECONDS)
        answers[trial.topic].result()
    except KafkaException as error:
        return error.args[0]  # type: ignore[no-any-return]
    return None
