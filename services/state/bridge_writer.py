"""Being the only bridge from one topic to a graph: its transactions, and its stored position."""

from collections.abc import Iterable
from contextlib import closing, suppress

from confluent_kafka import KafkaException

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.kafka.properties import UNSET_IN_TRANSACTIONS

from ..consumers.offsets import bounds, offset_of
from ..consumers.output_reader import OutputReader
from ..messages.bridging import Position
from .fencing import CALL_SECONDS, probe_end

_DEFAULTS = {"transaction.timeout.ms": 30_000, "retry.backoff.ms": 10}
"""Workers cannot read past a killed bridge's open transaction until it times out."""


class BridgeWriter:
    """A producer that commits records, rejects and the source's position in one transaction.

    The position is a message of its own, for the reasons that `Emitter.commit` gives. Any call may
    raise KafkaException. The outcome is then unknown, and only a new writer can learn it.
    """

    def __init__(self, graph: Graph, source: str) -> None:
        self._graph, self._topics, self._source = graph, graph.topics, source
        fixed = {"transactional.id": graph.topics.bridge_id(source), **UNSET_IN_TRANSACTIONS}
        self._producer = graph.cluster.producer(fixed, _DEFAULTS)
        self._is_open = False

    def take_over(self) -> Position | None:
        """Shut out the earlier bridges of this source, and return what they last committed."""
        topic = self._topics.bridge_positions
        self._producer.list_topics(topic, CALL_SECONDS)
        self._producer.init_transactions(CALL_SECONDS)
        try:
            end = probe_end(self._producer, topic, 0)
        except SystemError as error:  # confluent-kafka's wrapping of a fatal error before a report
            raise error.__cause__ or error from None
        return read_position(self._graph, self._source, end)

    def commit(
        self,
        position: Position,
        records: Iterable[tuple[int, bytes]] = (),
        rejects: Iterable[bytes] = (),
    ) -> None:
        """`records` are encoded messages, each after its shard."""
        self._producer.begin_transaction()
        self._is_open = True
        for shard, message in records:
            self._produce(self._topics.records, shard, message)
        for reject in rejects:
            self._produce(self._topics.bridge_rejected, 0, reject, self._source)
        self._produce(self._topics.bridge_positions, 0, position.encode(), self._source)
        self._end_transaction()

    def close(self) -> None:
        """Try briefly to abort what is open, so that workers need not wait for its timeout."""
        self._producer.purge(blocking=False)
        with suppress(KafkaException, SystemError):
            self._producer.flush(1)
            if self._is_open:
                self._producer.abort_transaction(2)

    def _end_transaction(self) -> None:
        self._producer.commit_transaction(CALL_SECONDS)
        self._is_open = False

    def _produce(self, topic: str, partition: int, message: bytes, key: str | None = None) -> None:
        while True:
            try:
                self._producer.produce(topic, message, key, partition)
                return
            except BufferError:
                self._producer.poll(0.01)


def read_position(graph: Graph, source: str, end: int = 0) -> Position | None:
    """Return the source's last position. `end` is an offset that the topic is known to reach."""
    topic, key, last = graph.topics.bridge_positions, source.encode(), None
    [(first, committed)] = bounds(graph, topic, [0])
    with closing(OutputReader(graph)) as reader:
        [cursor] = reader.open(0, {topic: first})
        for _ in reader.until(cursor, max(end, committed)):
            message = reader.take(cursor)
            if message is not None and message.key() == key:
                last = message
    if last is None:
        return None
    position = Position.decode(last.value(), f"the message at offset {offset_of(last)} of {topic}")
    return position if position.graph == graph.settings.id else None
