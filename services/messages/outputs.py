"""The contents of the messages on the machine and rejected topics.

The transaction that sends one adds `v`, `step`, `offset` and `at`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spowergraph.ingest.errors import Reason
from spowergraph.partitioner.replica_changes import ReplicaSets
from spowergraph.partitioner.state.state import words_for
from spowergraph.partitioner.types import Array, Ids

from ..errors import MismatchError

Fields: TypeAlias = dict[str, Any]

BODY_BYTES = 512 * 1024
MESSAGE_EDGES = BODY_BYTES // 16


class Reject(NamedTuple):
    """An input message, or some records of a batch, that changed no state."""

    source_offset: int
    reason: Reason
    detail: str
    payload: bytes | None
    records: list[int] | None = None
    """The positions in the batch, if the rest of it was accepted."""
    last_offset: int | None = None
    """The last of the messages from `source_offset` on, if they could not be read at all."""

    @property
    def size(self) -> int:
        if self.last_offset is not None:
            return self.last_offset - self.source_offset + 1
        return 1 if self.records is None else len(self.records)


def assignment_message(src: Ids, dst: Ids) -> Fields:
    """Up to MESSAGE_EDGES fit."""
    return {"src": column(src), "dst": column(dst)}


def removal_message(src: Ids, dst: Ids) -> Fields:
    """An assignment of no edges, which takes these from the machine."""
    return {"src": b"", "dst": b"", "removed_src": column(src), "removed_dst": column(dst)}


def flush_message() -> Fields:
    """An assignment of no edges, which says that a shard has carried out a request to flush."""
    return {"src": b"", "dst": b"", "flushed": True}


def sets_messages(replicas: ReplicaSets) -> Iterator[Fields]:
    """Assignments of no edges. The transaction adds `sets_at`, which counts those before."""
    for rows in slices(len(replicas.ids), 8 + replicas.sets[0].nbytes):
        ids, sets = column(replicas.ids[rows]), column(replicas.sets[rows].ravel())
        yield {"src": b"", "dst": b"", "set_ids": ids, "sets": sets}


def withdrawal_messages(ids: Ids) -> Iterator[Fields]:
    """Messages of no replica sets, which end those that the shard has sent of these vertices."""
    for rows in slices(len(ids), 8):
        empty = dict.fromkeys(("src", "dst", "set_ids", "sets"), b"")
        yield {**empty, "withdrawn_ids": column(ids[rows])}


def read_withdrawals(fields: Fields) -> Ids:
    [ids] = _read_columns(fields.get("withdrawn_ids", b""))
    return ids


def read_sets(fields: Fields, machine: int, machines: int) -> ReplicaSets:
    """Return sets with the words for so many `machines`, of which the sender may have known fewer.

    Kernels trust the sets, so they are checked.
    """
    [ids], [flat] = _read_columns(fields["set_ids"]), _read_columns(fields["sets"])
    words = words_for(machines)
    sent_words = len(flat) // len(ids) if len(ids) else words
    if not 1 <= sent_words <= words or len(flat) != sent_words * len(ids):
        raise damaged("machine")
    sets = flat.reshape(-1, sent_words)
    if sent_words < words:
        sets = np.pad(sets, ((0, 0), (0, words - sent_words)))
    if machines % 64 and (sets[:, -1] >> machines % 64).any():
        raise damaged("machine")
    return ReplicaSets(machine, ids, sets)


def read_assignment(fields: Fields) -> tuple[Ids, Ids]:
    src, dst = _read_columns(fields["src"], fields["dst"])
    return src, dst


def read_removals(fields: Fields) -> tuple[Ids, Ids]:
    src, dst = _read_columns(fields.get("removed_src", b""), fields.get("removed_dst", b""))
    return src, dst


def _read_columns(*columns: bytes) -> list[Ids]:
    if len(set(map(len, columns))) > 1 or len(columns[0]) % 8:
        raise damaged("machine")
    return [np.frombuffer(data, "<i8") for data in columns]


def damaged(topic: str) -> MismatchError:
    return MismatchError(
        f"a message on the graph's {topic} topic has columns that do not fit. Only workers may "
        "write there: publish to a new graph"
    )


def count_in(fields: Fields) -> int:
    """Return what a message adds to its topic's count: its edges and removals, or else 1."""
    if not isinstance(fields.get("src"), bytes | memoryview):
        return 1
    return len(fields["src"]) // 8 + removals_in(fields)


def removals_in(fields: Fields) -> int:
    removed = fields.get("removed_src")
    return len(removed) // 8 if isinstance(removed, bytes | memoryview) else 0


def reject_message(reject: Reject) -> Fields:
    """The payload is shortened; all of it stays on the records topic, at `source_offset`."""
    fields = reject._asdict()
    fields["payload"] = reject.payload and reject.payload[: BODY_BYTES // 2]
    fields["records"] = reject.records and reject.records[: BODY_BYTES // 10]
    return fields


def slices(rows: int, row_bytes: int) -> Iterator[slice]:
    """Yield the rows of one message after another."""
    step = BODY_BYTES // row_bytes
    return (slice(start, start + step) for start in range(0, rows, step))


def column(values: Array, dtype: str = "<i8") -> memoryview:
    """msgpack packs a view as it does bytes, which spares a copy."""
    return np.ascontiguousarray(values, dtype).view(np.uint8).data
