"""Writing all machines, as of one checkpoint, to an output folder."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.model.names import NameTable
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.recovery.replay import add_replicas
from spowergraph.partitioner.state.replica_sets import ReplicaLists
from spowergraph.partitioner.state.state import State
from spowergraph.partitioner.types import Array

from ..consumers.edge_reader import EdgeBatch, EdgeReader, is_past
from ..consumers.sequenced_reader import Position
from ..consumers.vertex_reader import VertexReader, gather_names
from ..loading.current_graph import CurrentGraph
from ..loading.loader_checkpoint import LoaderCheckpoint
from ..loading.read_limits import ReadLimit
from ..loading.unplaced_masters import UnplacedMasters
from ..messages.checkpoint import GraphCheckpoint
from ..output.folder import OutputFolder
from ..output.stored_export import StoredExport


class _Exported(State):
    """The vertices of an export, with the replicas that its edges give them."""

    def __init__(self, checkpoint: GraphCheckpoint) -> None:
        super().__init__(Options(checkpoint.machines))
        self.loads[:] = checkpoint.loads
        self.masters = UnplacedMasters()

    def replica_lists(self, rows: slice) -> ReplicaLists:
        return self.masters.applied_to(super().replica_lists(rows))


class _Job(NamedTuple):
    """What to read, and where its vertices and edges go."""

    graph: Graph
    start: LoaderCheckpoint
    end: GraphCheckpoint
    earlier: StoredExport | None
    state: _Exported
    add_edges: Callable[[EdgeBatch], None]


class _Gathered(NamedTuple):
    positions: dict[int, list[Position]]
    names: list[NameTable]
    reporters: Array | None = None


def export(
    graph: Graph,
    limit: ReadLimit,
    folder: OutputFolder,
    on_edges: Callable[[int], None],
    earlier: StoredExport | None = None,
) -> dict[str, Any]:
    """Fill and finish `folder`, and return the summary that its manifest holds.

    Replicas are counted from the edges themselves, so the folder agrees with itself. Kafka is read
    only from where the `earlier` export ends.
    """
    checkpoint = limit.checkpoint
    machines = range(
        checkpoint.known_machines
    )  # A dropped one may come back, so it needs a position.
    start = LoaderCheckpoint.start_of(graph, machines)
    if earlier:
        start = LoaderCheckpoint.decode(graph, earlier.checkpoint, machines)
        if is_past(start.machines, checkpoint):
            raise SpowergraphError(f"cannot start from flush {earlier.flush}, which came later")
    state = _Exported(checkpoint)

    def add_edges(batch: EdgeBatch) -> None:
        folder.add_edges(batch.machine, batch.src, batch.dst)
        ends = np.concatenate([batch.src, batch.dst])
        add_replicas(state, ends, np.full(len(ends), batch.machine, np.uint16))
        on_edges(len(batch))

    job = _Job(graph, start, checkpoint, earlier, state, add_edges)
    with VertexReader(graph, start.vertices) as vertices:
        gather = _gather_current if graph.settings.mutable else _gather_all
        positions, names, reporters = gather(job, vertices)
    summary = {
        "algorithm": graph.settings.options["algorithm"],
        "machines": checkpoint.machines,
        **asdict(state.quality()),
        "buffered_edges": checkpoint.total("buffered_edges"),
    }
    stored = {}
    if limit.flush:
        summary["flush"] = limit.flush
        end = LoaderCheckpoint(checkpoint.flushes, positions, vertices.positions, is_whole=True)
        stored["checkpoint"] = end.encode(graph)
        if reporters is not None:
            folder.add_reporters(reporters)
    folder.finish(state, gather_names(names), summary | stored)
    return summary


def _gather_all(job: _Job, vertices: VertexReader) -> _Gathered:
    """An append-only graph passes through, and no edge is held."""
    stored = (batch for k in job.start.machines for batch in _stored_edges(job.earlier, k))
    with closing(EdgeReader(job.graph, job.start.machines)) as edges:
        for batch in chain(stored, edges.read_with_sets(job.end)):
            if isinstance(batch, EdgeBatch):
                job.add_edges(batch)
    names, listed = [], job.earlier.vertices() if job.earlier else ()
    logged = ((updates.new_ids, named) for updates, named in vertices.read_to(job.end))
    for ids, named in chain(((lists.ids, named) for lists, named in listed), logged):
        job.state.add_vertices(ids)
        names += [named] if named else []
    return _Gathered(edges.positions(), names)


def _gather_current(job: _Job, vertices: VertexReader) -> _Gathered:
    """A mutable graph's edges must be held until their removals are known: a machine at a time."""
    state, current = job.state, CurrentGraph(job.start.machines)
    stored_names = list(current.add_stored_sets(job.earlier)) if job.earlier else []
    positions: dict[int, list[Position]] = {}
    reports = []
    for machine, start in job.start.machines.items():
        held = current.pop(machine)
        for batch in _stored_edges(job.earlier, machine):
            held.add(batch)
        with closing(EdgeReader(job.graph, {machine: start})) as edges:
            for _, shard, fields in edges.messages(job.end, with_sets=True):
                held.apply(shard, fields, job.end.known_machines)
        positions |= edges.positions()
        if machine < job.end.machines:
            job.add_edges(EdgeBatch(machine, *held.edges()))
            state.masters.add(held.unplaced(), machine)
        state.add_vertices(held.unplaced())
        ids, shards, _ = held.sets()
        reports.append((ids.copy(), shards.astype(np.uint8)))

    reporters = np.zeros(len(state.ids), np.uint8)
    for ids, senders in reports:
        slots = state.ids.find(ids)
        reporters[slots[slots >= 0]] = senders[slots >= 0]
    tables = chain(stored_names, vertices.read_names_to(job.end))
    names = [each.take(np.flatnonzero(state.ids.find(each.ids) >= 0)) for each in tables]
    return _Gathered(positions, names, reporters)


def _stored_edges(earlier: StoredExport | None, machine: int) -> Iterator[EdgeBatch]:
    if earlier:
        yield from (EdgeBatch(machine, *ends) for ends in earlier.edges(machine))
