"""Giving a graph the topics of more machines."""

from confluent_kafka import IsolationLevel
from confluent_kafka.admin import TopicMetadata
from confluent_kafka.cimpl import NewTopic

from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.wording import counted

from ..consumers.commit_watcher import latest_checkpoint
from ..consumers.offsets import bounds
from . import topic_config
from .admin import copies_of, create_topics


def add_machine_topics(graph: Graph, known: int, machines: int) -> None:
    """Create those from `known` up to `machines`, each set up like that of machine 0."""
    if machines <= known:
        return
    listed = graph.retry(lambda: graph.cluster.metadata(graph.cluster.admin())).topics
    model, shards = graph.topics.machine(0), graph.settings.shards
    copies, config = copies_of(listed[model]), topic_config.read_own_config(graph, model)
    wanted = {graph.topics.machine(k): k for k in range(known, machines)}
    existing = [topic for topic in wanted if topic in listed]
    for topic in existing:
        _check_adoptable(graph, wanted[topic], listed[topic], copies)
    topic_config.configure(graph, existing, config)
    create_topics(
        graph, [NewTopic(t, shards, copies, config=config) for t in wanted if t not in listed]
    )


def _check_adoptable(graph: Graph, machine: int, topic: TopicMetadata, copies: int) -> None:
    """An interrupted command leaves empty topics, and an early consumer may have made its own."""
    name, shards = graph.topics.machine(machine), graph.settings.shards
    if len(topic.partitions) != shards:
        problem = f"has {counted(len(topic.partitions), 'partition')}, not {shards}"
    elif copies_of(topic) < copies:
        problem = f"has a replication factor of {copies_of(topic)}, not {copies}"
    elif (
        not any(
            end for _, end in bounds(graph, name, range(shards), IsolationLevel.READ_UNCOMMITTED)
        )
        or machine < latest_checkpoint(graph).known_machines
    ):
        return
    else:
        problem = "holds messages that are not this graph's"
    raise SpowergraphError(f"topic {name} exists and {problem}: delete it, and try again")
