"""The messages on `<graph>.vertices`: for loaders, and for the other shards."""

from collections.abc import Iterator

import msgspec
import numpy as np

from spowergraph.ingest.model.names import NO_NAMES, NameTable
from spowergraph.ingest.scanning.messages import scan_name_list
from spowergraph.partitioner.boundary import VertexCounts, VertexUpdates
from spowergraph.partitioner.mutable.sharing import VertexChanges
from spowergraph.partitioner.types import Counts

from .column_codec import ColumnCodec
from .outputs import BODY_BYTES, Fields, column, damaged

_REPLICAS = {"replica_ids": "<i8", "replica_machines": "<u2"}

UPDATES = ColumnCodec(
    VertexUpdates,
    [
        _REPLICAS,
        {"unplaced_ids": "<i8"},
        {"in_ids": "<i8", "in_added": "<u4"},
        {"out_ids": "<i8", "out_added": "<u4"},
    ],
)
CHANGES = ColumnCodec(
    VertexChanges,
    [
        _REPLICAS,
        {"lost_ids": "<i8", "lost_machines": "<u2"},
        {"degree_ids": "<i8", "in_change": "<i4", "out_change": "<i4", "record_change": "i1"},
        {"status_ids": "<i8", "status": "u1"},
        {"emptied_ids": "<i8"},
    ],
)
"""What a mutable graph has in place of UPDATES."""

_COUNTS_KEY, _LOADS_KEY = "census", "census_loads"


def boundary_partition(shard: int, shards: int) -> int:
    """A shard writes for loaders on the partition of its number, and for the other shards here."""
    return shards + shard


def name_messages(names: NameTable) -> Iterator[Fields]:
    sizes_before = names.offsets[:-1] + 12 * np.arange(len(names))
    starts = np.flatnonzero(np.diff(sizes_before // BODY_BYTES)) + 1
    for rows in np.split(np.arange(len(names)), starts) if names else ():
        part = names.take(rows)
        yield {"name_ids": column(part.ids), "names": msgspec.Raw(part.packed())}


def read_names(fields: Fields) -> NameTable:
    if "name_ids" not in fields:
        return NO_NAMES
    names = scan_name_list(fields["names"]) if "names" in fields else None
    if names is None or column(names.ids) != fields["name_ids"]:
        raise damaged("vertices")
    return names


def is_announcement(fields: Fields) -> bool:
    """Whether a message for the other shards makes new vertices boundary vertices."""
    return "unplaced_ids" in fields


def counts_message(counts: VertexCounts, loads: Counts) -> Fields:
    """For the other shards: what this one's interior vertices add to the graph and each machine."""
    return {_COUNTS_KEY: list(counts), _LOADS_KEY: loads.tolist()}


def read_loads(fields: Fields) -> Counts:
    """Return the replicas on each machine from a `counts_message`. An older worker sends none."""
    return np.array(fields.get(_LOADS_KEY, []), np.int64)


def read_counts(fields: Fields) -> VertexCounts | None:
    return VertexCounts(*fields[_COUNTS_KEY]) if _COUNTS_KEY in fields else None
