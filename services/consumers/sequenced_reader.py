"""A worker's messages on one output partition, checked to be complete and in sequence."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from confluent_kafka import OFFSET_BEGINNING, Message

from spowergraph.ingest.errors import BrokerError
from spowergraph.ingest.kafka.cluster import FAILOVER_SECONDS
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.wording import counted

from ..errors import MismatchError, MissingLogError
from ..messages.commit import unpack
from ..messages.outputs import Fields, count_in
from .offsets import bounds, ends_before, offset_of, time_of
from .output_reader import OutputReader, PartitionCursor

log = logging.getLogger(__name__)

UNKNOWN_OFFSET = OFFSET_BEGINNING
"""The offset of a position that is found by reading from the partition's first message."""

_ASK_SECONDS = 2.0
"""A commit reaches its partitions one by one. If one shows it so much later, Kafka is asked why."""


class Position(NamedTuple):
    """A place in an output partition."""

    offset: int = 0
    """Where in the partition to read on."""
    items: int = 0
    """The assignments and removals before that on a machine's topic; the messages on another."""
    sets: int = 0
    """The messages of replica sets before that."""


class SequencedReader:
    """A reader of one output partition that checks its sequence.

    Each message says how many items came before it, so a gap or a foreign message shows.
    """

    def __init__(self, reader: OutputReader, cursor: PartitionCursor, position: Position) -> None:
        self._reader = reader
        self.cursor = cursor
        self.position = position
        self.foreign_items = 0
        """The items in messages that were passed over: copies, or not a worker's."""

    def read_to(self, items: int, sets: int | None = None) -> Iterator[Fields]:
        """Yield messages, each with its `time`, until `items` are read. Raises MissingLogError.

        Given `sets`, so many messages of replica sets are read too, and none may be missing.
        """
        while self.position.items < items or self.position.sets < (sets or 0):
            before = self.position
            if not (fields := self._accept(self._await_message(items))):
                continue
            is_past = before.items >= items and self.position.items > items
            if sets is not None and (is_past or self.position.sets > before.sets + 1):
                self.position = before
                raise self._missing(before.items)
            yield fields

    def check_ends_at(self, step: int) -> None:
        """After `read_to`, raise unless the partition ends with the transaction of `step`."""
        while (message := self._reader.take(self.cursor)) is not None:
            fields = self._unpack(message)
            if fields.get("at") == self.position.items and fields.get("step", 0) > step:
                raise MismatchError(
                    f"{self.cursor} holds the output of step {fields['step']}, but the shard's "
                    f"commits end at step {step}: some were lost. Restore them, or publish to a "
                    "new graph"
                )
        cursor, offset = self.cursor, self.position.offset
        if cursor.fetched < offset:
            problem = f"{cursor} ends at offset {cursor.fetched}, but was written up to {offset}"
            is_sure = ends_before(self._reader.graph, cursor.topic, cursor.shard, offset)
            raise MissingLogError(problem) if is_sure else BrokerError(problem)

    def count_foreign(self, step: int) -> None:
        """After `read_to`, look on to the partition's end or to a transaction after `step`."""
        while (message := self._reader.take(self.cursor)) is not None:
            fields = self._unpack(message)
            if fields.get("at") == self.position.items and fields.get("step", 0) > step:
                return
            self.foreign_items += count_in(fields)

    def _await_message(self, items: int) -> Message:
        """Waiting proves no loss: a marker may be late, or a deposed leader may have answered."""
        cursor, asked = self.cursor, time.monotonic()
        while (message := self._reader.take(cursor, _ASK_SECONDS)) is None:
            if found := ends_before(
                self._reader.graph, cursor.topic, cursor.shard, cursor.fetched + 1
            ):
                raise self._missing(items, is_trimmed=found.first > self.position.offset)
            if time.monotonic() - asked > FAILOVER_SECONDS:
                raise self._reader.silence(cursor)
        return message

    def _accept(self, message: Message) -> Fields | None:
        fields = self._unpack(message)
        at = fields.get("at")
        if not isinstance(at, int) or at < self.position.items:
            offset = offset_of(message)
            if offset >= self.position.offset != UNKNOWN_OFFSET:  # or it was read before
                self.foreign_items += count_in(fields)
                log.warning("%s, offset %d: passed over, as no worker's", self.cursor, offset)
            return None
        if at > self.position.items:
            raise self._missing(at)
        sets = max(self.position.sets, fields.get("sets_at", -1) + 1)
        self.position = Position(offset_of(message) + 1, at + count_in(fields), sets)
        return {**fields, "time": time_of(message)}

    def _unpack(self, message: Message) -> Fields:
        return unpack(message.value(), f"{self.cursor}, offset {offset_of(message)}")

    def _missing(self, until: int, is_trimmed: bool = True) -> MissingLogError:
        cause = "to retention or deletion" if is_trimmed else "as it was truncated or made anew"
        what = "edge" if ".machine." in self.cursor.topic else "message"
        count = until - self.position.items
        lost = counted(count, what) if count > 0 else "replica sets"
        return MissingLogError(
            f"{self.cursor} has lost {lost} from offset {self.position.offset} on, {cause}"
        )


def next_count(graph: Graph, topic: str, shard: int, offset: int, key: str, default: int) -> int:
    """Return the counter `key` of the first message from `offset` on that has it."""
    [(first, end)] = bounds(graph, topic, [shard])
    with closing(OutputReader(graph)) as reader:
        [cursor] = reader.open(shard, {topic: max(first, offset)})
        for _ in reader.until(cursor, end):
            if (message := reader.take(cursor)) is not None:
                fields = unpack(message.value(), str(cursor))
                if isinstance(count := fields.get(key), int):
                    return count
    return default


def open_sequences(
    reader: OutputReader, shard: int, starts: dict[str, Position]
) -> list[SequencedReader]:
    cursors = reader.open(shard, {topic: start.offset for topic, start in starts.items()})
    return [SequencedReader(reader, cursor, starts[cursor.topic]) for cursor in cursors]
