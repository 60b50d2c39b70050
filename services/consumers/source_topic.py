"""Another program's topic: what it holds, and where a reader of it can go on."""

import logging
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicCollection

from spowergraph.ingest.errors import BrokerError, SpowergraphError
from spowergraph.ingest.kafka.cluster import CONNECT_SECONDS, broker_error
from spowergraph.ingest.kafka.graph import Location

from ..errors import MissingLogError
from ..messages.bridging import Position
from .offsets import bounds, ends_before

log = logging.getLogger(__name__)

MAX_PARTITIONS = 10_000
"""A position has an offset for each, and must fit in one message."""


class SourceTopic(NamedTuple):
    """A topic as it is at one time."""

    name: str
    id: str
    """Tells it from a deleted topic of the same name. Before Kafka 2.8, all have the same."""
    partitions: int


class Start(NamedTuple):
    """Where to read on."""

    offsets: list[int]
    ends: list[int]
    """How far each partition is committed by now."""
    lost: int = 0
    """The offsets that were removed before they were read."""


def describe_source(location: Location, name: str) -> SourceTopic:
    """Raises BrokerError."""
    location.find_brokers()
    try:
        found = (
            location.cluster.admin()
            .describe_topics(TopicCollection([name]), request_timeout=CONNECT_SECONDS)[name]
            .result()
        )
    except KafkaException as error:
        if error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
            raise BrokerError(f"there is no topic {name} on {location.cluster.address}") from None
        raise broker_error(f"describe {name}", error) from None
    if len(found.partitions) > MAX_PARTITIONS:
        raise SpowergraphError(
            f"{name} has {len(found.partitions):,} partitions; the limit is {MAX_PARTITIONS:,}"
        )
    return SourceTopic(name, str(found.topic_id), len(found.partitions))


def find_start(
    location: Location, source: SourceTopic, stored: Position | None, accept_loss: bool
) -> Start:
    """Go on from `stored`, or else from the oldest messages.

    Where the topic no longer fits `stored`, raise MissingLogError, or with `accept_loss` warn and
    go on from the oldest message there.
    """

    def report(loss: str) -> None:
        if not accept_loss:
            raise MissingLogError(f"{loss}. --accept-loss goes on from the oldest message there")
        log.warning("%s; going on from the oldest message there", loss)

    held = bounds(location, source.name, range(source.partitions))
    oldest, ends = [first for first, _ in held], [end for _, end in held]
    if stored is None:
        if any(oldest):
            log.warning("%s has dropped its first messages; starting at those left", source.name)
        return Start(oldest, ends)
    if stored.topic_id != source.id or len(stored.offsets) > source.partitions:
        if describe_source(location, source.name) != source:
            raise BrokerError(f"the brokers disagree about {source.name}")
        report(f"{source.name} was deleted and made anew since it was last read")
        return Start(oldest, ends)

    offsets, lost = stored.offsets + [0] * (source.partitions - len(stored.offsets)), 0
    for partition, (offset, (first, end)) in enumerate(zip(offsets, held, strict=True)):
        place = f"{source.name} partition {partition}"
        if first > offset:
            report(f"{place} has lost offsets {offset} to {first - 1}, to retention or deletion")
            offsets[partition], lost = first, lost + first - offset
        elif end < offset and (short := ends_before(location, source.name, partition, offset)):
            report(f"{place} ends at offset {short.end}, but was read up to {offset}")
            offsets[partition] = first
    return Start(offsets, ends, lost)
