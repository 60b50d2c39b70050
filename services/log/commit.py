"""The message that closes each of a worker's transactions, on `<graph>.commits`.

It says how far the input was read and how much each output topic holds, so the latest one is both
a graph's status and a consistent cut of all its topics.
"""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

import msgpack

from spowergraph.ingest.errors import SpowergraphError, excerpt
from spowergraph.ingest.messages import pack

VERSION = 1


@dataclass(frozen=True)
class Commit:
    loads: list[int]
    """The edges on each machine's topic."""
    step: int = 0
    """Counts the shard's transactions."""
    epoch: int = 0
    """Counts the times that a worker took the shard over."""
    offset: int = 0
    """The next offset to read on `<graph>.records`."""
    time: float = 0.0
    vertex_messages: int = 0
    reject_messages: int = 0
    border_messages: int = 0
    """Those for the other shards."""
    introductions: int = 0
    """The border messages up to the last that made a vertex shared, and so may get an answer."""
    flushes: int = 0
    records: int = 0
    rejected_records: int = 0
    dropped_duplicates: int = 0
    buffered_edges: int = 0
    buffered_since: float | None = None
    peak_buffered_edges: int = 0
    heard: list[int] = field(default_factory=list)
    """The border messages taken in from each other shard. The counts below include them."""
    vertices: int = 0
    placed_vertices: int = 0
    replicas: int = 0

    @property
    def counts(self) -> list[int]:
        """What each of `Topics.outputs` holds: edges for a machine, otherwise messages."""
        return [*self.loads, self.vertex_messages, self.reject_messages]

    def encode(self) -> bytes:
        return pack({"v": VERSION, **asdict(self)})

    @classmethod
    def decode(cls, message: bytes | None, place: str) -> Self | None:
        """Return the commit, or None for a message that no worker wrote."""
        fields = unpack(message, place)
        if "loads" not in fields or "step" not in fields:
            return None
        return cls(**{name: fields[name] for name in cls.__dataclass_fields__ if name in fields})


def unpack(message: bytes | None, place: str) -> dict[str, Any]:
    """Return the fields of a worker's message, or none at all if it is not a versioned map."""
    try:
        fields = msgpack.unpackb(message)
    except (ValueError, TypeError):
        return {}
    if not isinstance(fields, dict) or "v" not in fields:
        return {}
    if fields["v"] != VERSION:
        raise SpowergraphError(
            f"{place} is of version {excerpt(fields['v'])}, which is unknown: upgrade spowergraph"
        )
    return fields
