"""Asking where partitions start and end.

librdkafka's watermark query is never used for this: when the first of its two requests is refused,
it can answer (end, end) with no error, which reads as an empty partition.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

from confluent_kafka import IsolationLevel, KafkaException, Message, TopicPartition
from confluent_kafka.admin import OffsetSpec

from spowergraph.ingest.errors import BrokerError
from spowergraph.ingest.kafka.cluster import FAILOVER_SECONDS, broker_error
from spowergraph.ingest.kafka.graph import Graph, Location
from spowergraph.ingest.wording import counted

_REQUEST_SECONDS = 4.0


class Bounds(NamedTuple):
    """A partition's first offset, and the offset after its last."""

    first: int
    end: int


def bounds(
    location: Location,
    topic: str,
    partitions: Sequence[int],
    isolation: IsolationLevel = IsolationLevel.READ_COMMITTED,
    timeout: float = FAILOVER_SECONDS,
) -> list[Bounds]:
    """Return the bounds of each partition, by default of what is committed. Raises BrokerError."""

    def ask() -> list[Bounds]:
        # librdkafka can crash if it learns a leader in the middle of `list_offsets`, so ask first.
        cluster, keys = location.cluster, [TopicPartition(topic, n) for n in partitions]
        cause = cluster.metadata(cluster.admin(), topic, _REQUEST_SECONDS).topics[topic].error
        answers = [
            cluster.admin().list_offsets(
                dict.fromkeys(keys, spec),
                isolation_level=isolation,
                request_timeout=_REQUEST_SECONDS,
            )
            for spec in (OffsetSpec.earliest(), OffsetSpec.latest())  # type: ignore[no-untyped-call]
        ]
        try:
            wait = 2 * _REQUEST_SECONDS
            found = [Bounds(*(each[key].result(wait).offset for each in answers)) for key in keys]
        except TimeoutError:  # An answer that leaves a partition out never ends its future.
            raise BrokerError(f"Kafka does not give the end of {topic}") from None
        except KafkaException as error:
            # A denied topic is only reported as one without leaders; metadata has the real cause.
            raise broker_error(f"find the end of {topic}", cause or error) from None
        if any(min(pair) < 0 for pair in found):
            raise BrokerError(f"Kafka does not know the end of {topic}")
        return found

    return location.retry(ask, timeout) if partitions else []


def ends_before(location: Location, topic: str, partition: int, offset: int) -> Bounds | None:
    """Return a partition's bounds if it surely ends before `offset`, open transactions included.

    One answer may be that of a leader which has just been replaced. So this takes two, a moment
    apart, and from brokers that another broker vouches for.
    """
    for pause in 0, 1:
        time.sleep(pause)
        [found] = bounds(location, topic, [partition], IsolationLevel.READ_UNCOMMITTED)
        if found.end >= offset or not location.find_brokers():
            return None
    return found


class Backlog(NamedTuple):
    """How far `<graph>.records` goes."""

    ends: list[int]
    """The end of each shard's partition."""
    stranded: int
    """The offsets in partitions that were added to the topic later, which no shard reads."""


def read_backlog(graph: Graph, timeout: float = FAILOVER_SECONDS) -> Backlog:
    topic, shards = graph.topics.records, graph.settings.shards

    def count_partitions() -> int:
        metadata = graph.cluster.metadata(graph.cluster.admin(), topic, _REQUEST_SECONDS)
        return max(len(metadata.topics[topic].partitions), shards)

    found = bounds(graph, topic, range(graph.retry(count_partitions, timeout)), timeout=timeout)
    return Backlog([end for _, end in found[:shards]], sum(b.end - b.first for b in found[shards:]))


def stranded_warning(graph: Graph, stranded: int) -> str:
    topic, shards = graph.topics.records, graph.settings.shards
    return (
        f"{topic} holds {counted(stranded, 'message that is', 'messages that are')} not in the "
        f"graph, in partitions from {shards} up, which were added later and which no shard reads. "
        f"Send each again to a partition below {shards}, and then delete it there"
    )


def offset_of(message: Message) -> int:
    offset = message.offset()
    assert offset is not None
    return offset


def time_of(message: Message) -> float:
    return message.timestamp()[1] / 1000
