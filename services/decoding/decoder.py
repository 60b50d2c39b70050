"""Turning a run of input messages into one batch of records, its new names and its rejects."""

from bisect import insort
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from confluent_kafka import Message

from spowergraph.ingest.errors import RecordError
from spowergraph.ingest.kafka.messages import Flush, Rebalance, decode
from spowergraph.ingest.model.names import NO_NAMES, NameTable, concatenated, table_of
from spowergraph.ingest.model.records import Record, Records, RecordsBuilder, actions_of, select
from spowergraph.ingest.scanning.messages import scan_batch, scan_records

from ..consumers.input_reader import InputReader
from ..consumers.offsets import offset_of, time_of
from ..consumers.unreadable import UnreadableBatch
from ..messages.outputs import Reject
from .name_index import NameIndex, clash_error

FULL_IDS = 1 << 20
_PIECE_IDS = 1 << 16
_FULL_BYTES = 16 * 1024 * 1024
_FULL_MESSAGES = 100_000
_BATCH_OPENINGS = b"\x86\xa1v\x01\xa8", b"\x87\xa1v\x02\xa8"
_MIN_RUN = 16


class BatchDecoder:
    """The decoder of one step's input, which gathers its records, new names and rejects.

    Messages go to the compiled scanners first. Whatever those are unsure of goes to the plain
    decoder, which alone gives reasons for rejects.
    """

    mutable = False

    def __init__(self, names: NameIndex, full_ids: int = FULL_IDS) -> None:
        self._names, self._full_ids = names, full_ids
        self._ids = self._bytes = self._scan_from = 0
        self._new_names: list[NameTable] = []
        self.run_length = _MIN_RUN
        """How many messages to offer `add_run`. It doubles while that pays."""
        self.messages = 0
        self.records = RecordsBuilder()
        """Without names, which are in `new_names` if they are new."""
        self.rejects: list[Reject] = []
        self.edits = 0
        """The records so far that asked for more than to add."""
        self.asks_to_flush = False
        self.flush_id: str | None = None
        self.rebalances: list[tuple[Rebalance, Message]] = []
        """The requests to move edges, which hold up no record."""
        self.published: float | None = None
        """When the first message was produced."""

    def read(self, reader: InputReader) -> Iterator[Records]:
        """Take what is waiting, until this is full or the next message asks for a flush.

        Yield the records a piece at a time, so that they can be placed while they are in cache.
        """
        while not self.is_full and (message := reader.peek()) is not None:
            if isinstance(message, UnreadableBatch):
                first, last, detail = message
                self.rejects.append(Reject(first, "encoding", detail, None, last_offset=last))
                reader.advance()
                break  # Finding its end was slow, and many more may follow.
            self.published = self.published or time_of(message)
            if taken := self.add_run(reader.ahead(self.run_length)) or self.add(message):
                reader.advance(taken)
            else:
                self.asks_to_flush = True
                break
            if self.records.size >= _PIECE_IDS:
                yield self._take_piece()
        if len(self.records):
            yield self._take_piece()

    @property
    def is_full(self) -> bool:
        """Whether this is enough for one transaction."""
        return (
            self._ids + self.records.size >= self._full_ids
            or self._bytes >= _FULL_BYTES
            or self.messages >= _FULL_MESSAGES
        )

    def new_names(self) -> NameTable:
        self._new_names = [concatenated(self._new_names)]
        return self._new_names[0]

    def add_run(self, messages: list[Message]) -> int:
        """Accept the first messages, as far as each is surely one good record, and count them."""
        if self.messages < self._scan_from or _is_batch(messages[0]):
            return 0
        records = scan_records(
            [message.value() or b"" for message in messages], mutable=self.mutable
        )
        self.run_length = min(2 * len(records), self._full_ids // 64) + _MIN_RUN
        if not len(records) or not self._admit_run(records):
            self._scan_from = self.messages + (len(records) or min(len(messages), _MIN_RUN))
            return 0
        self.records.extend(replace(records, names=NO_NAMES))
        self.messages += len(records)
        return len(records)

    def add(self, message: Message) -> bool:
        """Accept or reject a message. Return False, and do neither, if it asks for a flush."""
        try:
            value, mutable = message.value() or b"", self.mutable
            scanned = scan_batch(value, mutable=mutable) if _is_batch(message) else None
            content = scanned or decode(value, mutable=mutable)
            if isinstance(content, Flush):
                self.flush_id = content.id
                return False
            if isinstance(content, Rebalance):
                self.rebalances.append((content, message))
            elif isinstance(content, Record):
                self._add_record(content)
            else:
                self._add_batch(content, message)
        except RecordError as error:
            self.reject(message, error)
        self.messages += 1
        return True

    def reject(self, message: Message, error: RecordError, part: list[int] | None = None) -> None:
        """A replay needs the rejects in the order of their messages."""
        reject = Reject(offset_of(message), error.reason, str(error), message.value(), part)
        insort(self.rejects, reject, key=lambda reject: reject.source_offset)
        self._bytes += len(message)

    def _take_piece(self) -> Records:
        self._ids += self.records.size
        piece, self.records = self.records.build(), RecordsBuilder()
        self.edits += int(np.count_nonzero(actions_of(piece)))
        return piece

    def _admit_run(self, records: Records) -> bool:
        return not self._admit(table_of(records.names))

    def _add_record(self, record: Record) -> None:
        if clashing := self._admit(table_of(record.names)):
            raise clash_error(clashing)
        self.records.add(record._replace(names={}))

    def _add_batch(self, batch: Records, message: Message) -> None:
        """A name that clashes costs the records that use it, and not the rest of their batch."""
        if clashing := self._admit(table_of(batch.names)):
            bad = np.isin(batch.vertices, clashing.ids)
            bad_edges = np.flatnonzero(np.isin(batch.targets, clashing.ids))
            bad[np.searchsorted(batch.offsets, bad_edges, side="right") - 1] = True
            if bad.any():
                self.reject(message, clash_error(clashing), np.flatnonzero(bad).tolist())
            batch = select(batch, ~bad)
            self._admit(table_of(batch.names))
        self.records.extend(replace(batch, names=NO_NAMES))

    def _admit(self, names: NameTable) -> NameTable:
        new, clashing = self._names.admit(names)
        if new:
            self._new_names.append(new)
            self._bytes += len(new.data)
        return clashing


def _is_batch(message: Message) -> bool:
    """Whether it opens as the batches of `Publisher` do."""
    return (message.value() or b"").startswith(_BATCH_OPENINGS)
