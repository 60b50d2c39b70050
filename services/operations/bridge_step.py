"""What a bridge makes of the messages of one transaction."""

from collections import Counter
from collections.abc import Iterable

from confluent_kafka import Message

from spowergraph.ingest.errors import RecordError
from spowergraph.ingest.model.records import RecordsBuilder
from spowergraph.ingest.readers.fields import Fields, parse_json
from spowergraph.ingest.readers.json_pages import JsonPages

from ..messages.bridging import encode_reject

MAX_MESSAGE_BYTES = 32 * 1024 * 1024
_MOST_IDS, _MOST_REJECTS = 1 << 17, 1000


class BridgeStep:
    """The records, rejects and counts of some source messages."""

    def __init__(self, fields: Fields, mutable: bool, counts: Counter[str]) -> None:
        self.records = RecordsBuilder()
        self.rejects: list[bytes] = []
        self.problems: list[str] = []
        """The place and the cause of each reject."""
        self.counts = counts
        self._pages = JsonPages(fields, self.counts, mutable=mutable)

    def take(self, messages: Iterable[Message]) -> None:
        """Take messages until they end, or until there is enough for one transaction."""
        for message in messages:
            self._add(message)
            if self.records.size >= _MOST_IDS or len(self.rejects) >= _MOST_REJECTS:
                return

    def _add(self, message: Message) -> None:
        self.counts["messages"] += 1
        try:
            if record := self._pages.record(_parse(message.value())):
                self.records.add(record)
                self.counts.update(records=1, edges=len(record.out))
        except RecordError as error:
            self.rejects.append(encode_reject(message, error))
            self.counts["rejected_messages"] += 1
            place = f"{message.topic()} partition {message.partition()}, offset {message.offset()}"
            self.problems.append(f"{place}: {error}")


def _parse(value: bytes | None) -> object:
    if not value:
        raise RecordError("encoding", "the message is null or empty")
    if len(value) > MAX_MESSAGE_BYTES:
        raise RecordError(
            "size", f"the message has {len(value):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
        )
    try:
        return parse_json(value.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise RecordError("encoding", "the message is not UTF-8 text") from None
