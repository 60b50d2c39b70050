"""Judging a graph's status: whether the workers keep up, and how good the partition is."""

import time
from contextlib import closing, suppress
from typing import Any

import numpy as np
from confluent_kafka import KafkaError, KafkaException, TopicPartition
from numpy.typing import ArrayLike

from spowergraph.ingest.errors import BrokerError
from spowergraph.ingest.kafka.cluster import FAILOVER_SECONDS
from spowergraph.ingest.kafka.graph import Graph

from ..consumers.commit_watcher import latest_checkpoint
from ..consumers.offsets import read_backlog, time_of
from ..defaults import MAX_COMMIT_SECONDS
from ..messages.checkpoint import GraphCheckpoint
from ..state.live_degrees import sample_degrees
from .status import read_status

_BEHIND_SECONDS = 2 * MAX_COMMIT_SECONDS
_ANSWER_SECONDS = 3.0


def read_assessed_status(
    graph: Graph, checkpoint: GraphCheckpoint | None = None, timeout: float = FAILOVER_SECONDS
) -> dict[str, Any]:
    """`read_status`, with a verdict and yardsticks. Of those, what cannot be learnt is None."""
    checkpoint = checkpoint or latest_checkpoint(graph)
    status = read_status(graph, checkpoint, timeout)
    waited = _oldest_unread_seconds(graph, checkpoint) if status["lag_messages"] else 0
    is_in_time = None if waited is None else waited <= _BEHIND_SECONDS
    estimate = bound = None
    if status["edges"]:
        # A vertex's expected replicas are concave in its degree, so equal degrees give the most.
        mean_degree = 2 * status["edges"] / max(checkpoint.best_informed.placed_vertices, 1)
        bound = random_replication_factor(mean_degree, checkpoint.machines)
        if (degrees := sample_degrees(graph, checkpoint)) is not None and len(degrees):
            estimate = random_replication_factor(degrees, checkpoint.machines)
    return status | {
        "keeping_up": is_in_time if status["workers"] else False,
        "oldest_unread_seconds": waited,
        "random_replication_factor": estimate,
        "random_replication_bound": bound,
    }


def random_replication_factor(degrees: ArrayLike, machines: int) -> float:
    """Return what to expect if each edge of vertices with these degrees goes to any machine."""
    return float(machines * np.mean(1 - (1 - 1 / machines) ** np.asarray(degrees)))


def _oldest_unread_seconds(graph: Graph, checkpoint: GraphCheckpoint) -> int | None:
    """Return the age of the oldest record that no commit covers, by its producer's clock."""
    with suppress(BrokerError, KafkaException):
        ends = read_backlog(graph, _ANSWER_SECONDS).ends
        unread = {
            shard: TopicPartition(graph.topics.records, shard, commit.offset)
            for shard, commit in enumerate(checkpoint)
            if commit.offset < ends[shard]
        }
        config = {"enable.partition.eof": True, "auto.offset.reset": "earliest"}
        oldest, deadline = time.time(), time.monotonic() + _ANSWER_SECONDS
        with closing(graph.cluster.consumer(graph.topics.reader_group, config)) as consumer:
            consumer.assign(list(unread.values()))
            while unread and time.monotonic() < deadline:
                if (message := consumer.poll(0.1)) is None:
                    continue
                if (error := message.error()) and error.code() != KafkaError._PARTITION_EOF:
                    return None
                if partition := unread.pop(message.partition() or 0, None):
                    consumer.pause([partition])
                    oldest = oldest if error else min(oldest, time_of(message))
        if not unread and oldest > 0:  # A message need not have a time.
            return int(time.time() - oldest)
    return None
