"""Reading one shard of `<graph>.records`, without ever skipping."""

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from spowergraph.ingest.cluster import CONNECT_SECONDS
from spowergraph.ingest.graph import Graph

from ..errors import MissingLogError

_READ_AHEAD = {"queued.max.messages.kbytes": 16 * 1024}
_TAKE_MESSAGES, _TAKE_BYTES = 10_000, 1 << 20
"""Taking a message from librdkafka copies it, and the copy should be decoded while in cache."""


class InputReader:
    """A cursor over a shard's messages. `offset` is that of the first one not yet taken."""

    def __init__(self, graph: Graph, shard: int, offset: int) -> None:
        self.offset = offset
        self._partition = TopicPartition(graph.topics.records, shard, offset)
        # Without `error`, librdkafka would jump over records that retention has removed.
        self._consumer = graph.cluster.consumer(
            graph.topics.reader_group, {"auto.offset.reset": "error"}, _READ_AHEAD
        )
        self._consumer.assign([self._partition])
        self._fetched: list[Message] = []
        self._next = 0

    def peek(self, timeout: float = 0) -> Message | None:
        """Return the next message, waiting up to `timeout` seconds. Raises MissingLogError."""
        if self._next == len(self._fetched):
            first = self._consumer.poll(timeout)
            if first is None:
                return None
            most = min(_TAKE_BYTES // (len(first) + 1) + 1, _TAKE_MESSAGES)
            self._fetched, self._next = [first, *self._consumer.consume(most, 0)], 0
        error = self._fetched[self._next].error()
        if error is None:
            return self._fetched[self._next]
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            self.check_present()
        raise KafkaException(error)

    def values_ahead(self, most: int) -> list[bytes]:
        """Return the values that are already fetched, from that of `peek` on, and take none."""
        return [message.value() or b"" for message in self._fetched[self._next : self._next + most]]

    def advance(self, messages: int = 1) -> None:
        self._next += messages
        self.offset = offset_of(self._fetched[self._next - 1]) + 1

    def lag(self) -> int:
        """Return the offsets that were unread at the latest fetch."""
        _, end = self._consumer.get_watermark_offsets(self._partition, cached=True)
        return max(end - self.offset, 0)

    def check_present(self, until: int = 0) -> None:
        """Raise MissingLogError unless the topic still holds all from `offset` to `until`."""
        first, end = self._consumer.get_watermark_offsets(self._partition, CONNECT_SECONDS)
        place = f"{self._partition.topic} partition {self._partition.partition}"
        if first > self.offset:
            raise MissingLogError(
                f"{place} has lost offsets {self.offset} to {first - 1}, to retention or deletion"
            )
        if end < max(self.offset, until):
            raise MissingLogError(
                f"{place} ends at offset {end}, but was read up to {max(self.offset, until)}"
            )

    def close(self) -> None:
        self._consumer.close()


def offset_of(message: Message) -> int:
    offset = message.offset()
    assert offset is not None
    return offset


def time_of(message: Message) -> float:
    return message.timestamp()[1] / 1000
