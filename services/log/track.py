"""A worker's messages on one output partition, checked to be complete and in sequence."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from confluent_kafka import Message

from ..errors import MissingLogError
from .commit import unpack
from .input_reader import offset_of, time_of
from .output_reader import Lane, OutputReader
from .outputs import Fields, count_in

log = logging.getLogger(__name__)

_MARKER_SECONDS = 5.0
"""A commit reaches its partitions one by one, so one of them may show it a little later."""


class Position(NamedTuple):
    offset: int = 0
    """Where in the partition to read on."""
    items: int = 0
    """The edges before that on a machine's topic; the messages on another."""


class Track:
    """Each message says how many items came before it, so a gap or a foreign message shows."""

    def __init__(self, reader: OutputReader, lane: Lane, position: Position) -> None:
        self._reader = reader
        self.lane = lane
        self.position = position
        self.strays = 0
        """The items in messages that were passed over: copies, or not a worker's."""

    def read_to(self, items: int) -> Iterator[Fields]:
        """Yield messages, each with its `time`, until `items` are read. Raises MissingLogError."""
        while self.position.items < items:
            message = self._reader.take(self.lane, _MARKER_SECONDS)
            if message is None:
                raise self._missing(items)
            if fields := self._accept(message):
                yield fields

    def count_strays(self, step: int) -> None:
        """After `read_to`, look on to the partition's end or to a transaction after `step`."""
        while (message := self._reader.take(self.lane)) is not None:
            fields = self._unpack(message)
            if fields.get("at") == self.position.items and fields.get("step", 0) > step:
                return
            self.strays += count_in(fields)

    def _accept(self, message: Message) -> Fields | None:
        fields = self._unpack(message)
        at = fields.get("at")
        if not isinstance(at, int) or at < self.position.items:
            self.strays += count_in(fields)
            log.warning("%s, offset %d: passed over, as no worker's", self.lane, offset_of(message))
            return None
        if at > self.position.items:
            raise self._missing(at)
        self.position = Position(offset_of(message) + 1, at + count_in(fields))
        return {**fields, "time": time_of(message)}

    def _unpack(self, message: Message) -> Fields:
        return unpack(message.value(), f"{self.lane}, offset {offset_of(message)}")

    def _missing(self, until: int) -> MissingLogError:
        what = "edges" if ".machine." in self.lane.topic else "messages"
        return MissingLogError(
            f"{self.lane} has lost {until - self.position.items:,} {what} from offset "
            f"{self.position.offset} on, to retention or deletion"
        )


def open_tracks(reader: OutputReader, shard: int, starts: dict[str, Position]) -> list[Track]:
    lanes = reader.open(shard, {topic: start.offset for topic, start in starts.items()})
    return [Track(reader, lane, starts[lane.topic]) for lane in lanes]
