"""Finding the replicas of one vertex."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from spowergraph.ingest.errors import SpowergraphError, excerpt
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.model.ids import vertex_id
from spowergraph.partitioner.boundary import VertexUpdates
from spowergraph.partitioner.mutable.sharing import ABSENT, VertexChanges
from spowergraph.partitioner.mutable.view import IS_ALIVE
from spowergraph.partitioner.options import MAX_MACHINES
from spowergraph.partitioner.state.replica_sets import list_replicas
from spowergraph.partitioner.state.state import words_for
from spowergraph.partitioner.state.view import TOTALS

from ..consumers.commit_watcher import latest_checkpoint
from ..consumers.vertex_reader import VertexReader
from ..messages.commit import Commit
from ..state.shared_memory import find_live, read_array


def locate(graph: Graph, vertex: str) -> dict[str, Any]:
    """Read a local worker's memory, which may be one step ahead of Kafka; or else Kafka."""
    wanted, checkpoint = vertex_id(vertex), latest_checkpoint(graph)
    found, sources = [], set()
    for shard, commit in enumerate(checkpoint):
        source, machines = _in_shard(graph, shard, commit, wanted)
        sources.add(source)
        if machines is not None:
            found.append(machines)
    if not found:
        raise SpowergraphError(f"graph '{graph.topics.graph}' has no vertex {excerpt(vertex)}")
    is_held = np.isin(np.arange(MAX_MACHINES), list(set().union(*found)))
    bits = np.packbits([is_held], axis=1, bitorder="little").view("<i8")
    lists = list_replicas(np.array([wanted]), bits, checkpoint.machines_in_use)
    return {
        "vertex": vertex,
        "id": wanted,
        "master": int(lists.masters[0]),
        "replicas": lists.machines.tolist(),
        "source": " and ".join(sorted(sources)),
    }


def _in_shard(graph: Graph, shard: int, commit: Commit, wanted: int) -> tuple[str, set[int] | None]:
    """Return where it looked, and the vertex's machines if the shard has the vertex."""
    is_mutable = graph.settings.mutable
    if prefix := find_live(graph, shard, commit.epoch):
        with suppress(FileNotFoundError, ValueError):  # An array has gone, or is being replaced.
            return "shared memory", _in_memory(prefix, wanted, is_mutable)
    with VertexReader(graph) as reader:
        if is_mutable:
            return "Kafka", _in_changes(reader.read_changes(shard, commit), wanted)
        return "Kafka", _in_updates(reader.read_shard(shard, commit), wanted)


def _in_updates(messages: Iterable[tuple[VertexUpdates, object]], wanted: int) -> set[int] | None:
    machines, is_known = set(), False
    for updates, _ in messages:
        machines.update(updates.replica_machines[updates.replica_ids == wanted].tolist())
        is_known = is_known or wanted in updates.new_ids
    return machines if machines or is_known else None


def _in_changes(messages: Iterable[tuple[VertexChanges, object]], wanted: int) -> set[int] | None:
    machines, status = set(), ABSENT
    for changes, _ in messages:
        machines.update(changes.replica_machines[changes.replica_ids == wanted].tolist())
        machines.difference_update(changes.lost_machines[changes.lost_ids == wanted].tolist())
        status = [status, *changes.status[changes.status_ids == wanted]][-1]
    return None if status == ABSENT else machines


def _in_memory(prefix: str, wanted: int, is_mutable: bool) -> set[int] | None:
    """Read without a lock, which the index would need. Raises ValueError if the rows move."""
    totals = read_array(prefix, "totals", np.uint8)
    if totals.nbytes != TOTALS.itemsize:
        raise ValueError("the worker is of another version")
    numbering = int(totals.view(TOTALS)["renumberings"][0])
    words = words_for(len(read_array(prefix, "loads", np.int64)))
    count = int(read_array(prefix, "ids_count", np.int64)[0])
    slots = np.flatnonzero(read_array(prefix, "ids", np.int64)[:count] == wanted)
    machines = None
    for slot in slots:
        # The worker may be between adding the id and growing the other arrays.
        flags = read_array(prefix, "flags", np.uint8)[slot:][:1] if is_mutable else None
        if flags is None or (flags & IS_ALIVE).any():
            row = read_array(prefix, "replicas", np.int64)[slot * words :][:words]
            bits = np.unpackbits(row.view(np.uint8), bitorder="little")
            machines = set(np.flatnonzero(bits).tolist())
    if numbering % 2 or numbering != totals.view(TOTALS)["renumberings"][0]:
        raise ValueError("the rows have moved")
    return machines
