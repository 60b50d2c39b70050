"""Finding the replicas of one vertex."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from spowergraph.ingest.errors import AccessError, SpowergraphError, excerpt
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.model.ids import vertex_id
from spowergraph.partitioner.boundary import VertexUpdates
from spowergraph.partitioner.mutable.sharing import ABSENT, VertexChanges
from spowergraph.partitioner.mutable.view import IS_ALIVE
from spowergraph.partitioner.options import MAX_MACHINES
from spowergraph.partitioner.state.replica_sets import list_replicas
from spowergraph.partitioner.state.state import words_for
from spowergraph.partitioner.state.view import TOTALS, VERTEX

from ..consumers.commit_watcher import latest_checkpoint
from ..consumers.vertex_reader import VertexReader
from ..errors import MissingLogError
from ..messages.checkpoint import GraphCheckpoint
from ..messages.commit import Commit
from ..state.shared_memory import find_live, read_array
from .spellings import url_spellings
from .vertex_details import Degrees, count_degrees, find_name

log = logging.getLogger(__name__)


class _Found(NamedTuple):
    """What a shard has of a vertex."""

    machines: set[int]
    degrees: Degrees | None = None


def locate(graph: Graph, vertex: str, *, brief: bool = False) -> dict[str, Any]:
    """Read a local worker's memory, which may be one step ahead of Kafka; or else Kafka.

    A URL that is not stored as given is looked for as a crawl would have stored it. With `brief`,
    the name and the degrees are left out, as they can take a scan of Kafka.
    """
    checkpoint = latest_checkpoint(graph)
    spelling, sources, found = _find(graph, checkpoint, vertex)
    wanted = vertex_id(spelling)
    is_held = np.isin(np.arange(MAX_MACHINES), [k for each in found for k in each.machines])
    bits = np.packbits([is_held], axis=1, bitorder="little").view("<i8")
    lists = list_replicas(np.array([wanted]), bits, checkpoint.machines_in_use)
    replicas = lists.machines.tolist()
    result = {
        "vertex": vertex,
        "id": wanted,
        "master": int(lists.masters[0]),
        "replicas": replicas,
        "source": " and ".join(sorted(sources)),
    }
    if brief:
        return result
    name = None if spelling == str(wanted) else spelling
    # One of several shards has only an approximation of a boundary vertex's degrees.
    degrees = found[0].degrees if len(checkpoint) == 1 else None
    with _doing_without("the name"):
        name = name or find_name(graph, checkpoint, wanted)
    with _doing_without("the degrees"):
        degrees = degrees or count_degrees(graph, checkpoint, wanted, replicas)
    counts = degrees._asdict() if degrees else dict.fromkeys(Degrees._fields)
    return {"vertex": vertex, "name": name} | result | counts


@contextmanager
def _doing_without(what: str) -> Iterator[None]:
    try:
        yield
    except (AccessError, MissingLogError) as error:
        log.warning("going without %s: %s", what, error)


def _find(
    graph: Graph, checkpoint: GraphCheckpoint, vertex: str
) -> tuple[str, set[str], list[_Found]]:
    """Return the first spelling that the graph has, where it looked, and what shards have of it."""
    missing = f"graph '{graph.topics.graph}' has no vertex {excerpt(vertex)}"
    spellings, advice = [vertex], ""
    try:
        spellings += url_spellings(vertex)
    except SpowergraphError as error:
        advice = f". {error}"
    spellings = list(dict.fromkeys(spellings))
    ids = list(map(vertex_id, spellings))
    shards = [_in_shard(graph, shard, commit, ids) for shard, commit in enumerate(checkpoint)]
    for number, spelling in enumerate(spellings):
        if found := [each for _, answers in shards if (each := answers[number])]:
            return spelling, {source for source, _ in shards}, found
    others = "".join(f", nor {excerpt(spelling)}" for spelling in spellings[1:])
    raise SpowergraphError(missing + others + advice)


def _in_shard(
    graph: Graph, shard: int, commit: Commit, ids: list[int]
) -> tuple[str, list[_Found | None]]:
    """Return where it looked, and what the shard has of each vertex."""
    is_mutable = graph.settings.mutable
    if prefix := find_live(graph, shard, commit.epoch):
        with suppress(FileNotFoundError, ValueError):  # An array has gone, or is being replaced.
            return "shared memory", [_in_memory(prefix, wanted, is_mutable) for wanted in ids]
    with VertexReader(graph) as reader:
        if is_mutable:
            found = _in_changes(reader.read_changes(shard, commit), ids)
        else:
            found = _in_updates(reader.read_shard(shard, commit), ids)
    return "Kafka", [_Found(found[wanted]) if wanted in found else None for wanted in ids]


def _in_updates(
    messages: Iterable[tuple[VertexUpdates, object]], ids: list[int]
) -> dict[int, set[int]]:
    """Return the machines of those vertices that the shard has."""
    found: dict[int, set[int]] = {}
    for updates, _ in messages:
        for wanted in ids:
            machines = updates.replica_machines[updates.replica_ids == wanted].tolist()
            if machines or wanted in updates.new_ids:
                found.setdefault(wanted, set()).update(machines)
    return found


def _in_changes(
    messages: Iterable[tuple[VertexChanges, object]], ids: list[int]
) -> dict[int, set[int]]:
    """`_in_updates` for a mutable graph."""
    found: dict[int, set[int]] = {wanted: set() for wanted in ids}
    status = dict.fromkeys(ids, ABSENT)
    for changes, _ in messages:
        for wanted, machines in found.items():
            machines.update(changes.replica_machines[changes.replica_ids == wanted].tolist())
            machines.difference_update(changes.lost_machines[changes.lost_ids == wanted].tolist())
            status[wanted] = [status[wanted], *changes.status[changes.status_ids == wanted]][-1]
    return {wanted: machines for wanted, machines in found.items() if status[wanted] != ABSENT}


def _in_memory(prefix: str, wanted: int, is_mutable: bool) -> _Found | None:
    """Read without a lock, which the index would need. Raises ValueError if the rows move."""
    totals = read_array(prefix, "totals", np.uint8)
    if totals.nbytes != TOTALS.itemsize:
        raise ValueError("the worker is of another version")
    numbering = int(totals.view(TOTALS)["renumberings"][0])
    words = words_for(len(read_array(prefix, "loads", np.int64)))
    count = int(read_array(prefix, "ids_count", np.int64)[0])
    slots = np.flatnonzero(read_array(prefix, "ids", np.int64)[:count] == wanted)
    found = None
    for slot in slots:
        # The worker may be between adding the id and growing the other arrays.
        flags = read_array(prefix, "flags", np.uint8)[slot:][:1] if is_mutable else None
        if flags is None or (flags & IS_ALIVE).any():
            row = read_array(prefix, "replicas", np.int64)[slot * words :][:words]
            bits = np.unpackbits(row.view(np.uint8), bitorder="little")
            vertex = read_array(prefix, "vertices", VERTEX)[slot:][:1]
            degrees = Degrees(*(int(vertex[field].sum()) for field in Degrees._fields))
            found = _Found(set(np.flatnonzero(bits).tolist()), degrees)
    if numbering % 2 or numbering != totals.view(TOTALS)["renumberings"][0]:
        raise ValueError("the rows have moved")
    return found
