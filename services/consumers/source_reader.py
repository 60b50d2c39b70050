"""Reading all partitions of another program's topic, oldest message first, without skipping."""

import heapq
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from confluent_kafka import KafkaError, Message, TopicPartition

from spowergraph.ingest.errors import BrokerError, SpowergraphError
from spowergraph.ingest.kafka.cluster import FAILOVER_SECONDS, describe
from spowergraph.ingest.kafka.graph import Location

from .live_consumer import LiveConsumer
from .offsets import offset_of, time_of
from .unreadable import UNREADABLE

_PENDING_BYTES = 64 * 1024 * 1024
"""A partition that runs ahead of the others pauses at its share of this."""
_LEAST_SHARE = 256 * 1024
_MESSAGE_OVERHEAD = 200


@dataclass
class _Partition:
    number: int
    fetched: int
    """The offset up to which it has been fetched."""
    pending: deque[Message] = field(default_factory=deque)
    pending_bytes: int = 0
    is_at_end: bool = False
    is_paused: bool = False


class SourceReader:
    """A consumer that merges a topic's partitions by their messages' timestamps.

    Crawlers send no keys, so two visits of a page are often in two partitions. In a backlog, the
    order of fetching could then put the older visit last.
    """

    def __init__(self, location: Location, topic: str, offsets: list[int]) -> None:
        self.is_out_of_range = False
        """Whether a broker lacks an offset that is to be read. Nothing more comes then."""
        self._topic = topic
        self._partitions = [_Partition(*each) for each in enumerate(offsets)]
        self._share = max(_PENDING_BYTES // len(offsets), _LEAST_SHARE)
        self._heads: list[tuple[float, int]] = []
        """A heap of the partitions that have pending messages, by the time of their first."""
        self._awaited: set[int] = set()
        """The partitions that may have an older message than all of those."""
        self._heard_at = time.monotonic()
        self._consumer = LiveConsumer(location, self._restart, {"auto.offset.reset": "error"}, {})

    @property
    def offsets(self) -> list[int]:
        """For each partition, the offset past all that was read, and past transactions' markers."""
        return [offset_of(p.pending[0]) if p.pending else p.fetched for p in self._partitions]

    def read(self, seconds: float) -> Iterator[Message]:
        """Yield messages for so long. Raises BrokerError if a partition stays silent."""
        deadline = time.monotonic() + seconds
        while not self.is_out_of_range and (left := deadline - time.monotonic()) > 0:
            if self._heads and not self._awaited:
                yield self._take()
            else:
                self._fetch(left)

    def close(self) -> None:
        self._consumer.close()

    def _take(self) -> Message:
        partition = self._partitions[heapq.heappop(self._heads)[1]]
        message = partition.pending.popleft()
        partition.pending_bytes -= len(message) + _MESSAGE_OVERHEAD
        if partition.pending:
            heapq.heappush(self._heads, (time_of(partition.pending[0]), partition.number))
        elif not partition.is_at_end:
            self._awaited.add(partition.number)
        if partition.is_paused and partition.pending_bytes <= self._share // 2:
            self._consumer.client.resume([self._position(partition)])
            partition.is_paused = False
        self._heard_at = time.monotonic()
        return message

    def _fetch(self, timeout: float) -> None:
        if (message := self._consumer.poll(timeout)) is None:
            self._check_silence()
        elif (error := message.error()) and error.code() != KafkaError._PARTITION_EOF:
            self._handle(message, error)
        else:
            partition = self._partitions[message.partition() or 0]
            self._awaited.discard(partition.number)
            self._heard_at, partition.is_at_end = time.monotonic(), bool(error)
            if error:
                partition.fetched = max(partition.fetched, offset_of(message))
            else:
                self._hold(partition, message)

    def _hold(self, partition: _Partition, message: Message) -> None:
        if not partition.pending:
            heapq.heappush(self._heads, (time_of(message), partition.number))
        partition.pending.append(message)
        partition.pending_bytes += len(message) + _MESSAGE_OVERHEAD
        partition.fetched = offset_of(message) + 1
        if partition.pending_bytes > self._share and not partition.is_paused:
            self._consumer.client.pause([self._position(partition)])
            partition.is_paused = True

    def _handle(self, message: Message, error: KafkaError) -> None:
        if error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError._LOG_TRUNCATION):
            self.is_out_of_range = True
        elif error.code() in UNREADABLE and message.offset() is not None:
            raise SpowergraphError(
                f"{self._topic} partition {message.partition()} has a batch at offset "
                f"{message.offset()} that cannot be read, and may inflate past the Kafka property "
                f"receive.message.max.bytes: {describe(error)}"
            )
        else:
            self._consumer.note(message, error)

    def _check_silence(self) -> None:
        if self._awaited and time.monotonic() - self._heard_at > FAILOVER_SECONDS:
            raise BrokerError(
                f"Kafka has not served {self._topic} partition {min(self._awaited)} "
                f"for {FAILOVER_SECONDS:.0f} s{self._consumer.trouble}"
            )

    def _position(self, partition: _Partition) -> TopicPartition:
        return TopicPartition(self._topic, partition.number, partition.fetched)

    def _restart(self) -> list[TopicPartition]:
        for partition in self._partitions:
            partition.is_at_end = partition.is_paused = False
        self._awaited = {p.number for p in self._partitions if not p.pending}
        self._heard_at = time.monotonic()
        return [self._position(partition) for partition in self._partitions]
