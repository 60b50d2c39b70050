"""Reading many partitions through one consumer, each at its own pace, in bounded memory."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from spowergraph.ingest.cluster import CONNECT_SECONDS, describe
from spowergraph.ingest.errors import BrokerError
from spowergraph.ingest.graph import Graph

from .input_reader import offset_of

STASH_BYTES = 128 * 1024 * 1024
"""Past this much that was fetched and not yet asked for, the partitions that run ahead pause."""


@dataclass
class Lane:
    """One partition, with what was fetched from it ahead of need."""

    topic: str
    shard: int
    offset: int
    """The offset after the last message taken."""
    stash: deque[Message] = field(default_factory=deque)
    end: int | None = None
    """The offset at which the partition was last seen to end, until more arrives."""
    paused: bool = False

    @property
    def partition(self) -> TopicPartition:
        return TopicPartition(self.topic, self.shard)

    def __str__(self) -> str:
        return f"{self.topic} partition {self.shard}"


class OutputReader:
    """Reads committed messages. Calls raise BrokerError when the broker stays silent."""

    def __init__(self, graph: Graph, on_wait: Callable[[], None] = lambda: None) -> None:
        self._address = graph.cluster.address
        # Counts in the messages reveal a gap, which an offset cannot: markers take offsets too.
        fixed = {"auto.offset.reset": "earliest", "enable.partition.eof": True}
        self._consumer = graph.cluster.consumer(graph.topics.reader_group, fixed)
        self._on_wait = on_wait
        self._lanes: dict[tuple[str | None, int | None], Lane] = {}
        self._stashed = 0

    def open(self, shard: int, offsets: dict[str, int]) -> list[Lane]:
        """Start to read one shard's partition of each topic, from its offset."""
        lanes = [Lane(topic, shard, offset) for topic, offset in offsets.items()]
        self._lanes.update({(lane.topic, shard): lane for lane in lanes})
        self._consumer.incremental_assign([TopicPartition(t, shard, o) for t, o in offsets.items()])
        return lanes

    def take(self, lane: Lane, patience: float = 0) -> Message | None:
        """Return a lane's next message, or None once it has been at its end for `patience` s."""
        asked = time.monotonic()
        while not self._await(lane):
            if time.monotonic() - asked >= patience:
                # A broker that went away looks like a partition that ends, so ask it.
                if not patience or self.bounds(lane.topic, lane.shard)[1] <= (lane.end or 0):
                    return None
                lane.end = None
            self.fetch(0.05)
        message = lane.stash.popleft()
        self._stashed -= len(message)
        lane.offset = offset_of(message) + 1
        if lane.paused and not lane.stash:
            self._consumer.resume([lane.partition])
            lane.paused = False
        return message

    def until(self, lane: Lane, end: int) -> Iterator[None]:
        """Yield once for each message before offset `end`, which the caller then takes."""
        while max(lane.offset, 0 if lane.stash else lane.end or 0) < end:
            if self._await(lane):
                yield
            elif (lane.end or 0) < end:
                lane.end = None  # that end was reached a while ago

    def _await(self, lane: Lane) -> bool:
        """Fetch until the lane has a message or is at its end, and return which."""
        heard = time.monotonic()
        while not lane.stash and lane.end is None:
            if self.fetch(0.05):
                heard = time.monotonic()
            elif time.monotonic() - heard > CONNECT_SECONDS:
                raise BrokerError(f"Kafka at {self._address} does not answer for {lane}")
        return bool(lane.stash)

    def fetch(self, timeout: float) -> bool:
        """Stash the next message of any lane, and return whether there was news."""
        self._on_wait()
        message = self._consumer.poll(timeout)
        if message is None:
            return False
        error = message.error()
        if error and error.code() != KafkaError._PARTITION_EOF:
            raise BrokerError(
                f"cannot read {message.topic()} on {self._address}: {describe(error)}"
            )
        lane = self._lanes[message.topic(), message.partition()]
        if error:
            lane.end = offset_of(message)
            return True
        lane.end = None
        lane.stash.append(message)
        self._stashed += len(message)
        if self._stashed > STASH_BYTES and len(lane.stash) > 1 and not lane.paused:
            self._consumer.pause([lane.partition])
            lane.paused = True
        return True

    def bounds(self, topic: str, shard: int) -> tuple[int, int]:
        """Return a partition's first offset, and the end of what is committed."""
        try:
            return self._consumer.get_watermark_offsets(
                TopicPartition(topic, shard), CONNECT_SECONDS
            )
        except KafkaException as error:
            raise BrokerError(
                f"cannot read {topic} on {self._address}: {describe(error)}"
            ) from None

    def close(self) -> None:
        self._consumer.close()
