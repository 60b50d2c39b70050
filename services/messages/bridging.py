"""What a bridge writes beside its records: its position, and the messages that it sets aside."""

import json
from typing import Self

import msgspec
from confluent_kafka import Message

from spowergraph.ingest.errors import RecordError, SpowergraphError

VERSION = 1
_PAYLOAD_BYTES = 64 * 1024


class Position(msgspec.Struct, frozen=True, kw_only=True):
    """How far a bridge has read its source topic. The fields' names are stored keys."""

    v: int = VERSION
    graph: str
    """The graph's id."""
    owner: str
    """Random for each run, so that a bridge can tell when another has taken over."""
    topic_id: str
    offsets: list[int]
    """The next offset of each partition."""
    counts: dict[str, int]
    """What this run has done."""

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def decode(cls, message: bytes | None, place: str) -> Self:
        try:
            position = msgspec.json.decode(message or b"", type=cls)
        except msgspec.DecodeError as error:
            raise SpowergraphError(f"{place} is not a bridge's position: {error}") from None
        if position.v != VERSION:
            raise SpowergraphError(f"{place} is of version {position.v}: upgrade spowergraph")
        return position


def encode_reject(message: Message, error: RecordError) -> bytes:
    fields = {
        "v": VERSION,
        "topic": message.topic(),
        "partition": message.partition(),
        "offset": message.offset(),
        "reason": error.reason,
        "detail": str(error),
        "payload": (message.value() or b"")[:_PAYLOAD_BYTES].decode(errors="backslashreplace"),
    }
    return json.dumps(fields).encode()
