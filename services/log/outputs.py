"""The contents of the messages on the machine, vertices and rejected topics.

The transaction that sends one adds `v`, `step`, `offset` and `at`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spowergraph.ingest.errors import Reason
from spowergraph.ingest.ids import Names
from spowergraph.partitioner.hints import DegreeNews
from spowergraph.partitioner.types import Array, Ids, Machines

Fields: TypeAlias = dict[str, Any]

_BODY_BYTES = 512 * 1024


class Reject(NamedTuple):
    """An input message, or some records of a batch, that changed no state."""

    source_offset: int
    reason: Reason
    detail: str
    payload: bytes | None
    records: list[int] | None = None
    """The positions in the batch, if the rest of it was accepted."""

    @property
    def size(self) -> int:
        return 1 if self.records is None else len(self.records)


class VertexNews(NamedTuple):
    """What a step learnt about vertices."""

    replica_ids: Ids
    replica_machines: Machines
    unplaced_ids: Ids
    """New vertices that have no replica yet."""
    names: Names


def assignment_messages(src: Ids, dst: Ids) -> Iterator[Fields]:
    for rows in _slices(len(src), 16):
        yield {"src": _column(src[rows]), "dst": _column(dst[rows])}


def flush_message() -> Fields:
    """An assignment of no edges, which tells a loader that a flush is complete."""
    return {"src": b"", "dst": b"", "flushed": True}


def read_assignment(fields: Fields) -> tuple[Ids, Ids]:
    return np.frombuffer(fields["src"], "<i8"), np.frombuffer(fields["dst"], "<i8")


def count_in(fields: Fields) -> int:
    """Return what a message adds to its topic's count: its edges, or else 1."""
    return len(fields["src"]) // 8 if isinstance(fields.get("src"), bytes | memoryview) else 1


def vertex_messages(news: VertexNews) -> Iterator[Fields]:
    """Yield names before the replicas, so that a loader knows a vertex's name when it meets it."""
    ids: list[int] = []
    size = 0
    for number, (named_id, name) in enumerate(news.names.items(), 1):
        ids.append(named_id)
        size += len(name.encode()) + 12
        if size >= _BODY_BYTES or number == len(news.names):
            yield {"name_ids": _column(np.array(ids)), "names": [news.names[i] for i in ids]}
            ids, size = [], 0
    for rows in _slices(len(news.replica_ids), 10):
        yield {
            "replica_ids": _column(news.replica_ids[rows]),
            "replica_machines": _column(news.replica_machines[rows], "<u2"),
        }
    for rows in _slices(len(news.unplaced_ids), 8):
        yield {"unplaced_ids": _column(news.unplaced_ids[rows])}


def read_vertex_news(fields: Fields) -> VertexNews:
    def column(key: str, dtype: str = "<i8") -> Any:
        return np.frombuffer(fields.get(key, b""), dtype).copy()

    names = dict(zip(column("name_ids").tolist(), fields.get("names", []), strict=True))
    machines = column("replica_machines", "<u2")
    return VertexNews(column("replica_ids"), machines, column("unplaced_ids"), names)


def degree_messages(news: DegreeNews) -> Iterator[Fields]:
    """For the other shards: by how much degrees rose, and which vertices arrived."""
    for side, ids, counts in ("in", *news[:2]), ("out", *news[2:]):
        for rows in _slices(len(ids), 12):
            added = _column(np.minimum(counts[rows], 2**32 - 1), "<u4")
            yield {f"{side}_ids": _column(ids[rows]), f"{side}_added": added}


def read_degree_news(fields: Fields) -> DegreeNews | None:
    if "in_ids" not in fields and "out_ids" not in fields:
        return None
    columns = [
        np.frombuffer(fields.get(f"{side}_{key}", b""), dtype).astype(np.int64)
        for side in ("in", "out")
        for key, dtype in (("ids", "<i8"), ("added", "<u4"))
    ]
    return DegreeNews(*columns)


def reject_message(reject: Reject) -> Fields:
    """The payload is cut to fit; all of it stays on the records topic, at `source_offset`."""
    fields = reject._asdict()
    fields["payload"] = reject.payload and reject.payload[: _BODY_BYTES // 2]
    fields["records"] = reject.records and reject.records[: _BODY_BYTES // 10]
    return fields


def _slices(rows: int, row_bytes: int) -> Iterator[slice]:
    step = _BODY_BYTES // row_bytes
    return (slice(start, start + step) for start in range(0, rows, step))


def _column(values: Array, dtype: str = "<i8") -> memoryview:
    """msgpack packs a view as it does bytes, which spares a copy."""
    return np.ascontiguousarray(values, dtype).view(np.uint8).data
