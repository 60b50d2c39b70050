"""The messages on `<graph>.vertices`: for loaders, and for the other shards."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from spowergraph.ingest.ids import Names
from spowergraph.partitioner.sharing import Census, News

from .outputs import BODY_BYTES, Fields, column, damaged, slices

_GROUPS = (
    {"replica_ids": "<i8", "replica_machines": "<u2"},
    {"unplaced_ids": "<i8"},
    {"in_ids": "<i8", "in_added": "<u4"},
    {"out_ids": "<i8", "out_added": "<u4"},
)
"""The columns of `News` that share a message, with their stored types."""
_TYPES = {key: dtype for group in _GROUPS for key, dtype in group.items()}
_GATHERED_BYTES = 4 << 20


def border_partition(shard: int, shards: int) -> int:
    """A shard writes for loaders on the partition of its number, and for the other shards here."""
    return shards + shard


def name_messages(names: Names) -> Iterator[Fields]:
    ids: list[int] = []
    size = 0
    for number, (named_id, name) in enumerate(names.items(), 1):
        ids.append(named_id)
        size += len(name.encode()) + 12
        if size >= BODY_BYTES or number == len(names):
            yield {"name_ids": column(np.array(ids)), "names": [names[i] for i in ids]}
            ids, size = [], 0


def read_names(fields: Fields) -> Names:
    ids = np.frombuffer(fields.get("name_ids", b""), "<i8").tolist()
    return dict(zip(ids, fields.get("names", []), strict=True))


def news_messages(news: News) -> Iterator[Fields]:
    columns = news._asdict()
    for group in _GROUPS:
        row_bytes = sum(np.dtype(dtype).itemsize for dtype in group.values())
        for rows in slices(len(columns[next(iter(group))]), row_bytes):
            yield {key: column(columns[key][rows], dtype) for key, dtype in group.items()}


def read_news(messages: Sequence[Fields], machines: int) -> News:
    """Return the news of any number of messages, as one. Kernels trust it, so it is checked."""
    joined = {key: bytearray().join(m[key] for m in messages if key in m) for key in _TYPES}
    columns = {key: np.frombuffer(data, _TYPES[key]) for key, data in joined.items()}
    is_ragged = any(len({len(columns[key]) for key in group}) > 1 for group in _GROUPS)
    if is_ragged or columns["replica_machines"].max(initial=0) >= machines:
        raise damaged("vertices")
    return News(**columns)


def gather(messages: Iterable[Fields], machines: int) -> Iterator[News]:
    """Yield the news of many messages at a time."""
    gathered, size = [], 0
    for fields in messages:
        if keys := fields.keys() & _TYPES.keys():
            gathered.append(fields)
            size += sum(len(fields[key]) + 100 for key in keys)
        if size >= _GATHERED_BYTES:
            yield read_news(gathered, machines)
            gathered, size = [], 0
    if gathered:
        yield read_news(gathered, machines)


def census_message(census: Census) -> Fields:
    """For the other shards: what this one's private vertices add to the graph."""
    return {"census": list(census)}


def read_census(fields: Fields) -> Census | None:
    return Census(*fields["census"]) if "census" in fields else None
